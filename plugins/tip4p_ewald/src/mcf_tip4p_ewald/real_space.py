"""The real-space part: q_a q_b erfc(alpha r) / r between sites of different molecules.

The library's erfc does not vectorise. With x = 2 (r / r_c)^2 - 1, erf(alpha r) r_c / r is an entire
function of x, so a short polynomial gives it to any accuracy.
"""

import functools
import math
from typing import Any

import numpy as np

from mcf import kit
from mcf_tip4p_ewald.split import Split, charged_extent

LENGTHS = (14, 18, 24, 40)
"""Numbers of coefficients for which kernels are compiled."""


class _RealSpace(kit.Struct):
    charges: kit.Floats2
    """By species and site, times the square root of the Coulomb constant."""
    cutoff: float
    width_fraction: float
    screen: kit.Floats
    slope: kit.Floats
    """The coefficients of the polynomial's derivative."""


def _screening(product: float, tolerance: float) -> kit.Array:
    """Coefficients in x of erf(product sqrt(t)) / sqrt(t), where t = (x + 1) / 2."""
    from scipy.special import erf

    def exact(x: Any) -> Any:
        root = np.sqrt(0.5 * (x + 1.0))
        return erf(product * root) / root

    grid = np.cos(np.linspace(0.0, math.pi, 400, endpoint=False))
    for length in LENGTHS:
        coefficients = np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(exact, length - 1))
        if np.abs(np.polynomial.polynomial.polyval(grid, coefficients) - exact(grid)).max() < tolerance:
            return np.pad(coefficients, (0, length - len(coefficients)))
    raise kit.InputError(f"alpha times the real cutoff is {product:.3g}; more than 6 gains nothing: lower one", "alpha")


@functools.cache
def _kernel(length: int, is_virial: bool) -> Any:
    @kit.inline
    def polynomial(coefficients: kit.Floats, x: float) -> float:
        """Even and odd powers in two chains, which the processor overlaps."""
        even, odd, square = coefficients[length - 2], coefficients[length - 1], x * x
        for power in range(length // 2 - 1):
            even = even * square + coefficients[length - 4 - 2 * power]
            odd = odd * square + coefficients[length - 3 - 2 * power]
        return even + odd * x

    @kit.inline
    def over_neighbours(data: _RealSpace, pose: kit.Pose, site: int, batch: kit.Batch, other: int) -> float:
        cutoff = max(data.cutoff, data.width_fraction * batch.width)
        scale, limit, reciprocal = 2.0 / cutoff**2, cutoff**2 * (1.0 - 1e-11), 1.0 / cutoff
        follows = 1.0 if data.width_fraction else 0.0
        centre = kit.vector(pose.centre)
        point = kit.add(centre, kit.vector(pose.offsets[site]))
        sites, centres, screen, slope = batch.sites[other], batch.centres, data.screen, data.slope
        total = 0.0
        for k in range(batch.size):
            gap = kit.subtract((sites[0, k], sites[1, k], sites[2, k]), point)
            r2 = kit.dot(gap, gap)
            x, bare = scale * r2 - 1.0, 1.0 / math.sqrt(r2)
            value = bare - reciprocal * polynomial(screen, x)
            if is_virial:
                force = bare + 2.0 * reciprocal * (x + 1.0) * polynomial(slope, x)  # -r du/dr
                along = kit.dot(gap, kit.subtract((centres[0, k], centres[1, k], centres[2, k]), centre)) / r2
                # Where alpha follows the box, its change adds u + r du/dr.
                value = force * along + follows * (value - force)
            total += value if r2 < limit else 0.0
        return total

    def ewald_real(data: _RealSpace, pose: kit.Pose, batch: kit.Batch) -> float:
        total = 0.0
        for site in range(pose.site_count):
            for other in range(batch.site_count):
                product = data.charges[pose.species, site] * data.charges[batch.species, other]
                if product:
                    total += product * over_neighbours(data, pose, site, batch, other)
        return total

    return kit.kernel(ewald_real)


def real_space_term(setup: kit.Setup, charges: kit.Floats2, split: Split, width: float, tolerance: float) -> kit.Term:
    """`width` is that of the box if the cutoff follows it, and otherwise zero."""
    screen = _screening(split.alpha * split.real_cutoff, tolerance)
    data = _RealSpace(
        charges=charges,
        cutoff=0.0 if width else split.real_cutoff,
        width_fraction=split.real_cutoff / width if width else 0.0,
        screen=screen,
        slope=np.append(screen[1:] * np.arange(1, len(screen)), 0.0),
    )
    return kit.Term(
        name="ewald_real",
        data=data,
        pair=_kernel(len(screen), False),
        pair_virial=_kernel(len(screen), True),
        cutoff=data.cutoff,
        width_fraction=data.width_fraction,
        margin=2.0 * charged_extent(setup),
    )
