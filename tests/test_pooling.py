"""Errors from autocovariances, the flag on them, and the pooling of runs."""

import math

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import mcf
import runs
from mcf import kit
from mcf.statistics import correlation
from mcf.statistics.pooling import pooled_curve
from series import MIXTURES, RUN, Modes, averaged, exact_error, misses, observed, reported

pytestmark = pytest.mark.usefixtures("without_reports")


def plain_variance(series):
    """The same sum of covariances, pair of steps by pair of steps."""
    chains, steps = series.shape
    x = series - series.mean()
    covariance = [sum(row[t] * row[t + lag] for row in x for t in range(steps - lag)) / x.size for lag in range(steps)]
    total, ceiling, lag = -covariance[0], math.inf, -1
    while lag + 2 < steps and ((pair := covariance[lag + 1] + covariance[lag + 2]) > 0 or lag < 0):
        ceiling = min(ceiling, pair)
        total, lag = total + 2 * ceiling, lag + 2
    counted = chains * sum(abs(s - t) <= lag for s in range(steps) for t in range(steps)) / x.size**2
    return max(total, covariance[0] / 4) / (x.size * (1 - min(counted, 0.75)))


@given(seed=st.integers(0, 1000), chains=st.integers(1, 4), steps=st.integers(2, 40), time=st.floats(0.2, 30))
def test_the_sum_of_covariances_is_the_plain_one(seed, chains, steps, time):
    series = Modes(np.random.default_rng(seed), [(time, 1.0)], chains).until(steps)
    assert correlation.summed_covariances(series).value == pytest.approx(plain_variance(series), rel=1e-9)


def test_chains_that_stand_still_get_the_error_of_their_scatter():
    means = np.array([1.0, 2.0, 4.0, 8.0])
    found = correlation.summed_covariances(np.repeat(means[:, None], 64, axis=1)).value
    assert found == pytest.approx(means.var(ddof=1) / 4)


@pytest.mark.parametrize("chance", [0.1, 0.005, 1e-4])
@pytest.mark.parametrize(("above", "below"), [(3, 40), (7, 200), (31, 60)])
def test_the_chance_of_a_ratio_is_near_fishers(chance, above, below):
    found = correlation.chance_of(stats.f.isf(chance, above, below), above, below)
    assert found == pytest.approx(chance, rel=0.5 if chance < 1e-3 else 0.1)


@pytest.mark.parametrize("name", MIXTURES)
def test_four_chains_scatter_as_their_error_says(name):
    random = np.random.default_rng(1)
    found = [kit.pooled(list(map(observed, Modes(random, MIXTURES[name], 4).until(RUN)))) for _ in range(150)]
    scatter = math.sqrt(np.mean([one.mean**2 for one in found]) / np.mean([one.error**2 for one in found]))
    assert 0.8 < scatter < 1.25 and 0.8 < misses(found) < 1.25
    flagged = np.mean([one.too_short for one in found])
    assert flagged > 0.5 if name.startswith("3 %") else flagged < 0.1


def test_one_chain_takes_in_much_of_a_slow_mode_and_often_flags_it():
    modes = MIXTURES["3 % at 1/8 of the run"]
    found = list(map(observed, Modes(np.random.default_rng(2), modes, 300).until(RUN)))
    assert math.sqrt(np.mean([one.error**2 for one in found])) > 1.6 * exact_error(modes[:1], RUN)
    assert np.mean([one.too_short for one in found]) > 0.15


@pytest.mark.parametrize(("time", "count"), [(0.1, 500), (0.1, 50_000), (3, 40_000), (50, 40_000)])
def test_independent_samples_are_counted_however_wide_the_bins(time, count):
    found = list(map(observed, Modes(np.random.default_rng(3), [(time, 1.0)], 40).until(count)))
    exact = exact_error([(time, 1.0)], count) ** -2
    assert np.median([one.independent_samples for one in found]) == pytest.approx(exact, rel=0.12)


def test_a_chain_apart_from_the_others_is_flagged_and_widens_the_error():
    series = Modes(np.random.default_rng(4), [(4, 1.0)], 4).until(RUN) + np.array([[0], [0], [0], [1.0]])
    found = kit.pooled(list(map(observed, series)))
    assert found.disagreeing and found.too_short
    assert found.error >= 0.99 * series.mean(axis=1).std(ddof=1) / 2


def test_a_drift_that_all_chains_share_is_seen_sooner_than_in_one():
    series = Modes(np.random.default_rng(5), [(4, 1.0)], 16).until(RUN) + np.linspace(0, 0.2, RUN)
    singly = list(map(observed, series))
    assert kit.pooled(singly).drifting and not any(one.drifting for one in singly)


def test_many_short_chains_do_not_keep_the_bias_of_each_variance():
    series = Modes(np.random.default_rng(6), [(5, 1.0)], 800).until(160)
    singly = [reported(averaged(np.column_stack([x, x * x])).function(lambda m: m[1] - m[0] ** 2)) for x in series]
    found = kit.pooled(singly)
    assert 1 - np.mean([one.mean for one in singly]) > 3 * found.error
    assert abs(found.mean - 1) < 3 * found.error


def test_an_estimate_that_a_plugin_rescales_pools_as_rescaled():
    singly = list(map(observed, Modes(np.random.default_rng(7), [(9, 1.0)], 4).until(2000)))
    scaled = kit.pooled([attrs.evolve(one, mean=5 + 3 * one.mean, error=3 * one.error) for one in singly])
    assert (scaled.mean, scaled.error) == pytest.approx((5 + 3 * kit.pooled(singly).mean, 3 * kit.pooled(singly).error))


def test_an_estimators_own_flag_survives_pooling_and_a_short_chains_does_not():
    singly = list(map(observed, Modes(np.random.default_rng(8), [(50, 1.0)], 8).until(2000)))
    assert all(one.too_short for one in singly) and not kit.pooled(singly).too_short
    assert kit.pooled([attrs.evolve(singly[0], shortfall=None), *singly[1:]]).too_short


@pytest.mark.parametrize(("own", "expected"), [(0.1, 1.0), (2.0, math.sqrt(2))])
def test_bare_numbers_get_the_larger_of_their_own_error_and_their_scatter(own, expected):
    found = kit.pooled([mcf.Observable(mean=mean, error=own, unit="") for mean in (9.0, 11.0)])
    assert (found.mean, found.error) == pytest.approx((10.0, expected))


def test_constants_pool_to_a_constant_unless_they_differ():
    same = kit.pooled([observed(np.full(100, 0.7))] * 3)
    assert (same.mean, same.error, same.too_short) == (pytest.approx(0.7), 0.0, False)
    assert kit.pooled([observed(np.full(100, value)) for value in (0.7, 0.8)]).disagreeing
    with pytest.raises(ValueError, match="same unit"):
        kit.pooled([mcf.Observable(mean=1.0, error=1.0, unit=unit) for unit in ("bar", "K")])


def test_curves_on_different_grids_pool_within_their_error():
    labels = {"x_label": "r", "y_label": "g", "x_unit": "", "y_unit": ""}
    grids = [np.linspace(0.1, end, 60) for end in (6.0, 5.8, 6.1)]
    found = pooled_curve([mcf.Curve(x=x, y=np.sin(x), error=np.full(60, 1e-6), **labels) for x in grids])
    assert found.x.max() <= 5.8 and (np.abs(found.y - np.sin(found.x)) <= 2 * found.error).all()


def test_curves_that_share_no_grid_and_have_no_order_are_left_out():
    labels = {"x_label": "r", "y_label": "g", "x_unit": "", "y_unit": ""}
    for other in ([], [2.0, 1.0, 3.0]):
        grids = np.array([1.0, 2.0]), np.array(other)
        assert pooled_curve([mcf.Curve(x=x, y=x, **labels) for x in grids]) is None


def test_the_warning_names_the_slowest_quantity_and_its_advice_is_enough():
    slow = {"move": [{"kind": "translate"}, {"kind": "volume", "step": 0.05}]}
    short = mcf.run(runs.ideal_gas(20, 2000, **slow))
    (warning,) = short.warnings
    slowest = min(short.boxes[0].observables.items(), key=lambda item: item[1].independent_samples or math.inf)[0]
    assert f"error of {slowest} (and" in warning and "\n" not in warning
    cycles = int(warning.split("longer, ")[1].split()[0].replace(",", ""))
    assert not mcf.run(runs.ideal_gas(20, cycles, **slow)).warnings


def test_the_replicas_of_a_sweep_are_pooled(tmp_path):
    tables = runs.ideal_gas(10, 1500, sweep={"ensemble.pressure": [0.5, 1.0], "replicas": 3})
    results = mcf.run(tables, out=tmp_path, workers=1)
    assert [point.parameters for point in results.pooled] == [{"ensemble.pressure": 0.5}, {"ensemble.pressure": 1.0}]
    for number, point in enumerate(results.pooled):
        own = [one["volume"] for one in results.points[3 * number : 3 * number + 3]]
        assert point["volume"].mean == pytest.approx(np.mean([one.mean for one in own]))
        runs.assert_within_errors(point["volume"], 11 * 1.5 / point.parameters["ensemble.pressure"], 0.02)
    assert [point["volume"] for point in mcf.load(tmp_path).pooled] == [point["volume"] for point in results.pooled]
    rows = (tmp_path / "pooled_points.csv").read_text().splitlines()
    assert len(rows) == 3 and repr(results.pooled[1]["volume"].mean) in rows[2]


def test_replicas_that_are_short_singly_and_enough_together_do_not_warn():
    slow = {"move": [{"kind": "translate"}, {"kind": "volume", "step": 0.05}], "sweep": {"replicas": 12}}
    results = mcf.run(runs.ideal_gas(20, 3000, **slow), workers=1)
    assert any(point.warnings for point in results.points) and not results.warnings
    runs.assert_within_errors(results["volume"], 21 * 1.5 / 0.5, 0.03)
