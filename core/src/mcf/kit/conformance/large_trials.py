"""Terms must price trials of many molecules and of a whole box, whether or not the run's own moves make any."""

from collections.abc import Iterator

import numpy as np

from mcf.compiled import editing, pricing
from mcf.compiled.layout import MAX_CHANGED, REDRAWN, Box
from mcf.compiled.trials import move_molecule
from mcf.kit.conformance.subject import Subject
from mcf.kit.conformance.trials import wrong_changes

STEPS = (0.02, 0.002)
"""In molecular spacings: short, so that even a dense box accepts."""


def many_molecules(subject: Subject) -> Iterator[str]:
    """Shift the nearest few molecules, more, and all. After each, every running energy equals a recomputation."""
    subject.allow({"many molecules", "whole box"})
    for number in subject.boxes:
        subject.state.recompute(number)
    peaks = [np.abs(box.energies_) for box in subject.system.boxes]
    for box in (box for box in subject.system.boxes if box.count > 1):
        for step in STEPS:
            for count in (2, 3, MAX_CHANGED + 1, box.count, None, 1):
                _propose(subject, box, count, step * (box.volume / box.count) ** (1 / 3))
                trial = "a trial of the whole box" if count is None else f"a trial of {box.added_count} molecules"
                if wrong := wrong_changes(subject, pricing.price(subject.system), trial, peaks):
                    yield from wrong
                    return


def _propose(subject: Subject, box: Box, count: int | None, step: float) -> None:
    shifts = subject.random.uniform(-step, step, (box.count, 3))
    if count is None:
        editing.fill_draft(subject.system, box)
        box.reshaped_ = REDRAWN
        subject.system.drafts_[box.number].centres[: box.count, :3] += shifts
        return
    gaps = (box.centres[: box.count, :3] - box.centres[subject.random.integers(box.count), :3]) @ box.inverse
    for molecule in np.argsort(np.linalg.norm((gaps - np.rint(gaps)) @ box.cell, axis=1))[:count].tolist():
        move_molecule(box, molecule).centre[:3] += shifts[molecule]
