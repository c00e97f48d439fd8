"""The real-space part: q_a q_b (1 / r - L(r)) between sites of different molecules.

Library functions such as erfc do not vectorise. The smooth part L is an entire function of
x = 2 (r / r_c)^2 - 1, so a short polynomial gives it to any accuracy.
"""

import functools
import math
from typing import Any

import numpy as np

from mcf import kit
from mcf_tip4p_ewald.screens import Screen, charge_share, size_in
from mcf_tip4p_ewald.split import charged_extent

NO_STEP = 1e-4
"""The share of 1 / r that may be left at the cutoff. Its impulse is then lost in the error of the sum itself."""
CHARGE_PAIR_COST = 1.0
"""In nanoseconds."""


class _RealSpace(kit.Struct):
    charges: kit.Floats2
    """By species and site, times the square root of the Coulomb constant."""
    screen: Screen
    slope: kit.Floats
    """The coefficients of the polynomial's derivative."""


@functools.cache
def _kernel(length: int, is_virial: bool, is_coupled: bool = False) -> Any:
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
        cutoff = data.screen.cutoff * size_in(data.screen, batch.width)
        scale, limit, reciprocal = 2.0 / cutoff**2, kit.squared_cutoff(cutoff), 1.0 / cutoff
        follows = 1.0 if data.screen.width else 0.0
        centre = kit.vector(pose.centre)
        point = kit.add(centre, kit.vector(pose.offsets[site]))
        sites, centres, smooth, slope = batch.sites[other], batch.centres, data.screen.polynomial, data.slope
        total = 0.0
        for k in range(batch.size):
            gap = kit.subtract((sites[0, k], sites[1, k], sites[2, k]), point)
            r2 = kit.dot(gap, gap)
            x, bare = scale * r2 - 1.0, 1.0 / math.sqrt(r2)
            value = bare - reciprocal * polynomial(smooth, x)
            if is_virial:
                force = bare + 2.0 * reciprocal * (x + 1.0) * polynomial(slope, x)  # -r du/dr
                along = kit.dot(gap, kit.subtract((centres[0, k], centres[1, k], centres[2, k]), centre)) / r2
                # Where the split follows the box, its change adds u + r du/dr.
                value = force * along + follows * (value - force)
            total += value if r2 < limit else 0.0
        return total

    def ewald_real(data: _RealSpace, pose: kit.Pose, batch: kit.Batch) -> float:
        total, share = 0.0, charge_share(pose) if is_coupled else 1.0
        own, others = data.charges[pose.species, pose.first_site :], data.charges[batch.species, batch.first_site :]
        for site in range(pose.site_count if share else 0):
            for other in range(batch.site_count):
                product = own[site] * others[other]
                if product:
                    total += product * over_neighbours(data, pose, site, batch, other)
        return share * total

    return kit.kernel(ewald_real)


def real_space_term(setup: kit.Setup, charges: kit.Floats2, screen: Screen) -> kit.Term:
    """The term for this split."""
    length = len(screen.polynomial)
    slope = np.append(screen.polynomial[1:] * np.arange(1, length), 0.0)
    return kit.Term(
        name="ewald_real",
        data=_RealSpace(charges=charges, screen=screen, slope=slope),
        pair=_kernel(length, False),
        coupled=_kernel(length, False, True),
        pair_virial=_kernel(length, True),
        cutoff=0.0 if screen.width else screen.cutoff,
        width_fraction=screen.cutoff / screen.width if screen.width else 0.0,
        margin=2.0 * charged_extent(setup),
        sites=np.nonzero(charges)[1].tolist(),
        short_range_pairs=(),
        handles={"flexible"},
        pair_cost=CHARGE_PAIR_COST * (np.count_nonzero(charges) / len(charges)) ** 2,
        continuous=abs(1.0 - screen.polynomial.sum()) < NO_STEP,
    )
