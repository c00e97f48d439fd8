"""Averages of correlated series, with errors from blocking, in bounded memory."""

import math
from collections.abc import Callable, Mapping

import attrs
import numpy as np

from mcf.matter import Array

MAX_BINS = 2048
FEWEST_BLOCKS = 8
"""With fewer independent blocks the error bar is itself uncertain by over a quarter."""
DRIFT_SIGNIFICANCE = 4.5
"""Standard errors of the slope. High, because a run tests a dozen series."""
PARTS, TRANSIENT = 16, 8.0
"""A series has not settled if its first part lies this many standard deviations from the others."""


class Bins:
    """Sums of consecutive samples of several columns. When it is full, neighbours merge.

    The sums do not depend on how the samples were split between calls.
    """

    def __init__(self, columns: int) -> None:
        self.sums = np.zeros((MAX_BINS, columns))
        self.width = 1
        self.count = 0

    def add(self, rows: Array) -> None:
        """Append samples, shape (samples, columns)."""
        while len(rows):
            index, used = divmod(self.count, self.width)
            whole = 0 if used else min(len(rows) // self.width, MAX_BINS - index)
            if whole:
                taken = whole * self.width
                grouped = rows[:taken].reshape(whole, self.width, -1)
                self.sums[index : index + whole] = grouped.cumsum(axis=1)[:, -1]
            else:
                taken = min(len(rows), self.width - used)
                self.sums[index] = np.vstack([self.sums[index], rows[:taken]]).cumsum(axis=0)[-1]
            rows = rows[taken:]
            self.count += taken
            if self.count == MAX_BINS * self.width:
                self.sums[: MAX_BINS // 2] = self.sums[::2] + self.sums[1::2]
                self.sums[MAX_BINS // 2 :] = 0.0
                self.width *= 2

    @property
    def means(self) -> Array:
        """The mean of each full bin, shape (bins, columns)."""
        return self.sums[: self.count // self.width] / self.width

    @property
    def mean(self) -> Array:
        """Over all samples."""
        return np.asarray(self.sums.sum(axis=0) / self.count)

    @property
    def samples(self) -> Array:
        """How many each bin holds, the last and unfinished one included."""
        return np.append(np.full(self.count // self.width, float(self.width)), self.count % self.width)

    def state(self) -> dict[str, np.ndarray]:
        """For a checkpoint."""
        return {"sums": self.sums[: self.count // self.width + 1], "size": np.array([self.width, self.count])}

    def restore(self, state: Mapping[str, np.ndarray], upgrade: Callable[[Array, Array], Array] | None = None) -> None:
        """The inverse of `state`. `upgrade` converts sums that have another number of columns."""
        self.width, self.count = (int(number) for number in state["size"])
        sums = state["sums"]
        if upgrade and sums.shape[1] != self.sums.shape[1]:
            sums = upgrade(sums, self.samples)
        if sums.shape[1] != self.sums.shape[1]:
            raise ValueError("the columns do not fit")
        self.sums[: len(sums)] = sums


@attrs.frozen
class Estimate:
    """A mean with one standard error, in internal units. The error is NaN for a single sample."""

    mean: float
    error: float
    samples: int = 0
    too_short: bool = False
    drifting: bool = False


def blocked_error(series: Array) -> tuple[float, bool]:
    """The standard error of the mean, and whether the series is long enough to trust it.

    Blocks double in length (Flyvbjerg and Petersen, J. Chem. Phys. 91, 461 (1989)) until
    B^3 > 2 n (error_B / error_1)^4 (Lee et al., Phys. Rev. E 83, 066706 (2011)).
    """
    count = len(series)
    if count < 2:
        return math.nan, False
    if np.ptp(series) <= 1e-13 * np.abs(series).max():
        return 0.0, count >= FEWEST_BLOCKS
    errors, length = [], 1
    while (blocks := count // length) >= 4 or length == 1:
        means = series[: blocks * length].reshape(blocks, length).mean(axis=1)
        errors.append(float(means.std(ddof=1)) * math.sqrt(length / count))
        if length**3 > 2 * count * (errors[-1] / errors[0]) ** 4 and blocks >= FEWEST_BLOCKS:
            return errors[-1], True
        length *= 2
    return max(errors), False


def is_drifting(series: Array) -> bool:
    """Whether the series starts far from where it stays, or a line through it slopes beyond what its noise explains."""
    if len(series) < PARTS:
        return False
    first, *rest = series[: len(series) // PARTS * PARTS].reshape(PARTS, -1).mean(axis=1)
    if abs(first - np.mean(rest)) > TRANSIENT * np.std(rest, ddof=1) > 1e-12 * np.abs(series).max():
        return True
    time = np.linspace(-0.5, 0.5, len(series))
    rise = float(time @ (series - series.mean()) / (time @ time))
    error, _ = blocked_error(series - rise * time)
    return abs(rise) > DRIFT_SIGNIFICANCE * math.sqrt(12.0) * error + 1e-12 * float(np.abs(series).max())


class Averages:
    """The samples of one meter. Columns are numbered in the order in which it returns them.

    The engine creates it.
    """

    def __init__(self, bins: Bins) -> None:
        self._binned = bins.means
        self._share = math.sqrt(len(self._binned) * bins.width / bins.count)
        self.means: Array = bins.mean
        self.samples: int = bins.count

    def column(self, number: int) -> Estimate:
        """The mean of one column."""
        return self._estimate(float(self.means[number]), self._binned[:, number])

    def function(self, of_means: Callable[[Array], float]) -> Estimate:
        """A smooth function of the column means, such as a variance or a ratio.

        Its error comes from blocking the linearised series, so correlations between columns count.
        """
        linearised = np.zeros(len(self._binned))
        for number, column in enumerate(self._binned.T):
            if spread := float(column.std()):
                nudge = np.zeros(len(self.means))
                nudge[number] = 1e-3 * spread / math.sqrt(len(column))
                slope = (of_means(self.means + nudge) - of_means(self.means - nudge)) / (2 * nudge[number])
                linearised += slope * (column - self.means[number])
        value = float(of_means(self.means))
        return self._estimate(value, value + linearised)

    def ratio(self, numerator: int, denominator: int) -> Estimate:
        """The ratio of two columns' means."""
        scale, below = float(self.means[denominator]), self._binned[:, denominator]
        value = float(self.means[numerator]) / scale
        estimate = self._estimate(value, value + (self._binned[:, numerator] - value * below) / scale)
        return attrs.evolve(estimate, too_short=estimate.too_short or int(np.count_nonzero(below)) < FEWEST_BLOCKS)

    def errors(self) -> Array:
        """The standard error of every column."""
        return self._share * np.array([blocked_error(column)[0] for column in self._binned.T])

    def _estimate(self, mean: float, series: Array) -> Estimate:
        error, trusted = blocked_error(series)
        return Estimate(mean, error * self._share, self.samples, not trusted, is_drifting(series))
