"""Fits for any rigid molecule."""

import itertools
import math

import ase.io
import numpy as np
import pytest
import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

import mcf
from mcf import kit
from mcf.kit.units import BOHR, HARTREE
from mcf_potential_fit.chemistry import cluster_energy
from mcf_potential_fit.data import as_xyz
from mcf_potential_fit.geometries import contacts
from mcf_potential_fit.rigid.clusters import Choice, touching
from mcf_potential_fit.rigid.molecule import Molecule
from mcf_potential_fit.rigid.outlook import Critical, SecondVirial

pytestmark = pytest.mark.usefixtures("without_reports")
RANDOM = np.random.default_rng


def site(name, mass, *position):
    return {"type": name, "mass": mass, "position": position or (0, 0, 0)}


WATER = [site("O", 16.0), site("H", 1.0, 0.757, 0, 0.586), site("H", 1.0, -0.757, 0, 0.586), site("M", 0, 0, 0, 0.15)]
NITROGEN = [site("N", 14.0, 0, 0, -0.55), site("M", 0.0), site("N", 14.0, 0, 0, 0.55)]
CHARGES = {"O": 0.2, "H": 0.52, "M": -1.24}
WELLS = {"OO": (950.0, 0.97), "HO": (6.0, 0.05), "HH": (0.4, -0.01)}
"""A and B, in hartree and angstrom."""


def molecule_of(sites):
    return Molecule(kit.Species(name="mine", sites=tuple(kit.Site(**one) for one in sites)))


def run_file(sites, kind, **keys):
    return {"seed": 1, "species": [{"name": "mine", "sites": sites}], "workflow": {"kind": kind, **keys}}


def plain_energy(cluster):
    """Of two waters, and the sum of the triple dipoles of three."""
    bisectors = [h1 + h2 - 2 * o for o, h1, h2 in cluster]
    sites = [[*atoms, atoms[0] + 0.15 * b / np.linalg.norm(b)] for atoms, b in zip(cluster, bisectors, strict=True)]
    if len(cluster) == 3:
        sides = [[np.linalg.norm(p - q) for p, q in itertools.combinations(t, 2)] for t in itertools.product(*cluster)]
        return sum(
            (1 + 0.375 * (b * b + c * c - a * a) * (a * a + c * c - b * b) * (a * a + b * b - c * c) / (a * b * c) ** 2)
            / (a * b * c) ** 3
            for a, b, c in sides
        )
    total = 0.0
    for (a, p), (b, q) in itertools.product(*(zip("OHHM", own, strict=True) for own in sites)):
        r, (repulsion, dispersion) = np.linalg.norm(p - q), WELLS.get("".join(sorted(a + b)), (0, 0))
        total += BOHR * CHARGES[a] * CHARGES[b] / r + repulsion / r**12 - dispersion / r**6
    return total


def write_clusters(path, molecules, count, factor=1.0):
    clusters = Choice(molecules=molecules, count=count).make(molecule_of(WATER), RANDOM(0))
    path.write_text(as_xyz(clusters, factor * np.array([plain_energy(one) for one in clusters]), "OHH"))
    return clusters


def test_a_known_water_comes_back_and_its_run_file_has_the_same_energies(tmp_path):
    dimers, trimers = write_clusters(tmp_path / "2.xyz", 2, 60), write_clusters(tmp_path / "3.xyz", 3, 8, 0.03)
    hinted = [one | {"charge": {"H": 0.1, "M": -0.2}.get(one["type"], 0.0)} for one in WATER]
    results = mcf.run(run_file(hinted, "molecule_fit", dimers=tmp_path / "2.xyz", trimers=tmp_path / "3.xyz"))
    assert results["dimers_held_out_rms_error"].mean < 1e-3
    model = tomli.loads(results.texts["model.toml"])
    assert [one["charge"] for one in model["species"][0]["sites"]] == pytest.approx([0.2, 0.52, 0.52, -1.24], abs=1e-4)
    assert len(mcf.check(model)["sweep"]["ensemble.temperature"]) == 3

    def terms_of(cluster):
        text = as_xyz(molecule_of(WATER).sites_on(cluster)[None] + 200.0, None, "OHHX")
        (tmp_path / "box.xyz").write_text(text.replace('pbc="F F F"', 'Lattice="400 0 0 0 400 0 0 0 400"'))
        energy = [table | ({} if table["kind"] == "ewald" else {"tail": False}) for table in model["energy"]]
        run = {"species": model["species"], "energy": energy, "box": [{"kind": "file", "path": tmp_path / "box.xyz"}]}
        return mcf.energy(run)["boxes"][0]

    kilojoules = HARTREE * kit.units.ENERGY.factor
    assert terms_of(dimers[12])["total"] == pytest.approx(kilojoules * plain_energy(dimers[12]), abs=0.01)
    triples = terms_of(trimers[0])["terms"]["axilrod_teller"]
    assert triples == pytest.approx(0.03 * kilojoules * plain_energy(trimers[0]), rel=1e-4)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.sampled_from([WATER, NITROGEN, [site("Ar", 39.9)]]), st.integers(2, 3), st.integers(0, 99))
def test_random_clusters_are_rigid_and_touch_at_their_spacing(sites, size, seed):
    molecule, spacings = molecule_of(sites), np.linspace(0.6, 2.0, 9)
    clusters = touching(molecule, size, spacings, RANDOM(seed))
    gaps = contacts(clusters[:, -1:], clusters[:, :-1]) / np.add.outer(molecule.radii, molecule.radii)
    np.testing.assert_allclose(gaps.min(axis=(1, 2, 3)), spacings)
    placed = molecule.sites_on(clusters)
    np.testing.assert_allclose(placed[:, :, molecule.is_atom], clusters, atol=1e-9)
    assert np.abs(contacts(placed, placed) - contacts(molecule.species.offsets, molecule.species.offsets)).max() < 1e-9


def test_clusters_are_drawn_whole_from_a_trajectory(tmp_path):
    molecule = molecule_of(NITROGEN)
    atoms = touching(molecule, 2, np.full(40, 1.2), RANDOM(0))[:, :1] + 12 * RANDOM(1).random((40, 1, 1, 3))
    text = as_xyz(molecule.sites_on(atoms[:, 0])[None] % 12, None, "NXN")
    (tmp_path / "run.xyz").write_text(text.replace('pbc="F F F"', 'Lattice="12 0 0 0 12 0 0 0 12"'))
    keys = {"trajectory": tmp_path / "run.xyz", "count": 30, "farthest": "5 angstrom"}
    mcf.run(run_file(NITROGEN, "molecule_clusters", **keys), out=tmp_path / "out")
    dimers = np.array([frame.positions.reshape(2, 2, 3) for frame in ase.io.read(tmp_path / "out/clusters.xyz", ":")])
    np.testing.assert_allclose(np.linalg.norm(dimers[:, :, 0] - dimers[:, :, 1], axis=-1), np.full((30, 2), 1.1))
    assert np.linalg.norm(np.diff(dimers.mean(axis=2), axis=1), axis=-1).max() <= 5


def test_b2_and_the_guessed_critical_point_of_lennard_jones():
    def energy(dimers):
        r = np.linalg.norm(dimers[:, 0, 0] - dimers[:, 1, 0], axis=1) / 3.4
        return 480.0 / HARTREE * (r**-12 - r**-6)

    virial = SecondVirial(molecule_of([site("Ar", 39.9)]), energy, RANDOM(0))
    series = sum(2 ** (j + 0.5) / (4 * math.factorial(j)) * math.gamma((2 * j - 1) / 4) for j in range(60))
    value, error = virial(120.0)
    # The integral ends at 13 sigma, beyond which lie 4e-3 sigma^3.
    assert value == pytest.approx(-2 * math.pi / 3 * series * 3.4**3, abs=4 * error + 0.005 * 3.4**3)
    assert Critical.guess(virial) == pytest.approx((1.31 * 120, 0.316 / 3.4**3), rel=0.25)


@pytest.mark.parametrize(
    ("sites", "keys", "message"),
    [
        ([site("O", 16.0), site("O", 16.0, 0, 0, 1.21)], {}, "unpaired electrons"),
        ([site("N", 14.0), site("O", 16.0, 0, 0, 1.15)], {}, "unpaired electrons"),
        ([site("CH4", 16.04)], {}, "has not the mass of C"),
        ([site("Xe", 131.3)], {}, "from H to Kr"),
        ([site("N", 14.0), site("N", 14.0, 0, 0, 2.08)], {}, "positions in angstrom"),
        ([*NITROGEN, site("N", 0.0, 0, 0, 1)], {}, "share the type N"),
        ([*NITROGEN, site("M", 0.0, 0.5, 0, 0)], {}, "on their line"),
        ([site("Ar", 39.9) | {"charge": 1}], {}, "add up to zero"),
        (NITROGEN, {"dimers": "2.xyz"}, "in the order N N"),
        (
            [WATER[0], *(one | {"position": np.multiply(one["position"], 1.05)} for one in WATER[1:])],
            {},
            "from its place",
        ),
        (WATER, {"dimers": "3.xyz"}, "must hold 2 molecules"),
        (WATER, {"dimers": "2.csv"}, "give extended XYZ"),
        (WATER, {}, "too few"),
    ],
)
def test_bad_input(tmp_path, sites, keys, message):
    write_clusters(tmp_path / "2.xyz", 2, 5), write_clusters(tmp_path / "3.xyz", 3, 1)
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(run_file(sites, "molecule_fit", dimers=tmp_path / keys.get("dimers", "2.xyz")))


def test_pyscf_gets_the_atoms_and_their_frozen_cores(tmp_path):
    pyscf = pytest.importorskip("pyscf")
    acid = [site("H", 1.0), site("Cl", 35.45, 0, 0, 1.27)]
    keys = {"basis": "sto-3g", "clusters": {"count": 1, "spacing": [0.9, 1.0]}}
    mcf.run(run_file(acid, "molecule_energies", **keys), out=tmp_path / "out", workers=1)
    frame = ase.io.read(tmp_path / "out/energies.xyz")

    def energy(labels, frozen):
        atoms = list(zip(labels.split(), frame.positions, strict=True))
        return pyscf.M(atom=atoms, basis="sto-3g", verbose=0).RHF().run(conv_tol=1e-10).MP2(frozen=frozen).run().e_tot

    with pyscf.lib.with_omp_threads(1):
        expected = energy("H Cl H Cl", 10) - energy("H Cl X-H X-Cl", 5) - energy("X-H X-Cl H Cl", 5)
    assert frame.get_potential_energy() / ase.units.Hartree == pytest.approx(expected, abs=1e-8)
    assert abs(expected) > 1e-5


@pytest.mark.thorough
def test_density_fitting_serves_hydrogen_and_gives_way_for_helium():
    pytest.importorskip("pyscf")
    for sites, symbols in ((WATER, "OHH"), ([site("He", 4.0)], ["He"])):
        (dimer,) = touching(molecule_of(sites), 2, np.array([0.9]), RANDOM(0))
        job = {"cluster": dimer, "symbols": symbols, "basis": "cc-pvdz", "method": "mp2", "frozen_core": True}
        fitted, exact = (cluster_energy(job | {"density_fitting": choice}) for choice in (True, False))
        assert fitted["energy"] == pytest.approx(exact, abs=2e-6)
