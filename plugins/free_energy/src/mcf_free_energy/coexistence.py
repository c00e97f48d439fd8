"""Phase equilibria from free energies along isotherms: equal pressure and equal chemical potential."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from mcf import kit

ISING_EXPONENT, MEAN_FIELD_EXPONENT = 0.32, 0.5
"""A finite box's exponent lies between these."""
FITTED_AT, ISING_AT = (0.96, 0.9725, 0.985), (0.947, 0.96)
"""The binodal points behind the critical point, as shares of the temperature at which the fit's loop closes.

They are Hasegawa and Ohno's: 1900, 1925 and 1950 K, or 1875 and 1900 K, of 1980 K.
"""


class Branch(NamedTuple):
    """A mechanically stable stretch of an isotherm, in rising order."""

    density: kit.Array
    pressure: kit.Array
    """P / kT"""
    potential: kit.Array
    """mu / kT, with the thermal wavelength as the unit of length."""


class Equilibrium(NamedTuple):
    """Two phases that coexist."""

    lighter: float
    denser: float
    pressure: float
    """P / kT"""
    potential: float


def branches(excess: Polynomial, densities: kit.Array) -> list[Branch]:
    """Split an isotherm of F_ex / NkT where its pressure falls with density."""
    compression = densities * excess.deriv()(densities)
    pressure, potential = densities * (1.0 + compression), np.log(densities) + excess(densities) + compression
    edges = np.flatnonzero(np.diff(np.diff(pressure) > 0, prepend=False, append=False)).reshape(-1, 2)
    return [Branch(densities[a : b + 1], pressure[a : b + 1], potential[a : b + 1]) for a, b in edges]


def fluid_grid(densest: float) -> kit.Array:
    """Fine enough for linear interpolation, down to the thinnest vapour."""
    return np.append(np.geomspace(1e-14, 0.03, 1500, endpoint=False), np.linspace(0.03, 1.0, 2500)) * densest


def coexist(lighter: Branch, denser: Branch) -> Equilibrium | None:
    """Where the denser phase takes over as the chemical potential rises, if it does within both branches."""
    shared = (lighter.potential > denser.potential[0]) & (lighter.potential < denser.potential[-1])
    potentials = lighter.potential[shared]
    advantage = np.interp(potentials, denser.potential, denser.pressure) - lighter.pressure[shared]
    crossings = np.flatnonzero((advantage[:-1] < 0) & (advantage[1:] >= 0))
    if not len(crossings):
        return None
    pair = slice(crossings[0], crossings[0] + 2)
    potential = float(np.interp(0.0, advantage[pair], potentials[pair]))

    def at(branch: Branch, values: kit.Array) -> float:
        return float(np.interp(potential, branch.potential, values))

    return Equilibrium(
        at(lighter, lighter.density), at(denser, denser.density), at(lighter, lighter.pressure), potential
    )


def binodal(fluid: list[Branch]) -> Equilibrium | None:
    """The vapour with the liquid. Any branch between is an artefact of the fit."""
    return coexist(fluid[0], fluid[-1]) if len(fluid) > 1 else None


def boundary(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The temperature between `low` and `high` above which `holds` turns false."""
    for _ in range(14):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return 0.5 * (low + high)


def critical_point(
    temperatures: kit.Array, points: list[Equilibrium], exponent: float | None
) -> tuple[float, float, float]:
    """T_c, rho_c and the exponent, from width ~ (T_c - T)^exponent and a straight diameter."""
    from scipy import optimize

    widths = np.array([point.denser - point.lighter for point in points])

    def curvature(trial: float) -> float:
        return float(np.polyfit(temperatures - temperatures[0], (widths / widths[0]) ** (1.0 / trial), 2)[0])

    if exponent is None:
        low, high = ISING_EXPONENT, MEAN_FIELD_EXPONENT
        if curvature(low) * curvature(high) < 0:
            exponent = optimize.brentq(curvature, low, high)
        else:  # Noisy widths fit no law in the range, and get the nearer end.
            exponent = low if curvature(low) < 0 else high
    slope, intercept = np.polyfit(temperatures, widths ** (1.0 / exponent), 1)
    diameter = np.polyfit(temperatures, [0.5 * (point.denser + point.lighter) for point in points], 1)
    return -intercept / slope, float(np.polyval(diameter, -intercept / slope)), exponent
