"""The pair energy of a box's fractional molecule."""

import math

from mcf.compiled.asking import over_batches, vetted
from mcf.compiled.geometry import least_width, vector
from mcf.compiled.kernels import kernel, routine
from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.neighbours import append_images
from mcf.compiled.trials import gather_for_pairs


@routine
def _add(system: System, box: Box, pose: Pose, with_box: bool, others: list[Pose], count: int, sign: float) -> bool:
    """Its pairs with some poses, and `with_box` also with all that stays. False for an overlap."""
    if not pose.coupling:
        return True
    centre = vector(pose.centre)
    for species in range(len(system.batches)):
        system.batches[species].count, system.batches[species].width = 0, least_width(box)
    if with_box:
        gather_for_pairs(system, box, centre, box.reach_, -1)
    for k in range(count):
        append_images(system, box, others[k], centre, box.reach_)
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.coupled:
            energy = vetted(system, term, term.coupled, over_batches(system, term, term.coupled, pose))
            box.changes_[number] += sign * energy
            if energy == math.inf:
                return False
    return True


@kernel
def couple(system: System, box: Box, from_scratch: int) -> float:
    """Add to `changes_` that energy, or else what the trial does to it. Infinite for an overlap, else zero."""
    if from_scratch:
        return 0.0 if _add(system, box, box.fractional, True, box.added, 0, 1.0) else math.inf
    changed = box.recoupled != 0
    finite = _add(system, box, box.new_fractional, changed, box.added, box.added_count, 1.0)
    finite = finite and _add(system, box, box.fractional, changed, box.removed, box.removed_count, -1.0)
    return 0.0 if finite else math.inf
