"""What single trials must do: cost what they change, and leave no trace when rejected."""

from collections.abc import Iterator

import numpy as np

from mcf.ground.arrays import Array
from mcf.kit.conformance.subject import Subject
from mcf.running.moveset import ActiveMove

TOLERANCE = 1e-8
UPHILL = 10.0
"""Trials that cost up to this many kT are accepted, so that rare moves are exercised too."""


def energy_change(subject: Subject) -> Iterator[str]:
    """After each accepted trial, every term's running energy equals a recomputation."""
    for move in subject.moves:
        subject.reset()
        yield from _first_wrong_change(subject, move)


def _first_wrong_change(subject: Subject, move: ActiveMove) -> list[str]:
    peaks = [np.abs(box.energies_) for box in subject.system.boxes]
    for _ in range(subject.trials):
        _, cost = subject.price(move, *subject.draw(move))
        if wrong := wrong_changes(subject, cost, f"a trial of the move {move.settings.kind}", peaks):
            return wrong
    return []


def wrong_changes(subject: Subject, cost: float, trial: str, peaks: list[Array]) -> list[str]:
    """End a trial that was priced at `cost`. If it is accepted, name the terms that priced it wrongly."""
    names, boxes = subject.machine.term_names, subject.system.boxes
    before, accept = [box.energies_.copy() for box in boxes], cost < UPHILL * subject.machine.temperature
    subject.finish(accept)
    for number in subject.boxes if accept else ():
        running, fresh = boxes[number].energies_, subject.state.evaluate(number)
        peaks[number] = np.maximum(peaks[number], np.abs(running))
        right = np.abs(running - fresh) <= TOLERANCE * (peaks[number] + subject.thermal(number))
        if not right.all():
            return [
                f"the term {names[n]} priced {trial} at {running[n] - before[number][n]:.10g}, but the energy "
                f"changed by {fresh[n] - before[number][n]:.10g}"
                for n in np.nonzero(np.isinf(fresh) if np.isinf(fresh).any() else ~right)[0]
            ]
    return []


def rejection(subject: Subject) -> Iterator[str]:
    """A rejected trial leaves every bit of the state, and the price of another trial, as they were."""
    for move in subject.moves:
        subject.reset()
        yield from _first_trace(subject, move)


def _first_trace(subject: Subject, move: ActiveMove) -> list[str]:
    kind, before = move.settings.kind, subject.machine.snapshot()
    trials = [subject.draw(move) for _ in range(subject.trials // 2 + 1)]
    prices = []
    for trial in trials + trials[::-1]:
        prices.append(subject.price(move, *trial))
        subject.finish(False)
        after = subject.machine.snapshot()
        if changed := [name for name in before if before[name].tobytes() != after[name].tobytes()]:
            return [f"a rejected trial of the move {kind} changed {', '.join(changed)}"]
    if prices != prices[::-1]:
        return [
            f"the same trial of the move {kind} has another price after other trials were rejected: "
            "only a term's `accept`, or a move's `record`, may alter what it remembers"
        ]
    return []
