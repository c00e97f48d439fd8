"""The two ways to split 1/r into a smooth part, summed over wave vectors, and a short-range rest.

A window w(u), even and of unit area, gives the smooth part L(r) = (2 / r) int_0^r w du, whose Fourier
transform is 4 pi W(k) / k^2 with W that of the window. Ewald's window is a Gaussian. A Kaiser-Bessel
window, I0(beta sqrt(1 - (u / r_c)^2)), ends at the cutoff and has next to nothing beyond k = beta / r_c. At
equal error it needs about 0.6 of the k r_c, and so a quarter of the wave vectors.
"""

import math

import attrs
import numpy as np

from mcf import kit

LENGTHS = (10, 12, 14, 18, 24, 40)
"""Numbers of coefficients for which real-space kernels are compiled."""


@attrs.frozen(kw_only=True)
class Split:
    """The parameters of a sum: `alpha` for a Gaussian window, or `beta` for a Kaiser-Bessel one."""

    real_cutoff: float
    k_cutoff: float
    tolerance: float
    """Of the polynomial that stands for r_c L(r)."""
    alpha: float = 0.0
    beta: float = 0.0

    @property
    def stretch_allowed(self) -> float:
        """How much one axis may grow against the cutoff, which shortens the longest wave vectors."""
        return 1.005 * self.k_cutoff * self.real_cutoff / self.beta if self.beta else 1.05

    def describe(self) -> str:
        """For the user."""
        return f"a Kaiser-Bessel window with beta = {self.beta:.4g}" if self.beta else f"alpha = {self.alpha:.4g}"

    def smooth_part(self, x: kit.Array) -> kit.Array:
        """r_c L(r), with x = 2 (r / r_c)^2 - 1."""
        nodes, weights = np.polynomial.legendre.leggauss(64)
        squares = np.outer(0.5 * (x + 1.0), nodes**2)
        if self.beta:
            return np.i0(self.beta * np.sqrt(1.0 - squares)) @ weights * 0.5 * self.beta / math.sinh(self.beta)
        product = self.alpha * self.real_cutoff
        return np.exp(-(product**2) * squares) @ weights * product / math.sqrt(math.pi)

    def polynomial(self) -> kit.Array:
        """`smooth_part` in powers of x. It is exact at both ends, so that a rest that ends at zero still does."""
        grid = np.cos(np.linspace(0.0, math.pi, 200))
        exact = self.smooth_part(grid)
        for length in LENGTHS:
            nodes = np.cos(np.linspace(0.0, math.pi, length))
            series = np.polynomial.chebyshev.chebfit(nodes, self.smooth_part(nodes), length - 1)
            coefficients = np.polynomial.chebyshev.cheb2poly(series)
            if np.abs(np.polynomial.polynomial.polyval(grid, coefficients) - exact).max() < self.tolerance:
                return np.pad(coefficients, (0, length - len(coefficients)))
        product = self.alpha * self.real_cutoff
        raise kit.InputError(
            f"alpha times the real cutoff is {product:.3g}; more than 6 gains nothing: lower one", "alpha"
        )


class Screen(kit.Struct):
    """A `Split` as kernels see it."""

    alpha: float
    beta: float
    cutoff: float
    width: float
    """If the split grows and shrinks with the box, the width at which it has these parameters. Otherwise zero."""
    polynomial: kit.Floats


def screen_of(split: Split, width: float) -> Screen:
    """See `Screen.width`."""
    return Screen(
        alpha=split.alpha, beta=split.beta, cutoff=split.real_cutoff, width=width, polynomial=split.polynomial()
    )


@kit.inline
def charge_share(pose: kit.Pose) -> float:
    """Of a fractional molecule's charges. They rise only once its core is whole, or they would fall onto others."""
    return max(0.0, 2.0 * pose.coupling - 1.0)


@kit.inline
def size_in(screen: Screen, width: float) -> float:
    """The factor on all lengths of the split, in a box of this width."""
    return width / screen.width if screen.width else 1.0


@kit.inline
def smooth_at(screen: Screen, distance: float) -> float:
    """L(r)"""
    if screen.alpha:
        return math.erf(screen.alpha * distance) / distance if distance else 2.0 * screen.alpha / math.sqrt(math.pi)
    if distance >= screen.cutoff:
        return 1.0 / distance
    x, total = 2.0 * (distance / screen.cutoff) ** 2 - 1.0, 0.0
    for power in range(len(screen.polynomial) - 1, -1, -1):
        total = total * x + screen.polynomial[power]
    return total / screen.cutoff


@kit.inline
def spectrum_at(screen: Screen, k2: float) -> float:
    """W(k): for Kaiser-Bessel (sinh z / z) / (sinh beta / beta), with z^2 = beta^2 - (k r_c)^2."""
    if screen.alpha:
        return math.exp(-0.25 * k2 / screen.alpha**2)
    square = screen.beta**2 - k2 * screen.cutoff**2
    z = max(math.sqrt(abs(square)), 1e-10)
    return (math.sinh(z) if square > 0.0 else math.sin(z)) / z * screen.beta / math.sinh(screen.beta)
