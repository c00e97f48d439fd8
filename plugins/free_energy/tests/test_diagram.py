import math
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from mcf_free_energy import coexistence
from mcf_free_energy.diagram import Diagram

RELAXED = 2.6
"""The density at which the crystal's springs are slack."""


def van_der_waals(temperature):
    """The excess free energy of a fluid whose critical temperature and density are 1."""
    return Polynomial([0, 1 / 3 - 9 / (8 * temperature), *(3.0**-n / n for n in range(2, 200))])


def saturated(temperature):
    return coexistence.binodal(coexistence.branches(van_der_waals(temperature), coexistence.fluid_grid(2.4)))


def test_the_binodal_and_critical_point_of_van_der_waals():
    point = saturated(0.9)
    assert (point.lighter, point.denser, point.pressure * 0.9 * 8 / 3) == pytest.approx(
        (0.4257, 1.6573, 0.6470), abs=1e-4
    )
    assert saturated(1.01) is None
    temperatures = np.array(coexistence.FITTED_AT)
    found = coexistence.critical_point(temperatures, [saturated(t) for t in temperatures], None)
    assert found[:2] == pytest.approx((1.0, 1.0), abs=0.002)
    # The width is 4 sqrt(t) (1 - 0.294 t), so at t near 0.03 the effective exponent is a little under a half.
    assert 0.47 < found[2] < 0.5


@pytest.mark.parametrize(("true", "fitted"), [(0.2, 0.32), (0.4, 0.4), (0.8, 0.5)])
def test_a_critical_exponent_stays_in_its_range(true, fitted):
    temperatures = np.array(coexistence.FITTED_AT)
    points = [coexistence.Equilibrium(1 - (1 - t) ** true, 1 + (1 - t) ** true, 0, 0) for t in temperatures]
    assert coexistence.critical_point(temperatures, points, None)[2] == pytest.approx(fitted)


def crystal(cohesion, stretched_above=math.inf):
    """When it is stretched, it is known only at pressures below the vapour's."""
    return SimpleNamespace(
        draw=lambda random: None,
        densities=lambda t: (2.3, 2.5) if t > stretched_above else (2.5, 2.8),
        isotherm=lambda t, surface: 8.0 - cohesion / t + 20.0 * Polynomial([-RELAXED, 1.0]) ** 2,
    )


def diagram(solid):
    fluid = SimpleNamespace(
        draw=lambda random: None, at=lambda t, sample: SimpleNamespace(excess=van_der_waals(t), densest=2.3)
    )
    return Diagram(fluid, solid, [0.7, 1.1])


def test_the_vapour_meets_the_crystal_and_the_liquid_at_one_pressure_at_the_triple_point():
    found = diagram(crystal(8.0))
    assert found.has_liquid is True
    lines = found.lines(found.triple)
    assert lines["sublimation"][0].pressure == pytest.approx(lines["vapor_liquid"][0].pressure, rel=1e-3)


def test_a_strongly_bound_crystal_leaves_no_liquid():
    assert diagram(crystal(12.0)).has_liquid is False


def test_a_crystal_that_is_unknown_near_the_critical_point_does_not_rule_out_the_liquid():
    assert diagram(crystal(8.0, stretched_above=0.95)).has_liquid is None
