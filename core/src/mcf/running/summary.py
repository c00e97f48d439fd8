"""Assemble the results of stages and of the run, with their warnings."""

import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import attrs

from mcf.inputs.runfile import RunFile
from mcf.kinds import Stage
from mcf.measuring import Findings
from mcf.plain_data import as_data
from mcf.registry import Registry
from mcf.results import BoxResults, MoveResults, Performance, Results, StageResults
from mcf.running.recording import Recorder
from mcf.running.simulation import Simulation


def versions(registry: Registry) -> dict[str, str]:
    """Of everything that decides the numbers."""
    libraries = {name: metadata.version(name) for name in ("mcf-core", "numpy", "numba")}
    return {"python": platform.python_version(), **libraries, **registry.versions}


def stage_results(
    stage: Stage, simulation: Simulation, recorder: Recorder, first_cycle: int, cpu_seconds: float
) -> StageResults:
    """What a stage has found so far."""
    reduced, boxes = simulation.setup.reduced, range(len(simulation.setup.boxes))
    moves = [entry for move in simulation._moves.moves for entry in move.results(reduced)]
    findings = Findings(reduced)
    findings.warnings += simulation._warnings
    if stage.samples:
        recorder.conclude(findings)
        _warn_of_series(findings, len(boxes))
        _warn_of_moves(findings, moves)
        _warn_of_missing_moves(findings, simulation)
        for box in boxes:
            for term in simulation._terms[box]:
                if term.review and (doubt := term.review(simulation.outline(box))):
                    findings.warn(doubt)
    return StageResults(
        kind=stage.kind,
        name=stage.name or stage.kind,
        sampled=stage.samples,
        first_cycle=first_cycle,
        cycles=simulation.cycle,
        boxes=[
            BoxResults(
                observables=findings.observables.get(box, {}),
                curves=findings.curves.get(box, {}),
                traces=recorder.traces(box, first_cycle),
            )
            for box in boxes
        ],
        derived=findings.observables.get(None, {}),
        curves=findings.curves.get(None, {}),
        moves=moves,
        performance=Performance(trials=simulation._moves.trials, cpu_seconds=cpu_seconds),
        warnings=findings.warnings,
        notes=as_data(simulation.notes, strict=True),
    )


def _warn_of_series(findings: Findings, boxes: int) -> None:
    named = {
        name if box is None or boxes == 1 else f"{name} of box {box}": observable
        for box, observables in findings.observables.items()
        for name, observable in observables.items()
    }
    if short := [name for name, observable in named.items() if observable.too_short]:
        findings.warn(f"Too few independent samples to trust the error of {', '.join(short)}: sample for longer.")
    if drifting := [name for name, observable in named.items() if observable.drifting]:
        findings.warn(f"Still drifting: {', '.join(drifting)}. Equilibrate for longer.")


def _warn_of_moves(findings: Findings, moves: Sequence[MoveResults]) -> None:
    for move in moves:
        name = f"{move.kind} ({move.label})" if move.label else move.kind
        if move.too_narrow:
            findings.warn(
                f"{move.too_narrow} of {move.trials} trials of {name} were refused because a box would have "
                "been narrower than twice the cutoff. If the box comes near that size the results are "
                "biased: use more molecules or a shorter cutoff."
            )
        if not move.accepted:
            findings.warn(f"None of {move.trials} trials of {name} was accepted, so that move sampled nothing.")


def _warn_of_missing_moves(findings: Findings, simulation: Simulation) -> None:
    ensemble = simulation.setup.ensemble
    assert ensemble is not None
    changed = frozenset().union(*(move.settings.changes for move in simulation._moves.moves))
    for quantity in sorted((ensemble.varies - changed) & {"volume", "molecules"}):
        findings.warn(
            f"No move changes the {quantity}, so this is not the ensemble {ensemble.kind}: add a [[move]] that does."
        )


def run_results(
    run_file: RunFile, seed: int, remarks: list[str], stages: Sequence[StageResults], folder: Path | None
) -> Results:
    """The results of a finished run."""
    sampled = [stage for stage in stages if stage.sampled]
    main = (sampled or stages)[-1]
    warnings = [
        warning if stage is main else f"Stage {number} ({stage.name}): {warning}"
        for number, stage in enumerate(stages)
        for warning in stage.warnings
    ]
    if not sampled:
        warnings.append('There are no averages, because no stage samples: add a [[stage]] with kind = "sample".')
    return Results(
        boxes=[attrs.evolve(box, traces={}) for box in main.boxes],
        derived=main.derived,
        curves=main.curves,
        moves=main.moves,
        warnings=warnings,
        remarks=remarks,
        performance=Performance(
            trials=sum(stage.performance.trials for stage in sampled),
            cpu_seconds=sum(stage.performance.cpu_seconds for stage in sampled),
        ),
        stages=list(stages),
        input=run_file.resolved() | {"seed": seed},
        seed=seed,
        versions=versions(run_file.registry),
        folder=folder,
    )
