"""The kit's exp, log and pow agree with numpy's over all doubles."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mcf import kit

ODD = [0.0, -0.0, 1.0, -1.0, 2.0, -3.0, 0.5, -0.5, math.inf, -math.inf, math.nan, 2.3e-308, 1.7e308, 709.78, 710.0]
EPSILON = np.finfo(float).eps


class Columns(kit.Struct):
    x: kit.Floats
    y: kit.Floats
    found: kit.Floats2


@kit.kernel
def evaluate(data: Columns) -> None:
    x, y, exps, logs, powers = data.x, data.y, data.found[0], data.found[1], data.found[2]
    for k in range(len(x)):
        exps[k], logs[k], powers[k] = kit.exp(x[k]), kit.log(x[k]), kit.pow(x[k], y[k])


def assert_as_numpy(x, y):
    data = Columns(x=x, y=y, found=np.zeros((3, len(x))))
    evaluate(data)
    with np.errstate(all="ignore"):
        # An argument that is itself rounded moves e^x by |x| roundings.
        sensitivities = np.abs(x), 0.0, np.abs(y * np.log(np.abs(x)))
        for found, exact, sensitivity in zip(data.found, (np.exp(x), np.log(x), x**y), sensitivities, strict=True):
            allowed = EPSILON * (4.0 + 2.0 * sensitivity) * np.abs(exact) + 1e-307
            right = (
                (found == exact)
                | (np.isnan(found) & np.isnan(exact))
                | (np.abs(found - exact) <= allowed) & np.isfinite(exact)
            )
            assert right.all(), (x[~right], y[~right], found[~right], exact[~right])


@given(seed=st.integers(0, 10**6), decades=st.sampled_from([1e-9, 0.3, 3.0, 300.0]))
def test_random_numbers(seed, decades):
    random = np.random.default_rng(seed)
    x = 10.0 ** random.uniform(-decades, decades, 2000) * random.choice([1.0, 1.0, -1.0], 2000)
    assert_as_numpy(x, np.where(random.random(2000) < 0.3, random.integers(-9, 9, 2000), random.uniform(-30, 30, 2000)))


def test_the_ends_of_the_range():
    x, y = (grid.ravel() for grid in np.meshgrid(ODD, [0.0, 1.0, -1.0, 2.0, -3.0, 0.5, -12.65]))
    usual = ~((x == -math.inf) & (y % 1 != 0))  # there C gives a number for the power, and we NaN as for any x < 0
    usual &= ~((x == 0) & np.signbit(x) & (y < 0))
    assert_as_numpy(x[usual], y[usual])


def test_plain_python_gets_the_same_without_a_warning():
    assert (kit.exp(1000.0), kit.log(0.0), kit.pow(2, -1), kit.exp(0)) == (math.inf, -math.inf, 0.5, 1.0)
