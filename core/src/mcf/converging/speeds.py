"""How much sooner one stage's moves reach the errors than another's, for the same counted work."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mcf.converging.joining import pooled_stage
from mcf.converging.targets import Target
from mcf.ground.arrays import Array
from mcf.results import Observable, StageResults, averages_of, flat_names

TRUSTED = 30
"""Independent samples, above which an error is known well enough to compare."""
FORGOTTEN = 0.15
"""A correlation under this is lost in the noise of a short run."""
LEAST_POINTS = 6


def work_of(chains: Sequence[StageResults]) -> float:
    """Of one stage, in all chains."""
    return max(sum(stage.performance.work for stage in chains), 1e-12)


def speedup(old: Sequence[StageResults], new: Sequence[StageResults], targets: Mapping[str, Target]) -> float:
    """From one stage of every chain with each set of moves. The target that needs the most work decides."""
    before, after = (averages_of(pooled_stage(chains, "chain")) for chains in (old, new))
    times = _relaxation_times(old, new)
    slowest = max((a for a, _ in times.values()), default=1.0), max((b for _, b in times.values()), default=1.0)
    needs = []
    for name in (name for name in targets if name in before and name in after):
        if _is_known(before[name]) and _is_known(after[name]):
            costs = before[name].error ** 2 * work_of(old), after[name].error ** 2 * work_of(new)
        else:
            costs = times.get(name, slowest)
        need = min(targets[name].excess(after[name]), 1e6) ** 2
        needs.append((need * costs[0] / costs[1], need))
    return max(a for a, _ in needs) / max(b for _, b in needs) if any(b for _, b in needs) else 1.0


def _is_known(found: Observable) -> bool:
    settled = not (found.drifting or found.disagreeing)
    return settled and found.error > 0 and (found.independent_samples or 0.0) >= TRUSTED


def _traces(chains: Sequence[StageResults]) -> dict[str, Array]:
    """By name: [chain, point]."""
    own = [flat_names({}, [box.traces for box in stage.boxes]) for stage in chains]
    lengths = {name: min(len(one[name].y) if name in one else 0 for one in own) for name in own[0]}
    return {name: np.array([one[name].y[:n] for one in own]) for name, n in lengths.items() if n >= LEAST_POINTS}


def _relaxation_times(old: Sequence[StageResults], new: Sequence[StageResults]) -> dict[str, tuple[float, float]]:
    """Of each series, as work. Both stages sample one variance, and the smaller estimate has less drift in it."""
    before, after, times = _traces(old), _traces(new), {}
    for name in (name for name in before if name in after):
        variance = min(float(before[name].var()), float(after[name].var()))
        if variance > (1e-9 * float(before[name].mean())) ** 2:
            times[name] = work_of(old) * _share(before[name], variance), work_of(new) * _share(after[name], variance)
    return times


def _share(series: Array, variance: float) -> float:
    """The integrated correlation time over the series' length, from how far it gets in each lag.

    Unlike an autocorrelation, that needs no mean. So it also ranks runs that are shorter than their memory.
    """
    points, time, correlation = series.shape[1], 0.5, 1.0
    for lag in range(1, points // 3 + 1):
        correlation = 1.0 - float(np.mean((series[:, lag:] - series[:, :-lag]) ** 2)) / (2.0 * variance)
        if correlation < FORGOTTEN:
            return (time + max(0.0, correlation)) / points
        time += correlation
    return (time - correlation * (points // 3) / math.log(min(correlation, 0.999))) / points
