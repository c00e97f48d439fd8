"""Lennard-Jones: NIST's configurations, truncations, tails and mixing."""

import csv
from decimal import Decimal

import numpy as np
import pytest

import mcf
import plain
import runs
from mcf import kit

TYPES = {"A": {"epsilon": 1.0, "sigma": 1.0}, "B": {"epsilon": 0.25, "sigma": 0.81}}


def assert_printed(value, text):
    """Equal to the last printed digit, or to rounding where all 16 are printed."""
    digit = 10.0 ** Decimal(text).as_tuple().exponent
    assert value == pytest.approx(float(text), abs=digit / 2, rel=1e-12)


def test_nist_configurations(reference):
    with (reference / "nist" / "lj_expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        truncation = {"cut": "cut", "force_shift": "force_shifted"}[row["scheme"]]
        model = {"kind": "lennard_jones", "cutoff": float(row["rc"]), "truncation": truncation}
        box = {"kind": "file", "path": str(reference / "nist" / row["file"])}
        simulation = kit.start(runs.lennard_jones(model=model, box=[box]))
        assert_printed(simulation.energies()[0], row["U_pair"])
        if row["W_pair"]:
            assert_printed(3 * simulation.outline().volume * simulation.term_pressures()[0], row["W_pair"])
        if row["U_lrc"]:
            assert_printed(simulation.energies()[1], row["U_lrc"])


def liquid(model, molecules=80, **tables):
    box = {"kind": "random", "molecules": molecules, "side": 5.2}
    simulation = kit.start(runs.lennard_jones(model={"kind": "lennard_jones", **model}, box=[box], **tables))
    simulation.rehearse(20)
    return simulation


def assert_pair_sum(simulation, potential, cutoff):
    energy, virial = plain.site_pairs(simulation.configuration(), simulation.setup.species, potential, cutoff)
    assert simulation.energies()[0] == pytest.approx(energy, rel=1e-10)
    assert simulation.term_pressures()[0] == pytest.approx(virial / (3 * 5.2**3), rel=1e-10)


@pytest.mark.parametrize("truncation", ["cut", "shifted", "force_shifted"])
def test_truncations(truncation):
    cutoff = 2.6
    shift = plain.lennard_jones(cutoff) * (truncation != "cut")
    slope = (24 / cutoff**7 - 48 / cutoff**13) * (truncation == "force_shifted")
    simulation = liquid({"cutoff": cutoff, "truncation": truncation})
    assert len(simulation.term_names) == 1 + (truncation == "cut")
    assert_pair_sum(simulation, lambda r, *_: plain.lennard_jones(r) - shift - slope * (r - cutoff), cutoff)


@pytest.mark.parametrize(
    ("keys", "unlike"),
    [
        ({}, (0.5, 0.905)),
        ({"mixing": "geometric"}, (0.5, 0.9)),
        ({"pairs": [{"types": ["B", "A"], "epsilon": 1.5, "sigma": 0.8}]}, (1.5, 0.8)),
    ],
)
def test_mixtures_and_their_tails(keys, unlike):
    table = {"AA": (1.0, 1.0), "BB": (0.25, 0.81), "AB": unlike, "BA": unlike}
    counts, cutoff, volume = {"A": 50, "B": 30}, 2.5, 5.2**3
    simulation = liquid({"cutoff": cutoff, "types": TYPES, **keys}, counts)
    assert_pair_sum(simulation, lambda r, a, b: plain.lennard_jones(r, *table[a + b]), cutoff)
    energy = pressure = 0.0
    for (a, b), (epsilon, sigma) in table.items():
        factor, x = np.pi * counts[a] * counts[b] / volume * epsilon * sigma**3, (sigma / cutoff) ** 3
        energy += 8 / 3 * factor * (x**3 / 3 - x)
        pressure += 16 / 3 * factor / volume * (2 * x**3 / 3 - x)
    assert simulation.energies()[1] == pytest.approx(energy, rel=1e-11)
    assert simulation.term_pressures()[1] == pytest.approx(pressure, rel=1e-11)
    assert simulation.pressure() == pytest.approx(80 * 2.0 / volume + simulation.term_pressures()[0] + pressure)


@pytest.mark.usefixtures("with_probes")
def test_the_tail_of_molecules_follows_insertions_and_volume_moves():
    dimer = {"name": "dimer", "sites": [{"type": "atom", "mass": 1, "position": [0, 0, z]} for z in (0, 0.5)]}
    moves = [{"kind": "churn", "added": 1}, {"kind": "churn", "removed": 1}, {"kind": "volume", "step": 0.01}]
    ensemble = {"kind": "unbounded", "temperature": 5.0}
    simulation = liquid({"cutoff": 2.0}, {"atom": 20, "dimer": 20}, species=[dimer], move=moves, ensemble=ensemble)
    box = simulation.outline()
    assert box.counts.tolist() != [20, 20]
    expected = 8 / 3 * np.pi * (box.counts @ [1, 2]) ** 2 / box.volume * (2.0**-9 / 3 - 2.0**-3)
    assert simulation.energies()[1] == pytest.approx(expected, rel=1e-11)


def test_real_units_give_the_reduced_run_rescaled():
    epsilon, sigma, mass, boltzmann, avogadro = 120.0, 3.4e-10, 40e-3, 1.380649e-23, 6.02214076e23
    pressure = epsilon * boltzmann / sigma**3
    reduced = mcf.run(runs.lennard_jones(60, ensemble={"kind": "npt", "temperature": 2.0, "pressure": 1.0}))
    real = mcf.run(
        runs.lennard_jones(
            60,
            units="real",
            model={
                "kind": "lennard_jones",
                "epsilon": "120 K",
                "sigma": "0.34 nm",
                "cutoff": "544 pm",
                "mass": "40 g/mol",
            },
            box=[{"kind": "fcc", "molecules": 32, "density": f"{0.5 * mass / avogadro / sigma**3} kg/m^3"}],
            ensemble={"kind": "npt", "temperature": "240 K", "pressure": f"{pressure} Pa"},
        )
    )
    for name, (factor, unit) in {
        "energy_per_molecule": (epsilon * boltzmann * avogadro / 1e3, "kJ/mol"),
        "enthalpy_per_molecule": (epsilon * boltzmann * avogadro / 1e3, "kJ/mol"),
        "pressure": (pressure / 1e5, "bar"),
        "number_density": (1e-27 / sigma**3, "nm^-3"),
        "mass_density": (mass / avogadro / sigma**3, "kg/m^3"),
        "molar_volume": (1e6 * avogadro * sigma**3, "cm^3/mol"),
        "heat_capacity": (boltzmann * avogadro, "J/(mol K)"),
        "compressibility": (1e5 / pressure, "1/bar"),
    }.items():
        assert (real[name].mean, real[name].unit) == (pytest.approx(factor * reduced[name].mean, rel=1e-7), unit)
