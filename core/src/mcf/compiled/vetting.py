"""Find what is wrong with a proposal. It would otherwise pass for a rejection, or spoil memory."""

import math

from mcf.compiled.faults import BAD_BIAS, BAD_CELL, BAD_IDENTITY, BAD_POSE, BAD_SLOT, MIXED_TRIAL, UNANNOUNCED
from mcf.compiled.geometry import cross, dot, row_count, vector
from mcf.compiled.kernels import inline, routine
from mcf.compiled.layout import MAX_CHANGED, REDRAWN, Box, MoveKernel, Pose, System
from mcf.compiled.trials import COUPLING, MANY_MOLECULES, WHOLE_BOX, changes_molecules, is_finite, place_in_removed


@inline
def _is_itself(system: System, box: Box, pose: Pose) -> bool:
    """Whether a pose is a newcomer of some species, or still the molecule that the trial took out."""
    if pose.index == -1:
        return 0 <= pose.species < len(box.site_counts) and not system.batches[pose.species].fixed
    place = place_in_removed(box, pose.index)
    return place >= 0 and box.removed[place].species == pose.species


@inline
def _is_somewhere(system: System, pose: Pose) -> bool:
    finite = is_finite(vector(pose.centre))
    for row in range(0 if system.atomic_ else row_count(pose)):
        finite &= is_finite(vector(pose.offsets[row]))
    return finite


@routine
def _mistake_in_unusual_trial(system: System, box: Box, move: MoveKernel) -> int:
    many = max(box.added_count, box.removed_count) > MAX_CHANGED
    if (many * MANY_MOLECULES | (box.reshaped_ == REDRAWN) * WHOLE_BOX | box.recoupled * COUPLING) & ~move.makes:
        return UNANNOUNCED
    draft, pose = system.drafts_[box.number], box.new_fractional
    volume = dot(vector(draft.cell[0]), cross(vector(draft.cell[1]), vector(draft.cell[2])))
    if box.reshaped_ == REDRAWN and not abs(volume - box.volume - box.volume_change) < 1e-9 * (volume + box.volume):
        return BAD_CELL
    finite = _is_somewhere(system, pose) and 0.0 <= pose.coupling <= 1.0
    for molecule in range(draft.count if box.reshaped_ == REDRAWN else 0):
        finite &= is_finite(vector(draft.centres[molecule]))
        for row in range(draft.offsets.shape[1]):
            finite &= is_finite(vector(draft.offsets[molecule, row]))
    return 0 if finite else BAD_POSE


@inline
def mistake_in(system: System, move: MoveKernel, log_bias: float) -> int:
    """As a code of `faults`; zero if there is none."""
    if not 0 <= system.slot < len(move.steps):
        return BAD_SLOT
    if math.isnan(log_bias):
        return BAD_BIAS
    for number in range(len(system.boxes) if log_bias > -math.inf else 0):
        box = system.boxes[number]
        if box.reshaped_ and changes_molecules(box):
            return MIXED_TRIAL
        for k in range(box.added_count):
            if not _is_somewhere(system, box.added[k]):
                return BAD_POSE
            if not _is_itself(system, box, box.added[k]):
                return BAD_IDENTITY
        if box.recoupled or box.reshaped_ == REDRAWN or max(box.added_count, box.removed_count) > MAX_CHANGED:
            mistake = _mistake_in_unusual_trial(system, box, move)
            if mistake:
                return mistake
    return 0
