"""The equation of state of Peng and Robinson (Ind. Eng. Chem. Fundam. 15, 59 (1976)), without binary parameters."""

import math
from collections.abc import Sequence
from typing import Annotated, NamedTuple

import attrs
import numpy as np

from mcf import kit

PASCAL = 1e-5 / kit.units.PRESSURE.factor
CRITICAL_VOLUME = 3.9514
"""In units of the covolume b."""
_ROOT_TWO = math.sqrt(2.0)


@attrs.frozen(kw_only=True)
class CriticalPoint:
    """What the equation knows of one substance."""

    temperature: kit.Temperature
    """The critical temperature."""
    pressure: Annotated[float, kit.units.PRESSURE, kit.Limits(above=0)]
    """The critical pressure."""
    acentric_factor: Annotated[float, kit.Limits(least=-1, most=3)]
    """Pitzer's omega."""


# In K and Pa, from the reference equations of state as CoolProp has them (Bell et al., Ind. Eng. Chem. Res. 53,
# 2498 (2014)).
_MEASURED = {
    ("co2", "carbon dioxide"): (304.1282, 7377300.0, 0.22394),
    ("ch4", "methane"): (190.564, 4599200.0, 0.01142),
    ("n2", "nitrogen"): (126.192, 3395800.0, 0.0372),
    ("o2", "oxygen"): (154.599, 5046400.0, 0.0222),
    ("h2", "hydrogen"): (33.145, 1296400.0, -0.219),
    ("h2o", "water"): (647.096, 22064000.0, 0.3443),
    ("he", "helium"): (5.1953, 228320.0, -0.3836),
    ("ar", "argon"): (150.687, 4863000.0, -0.00219),
    ("kr", "krypton"): (209.48, 5525000.0, -0.00089),
    ("xe", "xenon"): (289.733, 5842000.0, 0.00363),
}
KNOWN = {
    name: CriticalPoint(temperature=kelvin, pressure=PASCAL * pascal, acentric_factor=omega)
    for names, (kelvin, pascal, omega) in _MEASURED.items()
    for name in names
}
"""By name, in lower case."""


class Phase(NamedTuple):
    """One phase of a mixture."""

    fugacity_coefficients: kit.Array
    compressibility: float
    """Z = p V / (N k T)"""
    is_liquid: bool


def stable_phase(points: Sequence[CriticalPoint], fractions: kit.Array, temperature: float, pressure: float) -> Phase:
    """Of the roots of the cubic at this composition, the one with the least Gibbs energy."""
    hot, dense, omega = np.array([(one.temperature, one.pressure, one.acentric_factor) for one in points]).T
    kappa = 0.37464 + 1.54226 * omega - 0.26992 * omega**2
    alpha = (1.0 + kappa * (1.0 - np.sqrt(temperature / hot))) ** 2
    root_a = np.sqrt(0.45724 * alpha * (hot / temperature) ** 2 * pressure / dense)
    own_b = 0.07780 * hot / temperature * pressure / dense
    a, b = float(fractions @ root_a) ** 2, float(fractions @ own_b)

    def logarithms(z: float) -> kit.Array:
        attraction = (2.0 * root_a * math.sqrt(a) - a * own_b / b) / (2.0 * _ROOT_TWO * b)
        spread = math.log1p(2.0 * _ROOT_TWO * b / (z + (1.0 - _ROOT_TWO) * b))
        return np.asarray(own_b / b * (z - 1.0) - math.log(z - b) - attraction * spread)

    roots = np.roots([1.0, b - 1.0, a - 3.0 * b * b - 2.0 * b, b**3 + b * b - a * b])
    real = roots.real[(np.abs(roots.imag) <= 1e-7 * np.abs(roots)) & (roots.real > b)]
    z = min(real.tolist(), key=lambda z: float(fractions @ logarithms(z)), default=math.nan)
    if not (math.isfinite(z) and np.abs(logarithms(z)).max() < 100.0):
        raise kit.InputError("this is far beyond what Peng-Robinson can describe: give a fugacity", "pressure")
    return Phase(np.exp(logarithms(z)), z, z < CRITICAL_VOLUME * b and temperature < float(fractions @ hot))


def partial_pressures(points: Sequence[CriticalPoint], fugacities: kit.Array, temperature: float) -> kit.Array | None:
    """Of the gas that has these fugacities. None if no gas has them."""
    pressures = fugacities
    for _ in range(500):
        total = float(pressures.sum())
        try:
            phase = stable_phase(points, pressures / total, temperature, total)
        except kit.InputError:
            return None
        if phase.is_liquid:
            return None
        misses = fugacities / (phase.fugacity_coefficients * pressures)
        if np.abs(misses - 1.0).max() < 1e-12:
            return pressures
        pressures = pressures * misses ** min(1.0, 1.0 / phase.compressibility)  # d ln f / d ln p = Z
    return None
