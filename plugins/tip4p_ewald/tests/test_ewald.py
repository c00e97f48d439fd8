import csv
import itertools
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erf, erfc

import mcf
from mcf import kit
from mcf.discovery.registry import installed

KELVIN = kit.units.ENERGY.factor
EWALD = ("ewald_real", "ewald_reciprocal", "ewald_self", "ewald_intra")
STAGE = [{"kind": "equilibrate", "cycles": 1}]


def plain_ewald(cell, positions, charges, molecules, alpha, real_cutoff, k_cutoff):
    """The textbook sum, with every image and wave vector written out."""
    gaps = positions[:, None] - positions
    products, same = np.outer(charges, charges), molecules[:, None] == molecules
    wrapped = gaps - np.rint(gaps @ np.linalg.inv(cell)) @ cell
    real = 0.0
    for shift in itertools.product((-1, 0, 1), repeat=3):
        r = np.linalg.norm(wrapped + np.array(shift) @ cell, axis=2)
        counted = ~same & (r < real_cutoff)
        real += 0.5 * np.sum(products[counted] * erfc(alpha * r[counted]) / r[counted])
    reach = int(k_cutoff * np.linalg.norm(cell, axis=1).max() / (2 * np.pi)) + 1
    waves = 2 * np.pi * np.array(list(itertools.product(range(-reach, reach + 1), repeat=3))) @ np.linalg.inv(cell).T
    k2 = (waves**2).sum(axis=1)
    waves, k2 = waves[(k2 > 0) & (k2 <= k_cutoff**2)], k2[(k2 > 0) & (k2 <= k_cutoff**2)]
    structure = np.exp(1j * waves @ positions.T) @ charges
    reciprocal = 2 * np.pi / np.linalg.det(cell) * np.sum(np.exp(-k2 / (4 * alpha**2)) / k2 * np.abs(structure) ** 2)
    inside = np.triu(same, 1)
    r = np.linalg.norm(gaps[inside], axis=1)
    return real, reciprocal, -alpha / math.sqrt(math.pi) * charges @ charges, -products[inside] @ (erf(alpha * r) / r)


def brine(seed, **ewald):
    """Polar molecules with five charges, and two kinds of ion, in a cell that shears."""
    points = [(0, 0, 0), (0.3, 0, 0), (0, 0.3, 0), (0, 0, 0.3), (-0.2, -0.2, 0)]
    sites = [
        {"type": "A", "position": p, "mass": 1, "charge": q}
        for p, q in zip(points, (-1, 0.4, 0.3, 0.2, 0.1), strict=True)
    ]
    ions = [{"name": name, "sites": [{"type": "A", "mass": 1, "charge": q}]} for name, q in (("P", 2), ("M", -1))]
    return {
        "units": "reduced",
        "seed": seed,
        "species": [ions[0], {"name": "W", "sites": sites}, ions[1]],
        "energy": [{"kind": "ewald", **ewald}, {"kind": "lennard_jones", "cutoff": 1.5}],
        "box": [{"kind": "random", "molecules": {"P": 3, "W": 8, "M": 6}, "side": 7.0}],
        "ensemble": {"kind": "npt", "temperature": 3.0, "pressure": 0.1},
        "move": [{"kind": "translate"}, {"kind": "rotate"}, {"kind": "volume", "mode": "cell", "step": 0.04}],
        "stage": STAGE,
    }


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(0.7, 1.4))
def test_running_terms_equal_the_textbook_sum_in_a_skewed_cell(seed, alpha):
    # The wave-vector cutoff is far out, so that it does not matter which cell chose the vectors.
    simulation = kit.start(brine(seed, alpha=alpha, real_cutoff=2.5, k_cutoff=12 * alpha))
    simulation.rehearse(10)
    box, species = simulation.configuration(), simulation.setup.species
    assert np.abs(np.tril(box.cell, -1)).max() > 0.01
    positions, molecules, sites = box.sites(species)
    charges = np.array([species[box.species[m]].sites[s].charge for m, s in zip(molecules, sites, strict=True)])
    ours = dict(zip(simulation.term_names, simulation.energies(), strict=True))
    expected = plain_ewald(box.cell, positions, charges, molecules, alpha, 2.5, 12 * alpha)
    np.testing.assert_allclose([ours[name] for name in EWALD], expected, rtol=1e-7, atol=1e-8)


def coulomb(simulation):
    return sum(
        energy for name, energy in zip(simulation.term_names, simulation.energies(), strict=True) if name in EWALD
    )


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_the_kaiser_bessel_split_sums_to_the_textbook_energy_while_the_box_breathes(seed):
    tables = brine(seed, accuracy=1e-8)
    tables["move"][-1] = {"kind": "volume", "step": 0.1}
    simulation = kit.start(tables)
    simulation.rehearse(10)
    box, species = simulation.configuration(), simulation.setup.species
    assert abs(box.cell[0, 0] - 7.0) > 1e-3
    positions, molecules, sites = box.sites(species)
    charges = np.array([species[box.species[m]].sites[s].charge for m, s in zip(molecules, sites, strict=True)])
    expected = sum(plain_ewald(box.cell, positions, charges, molecules, 0.9, 6.0, 9.5))
    assert coulomb(simulation) == pytest.approx(expected, rel=1e-8)


def test_a_molecule_may_be_longer_than_the_real_cutoff():
    rod = [{"type": "A", "position": (0, 0, z), "mass": 1, "charge": q} for z, q in ((0, 1), (5, -1))]
    ions = {"P": 400, "W": 2, "M": 800}
    tables = brine(1, accuracy=1e-7) | {"box": [{"kind": "random", "molecules": ions, "side": 12.0}]}
    tables["species"][1]["sites"] = rod
    compact = kit.start(tables)
    assert float(re.search(r"cutoff of ([\d.]+)", compact.setup.notices_.remarks[0])[1]) < 5.0
    tables["energy"][0] |= {"real_cutoff": 6.0, "accuracy": 1e-9}
    assert coulomb(compact) == pytest.approx(coulomb(kit.start(tables)), abs=1e-7 * 1200)


def test_a_cell_that_stretches_past_its_wave_vectors_is_reported():
    results = mcf.run(brine(1, accuracy=1e-3) | {"stage": [{"kind": "sample", "cycles": 100}]})
    assert any("may miss its accuracy" in warning for warning in results.warnings)


def test_coulomb_pressure_of_point_ions_is_a_third_of_the_energy_density():
    tables = brine(1, accuracy=1e-9)
    tables["box"][0]["molecules"]["W"] = 0
    for ensemble in (tables["ensemble"], {"kind": "nvt", "temperature": 3.0}):
        simulation = kit.start(tables | {"ensemble": ensemble, "move": [{"kind": "translate"}]})
        pressure, energy = simulation.term_pressures()[:4].sum(), simulation.energies()[:4].sum()
        assert pressure == pytest.approx(energy / (3 * 7.0**3), rel=1e-6)


def nist_rows(reference):
    with (reference / "nist/spce_expected.csv").open() as file:
        return list(csv.DictReader(file))


def energies(model, box):
    terms = mcf.energy({"seed": 1, "model": model, "box": [box]})["boxes"][0]["terms"]
    return {name: energy / KELVIN for name, energy in terms.items()}


@pytest.mark.parametrize("number", range(6))
def test_every_term_of_nists_spce_configurations(reference, number):
    import ase.io

    row = nist_rows(reference)[number]
    path = reference / "nist" / row["file"]
    side = np.diag(ase.io.read(path).cell).min()
    if row["kset"] == "n2<27":
        by_hand = {"alpha": 5.6 / side, "k_cutoff": 2 * np.pi * math.sqrt(26.5) / side}
    else:
        by_hand = {"alpha": 0.285, "k_cutoff": 2 * np.pi * 7 / side}
    model = {"kind": "spce", "cutoff": "10 angstrom", "real_cutoff": "10 angstrom", "n_max": 7}
    model |= {key: f"{value} 1/angstrom" for key, value in by_hand.items()}
    ours = energies(model, {"kind": "file", "path": path})
    names = dict(zip(("disp", "lrc", "real", "fourier", "self", "intra"), ours, strict=True))
    for column, name in names.items():
        # Six printed digits, and NIST's older physical constants.
        digit = 10.0 ** (math.floor(math.log10(abs(float(row[column])))) - 5)
        assert ours[name] == pytest.approx(float(row[column]), rel=4e-6, abs=0.5 * digit), column
    assert sum(ours.values()) == pytest.approx(float(row["total"]), rel=2e-5)


def assert_accuracy_is_met(kind, box, **model):
    def total(**keys):
        return sum(value for name, value in energies({"kind": kind, **model, **keys}, box).items() if name in EWALD)

    gaussian = {"n_max": 1000}
    converged = total(accuracy=1e-11, **gaussian)
    for window in ({}, gaussian):
        errors = [abs(total(accuracy=one, **window) / converged - 1) / one for one in 10.0 ** -np.arange(4, 9)]
        assert max(errors) < 1
        assert max(errors) > 0.01, "so much accuracy to spare would waste time"


@pytest.mark.parametrize("name", ["spce_1", "spce_4", "spce_skewed_4"])
def test_accuracy_is_met_in_water(reference, name):
    assert_accuracy_is_met("spce", {"kind": "file", "path": reference / f"nist/{name}.xyz"})


@pytest.mark.parametrize(("kind", "molecules", "cutoff"), [("tip4p", 432, "8.5 angstrom"), ("spce", 96, "6 angstrom")])
def test_accuracy_is_met_in_ice(kind, molecules, cutoff):
    assert_accuracy_is_met(kind, {"kind": "ice_ih", "molecules": molecules, "density": "0.94 g/cm^3"}, cutoff=cutoff)


def test_a_net_charge_is_refused():
    tables = brine(1)
    tables["box"][0]["molecules"]["M"] = 5
    with pytest.raises(mcf.InputError, match=r"net charge of \+1"):
        mcf.check(tables)


def test_a_real_cutoff_past_half_the_box_is_refused():
    with pytest.raises(mcf.InputError, match=r"energy\[0\].real_cutoff.*half the box"):
        mcf.check(brine(1, real_cutoff=3.6))


def test_resuming_keeps_the_structure_factor_bit_for_bit(tmp_path):
    def run(folder, cycles, resume=False):
        tables = brine(2, accuracy=1e-3) | {"stage": [{"kind": "sample", "cycles": cycles}]}
        mcf.run(tables, out=tmp_path / folder, resume=resume)
        return mcf.load(tmp_path / folder)["energy_ewald_reciprocal"].mean, (
            tmp_path / folder / "final.xyz"
        ).read_text()

    run("parts", 13)
    assert run("parts", 30, resume=True) == run("whole", 30)


@pytest.mark.parametrize("case", installed().cases("tip4p_ewald"), ids=lambda case: case.name)
def test_validation(case):
    assert not [comparison for comparison in case.compute() if comparison.failed]


def test_a_stored_checkpoint_still_resumes(tmp_path):
    # It is refused if the split that `accuracy` chooses has changed: a new rule must keep the old one for old runs.
    stored = Path(__file__).with_name("fixtures")
    folder = shutil.copytree(stored / "format_1", tmp_path / "old")
    results = mcf.run(stored / "run.toml", out=folder, resume=True, overrides={"stage.cycles": 9})
    assert results["energy_ewald_reciprocal"].samples == 9
