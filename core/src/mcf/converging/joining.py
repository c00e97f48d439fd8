"""Join the results of chains, or of a sweep's replicas, into the results of one run."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Literal, TypeVar

import attrs
import numpy as np

from mcf.results import BoxResults, Curve, MoveResults, Observable, Performance, Results, StageResults, averages_of
from mcf.running.doubts import series_warnings
from mcf.running.recording import TRACE_POINTS
from mcf.statistics.pooling import pooled, pooled_chains, pooled_curve

T = TypeVar("T")


def _each(tables: Sequence[Mapping[str, T]], pool: Callable[[Sequence[T]], T | None]) -> dict[str, T]:
    """What some runs lack is left out, since the rest would be a biased choice. Those runs warn of it."""
    joined = {name: pool([one[name] for one in tables]) for name in tables[0] if all(name in one for one in tables)}
    return {name: value for name, value in joined.items() if value is not None}


def _moves(tallies: Sequence[Sequence[MoveResults]]) -> list[MoveResults]:
    groups: dict[tuple[str, str, int], list[MoveResults]] = {}
    for own in tallies:
        for number, move in enumerate(own):
            namesakes = sum((other.kind, other.label) == (move.kind, move.label) for other in own[:number])
            groups.setdefault((move.kind, move.label, namesakes), []).append(move)
    return [
        attrs.evolve(
            group[0],
            trials=sum(move.trials for move in group),
            accepted=sum(move.accepted for move in group),
            too_narrow=sum(move.too_narrow for move in group),
            idle=sum(move.idle for move in group),
            step=None if group[0].step is None else float(np.mean([move.step or 0.0 for move in group])),
            tuned={key: float(np.mean([move.tuned[key] for move in group])) for key in group[0].tuned},
        )
        for group in groups.values()
    ]


def total(parts: Sequence[Results | StageResults]) -> Performance:
    """Of all of them."""
    return Performance.total_([one.performance for one in parts])


def _series_warnings(stage: StageResults) -> list[str]:
    return series_warnings(averages_of(stage), stage.cycles)


def _other_warnings(stages: Sequence[StageResults], called: str) -> list[str]:
    """Each once. Those that differ only in their numbers are the same, and one that not all runs give says whose."""
    groups: dict[str, dict[int, str]] = {}
    for number, stage in enumerate(stages):
        of_series = _series_warnings(stage)
        for text in (text for text in stage.warnings if text not in of_series):
            groups.setdefault(re.sub(r"(?<!box )(?<![\w.])\d[\d.,]*", "", text), {}).setdefault(number, text)
    return [
        text if list(texts.values()) == [text] * len(stages) else f"{called.capitalize()} {number}: {text}"
        for texts in groups.values()
        for number, text in list(texts.items())[:1]
    ]


def _unflagged(found: Observable) -> Observable:
    return attrs.evolve(found, too_short=False, shortfall=None, disagreeing=False)


def pooled_stage(
    stages: Sequence[StageResults], called: Literal["chain", "replica"], arbitrary: tuple[str, ...] = ()
) -> StageResults:
    """One stage of several runs. The traces are the first one's.

    Averages whose names end in one of `arbitrary` may differ between runs, which widens their errors and is no fault.
    """
    first, pool = stages[0], pooled_chains if called == "chain" else pooled
    joined = attrs.evolve(
        first,
        boxes=[
            BoxResults(
                observables={
                    name: _unflagged(one) if name.endswith(arbitrary) else one
                    for name, one in _each([stage.boxes[number].observables for stage in stages], pool).items()
                },
                curves=_each([stage.boxes[number].curves for stage in stages], pooled_curve),
                traces=box.traces,
            )
            for number, box in enumerate(first.boxes)
        ],
        derived=_each([stage.derived for stage in stages], pool),
        curves=_each([stage.curves for stage in stages], pooled_curve),
        moves=_moves([stage.moves for stage in stages]),
        performance=total(stages),
        notes={key: value for stage in reversed(stages) for key, value in stage.notes.items()},
    )
    return attrs.evolve(joined, warnings=_series_warnings(joined) + _other_warnings(stages, called))


def equilibration(chains: Sequence[Results]) -> StageResults:
    """All but the last stage of the chains, as one. The traces are the first chain's."""
    first, stages = chains[0].stages[:-1], [stage for chain in chains for stage in chain.stages[:-1]]
    boxes = [
        BoxResults(traces=_each([stage.boxes[number].traces for stage in first], _end_to_end))
        for number in range(len(first[0].boxes))
    ]
    return attrs.evolve(
        first[0],
        cycles=sum(stage.cycles for stage in first),
        boxes=boxes,
        moves=_moves([stage.moves for stage in stages]),
        performance=total(stages),
        warnings=[],
    )


def _end_to_end(parts: Sequence[Curve]) -> Curve:
    x, y = np.concatenate([part.x for part in parts]), np.concatenate([part.y for part in parts])
    stride = -(-len(x) // (2 * TRACE_POINTS))
    return attrs.evolve(parts[0], x=x[::stride], y=y[::stride])


def with_averages_of(stage: StageResults, run: Results) -> Results:
    """`run`, with the averages, curves and moves of `stage`."""
    boxes = [attrs.evolve(box, traces={}) for box in stage.boxes]
    return attrs.evolve(run, boxes=boxes, derived=stage.derived, curves=stage.curves, moves=stage.moves)


def pooled_replicas(replicas: Sequence[Results]) -> Results:
    """One point of a sweep, from the last sampling stage of its replicas."""
    first = replicas[0]
    main = max(range(len(first.stages)), key=lambda number: (first.stages[number].sampled, number))
    stage = pooled_stage([one.stages[main] for one in replicas], "replica")
    earlier = [text for text in first.warnings if text not in first.stages[main].warnings]
    return attrs.evolve(
        with_averages_of(stage, first),
        warnings=earlier + stage.warnings,
        performance=total(replicas),
        stages=[],
        folder=None,
        kept_=None,
        runs={},
        parameters={key: value for key, value in first.parameters.items() if key != "replica"},
        converged=all_converged(replicas),
        convergence=None,
    )


def all_converged(runs: Sequence[Results]) -> bool | None:
    """Of those that were asked to; None if none was."""
    verdicts = [run.converged for run in runs if run.converged is not None]
    return all(verdicts) if verdicts else None
