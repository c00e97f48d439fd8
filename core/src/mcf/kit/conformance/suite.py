"""Run the checks on the terms and moves of a run file."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from mcf.compiled.faults import KernelError
from mcf.compiled.kernels import debugging
from mcf.discovery.blame import blamed
from mcf.ground.errors import RunError, suggestion
from mcf.inputs import runfile
from mcf.kit.conformance import (
    balance,
    flexible,
    forces,
    large_trials,
    memory,
    restart,
    special_matter,
    symmetry,
    trials,
)
from mcf.kit.conformance.subject import Subject

_CHECKS: dict[str, Callable[[Subject], Iterator[str]]] = {
    "energy_change": trials.energy_change,
    "rejection": trials.rejection,
    "exchange": symmetry.exchange,
    "rotation": symmetry.rotation,
    "translation": symmetry.translation,
    "virial": symmetry.virial,
    "detailed_balance": balance.detailed_balance,
    "checkpoint": restart.checkpoint_round_trip,
    "many_molecules": large_trials.many_molecules,
    "memory": memory.memory,
    "fixed_matter": special_matter.fixed_matter,
    "axes": special_matter.axes,
    "coupling": special_matter.coupling,
    "forces": forces.forces,
    "conformations": flexible.conformations,
    "inner_forces": flexible.inner_forces,
}
CHECKS = tuple(_CHECKS)
"""The names of the checks."""


class ConformanceError(AssertionError):
    """`failures` holds the messages of each check that failed, by its name; or under "kernels", why none could run."""

    def __init__(self, failures: Mapping[str, list[str]]) -> None:
        super().__init__(failures)
        self.failures = dict(failures)

    def __str__(self) -> str:
        return "\n".join(f"{name}: {message}" for name, messages in self.failures.items() for message in messages)


def check(
    source: runfile.Source,
    *,
    overrides: Mapping[str, Any] | None = None,
    only: Iterable[str] = CHECKS,
    trials: int = 200,
) -> None:
    """Check the terms and moves of a run file, given as for `mcf.run`. Raises `ConformanceError`.

    The stages are not run: they only say which ensembles and moves to check. Each move gets `trials`
    trials. Kernels check their indices, as under `mcf run --debug`, and the verdict is reproducible.
    A term lists the checks that cannot apply to it in `Term.exempt`.
    """
    names = [only] if isinstance(only, str) else list(only)
    for name in names:
        if name not in _CHECKS:
            raise ValueError(f"there is no check {name!r}. {suggestion(name, CHECKS)}")
    if trials < 1 or not names:
        raise ValueError("ask for at least one check and one trial")
    failures: dict[str, list[str]] = {}
    document = runfile.load(source, overrides).document
    if document.keys() & {"sweep", "workflow"}:
        raise ValueError("give the run file of one run, without a [sweep] or a [workflow]")
    for stage in _distinct_stages(document):
        with debugging(), blamed():
            for name, message in _failures(source, overrides or {}, stage, trials, names):
                failures[name] = list(dict.fromkeys([*failures.get(name, ()), message]))
    if failures:
        raise ConformanceError(failures)


def _failures(
    source: runfile.Source, overrides: Mapping[str, Any], stage: Mapping[str, Any], trials: int, names: list[str]
) -> Iterator[tuple[str, str]]:
    try:
        subject = Subject(source, overrides, stage, trials)
    except KernelError as error:
        yield "kernels", str(error)
        return
    for name in names:
        subject.reset()
        try:
            yield from ((name, message) for message in _CHECKS[name](subject))
        except RunError as error:
            yield name, str(error)


def _distinct_stages(document: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The ensemble and moves of one stage for each combination of moves and kind of ensemble."""
    distinct: dict[str, dict[str, Any]] = {}
    for stage in document.get("stage") or [{}]:
        kind = stage.get("ensemble", document.get("ensemble", {})).get("kind")
        own = {key: stage[key] for key in ("ensemble", "move") if key in stage}
        distinct.setdefault(repr((kind, stage.get("move"))), own)
    return list(distinct.values())
