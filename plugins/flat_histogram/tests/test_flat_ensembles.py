"""The three flat ensembles, against exact answers and plain runs."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import special

import mcf
import runs
from mcf.discovery.registry import installed

pytestmark = pytest.mark.usefixtures("without_reports")

PLUGIN = str(Path(__file__).with_name("order_plugin.py"))
FLAT = {"kind": "flat_molecules", "temperature": 1.0, "chemical_potential": -2.0, "most": 16}
BY_ENERGY = {"kind": "flat_energy", "temperature": 2.0, "least": -4.0, "most": -1.6, "bins": 30}


def assert_curve(curve, exact, precision):
    assert curve.error.max() < precision
    assert (np.abs(curve.y - exact) < 4.5 * curve.error).all()


def normalised(logs):
    return logs - special.logsumexp(logs)


@pytest.mark.parametrize("case", installed().cases("flat_histogram"), ids=lambda case: case.name)
def test_validation(case):
    assert [one for one in case.comparisons() if one.failed] == []


def test_an_ideal_gas_is_poisson_distributed_far_into_the_tail():
    results, mean = mcf.run(runs.ideal_gas(0, 30000, ensemble=FLAT)), 27 * math.exp(-2.0)
    numbers = np.arange(17)
    assert_curve(results.curves["ln_pi"], normalised(numbers * math.log(mean) - special.gammaln(numbers + 1)), 0.1)
    runs.assert_within_errors(results["molecules"], mean, 0.01)
    assert "pressure" not in results.boxes[0].observables, "it would be that of the biased chain"


def test_a_box_is_drawn_into_its_range_and_a_cut_distribution_has_no_averages():
    results = mcf.run(runs.ideal_gas(0, 3000, ensemble=FLAT | {"least": 12}))
    assert results.curves["ln_pi"].x.tolist() == [12, 13, 14, 15, 16]
    assert "molecules" not in results.derived
    assert any("leave the range" in warning for warning in results.warnings)


def test_a_flat_run_resumes_bit_for_bit(tmp_path):
    whole = mcf.run(runs.ideal_gas(0, 900, ensemble=FLAT))
    mcf.run(runs.ideal_gas(0, 333, ensemble=FLAT), out=tmp_path / "out")
    resumed = mcf.run(runs.ideal_gas(0, 900, ensemble=FLAT), out=tmp_path / "out", resume=True)
    for part in ("y", "error"):
        np.testing.assert_array_equal(*(getattr(one.curves["ln_pi"], part) for one in (whole, resumed)))


def test_one_run_over_the_energy_gives_what_plain_runs_give_at_each_temperature():
    estimator = [{"kind": "flat_ln_pi", "temperatures": [1.5, 3.0]}]
    curves = mcf.run(runs.lennard_jones(ensemble=BY_ENERGY, estimator=estimator, stage=runs.stages(8000, 25000))).curves
    for place, temperature in enumerate((1.5, 3.0)):
        plain = mcf.run(runs.lennard_jones(10000, ensemble={"kind": "nvt", "temperature": temperature}))
        for name, own in (("energy_per_molecule", "energy"), ("heat_capacity", "heat_capacity")):
            curve = curves[f"{own}_by_temperature"]
            error = math.hypot(curve.error[place], plain[name].error)
            assert abs(curve.y[place] - plain[name].mean) < 4 * error < 0.05 * abs(plain[name].mean)


def test_a_range_that_is_not_crossed_gives_no_averages():
    results = mcf.run(runs.lennard_jones(ensemble=BY_ENERGY | {"least": -9.0}))
    assert not results.derived and "energy_by_temperature" not in results.curves
    assert any("only met" in warning for warning in results.warnings)


@pytest.mark.thorough
def test_the_sum_of_two_uniform_places_has_a_triangular_distribution():
    ensemble = {"kind": "flat_order", "temperature": 1.0, "term": "sum_of_x", "least": 0.0, "most": 6.0, "bins": 12}
    energy = [{"kind": "sum_of_x", "scale": 0.0}]
    results = mcf.run(runs.ideal_gas(2, 200000, ensemble=ensemble, energy=energy, plugins=[PLUGIN]))
    curve = results.curves["ln_pi"]
    assert_curve(curve, normalised(np.log(3.0 - np.abs(curve.x - 3.0))), 0.05)
    runs.assert_within_errors(results["sum_of_x"], 3.0, 0.01)


@pytest.mark.thorough
def test_an_order_parameter_follows_the_volume():
    ensemble = {
        "kind": "flat_order",
        "temperature": 1.0,
        "pressure": 1.0,
        "term": "sum_of_x",
        "least": 0.0,
        "most": 3.0,
    }
    energy = [{"kind": "sum_of_x", "scale": 0.0}]
    tables = {"ensemble": ensemble | {"bins": 15}, "stage": runs.stages(20000, 200000), "plugins": [PLUGIN]}
    results = mcf.run(runs.ideal_gas(1, 1, energy=energy, **tables))
    runs.assert_within_errors(results["sum_of_x"], 0.5 * math.gamma(2 + 1 / 3), 0.01)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"ensemble": FLAT | {"least": 16}}, "ensemble.most: this must be above"),
        ({"ensemble": FLAT | {"guess": [0.0]}}, "ensemble.guess: give a value for each of the 17 bins"),
        ({"ensemble": FLAT | {"species": "B"}}, "ensemble.species: the reservoir holds no 'B'"),
        ({"ensemble": FLAT, "estimator": [{"kind": "widom"}]}, "bias"),
        (
            {"ensemble": {"kind": "nvt", "temperature": 1.0}, "estimator": [{"kind": "flat_ln_pi"}]},
            "needs the ensemble",
        ),
        ({"ensemble": BY_ENERGY | {"kind": "flat_order", "term": "q6"}}, "ensemble.term: the run has no term 'q6'"),
    ],
)
def test_bad_input(tables, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.run(runs.ideal_gas(2, 1, **tables))
