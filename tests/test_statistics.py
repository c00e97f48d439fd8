"""Binning and errors, on series whose errors are known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from mcf import kit
from mcf.statistics.bins import MAX_BINS, Bins
from series import averaged


def correlated(seed, memory, count, columns=1):
    """Stationary AR(1) series of unit variance."""
    noise = np.random.default_rng(seed).normal(size=(count, columns)) * math.sqrt(1 - memory**2)
    noise[0] /= math.sqrt(1 - memory**2)
    return lfilter([1.0], [1.0, -memory], noise, axis=0)


@given(count=st.integers(1, 5 * MAX_BINS), cuts=st.lists(st.floats(0, 1), max_size=6))
def test_bins_do_not_depend_on_how_samples_arrive(count, cuts):
    rows, whole, pieces = correlated(count, 0.5, count, 2), Bins(2), Bins(2)
    whole.add(rows)
    for piece in np.split(rows, sorted(int(cut * count) for cut in cuts)):
        saved, pieces = pieces.state(), Bins(2)
        pieces.restore(saved)
        pieces.add(piece)
    assert pieces.sums.tobytes() == whole.sums.tobytes()
    np.testing.assert_array_equal(pieces.spots, whole.spots)
    np.testing.assert_array_equal(whole.spots[: len(rows[:: whole.width])], rows[:: whole.width])
    full = count // whole.width
    np.testing.assert_allclose(whole.mean, rows.mean(axis=0), atol=1e-13)
    np.testing.assert_allclose(whole.means, rows[: full * whole.width].reshape(full, -1, 2).mean(axis=1), atol=1e-13)


@pytest.mark.parametrize(("memory", "count"), [(0.0, 1000), (0.8, 5000), (0.95, 20001), (0.99, 50000)])
def test_errors_of_correlated_series(memory, count):
    averages = averaged(correlated(1, memory, count, 100))
    estimates = [averages.column(number) for number in range(100)]
    exact = math.sqrt((1 + memory) / (1 - memory) / count)
    assert math.sqrt(np.mean([one.error**2 for one in estimates])) == pytest.approx(exact, rel=0.1)
    assert sum(one.too_short or one.drifting for one in estimates) <= 3
    assert averages.errors().tolist() == [one.error for one in estimates]


def test_the_error_of_an_alternating_series_errs_on_the_safe_side():
    """Its covariances nearly cancel, and the sum keeps the positive noise that is left."""
    errors = averaged(correlated(1, -0.5, 3000, 100)).errors()
    assert 1.0 < math.sqrt(np.mean(errors**2)) / math.sqrt(1 / 3 / 3000) < 1.25


def test_a_short_series_is_flagged():
    averages = averaged(correlated(2, 0.99, 400, 100))
    assert sum(averages.column(number).too_short for number in range(100)) >= 95


def test_a_drift_is_flagged():
    assert averaged(correlated(3, 0.8, 20000) + np.linspace(0, 1, 20000)[:, None]).column(0).drifting


def test_a_brief_transient_is_flagged():
    series = correlated(3, 0.9, 3000, 50) + 100 * np.exp(-np.arange(3000) / 30)[:, None]
    assert all(averaged(series).column(number).drifting for number in range(50))


def test_a_constant_has_no_error_and_one_sample_an_unknown_one():
    assert averaged(np.full((5000, 1), 0.1)).column(0) == kit.Estimate(pytest.approx(0.1), 0.0, 5000, False, False)
    single = averaged(np.ones((1, 1))).column(0)
    assert math.isnan(single.error) and single.too_short


def test_the_error_of_a_variance():
    series, estimates = correlated(4, 0.8, 10000, 40), []
    for x in series.T:
        estimates.append(averaged(np.column_stack([x + 3, (x + 3) ** 2])).function(lambda m: m[1] - m[0] ** 2))
        assert estimates[-1].mean == pytest.approx(x.var())
    exact = math.sqrt(2 * (1 + 0.8**2) / (1 - 0.8**2) / 10000)
    assert np.mean([one.error for one in estimates]) == pytest.approx(exact, rel=0.1)


def test_correlations_cancel_in_a_ratio():
    x = 10 + correlated(5, 0.5, 3000)
    ratio = averaged(np.hstack([3 * x, x])).ratio(0, 1)
    assert ratio.mean == pytest.approx(3) and ratio.error < 1e-9


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ({"value": 1.17, "error": 0.03, "reference_error": 0.04}, "pass"),
        ({"value": 1.18, "error": 0.03, "reference_error": 0.04}, "FAIL"),
        ({"value": 1.004, "rounding": 0.005}, "pass"),
        ({"value": 1.0, "error": math.nan}, "FAIL"),
        ({"value": 1.0, "fitted": True}, "fitted, no validation"),
        ({"value": 2.0, "known_difference": "a misprint"}, "differs: a misprint"),
        ({"value": math.nan, "known_difference": "a misprint"}, "FAIL"),
    ],
)
def test_verdicts(keys, verdict):
    assert kit.Comparison(quantity="x", reference=1.0, **keys).verdict == verdict
