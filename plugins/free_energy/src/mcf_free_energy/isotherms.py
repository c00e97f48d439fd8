"""The bulk fluid's isotherms, fitted to the free energies and pressures of a small box.

Four things part the two, and each is removed or enters the errors:

- A box of N molecules has an extra ln(S) / 2N in F / NkT, where S = kT (d rho / dP) is the compressibility.
- The layers of a dense liquid fit the box better at some densities than at others. That ripple counts as an error.
- Between the coexisting densities the box starts to separate, which lowers its free energy. Such a point lies
  somewhere between the uniform fluid's curve and the common tangent, so that gap counts as its error.
- No degree of the polynomial is the right one. The isotherm is a mean over degrees, weighted by Akaike's criterion,
  and each resample takes one of them by the same weights.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from mcf import kit
from mcf_free_energy.coexistence import binodal, branches, fluid_grid
from mcf_free_energy.fluid import Fluid, Points
from mcf_free_energy.samples import Measured

DEGREES = (7, 8, 9, 10)
"""Lower ones are too stiff to follow both phases near the critical point, although their chi^2 does not show it."""
ROUGH_DEGREES = (5, 6)
"""Of the fits that the corrections come from. The second has the corrections of the first."""
NEAR_CRITICAL = 0.5
"""Times 1 / N: the error of the term ln(S) / 2N where S is as large as the box allows."""
LAYERED = 0.04
"""The S of a liquid near its triple point. Its ripple is 1 / N, and that of a softer fluid less in proportion.

At that point the pressures of 256 and of 500 Lennard-Jones atoms differ by so much.
"""
RIPPLE, STEP = 10.0, 0.05
"""The ripple's wavenumber in ln(rho); and the step over which the slope of ln(S) is taken."""


class Sample(NamedTuple):
    """The data as measured, or one resample of them."""

    data: Sequence[kit.Array]
    degrees: Mapping[int, float]
    """The weight of each."""
    separation: float = 0.0
    """How far the boxes are taken to have gone towards the common tangent, from 0 to 1."""
    ripple: complex = 0j
    """The height and the phase of the ripple, in its errors."""


class Isotherm(NamedTuple):
    """F_ex / NkT against the density."""

    excess: Polynomial
    densest: float
    squares: float
    """chi^2"""
    freedom: int
    shares: kit.Array
    """For each point: the share of its variance that comes from its runs."""


class _Box(NamedTuple):
    """How the box may differ from the bulk at each density: in F / NkT, and in its slope in ln(rho)."""

    size: kit.Array
    size_slope: kit.Array
    size_error: kit.Array
    gap: kit.Array
    gap_slope: kit.Array

    def to_bulk(self, points: Points, sample: Sample, widening: float) -> tuple[Measured, Measured]:
        """The values and slopes to fit. Their errors are those before the `widening`."""
        densities, values, slopes = points
        ripple = self.size_error * sample.ripple * densities ** (1j * RIPPLE)
        shift = self.size + ripple.imag + sample.separation * self.gap
        slope_doubt = np.hypot(self.gap_slope, RIPPLE * self.size_error)
        return (
            values.widened(np.hypot(self.gap, self.size_error) / widening, shift),
            slopes.widened(slope_doubt / widening, self.size_slope + RIPPLE * ripple.real),
        )


def _stiffness(excess: Polynomial, densities: kit.Array) -> kit.Array:
    """(dP / d rho) / kT"""
    return 1.0 + 2.0 * densities * excess.deriv()(densities) + densities**2 * excess.deriv(2)(densities)


def _size(excess: Polynomial, densities: kit.Array, count: int) -> tuple[kit.Array, kit.Array, kit.Array]:
    """What the bulk has more than the box in F / NkT, and in its slope in ln(rho); and the error of the first."""
    # A box cannot fluctuate more than a critical one, whose S grows about as the root of N.
    lower, here, upper = (
        np.hypot(np.maximum(_stiffness(excess, densities * math.exp(step)), 0.0), count**-0.5)
        for step in (-STEP, 0.0, STEP)
    )
    error = np.maximum(np.minimum(1.0, LAYERED * here), NEAR_CRITICAL * count**-0.5 / here) / count
    return np.log(here) / (2.0 * count), np.log(upper / lower) / (4.0 * STEP * count), error


def _separation(excess: Polynomial, densities: kit.Array) -> tuple[kit.Array, kit.Array]:
    """How far F / NkT, and its slope in ln(rho), may be off at each density if the box has begun to separate.

    That is the way to the common tangent where the fluid is unstable, and fades out towards the binodal.
    """
    both = binodal(branches(excess, fluid_grid(1.02 * densities.max())))
    if both is None:
        return np.zeros(len(densities)), np.zeros(len(densities))
    nearer = np.where(densities < 0.5 * (both.lighter + both.denser), both.lighter, both.denser)
    share = np.clip(1.0 - _stiffness(excess, densities) / _stiffness(excess, nearer), 0.0, 1.0) ** 2
    share *= (both.lighter < densities) & (densities < both.denser)
    height = np.abs(np.log(densities) - 1.0 + excess(densities) - both.potential + both.pressure / densities)
    # The gap grows about as the fourth power of the distance from the binodal.
    return share * height, 4.0 * share * height * densities / np.maximum(np.abs(densities - nearer), 1e-12)


class Isotherms:
    """Fits at any temperature that the isochores reach."""

    def __init__(self, fluid: Fluid, temperatures: Sequence[float], degree: int | None) -> None:
        """The degrees are weighed at these `temperatures`, unless one is given."""
        self.fluid, self.widening = fluid, 1.0
        """Errors are widened by this, where the points scatter about the fit by more than they should."""
        self._box = functools.cache(self._find_box)
        data = fluid.draw()
        fewest = min(len(fluid.points(temperature, data)[0]) for temperature in temperatures)
        degrees = [degree] if degree else sorted({min(own, max(fewest - 1, ROUGH_DEGREES[0])) for own in DEGREES})
        fits = [[self.at(t, Sample(data, {own: 1.0})) for t in temperatures] for own in degrees]
        # All temperatures rest on the same isochores, so together they count as one set of data.
        squares, freedom = np.mean([[(fit.squares, fit.freedom) for fit in row] for row in fits], axis=1).T
        self.widening = math.sqrt(max(1.0, float(np.min(squares / np.maximum(freedom, 1.0)))))
        criterion = squares / self.widening**2 + 2.0 * np.array(degrees)
        weights = np.exp(-0.5 * (criterion - criterion.min()))
        self.degrees = dict(zip(degrees, (weights / weights.sum()).tolist(), strict=True))

    @property
    def likeliest_degree(self) -> int:
        """The one of most weight."""
        return max(self.degrees, key=self.degrees.__getitem__)

    def draw(self, random: np.random.Generator | None = None) -> Sample:
        """The data as measured, or with a generator one resample."""
        if random is None:
            return Sample(self.fluid.draw(), self.degrees)
        degree = int(random.choice(list(self.degrees), p=list(self.degrees.values())))
        return Sample(
            self.fluid.draw(random, self.widening), {degree: 1.0}, random.random(), complex(*random.normal(size=2))
        )

    def _find_box(self, temperature: float) -> _Box:
        """From the data as measured, so that no resample can feed on its own corrections."""
        fluid, sample = self.fluid, Sample(self.fluid.draw(), {})
        densities, measured, _ = points = fluid.points(temperature, sample.data)
        slopes: Measured | None
        values, slopes = measured.widened(NEAR_CRITICAL / fluid.molecules), None
        for degree in ROUGH_DEGREES:
            excess = fluid.fit(temperature, densities, values, slopes, min(degree, len(densities) + 1))[0]
            box = _Box(*_size(excess, densities, fluid.molecules), *_separation(excess, densities))
            values, slopes = box.to_bulk(points, sample, 1.0)
        return box

    def at(self, temperature: float, sample: Sample) -> Isotherm:
        """One isotherm."""
        densities, values, slopes = points = self.fluid.points(temperature, sample.data)
        if len(densities) < max(sample.degrees) - 1:
            raise kit.RunError("too few fluid densities are left for a fit: see the warnings, and use more densities")
        box, weights = self._box(temperature), list(sample.degrees.values())
        bulk = box.to_bulk(points, sample, self.widening)
        fits, squares = zip(
            *(self.fluid.fit(temperature, densities, *bulk, one) for one in sample.degrees), strict=True
        )
        excess = sum((weight * fit for weight, fit in zip(weights, fits, strict=True)), Polynomial([0.0]))
        counted = int(np.sum(box.gap <= values.error) + np.sum(box.gap_slope <= slopes.error))
        freedom = max(1, counted - max(sample.degrees, key=sample.degrees.__getitem__) + 2)
        shares = (values.error / bulk[0].error) ** 2
        return Isotherm(excess, float(densities.max()), float(np.dot(weights, squares)), freedom, shares)
