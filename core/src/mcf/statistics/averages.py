"""The means of a meter's columns, and of functions of them, with their errors."""

import math
from collections.abc import Callable

import attrs
import numpy as np

from mcf.ground.arrays import Array
from mcf.statistics import correlation
from mcf.statistics.bins import Bins

FEWEST_SAMPLES = 8
"""Fewer cannot show that a quantity is constant, or give a ratio an error."""
BLOCKS = 64


@attrs.frozen
class Estimate:
    """A mean with one standard error, in internal units. The error is NaN for a single sample.

    The other fields are those of `mcf.Observable`. None has a unit, so `attrs.evolve` can rescale the first two.
    """

    mean: float
    error: float
    samples: int = 0
    too_short: bool = False
    drifting: bool = False
    independent_samples: float | None = attrs.field(default=None, kw_only=True)
    shortfall: float | None = attrs.field(default=None, kw_only=True)
    disagreeing: bool = attrs.field(default=False, kw_only=True)
    blocks: tuple[float, ...] = attrs.field(default=(), repr=False, kw_only=True)
    quick_error: float = attrs.field(default=1.0, repr=False, kw_only=True)
    bias: float = attrs.field(default=0.0, repr=False, kw_only=True)


class Averages:
    """The samples of one meter. Columns are numbered in the order in which it returns them.

    The engine creates it.
    """

    def __init__(self, bins: Bins) -> None:
        self._binned = bins.means
        self._spots = bins.spots[np.isfinite(bins.spots).all(axis=1)]
        self._share = len(self._binned) * bins.width / bins.count
        self.means: Array = bins.mean
        self.samples: int = bins.count

    def column(self, number: int) -> Estimate:
        """The mean of one column."""
        return self._estimate(float(self.means[number]), lambda rows: rows[:, number])

    def function(self, of_means: Callable[[Array], float]) -> Estimate:
        """A smooth function of the column means, such as a variance or a ratio.

        Its error is that of the linearised series, so correlations between columns count.
        """
        slopes = np.zeros(len(self.means))
        for number, column in enumerate(self._binned.T):
            if spread := float(column.std()):
                nudge = np.zeros(len(self.means))
                nudge[number] = 1e-3 * spread / math.sqrt(len(column))
                slopes[number] = (of_means(self.means + nudge) - of_means(self.means - nudge)) / (2 * nudge[number])
        value = float(of_means(self.means))
        return self._estimate(value, lambda rows: value + (rows - self.means) @ slopes, of_means)

    def ratio(self, numerator: int, denominator: int) -> Estimate:
        """The ratio of two columns' means."""
        scale = float(self.means[denominator])
        value = float(self.means[numerator]) / scale
        estimate = self._estimate(
            value,
            lambda rows: value + (rows[:, numerator] - value * rows[:, denominator]) / scale,
            lambda means: means[numerator] / means[denominator],
        )
        if (seen := int(np.count_nonzero(self._binned[:, denominator]))) < FEWEST_SAMPLES:
            return attrs.evolve(estimate, too_short=True, shortfall=None if seen < self.samples else estimate.shortfall)
        return estimate

    def errors(self) -> Array:
        """The standard error of every column."""
        if len(self._binned) < 2:
            return np.full(len(self.means), np.nan)
        variances = [
            0.0 if correlation.is_constant(series) else correlation.variance_of_mean(series).value
            for series in self._binned.T[:, None]
        ]
        return np.sqrt(self._share * np.array(variances))

    def _estimate(
        self, mean: float, linearised: Callable[[Array], Array], of_means: Callable[[Array], float] | None = None
    ) -> Estimate:
        series = linearised(self._binned)[None]
        if series.size < 2 or not np.isfinite(series).all():
            return Estimate(mean, math.nan, self.samples, True, shortfall=float(correlation.FEWEST_INDEPENDENT))
        if correlation.is_constant(series):
            shortfall = FEWEST_SAMPLES / series.size if series.size < FEWEST_SAMPLES else None
            return Estimate(mean, 0.0, self.samples, bool(shortfall), shortfall=shortfall)
        variance, quick = correlation.variance_of_mean(series), correlation.summed_covariances(series, quick=True)
        error = math.sqrt(self._share * variance.value)
        scatter = max(float(series.var()), float(linearised(self._spots).var()) if len(self._spots) else 0.0)
        independent = min(float(self.samples), max(1.0, scatter / error**2))
        shortfall = correlation.shortfall(min(independent, correlation.slow_samples(series, variance, quick)))
        blocks = correlation.in_blocks(series - series.mean(), BLOCKS)[0] / error
        return Estimate(
            mean,
            error,
            self.samples,
            too_short=bool(shortfall),
            drifting=correlation.is_drifting(series),
            independent_samples=independent,
            shortfall=shortfall,
            blocks=tuple(blocks.round(3).tolist()),
            quick_error=math.sqrt(quick.value / variance.value),
            bias=self._bias(of_means) / error if of_means else 0.0,
        )

    def _bias(self, of_means: Callable[[Array], float]) -> float:
        """<f(means)> - f(<means>) to second order: half the curvature of f along the scatter of the run's parts."""
        parts = correlation.in_blocks((self._binned - self._binned.mean(axis=0)).T, 4).T
        step, middle = 0.05, of_means(self.means)
        bends = [of_means(self.means + step * part) + of_means(self.means - step * part) - 2 * middle for part in parts]
        bias = float(np.mean(bends)) / (2 * step**2 * (len(parts) - 1))
        return bias if math.isfinite(bias) else 0.0
