"""The pair energy: over nine pairs of atoms, q_a q_b / r + A / r^12 - B / r^6, with A depending on direction.

An oxygen's axis z points away from its carbon. With R the unit vector from atom a to atom b,
c_a = -z_a . R and c_b = z_b . R:

    C-O: A = A_CO + A_011 c / sqrt(3)
    O-O: A = A_OO + A_011 (c_a + c_b) / sqrt(3) + A_110 z_a . z_b / sqrt(3)
             + A_112 (z_a . z_b + 3 c_a c_b) / sqrt(30)

Every distance and projection follows from the four scalar products of the separation and the axes.
"""

import functools
import math
from collections.abc import Callable

from mcf import kit

CLOSEST_CARBONS, CLOSEST_ATOMS = 2.0, 1.5
"""In angstrom. Inside these the energy is infinite: the anisotropic fits have holes below 1.2."""

Offsets = tuple[kit.Vector]
"""Of one oxygen, which gives the axis."""


@kit.inline
def _smaller(first: float, second: float) -> float:
    return first if first < second else second


@kit.inline
def _inverse_roots(first: float, second: float) -> tuple[float, float]:
    """1 / sqrt of two numbers, with one division."""
    first, second = math.sqrt(first), math.sqrt(second)
    reciprocal = 1.0 / (first * second)
    return second * reciprocal, first * reciprocal


@kit.inline
def _twelve_six(inverse: float, a: float, b: float) -> float:
    cube = inverse * inverse * inverse
    return cube * cube * (a * cube * cube - b)


@functools.cache
def formula(anisotropic: bool) -> Callable[..., float]:
    """The energy as `kit.molecule_pair_term` takes it; see `parameters.for_kernel`."""

    @kit.inline
    def carbon_oxygens(r2: float, along: float, bond: float, a: float, b: float, a_011: float) -> kit.Vector:
        """One carbon with the other molecule's oxygens: the energy, the sum of 1/r and the least r^2."""
        base, shift = r2 + bond * bond, 2.0 * bond * along
        near, far = _inverse_roots(base - shift, base + shift)
        a_near = a + a_011 * (bond - along) * near if anisotropic else a
        a_far = a + a_011 * (bond + along) * far if anisotropic else a
        return _twelve_six(near, a_near, b) + _twelve_six(far, a_far, b), near + far, base - abs(shift)

    @kit.inline
    def oxygens(
        r2: float, first: float, second: float, cosine: float, bond: float, repulsion: tuple[float, ...], b: float
    ) -> kit.Vector:
        """The two O-O pairs with z_a . z_b = cosine; `first` and `second` are R . z_a and R . z_b of one."""
        a, a_011, a_parallel, a_product = repulsion
        lever = bond * (1.0 - cosine)
        base, shift = r2 + 2.0 * bond * lever, 2.0 * bond * (second - first)
        plus, minus = _inverse_roots(base + shift, base - shift)
        a_plus = a_minus = a
        if anisotropic:
            a += a_parallel * cosine
            c_a, c_b = lever - first, lever + second
            a_plus = a + plus * (a_011 * (c_a + c_b) + a_product * c_a * c_b * plus)
            c_a, c_b = lever + first, lever - second
            a_minus = a + minus * (a_011 * (c_a + c_b) + a_product * c_a * c_b * minus)
        return _twelve_six(plus, a_plus, b) + _twelve_six(minus, a_minus, b), plus + minus, base - abs(shift)

    def energy(
        separation: kit.Vector, first: Offsets, second: Offsets, bond: float, charge2: float,
        a_cc: float, a_co: float, a_oo: float, b_cc: float, b_co: float, b_oo: float,
        co_011: float, oo_011: float, oo_parallel: float, oo_product: float,
    ) -> float:  # fmt: skip
        r2, scale = kit.dot(separation, separation), 1.0 / bond
        u, v = scale * kit.dot(separation, first[0]), scale * kit.dot(separation, second[0])
        cosine, repulsion = scale * scale * kit.dot(first[0], second[0]), (a_oo, oo_011, oo_parallel, oo_product)
        carbons = 1.0 / math.sqrt(r2)
        one, other = carbon_oxygens(r2, u, bond, a_co, b_co, co_011), carbon_oxygens(r2, v, bond, a_co, b_co, co_011)
        alike = oxygens(r2, u, v, cosine, bond, repulsion, b_oo)
        opposed = oxygens(r2, u, -v, -cosine, bond, repulsion, b_oo)
        coulomb = charge2 * (carbons - 0.5 * (one[1] + other[1]) + 0.25 * (alike[1] + opposed[1]))
        total = coulomb + _twelve_six(carbons, a_cc, b_cc) + one[0] + other[0] + alike[0] + opposed[0]
        closest = _smaller(_smaller(one[2], other[2]), _smaller(alike[2], opposed[2]))
        return total if (r2 >= CLOSEST_CARBONS**2) & (closest >= CLOSEST_ATOMS**2) else math.inf

    return energy
