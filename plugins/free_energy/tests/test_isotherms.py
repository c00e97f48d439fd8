"""Fits to made-up boxes of a van der Waals fluid, whose binodal is known."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from mcf_free_energy import coexistence
from mcf_free_energy.fluid import Fluid
from mcf_free_energy.isotherms import Isotherms
from mcf_free_energy.samples import Measured

TEMPERATURE, MOLECULES = 0.8, 256
EXCESS = Polynomial([0, 1 / 3 - 9 / (8 * TEMPERATURE), *(3.0**-n / n for n in range(2, 200))])
DENSITIES = np.linspace(0.05, 2.2, 20)


def saturated(excess):
    return coexistence.binodal(coexistence.branches(excess, coexistence.fluid_grid(2.2)))


def box_excess(densities):
    """With the term ln(S) / 2N; and where the fluid is unstable, down by up to half the way to the common tangent."""
    both = saturated(EXCESS)
    stiffness = 1 + 2 * densities * EXCESS.deriv()(densities) + densities**2 * EXCESS.deriv(2)(densities)
    height = np.log(densities) - 1 + EXCESS(densities) - both.potential + both.pressure / densities
    size = np.log(np.maximum(stiffness, 0.1)) / (2 * MOLECULES)
    return EXCESS(densities) - size - 0.5 * height * np.tanh(np.minimum(stiffness, 0) / 0.3) ** 2


class Boxes(Fluid):
    def __init__(self, random, noise):
        self.molecules, self.errors = MOLECULES, noise * np.array([[0.003], [0.03]]) * np.ones(len(DENSITIES))
        self.coefficients = lambda temperature: (EXCESS.coef[1], 2 * EXCESS.coef[2])
        slopes = (box_excess(DENSITIES * 1.001) - box_excess(DENSITIES / 1.001)) / 0.002
        self.data = random.normal([box_excess(DENSITIES), slopes], self.errors)

    def draw(self, random=None, widening=1.0):
        return self.data if random is None else random.normal(self.data, widening * self.errors)

    def points(self, temperature, data):
        return DENSITIES, *map(Measured, data, self.errors)


def misses(seed, noise):
    """Of both densities: as they are, and in their errors."""
    random = np.random.default_rng(seed)
    isotherms = Isotherms(Boxes(random, noise), [TEMPERATURE], None)
    draws = [isotherms.draw(), *(isotherms.draw(random) for _ in range(20))]
    found, *others = (np.array(saturated(isotherms.at(TEMPERATURE, one).excess)[:2]) for one in draws)
    miss = found - saturated(EXCESS)[:2]
    return SimpleNamespace(absolute=miss, scaled=miss / np.sqrt(np.mean((others - found) ** 2, axis=0)))


def test_half_separated_boxes_spoil_a_plain_fit_and_not_ours():
    boxes = Boxes(np.random.default_rng(0), 0.1)
    plain = boxes.fit(TEMPERATURE, DENSITIES, Measured(boxes.data[0], boxes.errors[0]), None, 6)[0]
    ours = misses(0, 0.1)
    assert abs(saturated(plain).lighter - saturated(EXCESS).lighter) > 5 * abs(ours.absolute[0])
    assert np.abs(ours.scaled).max() < 3


def test_the_errors_match_the_misses():
    scaled = np.array([misses(seed, 1.0).scaled for seed in range(16)])
    # Sixteen seeds know a root mean square to 18 %, and the allowances for the box's size only widen the errors.
    assert np.sqrt(np.mean(scaled**2, axis=0)) == pytest.approx([0.95, 0.95], abs=0.6)
