import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from mcf_free_energy.diagram import Diagram

RELAXED = 2.6
"""The density at which the crystal's springs are slack."""


def van_der_waals():
    """A fluid whose critical temperature and density are 1."""

    def fit(temperature, energies, degree):
        return Polynomial([0, 1 / 3 - 9 / (8 * temperature), *(3.0**-n / n for n in range(2, 200))]), 0.0

    return SimpleNamespace(draw=lambda random: None, points=lambda *state: (np.array([2.3]),), fit=fit)


def crystal(cohesion, stretched_above=math.inf):
    """When it is stretched, it is known only at pressures below the vapour's."""
    return SimpleNamespace(
        draw=lambda random: None,
        densities=lambda t: (2.3, 2.5) if t > stretched_above else (2.5, 2.8),
        isotherm=lambda t, surface: 8.0 - cohesion / t + 20.0 * Polynomial([-RELAXED, 1.0]) ** 2,
    )


def diagram(solid):
    return Diagram(van_der_waals(), solid, 5, [0.7, 1.1])


def test_the_vapour_meets_the_crystal_and_the_liquid_at_one_pressure_at_the_triple_point():
    found = diagram(crystal(8.0))
    assert found.has_liquid is True
    lines = found.lines(found.triple)
    assert lines["sublimation"][0].pressure == pytest.approx(lines["vapor_liquid"][0].pressure, rel=1e-3)


def test_a_strongly_bound_crystal_leaves_no_liquid():
    assert diagram(crystal(12.0)).has_liquid is False


def test_a_crystal_that_is_unknown_near_the_critical_point_does_not_rule_out_the_liquid():
    assert diagram(crystal(8.0, stretched_above=0.95)).has_liquid is None
