import numpy as np
import pytest

import mcf
from mcf import kit
from mcf_tip4p_ewald.water import SPCE, TIP4P, TIP4P2005, TIP4PIce

DEBYE_PER_E_ANGSTROM = 4.80320


def ice(seed, kind="tip4p", molecules=96):
    tables = {
        "seed": seed,
        "model": {"kind": kind, "cutoff": "6 angstrom", "accuracy": 1e-3},
        "box": [{"kind": "ice_ih", "molecules": molecules, "density": "0.92 g/cm^3"}],
        "ensemble": {"kind": "nvt", "temperature": "200 K"},
        "stage": [{"kind": "sample", "cycles": 1}],
    }
    simulation = kit.start(tables)
    return simulation.configuration(), simulation.setup.species[0]


@pytest.mark.parametrize(("model", "dipole"), [(TIP4P, 2.177), (TIP4P2005, 2.305), (TIP4PIce, 2.426), (SPCE, 2.351)])
def test_published_dipole_moments(model, dipole):
    (water,) = model().species(False)
    moment = np.array([site.charge for site in water.sites]) @ water.offsets
    assert DEBYE_PER_E_ANGSTROM * np.linalg.norm(moment) == pytest.approx(dipole, abs=1e-3)


@pytest.mark.parametrize(("seed", "kind"), [(1, "tip4p"), (2, "spce"), (3, "tip4p_ice")])
def test_ice_obeys_the_ice_rules_and_has_no_dipole(seed, kind):
    box, water = ice(seed, kind)
    sites = box.centres[:, None] + box.offsets

    def distances(first, second):
        gaps = first[:, None] - second
        return np.linalg.norm(gaps - np.rint(gaps / np.diag(box.cell)) * np.diag(box.cell), axis=2)

    oxygens, hydrogens = sites[:, 0], sites[:, 1:3].reshape(-1, 3)
    assert ((distances(oxygens, oxygens) < 3.0).sum(axis=1) == 1 + 4).all()
    near = distances(oxygens, hydrogens) < 2.0
    assert (near.sum(axis=1) == 4).all()
    assert len({tuple(np.flatnonzero(column)) for column in near.T}) == len(hydrogens), "one proton on each bond"
    charges = [site.charge for site in water.sites]
    assert np.abs(np.einsum("s,msa->a", charges, box.offsets)).max() < 1e-9


def test_the_seed_decides_the_protons():
    assert np.array_equal(ice(1)[0].offsets, ice(1)[0].offsets)
    assert not np.allclose(ice(1)[0].offsets, ice(2)[0].offsets)


def test_ice_of_atoms_is_refused():
    box = {"kind": "ice_ih", "molecules": 96, "density": 0.5}
    with pytest.raises(mcf.InputError, match="an O and two H"):
        mcf.check({"units": "reduced", "model": {"kind": "lennard_jones"}, "box": [box]})


def test_a_second_ewald_sum_is_refused():
    box = {"kind": "ice_ih", "molecules": 432, "density": "0.92 g/cm^3"}
    with pytest.raises(mcf.InputError, match=r"energy\[0\].kind: .*already sums the charges"):
        mcf.check({"model": {"kind": "spce"}, "energy": [{"kind": "ewald"}], "box": [box]})


METHANE = {"name": "CH4", "sites": [{"type": "Me", "mass": 16.04}]}
METHANE_TYPE = {"Me": {"epsilon": "148 K", "sigma": "3.73 angstrom"}}


def solution(**tables):
    box = {"kind": "sc", "molecules": {"H2O": 212, "CH4": 4}, "density": "1 g/cm^3"}
    found = mcf.energy({"seed": 1, "model": {"kind": "spce"}, "species": [METHANE], "box": [box]} | tables)
    return found["boxes"][0]["total"], " ".join(found["warnings"])


def test_a_solute_mixes_with_the_water_through_the_models_types():
    mixed = {"epsilon": f"{(148 * 78.19743111) ** 0.5} K", "sigma": f"{(3.73 + 3.16555789) / 2} angstrom"}
    pairs = [{"types": ["Me", "O"], **mixed}, {"types": ["Me", "Me"], **METHANE_TYPE["Me"]}]
    by_pairs = solution(energy=[{"kind": "lennard_jones", "cutoff": "8.5 angstrom", "pairs": pairs}])
    assert solution(model={"kind": "spce", "types": METHANE_TYPE}) == (pytest.approx(by_pairs[0]), "")
    assert not by_pairs[1]


def test_a_solute_in_a_table_of_its_own_is_warned_of():
    assert "between H2O and CH4" in solution(energy=[{"kind": "lennard_jones", "types": METHANE_TYPE}])[1]
    types = METHANE_TYPE | {"O": {"epsilon": "78 K", "sigma": "3.17 angstrom"}}
    assert "between O and O, and both" in solution(energy=[{"kind": "lennard_jones", "types": types}])[1]
