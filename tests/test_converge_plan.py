"""The rules that start, lengthen and stop chains, on synthetic series."""

import math

import numpy as np
import pytest

from series import MIXTURES, RUN, converged, exact_error, misses


@pytest.mark.parametrize("name", MIXTURES)
def test_the_means_at_the_stop_scatter_as_their_errors_say(name):
    random, error = np.random.default_rng(1), exact_error(MIXTURES[name], 4 * RUN)
    found = [converged(random, MIXTURES[name], error)[0] for _ in range(100)]
    assert all(one.error <= error and not one.too_short for one in found)
    assert 0.8 < misses(found) < 1.25


def test_a_loose_target_still_gets_an_honest_error_and_no_bias_from_the_start():
    random = np.random.default_rng(2)
    found = [converged(random, [(200, 1.0)], 1.0, lambda cycles: 10 * np.exp(-cycles / 200))[0] for _ in range(120)]
    assert 0.8 < misses(found) < 1.25
    assert abs(np.mean([one.mean / one.error for one in found])) < 3.5 / math.sqrt(len(found))


@pytest.mark.parametrize("last", [900, 3000, 20_000])
def test_nothing_counts_from_before_the_last_chain_melted(last):
    melting = np.array([[100], [300], [600], [last]])
    found, plan = converged(np.random.default_rng(3), [(5, 1.0)], 0.05, lambda cycles: -6.0 * (cycles < melting))
    assert plan.discarded >= last and abs(found.mean) < 4 * found.error


def test_a_chain_that_stays_frozen_is_never_averaged_away():
    frozen = np.array([[0.0], [0.0], [0.0], [-2.0]])
    assert converged(np.random.default_rng(4), [(5, 1.0)], 10.0, lambda _: frozen, longest=100_000)[0] is None
