"""One average from those of independent runs of the same system."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mcf.ground.arrays import Array
from mcf.results import Curve, Observable
from mcf.statistics import correlation
from mcf.statistics.bins import MAX_BINS

QUICK_LAGS = 4.0
"""The independent samples that Sokal's window spans."""
WIDEST_AT_A_STOP = 0.1
"""With 50 independent samples an error has ten degrees of freedom or more."""
DISAGREEING = 1e-4
"""Runs disagree if chance would scatter their means so widely this seldom."""


def pooled(replicas: Sequence[Observable]) -> Observable:
    """The mean of one quantity over independent runs, which count alike.

    Its error sees both the correlation within the runs and the scatter between them.
    """
    return _pooled(replicas, 0.0)


def pooled_chains(chains: Sequence[Observable]) -> Observable:
    """The same for runs whose length was chosen from their own error.

    An error that is low by luck ends such runs early. With n degrees of freedom that leaves the variance too low
    by n / (n - 2), as in Student's t, so it is widened by that.
    """
    return _pooled(chains, WIDEST_AT_A_STOP)


def _pooled(replicas: Sequence[Observable], widest: float) -> Observable:
    if len({one.unit for one in replicas}) != 1:
        raise ValueError("pooling needs at least one average, and all in the same unit")
    if len(replicas) == 1:
        return replicas[0]
    count = len(replicas)
    means, errors, biases = np.transpose([(one.mean, one.error, one.bias) for one in replicas])
    within, between = float(np.mean(errors**2)) / count, float(means.var(ddof=1)) / count
    alike = bool(np.ptp(means) <= 1e-10 * np.abs(means).max())
    disagreeing = not alike and (within == 0.0 or _chance(replicas, between / within) < DISAGREEING)
    summary = Observable(
        # A function of all the samples would have 1 / count of the bias that each run's has.
        mean=float(means.mean() - (1.0 - 1.0 / count) * np.nan_to_num(errors * biases).mean()),
        error=0.0 if alike and within == 0.0 else math.sqrt(np.fmax(within, between)),
        unit=replicas[0].unit,
        samples=sum(one.samples for one in replicas),
        too_short=disagreeing or any(one.too_short for one in replicas),
        drifting=any(one.drifting for one in replicas),
        shortfall=max((one.shortfall for one in replicas if one.shortfall), default=None),
        disagreeing=disagreeing or any(one.disagreeing for one in replicas),
    )
    if not summary.error > 0 or any(one.error and not one.independent_samples for one in replicas):
        return summary
    single = float(np.mean([(one.independent_samples or 0.0) * one.error**2 for one in replicas]) + means.var())
    if (series := _series(replicas)) is None:
        return attrs.evolve(summary, independent_samples=max(1.0, single / summary.error**2))
    variance = correlation.variance_of_mean(series)
    if disagreeing:
        variance = max(variance, correlation.Variance(between, 1.0 / (count - 1)))
    independent = min(float(summary.samples), max(1.0, single / variance.value))
    slow = correlation.slow_samples(series, variance, _quick(replicas))
    shortfall = correlation.shortfall(min(independent, slow))
    # A flag without a shortfall is an estimator's own, for a reason that the series does not show.
    vetoed = any(one.too_short and not one.shortfall for one in replicas)
    return attrs.evolve(
        summary,
        error=math.sqrt(variance.value / (1.0 - 2.0 * min(variance.window, widest))),
        too_short=disagreeing or vetoed or bool(shortfall),
        drifting=correlation.is_drifting(series),
        independent_samples=independent,
        shortfall=shortfall,
    )


def hints_at_slow_mode(replicas: Sequence[Observable]) -> bool:
    """Whether there is a sign of one, though perhaps too faint a sign for a flag."""
    series = _series(replicas)
    return series is not None and correlation.shows_slow_mode(series, _quick(replicas), correlation.HINT)


def _quick(replicas: Sequence[Observable]) -> correlation.Variance:
    """The variance of the pooled mean, if there were only the quick fluctuations within each run."""
    value = float(np.mean([(one.quick_error * one.error) ** 2 for one in replicas])) / len(replicas)
    independent = sum(min(MAX_BINS // 2, (one.independent_samples or 1.0) / one.quick_error**2) for one in replicas)
    return correlation.Variance(value, min(0.5, QUICK_LAGS / independent))


def _chance(replicas: Sequence[Observable], ratio: float) -> float:
    """Of this ratio of the variance between runs to that within them. An error uses about 3 samples for a freedom."""
    freedom = sum(np.clip((one.independent_samples or math.inf) / 3.0, 2.0, 20.0) for one in replicas)
    return correlation.chance_of(ratio, len(replicas) - 1, float(freedom))


def _series(replicas: Sequence[Observable]) -> Array | None:
    """The runs' blocks as rows, if they cover equal stretches."""
    lengths = {len(one.blocks) for one in replicas if one.error}
    if len({one.samples for one in replicas}) > 1 or len(lengths) != 1 or not (length := lengths.pop()):
        return None
    origin = replicas[0].mean
    series = np.array([one.mean - origin + one.error * np.array(one.blocks or [0.0] * length) for one in replicas])
    return series if np.ptp(series) > 0 else None


def pooled_curve(replicas: Sequence[Curve]) -> Curve | None:
    """The mean of curves at the points of the first, with the larger of their own error and that of their scatter.

    None if their points differ, and do not lie in rising order.
    """
    first = replicas[0]
    if all(np.array_equal(one.x, first.x) for one in replicas):
        x, roughness = first.x, np.zeros(len(first.x))
        values = np.array([one.y for one in replicas])
        errors = np.array([roughness if one.error is None else one.error for one in replicas])
    elif not all(len(one.x) > 1 and (np.diff(one.x) > 0).all() for one in replicas):
        return None
    else:
        # Shells that follow the size of a box differ from run to run.
        shared = (first.x >= max(one.x.min() for one in replicas)) & (first.x <= min(one.x.max() for one in replicas))
        x = first.x[shared]
        values = np.array([np.interp(x, one.x, one.y) for one in replicas])
        errors = np.array([0.0 * x if one.error is None else np.interp(x, one.x, one.error) for one in replicas])
        roughness = np.abs(np.diff(np.pad(first.y, 1, "edge"), 2))[shared] / 8.0  # the error of interpolating
    variance = np.fmax(np.mean(errors**2, axis=0), values.var(axis=0, ddof=1) if len(replicas) > 1 else np.nan)
    error = None if first.error is None else np.sqrt(variance / len(replicas) + roughness**2)
    return attrs.evolve(first, x=x, y=values.mean(axis=0), error=error)
