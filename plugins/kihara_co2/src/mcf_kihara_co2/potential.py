"""Two rods with a Mie potential at their closest approach, and point quadrupoles at their centres."""

import functools
import math
from collections.abc import Callable

from mcf import kit

NUDGE = 2e-6
"""The relative step of the virial's central difference."""

Offsets = tuple[kit.Vector]
"""Of one oxygen, which gives the axis."""


@kit.inline
def _clamp(value: float, bound: float) -> float:
    value = value if value < bound else bound
    return value if value > -bound else -bound


@kit.inline
def rod_distance_squared(r2: float, along_first: float, along_second: float, cosine: float, half: float) -> float:
    """The least |R + t u2 - s u1|^2 for s and t within +-half, from R^2, R.u1, R.u2 and u1.u2.

    Take s from the unbounded minimum, then the best t for it and the best s for that, clamping
    each. For parallel rods any first s does, so they need no case of their own.
    """
    sine2 = 1.0 - cosine * cosine
    s = _clamp((along_first - cosine * along_second) / (sine2 if sine2 > 1e-30 else 1e-30), half)
    t = _clamp(s * cosine - along_second, half)
    s = _clamp(t * cosine + along_first, half)
    return r2 + s * (s - 2.0 * along_first) + t * (t + 2.0 * (along_second - s * cosine))


@functools.cache
def _half_power(exponent: int) -> Callable[[float], float]:
    """x^(exponent / 2) by multiplications and at most one square root, which vectorise."""
    whole = exponent // 2
    if exponent % 2:
        return kit.inline(lambda x: x**whole * math.sqrt(x))
    return kit.inline(lambda x: x**whole)


@functools.cache
def formulas(n: int, m: int) -> tuple[Callable[..., float], Callable[..., float]]:
    """The energy and the virial for the exponents n > m, as `kit.molecule_pair_term` takes them."""
    repulsive, attractive = _half_power(n), _half_power(m)

    @kit.inline
    def stretched(
        separation: kit.Vector, first: Offsets, second: Offsets, parameters: tuple[float, ...], stretch: float
    ) -> float:
        """The energy at `stretch` times the separation, in the zone of the separation itself."""
        bond, half, depth, rho0, quadrupole2, core_range = parameters
        r2, scale = kit.dot(separation, separation), stretch / bond
        near = r2 < kit.squared_cutoff(core_range)
        r2 *= stretch * stretch
        a, b = scale * kit.dot(separation, first[0]), scale * kit.dot(separation, second[0])
        cosine = kit.dot(first[0], second[0]) * (1.0 / bond**2)
        rods = rod_distance_squared(r2, a, b, cosine, half)
        distance2 = rods if near else r2
        reciprocal = 1.0 / (r2 * distance2)  # one division serves both distances
        x, inverse2 = rho0 * rho0 * r2 * reciprocal, distance2 * reciprocal
        core = depth / (n - m) * ((m * repulsive(x) if near else 0.0) - n * attractive(x))
        c1c1, c2c2, c1c2 = a * a * inverse2, b * b * inverse2, a * b * inverse2
        angular = 1.0 - 5.0 * (c1c1 + c2c2) - 15.0 * c1c2 * c1c2 + 2.0 * (cosine - 5.0 * c1c2) ** 2
        energy = core + 0.75 * quadrupole2 * angular * inverse2 * inverse2 * math.sqrt(inverse2)
        return energy if distance2 > 1e-10 else math.inf

    def energy(
        separation: kit.Vector, first: Offsets, second: Offsets, bond: float, half: float, depth: float, rho0: float,
        quadrupole2: float, core_range: float,
    ) -> float:  # fmt: skip
        return stretched(separation, first, second, (bond, half, depth, rho0, quadrupole2, core_range), 1.0)

    def virial(
        separation: kit.Vector, first: Offsets, second: Offsets, bond: float, half: float, depth: float, rho0: float,
        quadrupole2: float, core_range: float,
    ) -> float:  # fmt: skip
        parameters = bond, half, depth, rho0, quadrupole2, core_range
        smaller = stretched(separation, first, second, parameters, 1.0 - NUDGE)
        return (smaller - stretched(separation, first, second, parameters, 1.0 + NUDGE)) / (2.0 * NUDGE)

    return energy, virial
