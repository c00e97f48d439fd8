"""Moves and estimators against quadrature. Molecules that do not feel each other follow Poisson's law exactly."""

import numpy as np
import pytest
import toy_host as toy
from scipy import constants

import mcf

SPHERE = (0.55, 0.5, 0.95, 2.2)
CELLS, T = 8, 300.0


def ideal_count(fugacity, name, sphere=None):
    return np.array(toy.lone_molecule(name, T, sphere)[0]) * fugacity * CELLS * toy.VOLUME * 1e-30 / (constants.k * T)


def heat(name, sphere=None):
    energy, error = toy.lone_molecule(name, T, sphere)[1]
    return toy.KJ * (T - energy), toy.KJ * error


@pytest.mark.parametrize("sphere", [None, SPHERE])
def test_an_ideal_mixture_has_its_exact_loadings_heats_and_selectivity(tmp_path, sphere):
    run = toy.tables(tmp_path, ["AB", "X"], ideal=True, **({"block": [sphere]} if sphere else {}))
    results = mcf.run(run | toy.staged(12000, AB=3e6, X=1.5e6))
    assert {move.kind for move in results.moves} >= {"aimed_exchange", "swap_identity"}
    counts = {name: ideal_count(fugacity, name, sphere) for name, fugacity in (("AB", 3e6), ("X", 1.5e6))}
    for name, count in counts.items():
        toy.assert_agrees(results[f"loading_{name}"], *(count * 1e3 / (CELLS * toy.HOST_MASS)))
        toy.assert_agrees(results[f"isosteric_heat_{name}"], *heat(name, sphere))
    selectivity = counts["AB"][0] / counts["X"][0] / 2
    toy.assert_agrees(
        results["selectivity_AB_X"], selectivity, selectivity * np.hypot(*(e / n for n, e in counts.values()))
    )
    assert results["loading"].mean == pytest.approx(results["loading_AB"].mean + results["loading_X"].mean)


@pytest.mark.parametrize("other", [1e-3, 2e6])
def test_a_trace_that_is_never_in_the_box_is_still_measured(tmp_path, other):
    results = mcf.run(toy.tables(tmp_path, ["AB", "X"], ideal=True) | toy.staged(12000, AB=1e-3, X=other))
    assert results["molecules_AB"].mean == 0
    for name, fugacity in (("AB", 1e-3), ("X", other)):
        toy.assert_agrees(results[f"loading_per_cell_{name}"], *ideal_count(fugacity, name) / CELLS)
        toy.assert_agrees(results[f"isosteric_heat_{name}"], *heat(name))


def test_henry_coefficient_and_enthalpy(tmp_path):
    results = mcf.run(toy.tables(tmp_path, ["AB"], ideal=True, block=[SPHERE]) | toy.staged(1000))
    assert not results.warnings or all("short-range" in text for text in results.warnings)
    factor = np.array(toy.lone_molecule("AB", T, SPHERE)[0])
    density = toy.HOST_MASS * 1e-3 / (constants.N_A * toy.VOLUME * 1e-30)
    toy.assert_agrees(results["widom_factor"], *factor)
    toy.assert_agrees(results["henry_coefficient"], *factor / (density * constants.R * T))
    toy.assert_agrees(results["zero_loading_enthalpy"], -heat("AB", SPHERE)[0], heat("AB", SPHERE)[1])


def test_jumps_alone_sample_boltzmanns_law(tmp_path):
    run = toy.tables(tmp_path, ["AB"], ideal=True, molecules={"AB": 10}) | toy.staged(4000)
    results = mcf.run(run | {"move": [{"kind": "reinsert"}]})
    toy.assert_agrees(results["energy_per_molecule"], *toy.KJ * np.array(toy.lone_molecule("AB")[1]))


def test_aiming_changes_no_average_of_a_crowded_host(tmp_path):
    run = toy.tables(tmp_path, ["AB"]) | toy.staged(2000, AB=5e6)
    aimed = mcf.run(run)
    blind = mcf.run(
        run | {"move": [{"kind": "insert_delete", "weight": 80}, {"kind": "translate"}, {"kind": "rotate"}]}
    )
    assert aimed["molecules"].mean > 15
    for name in ("loading", "energy_per_molecule"):
        toy.assert_agrees(aimed[name], blind[name].mean, blind[name].error, within=0.02)


def test_the_units_of_a_loading_and_its_excess(tmp_path):
    run = toy.tables(tmp_path, ["X"], void_fraction=0.6) | toy.staged(50)
    run["ensemble"] |= {"kind": "grand_canonical", "pressure": "20 bar", "fugacity_coefficient": 1.0}
    results = mcf.run(run)
    in_gas = 20e5 / (constants.k * T) * 0.6 * toy.VOLUME * 1e-30
    for prefix, per_cell in (
        ("", results["molecules"].mean / CELLS),
        ("excess_", results["molecules"].mean / CELLS - in_gas),
    ):
        expected = {
            "loading_per_cell": (per_cell, ""),
            "loading": (1e3 * per_cell / toy.HOST_MASS, "mol/kg"),
            "loading_by_mass": (1e3 * per_cell * 20.0 / toy.HOST_MASS, "mg/g"),
            "loading_stp": (22414 * per_cell / toy.HOST_MASS, "cm^3/g"),
            "loading_stp_by_volume": (22414 * per_cell / (constants.N_A * toy.VOLUME * 1e-24), "cm^3/cm^3"),
        }
        for name, (value, unit) in expected.items():
            assert (results[prefix + name].mean, results[prefix + name].unit) == (pytest.approx(value, rel=1e-4), unit)


def with_cations(tmp_path, **box):
    atoms = [(*toy.ATOMS[0][:4], 0.65), *toy.ATOMS[1:]]
    run = toy.tables(tmp_path, ["AB"], text=toy.cif(atoms), cations={"K": 0.5}, **box)
    run["species"].append({"name": "K", "sites": [{"type": "K", "mass": 39.1, "charge": 0.5}]})
    run["energy"][0]["types"]["K"] = toy.well(50.0, 3.0)
    return run


def test_with_cations_zero_loading_is_the_limit_of_the_isotherm(tmp_path):
    """The two differ in method: one counts molecules and their energy, and the other probes the cations' host."""
    run, hot = with_cations(tmp_path), 900.0
    probed = mcf.run(run | toy.staged(2500, hot) | {"estimator": [{"kind": "henry", "insertions": 40}]})
    counted = mcf.run(run | toy.staged(25000, hot, AB=5e5), overrides={"ensemble.exchanges_per_cycle": 8})
    assert counted["molecules_K"].mean == 4 and any(move.kind == "reinsert" and move.accepted for move in counted.moves)
    assert counted["host_cell_mass"].mean == pytest.approx(toy.HOST_MASS + 0.5 * 39.1, rel=1e-4)
    assert counted["molecules_AB"].mean < 0.3
    toy.assert_agrees(
        counted["loading"], 5e5 * probed["henry_coefficient"].mean, 5e5 * probed["henry_coefficient"].error, 0.06
    )
    enthalpy = probed["zero_loading_enthalpy"]
    toy.assert_agrees(counted["isosteric_heat"], -enthalpy.mean, enthalpy.error, within=0.2)


def test_a_charged_hosts_energy_does_not_depend_on_ewalds_split(tmp_path):
    run = with_cations(tmp_path, molecules={"AB": 3}, repeat=[2, 2, 2])
    totals = [
        mcf.energy(run, overrides={"energy[1].alpha": f"{alpha} 1/angstrom"})["boxes"][0]["total"]
        for alpha in (0.55, 0.7)
    ]
    assert totals[0] == pytest.approx(totals[1], rel=1e-5)


def test_a_resumed_run_is_the_uninterrupted_one(tmp_path):
    run = toy.tables(tmp_path, ["AB", "X"], block={}) | toy.staged(60, AB=1e6, X=1.0)
    whole, resumed = mcf.run(run), mcf.run(run, resume=mcf.run(run, overrides={"stage[1].cycles": 27}))
    assert resumed.boxes[0].observables["loading_X"].mean == whole.boxes[0].observables["loading_X"].mean > 0
    assert resumed["loading_AB"].mean == whole["loading_AB"].mean
    assert resumed.stages[-1].notes == whole.stages[-1].notes and np.sum(
        whole.stages[-1].notes["gas_map"]["counts"]["AB"]
    )
