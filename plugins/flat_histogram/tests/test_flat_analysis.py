"""The solver and the analysis of ln Pi, on numbers whose answer is known."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from mcf_flat_histogram.jackknife import joint_error, steadied, variance_of
from mcf_flat_histogram.matrix import CHANCES, TRIALS, ln_pi_of
from mcf_flat_histogram.windows.distribution import Distribution
from mcf_flat_histogram.windows.sums import ALL_TRIALS, ENERGY_SUM, SQUARE_SUM, independent_energies
from mcf_flat_histogram.windows.window import edges_of

quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def tallies_of(chances, trials, reach):
    tallies = np.zeros((len(trials), CHANCES + 2 * reach + 1))
    tallies[:, TRIALS] = trials
    for i, j in zip(*np.nonzero(chances), strict=True):
        tallies[i, CHANCES + reach + j - i] = chances[i, j] * trials[i]
    return tallies


@quick
@given(bins=st.integers(2, 12), reach=st.integers(1, 4), seed=st.integers(0, 999))
def test_the_solver_finds_the_vector_that_the_matrix_leaves_unchanged(bins, reach, seed):
    random, jumps = np.random.default_rng(seed), np.abs(np.subtract.outer(np.arange(bins), np.arange(bins)))
    chances = random.uniform(0.01, 0.1, (bins, bins)) * (jumps > 0) * (jumps <= reach)
    values, vectors = np.linalg.eig((chances + np.diag(1 - chances.sum(axis=1))).T)
    expected = np.abs(vectors[:, values.real.argmax()])
    found = ln_pi_of(tallies_of(chances, random.integers(1, 99, bins), reach))
    np.testing.assert_allclose(np.exp(found), expected / expected.sum(), rtol=1e-9)


def test_the_solver_keeps_the_digits_of_very_unlikely_bins():
    chances = np.eye(50, k=1) * math.exp(-30.0) + np.eye(50, k=-1)
    np.testing.assert_allclose(np.diff(ln_pi_of(tallies_of(chances, np.ones(50), 1))), -30.0, rtol=1e-12)


def test_bins_that_are_not_tied_together_have_no_solution():
    one_way = np.eye(4, k=1) + np.eye(4, k=-1)
    one_way[2, 1] = 0.0
    assert ln_pi_of(tallies_of(0.1 * one_way, np.ones(4), 1)) is None


@quick
@given(least=st.integers(0, 500), width=st.integers(2, 2000), windows=st.none() | st.integers(1, 99))
def test_windows_cover_the_range(least, width, windows):
    edges = edges_of(least, least + width, windows)
    assert (edges[0], edges[-1]) == (least, least + width)
    assert np.diff(edges).min() >= 1


@quick
@given(log_z=st.floats(-30.0, 3.0))
def test_an_ideal_gas_has_one_phase_and_its_own_pressure(log_z):
    numbers = np.arange(100)
    gas = Distribution(0, -special.gammaln(numbers + 1), -2.0 * numbers)
    phase = gas.phase(log_z)
    assert gas.loop() is None and phase.is_contained
    np.testing.assert_allclose([phase.molecules, phase.variance, phase.log_sum], math.exp(log_z), rtol=1e-9)
    assert phase.energy_slope == pytest.approx(-2.0)
    assert gas.log_z_where("log_sum", math.exp(log_z)) == pytest.approx(log_z, abs=1e-9)
    assert not gas.phase(4.3).is_contained


@quick
@given(tilt=st.floats(-3.0, 3.0), width=st.floats(2.0, 8.0))
def test_coexistence_is_by_equal_weight_and_not_equal_height(tilt, width):
    numbers = np.arange(200.0)
    peaks = [-0.5 * ((numbers - mean) / own) ** 2 - math.log(own) for mean, own in ((30, 3.0), (140, width))]
    loop = Distribution(0, np.logaddexp(*peaks) - tilt * numbers, numbers).loop()
    assert loop.log_z == pytest.approx(tilt, abs=1e-9)


def test_an_error_from_few_parts_is_widened_as_students_t_is():
    parts = np.random.default_rng(1).normal(size=(8, 40000))
    replicas = (parts.sum(axis=0) - parts) / 7
    np.testing.assert_allclose(variance_of(replicas), parts.var(axis=0, ddof=1) / 8)
    assert np.std(parts.mean(axis=0) / joint_error(variance_of(replicas)[None], [7])) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("repeats", [1, 25])
def test_energies_that_repeat_themselves_count_once(repeats):
    energies = np.random.default_rng(1).normal(size=(400, 1, 8)).repeat(repeats, axis=2) + 100.0 * np.arange(3)[:, None]
    parts = np.zeros((400, 3, SQUARE_SUM + 1))
    parts[..., ALL_TRIALS], parts[..., ENERGY_SUM] = 8 * repeats, energies.sum(axis=2)
    parts[..., SQUARE_SUM] = np.square(energies).sum(axis=2)
    assert independent_energies(parts) == pytest.approx(400 * 8, rel=4 * math.sqrt(2 / 400))


def test_an_error_far_under_its_neighbours_is_raised_and_none_is_lowered():
    errors = np.array([1.0, 1.0, 1.0, 0.3, 1.0, 1.0, 1.0])
    np.testing.assert_allclose(steadied(errors), [1.0, 1.0, 1.0, 0.9, 1.0, 1.0, 1.0])


def read(path):
    with path.open() as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


@pytest.mark.parametrize("temperature", ["0.70", "1.00", "1.20"])
def test_nists_tables_give_nists_coexistence(reference, temperature):
    name = f"lj_T{temperature}"
    expected = {row["quantity"]: row for row in read(reference / "lnpi/expected.csv") if row["table"] == name}
    ln_pi = np.array([float(row["ln_pi"]) for row in read(reference / f"lnpi/{name}.csv")])
    own = Distribution(0, ln_pi - ln_pi[0], np.zeros(len(ln_pi)))
    log_z, split, _ = own.loop()
    vapour, liquid = own.phase(log_z, 0, split), own.phase(log_z, split)
    found = {"vapour density": vapour.molecules, "liquid density": liquid.molecules}
    for quantity, value in (found | {"saturation pressure": float(temperature) * vapour.log_sum}).items():
        row = expected[quantity]
        assert value / 512 == pytest.approx(float(row["value"]), abs=float(row["standard_error"]))
