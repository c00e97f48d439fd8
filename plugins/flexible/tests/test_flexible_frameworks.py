"""Flexible molecules in a porous crystal."""

import math

import numpy as np
import pytest
from flexible_cases import KELVIN, torsion
from scipy.spatial.transform import Rotation

import mcf
import plain
import runs
from mcf import kit

pytestmark = pytest.mark.usefixtures("without_reports")

OXYGEN = {"O": {"epsilon": "93 K", "sigma": "3.3 angstrom"}, "Si": {"epsilon": "0 K", "sigma": "1 angstrom"}}
KELVINS = 500.0


def butane_in_zeolite(cycles, **ensemble):
    model = {
        "kind": "trappe",
        "molecules": {"butane": "CCCC"},
        "types": OXYGEN,
        "cutoff": "5.9 angstrom",
        "tail": False,
    }
    return {
        "seed": 1,
        "model": model,
        "box": [{"kind": "framework", "name": "ITQ-29"}],
        "ensemble": {"kind": "nvt", "temperature": f"{KELVINS} K", **ensemble},
        "stage": runs.stages(50, cycles),
    }


def plain_butanes(random, count):
    """The ideal gas, by rejection. Butane has no pair energy within it."""

    def drawn(weight, low, high):
        grid = np.linspace(low, high, 20001)
        return random.choice(grid, count, p=weight(grid) / weight(grid).sum())

    first, second = (
        drawn(lambda t: np.sin(t) * np.exp(-31250 * (t - math.radians(114)) ** 2 / KELVINS), 1, 3) for _ in range(2)
    )
    phi = drawn(
        lambda p: np.exp(
            -(355.03 * (1 + np.cos(p)) - 68.19 * (1 - np.cos(2 * p)) + 791.32 * (1 + np.cos(3 * p))) / KELVINS
        ),
        -math.pi,
        math.pi,
    )
    sites = np.zeros((count, 4, 3))
    sites[:, 0, 0], sites[:, 0, 2], sites[:, 2, 2] = np.sin(first), np.cos(first), 1.0
    sites[:, 3] = np.column_stack([np.sin(second) * np.cos(phi), np.sin(second) * np.sin(phi), 1.0 - np.cos(second)])
    assert np.cos(torsion(*sites.swapaxes(0, 1))) == pytest.approx(np.cos(phi))
    return 1.54 * sites @ Rotation.random(count, random).as_matrix()


@pytest.mark.thorough
def test_henry_s_law_against_plain_insertions_and_exchanges():
    setup, random = kit.start(butane_in_zeolite(1)).setup, np.random.default_rng(0)
    host, count = setup.fixed[0], 40_000
    oxygens = host.centres[[setup.species[n].sites[0].type == "O" for n in host.species]]
    sites = plain_butanes(random, count) + (random.random((count, 3)) @ host.cell)[:, None]
    energies = np.zeros(count)
    for place, (epsilon, sigma) in enumerate([(98.0, 3.75), (46.0, 3.95), (46.0, 3.95), (98.0, 3.75)]):
        gaps = sites[:, place, None] - oxygens
        r = np.linalg.norm(gaps - host.cell[0, 0] * np.rint(gaps / host.cell[0, 0]), axis=2)
        energies += np.where(r < 5.9, plain.lennard_jones(r, math.sqrt(93.0 * epsilon), (3.3 + sigma) / 2), 0.0).sum(
            axis=1
        )
    weights = np.exp(-energies / KELVINS)
    mean_energy = np.average(energies, weights=weights)
    errors = np.std([weights, weights * (energies - mean_energy) / weights.mean()], axis=1) / math.sqrt(count)

    bare = mcf.run(butane_in_zeolite(400))
    factor, enthalpy = bare["widom_factor"], bare["zero_loading_enthalpy"]
    assert abs(factor.mean - weights.mean()) < 4 * math.hypot(factor.error, errors[0]) < 0.3 * factor.mean
    # In this wide cage a molecule keeps nearly the gas's shapes, and so its own energy.
    assert KELVIN * enthalpy.mean == pytest.approx(
        mean_energy - KELVINS, abs=4 * math.hypot(KELVIN * enthalpy.error, errors[1]) + 60
    )

    ideal = 1e4 * abs(np.linalg.det(host.cell)) * 1e-30 / (1.380649e-23 * KELVINS)
    opened = mcf.run(butane_in_zeolite(12_000, kind="grand_canonical", fugacity="1e4 Pa"))
    runs.assert_within_errors(opened["molecules"], ideal * factor.mean, 0.15)
    assert (
        abs(opened["isosteric_heat"].mean + enthalpy.mean)
        < 4 * opened["isosteric_heat"].error
        < 0.25 * abs(enthalpy.mean)
    )


def test_a_generic_force_field_mixes_with_the_model_s_types():
    guests = {"kind": "trappe", "molecules": {"propanol": "CCCO"}, "cutoff": "11 angstrom"}
    box = [{"kind": "framework", "name": "ITQ-29", "charges": "none", "molecules": {"propanol": 4}}]
    uff = {"O": (0.06, 3.5), "Si": (0.402, 4.295)}
    types = {
        name: {"epsilon": f"{e} kcal/mol", "sigma": f"{r / 2 ** (1 / 6)} angstrom"} for name, (e, r) in uff.items()
    }
    mixed = mcf.energy({"seed": 1, "model": guests, "energy": [{"kind": "uff", "cutoff": "11 angstrom"}], "box": box})
    spelt = mcf.energy({"seed": 1, "model": guests | {"types": types}, "box": box})
    assert mixed["boxes"][0]["total"] == pytest.approx(spelt["boxes"][0]["total"], rel=1e-9)
    assert mixed["warnings"] == []

    # A host type that the model gives is not counted a second time.
    oxygen = {"O": {"epsilon": "93 K", "sigma": "3.3 angstrom"}}
    generic = {"kind": "uff", "cutoff": "11 angstrom"}
    mixed = mcf.energy({"seed": 1, "model": guests | {"types": oxygen}, "energy": [generic], "box": box})
    spelt = mcf.energy({"seed": 1, "model": guests | {"types": types | oxygen}, "box": box})
    assert mixed["boxes"][0]["total"] == pytest.approx(spelt["boxes"][0]["total"], rel=1e-9)
    with pytest.raises(mcf.InputError, match="gives O its parameters too"):
        mcf.energy({"model": guests | {"types": oxygen}, "energy": [generic | {"types": oxygen}], "box": box})


@pytest.mark.parametrize("by_name", [True, False])
def test_an_isotherm_takes_the_gas_from_a_model_and_the_host_from_a_force_field(by_name):
    workflow = {"kind": "isotherm", "framework": "ITQ-29", "gas": "butane", "temperature": "500 K"}
    run = {"model": {"kind": "trappe", "molecules": {"butane": "CCCC"}}, "workflow": workflow}
    run |= {"workflow": workflow | {"force_field": "uff"}} if by_name else {"energy": [{"kind": "uff"}]}
    assert mcf.check(run)["workflow"]["gas"] == "butane"
