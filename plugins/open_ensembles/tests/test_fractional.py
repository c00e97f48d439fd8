"""Fractional molecules change the way to the plain ensemble, and not its averages."""

import math

import numpy as np
import pytest
from scipy import stats

import mcf
import runs
from mcf import kit

pytestmark = pytest.mark.usefixtures("without_reports")

GASES = [{"name": name, "sites": [{"type": name, "mass": 1}]} for name in "AB"]
DIPOLE = {
    "name": "D",
    "sites": [{"type": "D", "mass": 1, "charge": q, "position": [0, 0, 0.1 * q]} for q in (-2.0, 2.0)],
}


def ideal(boxes, ensemble, cycles=6000, **tables):
    boxes = [{"kind": "random", "molecules": molecules, "side": side} for molecules, side in boxes]
    ensemble = {"temperature": 1.0, "fractional": True} | ensemble
    return runs.ideal_gas(0, cycles, species=GASES, box=boxes, ensemble=ensemble, **tables)


def assert_follows(results, column, probabilities):
    values = np.array(results.series()[column], int)[500::3]
    expected = len(values) * probabilities
    observed, common = np.bincount(values, minlength=len(expected))[: len(expected)], expected > 5
    assert stats.chi2.sf(((observed - expected)[common] ** 2 / expected[common]).sum(), common.sum()) > 1e-4


def test_an_ideal_mixture_is_poisson_distributed():
    ensemble = {"kind": "grand_canonical", "fugacity": {"A": 2 / 8, "B": 0.3 / 8}, "exchanges_per_cycle": 1000}
    results = mcf.run(ideal([(0, 2.0)], ensemble))
    assert [move.kind for move in results.moves if move.accepted][-1] == "fractional"
    for name, mean in (("A", 2.0), ("B", 0.3)):
        assert_follows(results, f"molecules_{name}", stats.poisson.pmf(np.arange(20), mean))


@pytest.mark.parametrize("side", [runs.thorough(2.2), 4.0], ids=["fading in both boxes", "whole in the dilute box"])
def test_an_ideal_mixture_is_binomially_shared_between_fixed_boxes(side):
    boxes, moves = [({"A": 4, "B": 0}, 2.0), ({"A": 0, "B": 2}, side)], [{"kind": "fractional", "weight": 2000}]
    results = mcf.run(ideal(boxes, {"kind": "gibbs"}, 4000, move=moves))
    for name, total in (("A", 4), ("B", 2)):
        shares = stats.binom.pmf(np.arange(total + 1), total, 8 / (8 + side**3))
        assert_follows(results, f"box0.molecules_{name}", shares)


@pytest.mark.thorough
def test_with_volume_exchange_every_split_of_an_ideal_gas_is_equally_likely():
    moves = [{"kind": "fractional", "weight": 3000}, {"kind": "volume_exchange", "weight": 100, "step": 2.0}]
    results = mcf.run(ideal([({"A": 3}, 2.0), ({"A": 1}, 2.0)], {"kind": "gibbs"}, move=moves))
    assert_follows(results, "box0.molecules_A", np.full(5, 1 / 5))


def fluid(cycles, fractional, **tables):
    ensemble = {"kind": "grand_canonical", "temperature": 2.0, "chemical_potential": -1.0, "fractional": fractional}
    return runs.lennard_jones(cycles, ensemble=ensemble, **tables) | {"stage": runs.stages(500, cycles)}


CHARGED = {
    "species": [DIPOLE],
    "box": [{"kind": "random", "molecules": 10, "side": 4.0}],
    "energy": [{"kind": "lennard_jones", "cutoff": 1.7, "epsilon": 0.25}, {"kind": "ewald", "accuracy": 1e-3}],
}


@pytest.mark.parametrize("tables", [runs.thorough({}), runs.thorough(CHARGED)], ids=["atoms", "dipoles"])
def test_a_fluid_is_the_same_as_with_whole_insertions(tables):
    def run(cycles, fractional):
        return mcf.run({k: v for k, v in fluid(cycles, fractional, **tables).items() if k != "model" or not tables})

    whole, gradual = run(15000, False), run(6000, True)
    assert not [warning for warning in gradual.warnings if "fractional" in warning]
    for name in ("molecules", "energy_per_molecule"):
        error = math.hypot(whole[name].error, gradual[name].error)
        assert abs(whole[name].mean - gradual[name].mean) < 4 * error < 0.05 * abs(whole[name].mean)


def test_the_weights_freeze_and_no_cycle_ends_with_a_fractional_molecule():
    for stage, is_frozen in (("equilibrate", False), ("sample", True)):
        simulation = kit.start(fluid(1, True) | {"stage": [{"kind": stage, "cycles": 1}]})
        for _ in range(5):
            simulation.rehearse(1)
            assert simulation.system.boxes[0].fractional.coupling == 0.0
        assert simulation.memory("fractional")["log_weights"].any() != is_frozen


def test_a_run_resumes_bit_for_bit(tmp_path):
    mcf.run(fluid(30, True), out=tmp_path / "out")
    resumed = mcf.run(fluid(80, True), out=tmp_path / "out", resume=True)
    assert resumed["energy_per_molecule"] == mcf.run(fluid(80, True))["energy_per_molecule"]


def test_weights_that_had_no_time_to_tune_are_noticed():
    results = mcf.run(fluid(1, True) | {"stage": [{"kind": "sample", "cycles": 3}]})
    assert any("too little time to find its weights" in warning for warning in results.warnings)


def solute_sides(moves):
    """One atom of 1.8 times the size of all others, which may be in either of two like liquids."""
    types = {"A": {"epsilon": 1.0, "sigma": 1.0}, "B": {"epsilon": 1.0, "sigma": 1.8}}
    boxes = [({"A": 120, "B": count}, 5.4) for count in (1, 0)]
    energy = [{"kind": "lennard_jones", "cutoff": 2.6, "types": types}]
    moves = [{"kind": "translate"}, *moves]
    tables = {"energy": energy, "move": moves, "stage": runs.stages(3000, 20000)}
    results = mcf.run(ideal(boxes, {"kind": "gibbs", "temperature": 1.2}, **tables))
    return np.array(results.series()["box0.molecules_B"][3000:])


@pytest.mark.thorough
def test_a_solute_that_never_fits_whole_gets_across():
    assert not np.diff(solute_sides([{"kind": "transfer", "species": ["B"], "weight": 400}])).any()
    sides = solute_sides([{"kind": "fractional", "species": ["B"], "weight": 200}, {"kind": "stir", "weight": 400}])
    crossings = np.count_nonzero(np.diff(sides))
    assert crossings > 16 and abs(sides.mean() - 0.5) < 4 / math.sqrt(crossings)
