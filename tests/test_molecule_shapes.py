"""No result depends on how a molecule was typed: turned, shifted, in another order, or to four decimals."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import mcf
import runs
from mcf import kit
from mcf.discovery.registry import installed

pytestmark = pytest.mark.usefixtures("without_reports")


def molecule(*sites):
    return kit.Species(name="M", sites=tuple(kit.Site(type=t, position=p, mass=m, charge=q) for t, p, m, q in sites))


SHAPES = {
    "linear": (molecule(("N", (0, 0, 0), 14, -0.2), ("N", (0, 0, 1.128), 14, 0.5), ("O", (0, 0, 2.312), 16, -0.3)), 2),
    "massless centre": (
        molecule(("N", (0, 0, 0), 14, -0.5), ("X", (0, 0, 0.55), 0, 1), ("N", (0, 0, 1.1), 14, -0.5)),
        2,
    ),
    "bent": (
        molecule(("S", (0, 0, 0), 32, 0.4), ("O", (1.23, 0, 0.72), 16, -0.2), ("O", (-1.23, 0, 0.72), 16, -0.2)),
        3,
    ),
}


def retyped(species, seed, decimals=4):
    random = np.random.default_rng(seed)
    positions = Rotation.from_quat(random.normal(size=4)).apply(species.offsets) + random.uniform(-9, 9, 3)
    sites = [
        attrs.evolve(site, position=tuple(p))
        for site, p in zip(species.sites, positions.round(decimals).tolist(), strict=True)
    ]
    return attrs.evolve(species, sites=tuple(sites[n] for n in random.permutation(len(sites))))


def installed_species():
    models = [offer.kind for offer in installed().offers if offer.base is kit.Model and offer.kind.kind != "ase"]
    needless = [one for one in models if all(field.default is not attrs.NOTHING for field in attrs.fields(one))]
    return [species for model in needless for species in model().species(True)]


@given(seed=st.integers(0, 10**6), decimals=st.sampled_from([3, 4, 6]))
def test_the_number_of_rotations_stays(seed, decimals):
    known = [
        *SHAPES.values(),
        *((one, (0, 2, 3, 3)[np.linalg.matrix_rank(one.offsets)]) for one in installed_species()),
    ]
    assert [retyped(one, seed, decimals).rotations for one, _ in known] == [rotations for _, rotations in known]


def fluid(species, **tables):
    return {
        "seed": 1,
        "species": [attrs.asdict(species)],
        "energy": [{"kind": "lennard_jones", "epsilon": "40 K", "sigma": "3 angstrom", "cutoff": "8 angstrom"}],
        "box": [{"kind": "random", "molecules": 30, "side": "40 angstrom"}],
        "ensemble": {"kind": "npt", "temperature": "400 K", "pressure": "25 bar"},
        "estimator": [{"kind": "widom", "insertions": 20}],
        "stage": runs.stages(300, 4000),
    } | tables


@pytest.mark.parametrize("shape", SHAPES)
def test_all_averages_stay(shape):
    species, rotations = SHAPES[shape]
    for ensemble in ({}, {"ensemble": {"kind": "nvt", "temperature": "400 K"}}):
        first, second = (mcf.run(fluid(one, **ensemble)).boxes[0].observables for one in (species, retyped(species, 1)))
        assert first.keys() == second.keys()
        for name, one in first.items():
            allowed = 4 * math.hypot(one.error, second[name].error) + 1e-9 * abs(one.mean)
            assert abs(one.mean - second[name].mean) <= allowed, name
    assert second["heat_capacity"].mean / kit.units.GAS_CONSTANT == pytest.approx((3 + rotations) / 2, abs=0.2)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_structure_file_gives_the_same_energies(shape, tmp_path):
    species = SHAPES[shape][0]
    run = fluid(species, box=[{"kind": "random", "molecules": 30, "side": "17 angstrom"}])
    run["energy"].append({"kind": "ewald", "alpha": "0.4 / angstrom", "real_cutoff": "8 angstrom"})
    positions, _, sites = kit.start(run).configuration().sites([species])
    rows = [
        f"{species.sites[n].type} {x} {y} {z}"
        for (x, y, z), n in zip(positions, sites, strict=True)
        if species.sites[n].mass
    ]
    (tmp_path / "start.xyz").write_text("\n".join([str(len(rows)), 'Lattice="17 0 0 0 17 0 0 0 17"', *rows]))
    run["box"] = [{"kind": "file", "path": str(tmp_path / "start.xyz")}]
    first, second = (
        mcf.energy(run | {"species": [attrs.asdict(one)]})["boxes"][0]["terms"]
        for one in (species, retyped(species, 2))
    )
    # A site moves by up to 1e-4 angstrom.
    assert second == pytest.approx(first, rel=1e-3, abs=0.01)


def test_a_molecule_that_is_nearly_straight_is_warned_of():
    run = fluid(retyped(SHAPES["linear"][0], 3, decimals=2))
    assert any("counts as bent" in warning for warning in mcf.energy(run)["warnings"])
    assert not any("bent" in warning for warning in mcf.energy(fluid(SHAPES["bent"][0]))["warnings"])
