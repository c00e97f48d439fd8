"""The error of the mean of one or several equally long chains, and the signs that it cannot be trusted.

Every function takes the series as rows, shape (chains, steps).
"""

import math
from typing import NamedTuple

import numpy as np

from mcf.ground.arrays import Array

FEWEST_INDEPENDENT = 50
"""With fewer independent samples the error is itself uncertain by over a fifth."""
COARSE_BLOCKS = (512, 128, 32, 8, 2, 1)
"""For each chain: the numbers of blocks whose scatter is searched for a slow mode."""
SUSPICIOUS, HINT, CONVINCING = 0.1, 0.05, 0.005
"""A scatter that chance gives this seldom widens the error; earns a second look; flags the error."""
DOMINANT = 2.5
"""A slow mode that multiplies the variance of the mean by this needs independent samples of its own."""
DRIFT_SIGNIFICANCE = 4.5
"""Standard errors of the slope."""
PARTS, TRANSIENT = 16, 8.0
"""A series has not settled if its first part lies this many standard deviations from the others."""


class Variance(NamedTuple):
    """Of the mean of all chains."""

    value: float
    window: float
    """The share of all pairs of steps that were counted as correlated: one over the degrees of freedom."""


def is_constant(series: Array) -> bool:
    """Up to rounding."""
    return bool(np.ptp(series) <= 1e-13 * np.abs(series).max())


def in_blocks(series: Array, count: int) -> Array:
    """The means of `count` stretches of each chain. Their lengths may differ by a step, and the mean is kept."""
    steps, mean = series.shape[1], series.mean(axis=1, keepdims=True)
    if count >= steps:
        return series
    starts = np.arange(count) * steps // count
    return np.asarray(mean + np.add.reduceat(series - mean, starts, axis=1) * count / steps)


def chance_of(ratio: float, freedom: float, freedom_below: float) -> float:
    """How often one estimate of a variance exceeds another by this ratio, given their degrees of freedom.

    Paulson's approximation to Fisher's F (Ann. Math. Stat. 13, 233 (1942)), which spares a run the import of scipy.
    """
    above, below, root = 2.0 / (9.0 * freedom), 2.0 / (9.0 * freedom_below), math.cbrt(ratio)
    deviate = ((1.0 - below) * root - (1.0 - above)) / math.sqrt(below * root**2 + above)
    return 0.5 * math.erfc(deviate / math.sqrt(2.0))


def summed_covariances(series: Array, quick: bool = False) -> Variance:
    """Geyer's initial sequence (Stat. Sci. 7, 473 (1992)): sum pairs of autocovariances while they are positive,
    and count none for more than the one before.

    They are taken about the mean of all chains, so a difference between chains counts at every lag.
    With every lag summed, this is the variance that the scatter of the chains' means gives.
    With `quick` the sum ends at four times the correlation time so far (Sokal's window), and so misses a weak tail.
    """
    steps = series.shape[1]
    power = np.square(np.abs(np.fft.rfft(series - series.mean(), 2 * steps))).sum(axis=0)
    covariances = np.fft.irfft(power)[:steps] / series.size
    pairs = covariances[: steps // 2 * 2].reshape(-1, 2).sum(axis=1)
    counted = pairs > 0
    if quick:
        counted &= 2 * np.arange(len(pairs)) * covariances[0] < 4.0 * (np.cumsum(pairs) - 0.5 * covariances[0])
    count = max(1, int(np.argmin(np.append(counted, False))))
    lag = min(2 * count - 1, steps - 1)
    window = min(0.75, (2 * lag + 1 - lag * (lag + 1) / steps) / series.size)
    # The floor is for series that alternate. Taking out the mean removed the window's share of the sum.
    total = max(2.0 * np.minimum.accumulate(pairs[:count]).sum() - covariances[0], 0.25 * covariances[0])
    return Variance(float(total / (series.size * (1.0 - window))), window)


def _scatter_of_blocks(series: Array, count: int) -> Variance:
    blocks = in_blocks(series, count)
    return Variance(float(blocks.var(ddof=1)) / blocks.size, 1.0 / (blocks.size - 1))


def _is_beyond(scatter: Variance, expected: Variance, chance: float) -> bool:
    return chance_of(scatter.value / expected.value, 1.0 / scatter.window, 1.0 / expected.window) < chance


def variance_of_mean(series: Array) -> Variance:
    """From the autocovariances; or from those of long blocks, if these scatter more than that allows.

    A weak, slow mode drowns in the noise of single steps, and stands out in long blocks.
    """
    chains, steps = series.shape
    best = fine = summed_covariances(series)
    for count in COARSE_BLOCKS:
        if 4 * count <= steps and (chains > 1 or count >= 8) and chains * count * fine.window < 2.0:
            scatter = _scatter_of_blocks(series, count)
            if _is_beyond(scatter, fine, SUSPICIOUS):
                best = max(best, scatter, summed_covariances(in_blocks(series, 4 * count)) if count > 1 else best)
    return best


def shows_slow_mode(series: Array, quick: Variance, chance: float) -> bool:
    """Whether long stretches differ by more than the quick fluctuations would give with this chance."""
    chains, steps = series.shape
    counts = {-(-blocks // chains) for blocks in (8, 16, 32)} | ({1} if chains > 1 else set())
    return any(_is_beyond(_scatter_of_blocks(series, n), quick, chance) for n in counts if 4 * n <= steps)


def slow_samples(series: Array, whole: Variance, quick: Variance) -> float:
    """What a mode that hides under the quick fluctuations is worth in independent samples. Infinity if none shows.

    That is twice its own: it makes only part of the error, and blocks as long as the mode undercount it.
    """
    if whole.value < DOMINANT * quick.value or not shows_slow_mode(series, quick, CONVINCING):
        return math.inf
    blocks = in_blocks(series, -(-256 // len(series))) - series.mean()
    # Neighbouring blocks share the slow mode alone.
    slow = float(np.mean(blocks[:, 1:] * blocks[:, :-1]))
    return 2.0 * max(4.0, slow / max(whole.value - (float(blocks.var()) - slow) / blocks.size, 0.1 * whole.value))


def is_drifting(series: Array) -> bool:
    """Whether a chain starts far from where they stay, or a line through all slopes beyond what the noise explains."""
    steps, rounding = series.shape[1], 1e-12 * float(np.abs(series).max())
    if steps < PARTS:
        return False
    parts = in_blocks(series, PARTS)
    first, rest = parts[:, 0] - parts[:, 1:].mean(axis=1), math.sqrt(parts[:, 1:].var(axis=1, ddof=1).mean())
    if max(np.abs(first).max(), abs(first.sum()) / math.sqrt(len(first))) > TRANSIENT * rest > rounding:
        return True
    time = np.linspace(-0.5, 0.5, steps)
    centred = series - series.mean(axis=1, keepdims=True)
    rise = float(centred.mean(axis=0) @ time / (time @ time))
    noise = summed_covariances(centred - rise * time).value
    return abs(rise) > DRIFT_SIGNIFICANCE * math.sqrt(12.0 * noise) + rounding


def shortfall(independent_samples: float) -> float | None:
    """How many times longer the run must be for its error to be trusted. None if it is long enough."""
    return FEWEST_INDEPENDENT / independent_samples if independent_samples < FEWEST_INDEPENDENT else None
