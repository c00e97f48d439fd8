"""Assemble the results of stages and of the run."""

import platform
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import attrs

from mcf.contracts.kinds import Setup, Stage
from mcf.contracts.measuring import Findings
from mcf.discovery.blame import blamed
from mcf.discovery.installing import CORE, core_version
from mcf.discovery.registry import Registry
from mcf.ground.plain_data import as_data
from mcf.inputs.runfile import RunFile
from mcf.results import BoxResults, Performance, Results, StageResults, flat_names
from mcf.running import doubts, sampling_doubts
from mcf.running.machine import Machine
from mcf.running.recording import Recorder


def versions(registry: Registry) -> dict[str, str]:
    """Of everything that decides the numbers."""
    libraries = {name: metadata.version(name) for name in ("numpy", "numba")}
    return {"python": platform.python_version(), CORE: core_version(), **libraries, **registry.versions}


def stage_results(
    stage: Stage, machine: Machine, recorder: Recorder, first_cycle: int, performance: Performance
) -> StageResults:
    """What a stage has found so far."""
    reduced, boxes = machine.setup.reduced, range(len(machine.setup.boxes))
    moves = [entry for move in machine.moves.moves for entry in move.results(reduced)]
    findings = Findings(reduced)
    findings.warnings += machine.warnings
    sampling_doubts.warn_of_missing_moves(findings, machine)
    if stage.samples:
        recorder.conclude(findings)
        named = flat_names(findings.observables.get(None, {}), [findings.observables.get(box, {}) for box in boxes])
        findings.warnings += doubts.series_warnings(named, machine.cycle)
        sampling_doubts.warn_of_refusals(findings, moves, machine)
        sampling_doubts.warn_of_still_species(findings, machine)
        sampling_doubts.warn_of_fractional_molecules(findings, machine)
        for box in boxes:
            for term in machine.terms[box]:
                if term.review and (doubt := term.review(machine.state.outline(box))):
                    findings.warn(doubt)
    with blamed(stage):
        notes = as_data(machine.notes, strict=True)
    return StageResults(
        kind=stage.kind,
        name=stage.name or stage.kind,
        sampled=stage.samples,
        first_cycle=first_cycle,
        cycles=machine.cycle,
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
        performance=performance,
        warnings=findings.warnings,
        notes=notes,
    )


def run_results(
    run_file: RunFile, seed: int, setup: Setup, stages: Sequence[StageResults], folder: Path | None
) -> Results:
    """The results of a finished run."""
    sampled = [stage for stage in stages if stage.sampled]
    main = (sampled or stages)[-1]
    warnings = setup.notices_.warnings + [
        warning if stage is main else f"Stage {number} ({stage.name}): {warning}"
        for number, stage in enumerate(stages)
        for warning in stage.warnings
    ]
    if not sampled and not any(stage.notes for stage in stages):
        warnings.append('There are no averages, because no stage samples: add a [[stage]] with kind = "sample".')
    return Results(
        boxes=[attrs.evolve(box, traces={}) for box in main.boxes],
        derived=main.derived,
        curves=main.curves,
        moves=main.moves,
        warnings=warnings,
        remarks=setup.notices_.remarks,
        choices=setup.notices_.choices,
        performance=Performance.total_([stage.performance for stage in sampled]),
        stages=list(stages),
        input=run_file.resolved() | {"seed": seed},
        seed=seed,
        versions=versions(run_file.registry),
        folder=folder,
    )
