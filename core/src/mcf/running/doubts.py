"""Warnings of averages that cannot be trusted."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from mcf.results import Observable, Results, StageResults, averages_of

ROOM = 2.0
"""The advice on a short run asks for this much more than the least, since the least is itself uncertain."""


def series_warnings(named: Mapping[str, Observable], cycles: int) -> list[str]:
    """A line for each kind of doubt about the averages of `cycles` cycles, naming the worst of them."""

    def worst(flagged: Callable[[Observable], bool]) -> tuple[str, Observable] | None:
        names = [name for name, one in named.items() if flagged(one)]
        if not names:
            return None
        name = max(names, key=lambda name: (named[name].shortfall or 0.0, -(named[name].independent_samples or 0.0)))
        return name + f" (and {len(names) - 1} more)" * (len(names) > 1), named[name]

    lines = []
    if found := worst(lambda one: one.disagreeing):
        lines.append(f"Independent runs disagree on {found[0]}, so their mean may describe none of them.")
    if found := worst(lambda one: one.too_short and not one.disagreeing):
        advice = "sample for longer"
        if shortfall := found[1].shortfall:
            longer = rounded_up(ROOM * shortfall * cycles)
            advice = f"sample {round(longer / cycles)} times longer, {longer:,} cycles or more"
        lines.append(f"Too few independent samples to trust the error of {found[0]}: {advice}.")
    if found := worst(lambda one: one.drifting):
        lines.append(f"Still drifting: {found[0]}. Equilibrate for {cycles:,} more cycles, or longer.")
    return lines


class Doubts(NamedTuple):
    """Of one run."""

    warnings: list[str]
    shortfall: float
    """The largest of its averages'."""


def doubts_of(run: Results, used: Collection[str] | None) -> Doubts:
    """A run's warnings; with `used`, as if it had only the averages of those names."""
    warnings, worst = list(run.warnings), 0.0
    parts: Sequence[Results | StageResults] = run.stages or (run,)
    for part in parts:
        named = averages_of(part)
        kept = {name: one for name, one in named.items() if used is None or name in used}
        worst = max([worst, *(one.shortfall or 0.0 for one in kept.values())])
        if isinstance(part, StageResults) and len(kept) < len(named):
            whole = tuple(series_warnings(named, part.cycles))
            label = f"From cycle {part.first_cycle:,}: " * (sum(stage.sampled for stage in run.stages) > 1)
            warnings = [text for text in warnings if not text.endswith(whole)]
            warnings += [label + text for text in series_warnings(kept, part.cycles)]
    return Doubts(warnings, worst)


def rounded_up(cycles: float) -> int:
    """To two digits."""
    unit = 10 ** max(0, math.floor(math.log10(max(cycles, 1.0))) - 1)
    return int(math.ceil(cycles / unit) * unit)
