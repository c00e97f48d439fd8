"""Ask the energy terms what a trial costs."""

import math

from mcf.compiled.asking import add_fractional, add_pairs, ask, clear, scaled_sum, settled
from mcf.compiled.editing import carry_centres, place_centre
from mcf.compiled.geometry import add, dot, least_width, scaled, subtract, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import DEFORMED, MAX_CHANGED, Box, Pose, System
from mcf.compiled.neighbours import append_images
from mcf.compiled.structs import call, call_void
from mcf.compiled.totals import fit_reach
from mcf.compiled.trials import changes_molecules, gather_for_pairs, proposed_box

SHARED_GATHER = 0.15
"""One sphere serves a molecule's old and new position if that widens it by less than this share."""
COST_PER_CHANGED, COST_PER_CHANGED_PAIR = 2.5, 0.2
"""Of pricing by differences, in units of what one molecule costs a sum from scratch."""
WIDEST = 1e12
"""No box may be wider, or sums over it could overflow."""


@routine
def _price_group(system: System, box: Box, poses: list[Pose], count: int, sign: float) -> bool:
    """Pairs of each pose with the molecules that stay, and with the poses before it."""
    for k in range(count):
        centre = vector(poses[k].centre)
        gather_for_pairs(system, box, centre, box.reach_, -1)
        for earlier in range(k):
            append_images(system, box, poses[earlier], centre, box.reach_)
        if not add_pairs(system, box, poses[k], sign, box.changes_):
            return False
    return True


@inline
def _price_pairs(system: System, box: Box) -> bool:
    if box.removed_count == 1 and box.added_count == 1:
        old, new = box.removed[0], box.added[0]
        half_step = scaled(subtract(vector(new.centre), vector(old.centre)), 0.5)
        radius = box.reach_ + math.sqrt(dot(half_step, half_step))
        if radius < min((1.0 + SHARED_GATHER) * box.reach_, 0.999 * least_width(box)):
            gather_for_pairs(system, box, add(vector(old.centre), half_step), radius, -1)
            changes = box.changes_
            return add_pairs(system, box, new, 1.0, changes) and add_pairs(system, box, old, -1.0, changes)
    return _price_group(system, box, box.added, box.added_count, 1.0) and _price_group(
        system, box, box.removed, box.removed_count, -1.0
    )


@inline
def _price_molecules(system: System, box: Box) -> float:
    clear(box.changes_)
    if box.reach_ > 0.0 and not (_price_pairs(system, box) and add_fractional(system, box, 0)):
        return math.inf
    if box.by_site_ and call(system.services_.price_sites, (system.sites_, system, box)):
        return math.inf
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.guess and system.guessing_:
            box.changes_[number] = ask(system, term, term.guess, box)
        elif term.change and not (term.deferrable and system.deferring_):
            box.changes_[number] += ask(system, term, term.change, box)
    return scaled_sum(box, box.changes_)


@routine
def fill_spare(system: System, box: Box) -> Box:
    """The box's spare, with the centres carried to its cell."""
    spare = system.spares_[box.number]
    carry_centres(box, spare)
    call_void(system.services_.rebuild, (spare,))
    return spare


@inline
def _needs_draft(system: System, box: Box) -> bool:
    """Whether a trial of single molecules is priced from scratch: for a term's sake, or because that is cheaper."""
    changed = max(box.added_count, box.removed_count, 1)
    costly = changed > MAX_CHANGED and changed * (COST_PER_CHANGED + COST_PER_CHANGED_PAIR * changed) > box.count
    return costly or changed > system.most_changed_


@routine
def _price_from_scratch(system: System, box: Box) -> float:
    if box.reshaped_ == DEFORMED:
        fill_spare(system, box)
    else:
        draft = system.drafts_[box.number]
        if not box.reshaped_:
            call_void(system.services_.draft, (system, box))
        for molecule in range(draft.count if box.reshaped_ else 0):
            place_centre(draft, molecule, vector(draft.centres[molecule]))
        call_void(system.services_.rebuild, (draft,))
    return float(call(system.services_.totals, (system, proposed_box(system, box)))) - box.energy


@routine
def cells_fit(system: System) -> bool:
    """Whether every proposed cell can hold its cutoffs. Sets `too_narrow_` if one is too small."""
    for number in range(len(system.boxes)):
        if system.boxes[number].reshaped_:
            spare = proposed_box(system, system.boxes[number])
            if not max(spare.widths[0], spare.widths[1], spare.widths[2]) < WIDEST:
                return False
            if not fit_reach(spare):
                system.too_narrow_ = 1
                return False
    return True


@kernel
def price(system: System) -> float:
    """Set each box's `energy_change` and return their sum; infinite if the trial is impossible."""
    total = 0.0
    # A box that gains molecules goes first: it is where an overlap ends the trial early.
    for gains in (True, False):
        for number in range(len(system.boxes)):
            box = system.boxes[number]
            if (box.added_count > 0) != gains:
                continue
            if box.reshaped_:
                box.energy_change = _price_from_scratch(system, box) if cells_fit(system) else math.inf
            elif changes_molecules(box):
                box.drafted_ = _needs_draft(system, box)
                box.energy_change = _price_from_scratch(system, box) if box.drafted_ else _price_molecules(system, box)
            total += box.energy_change
            if not total < math.inf:
                return settled(system, math.inf)
    return settled(system, total)


@kernel
def pair_energy(system: System, box: Box, pose: Pose) -> float:
    """See `trials.pair_energy`."""
    if box.by_site_:
        return float(call(system.services_.pose_energy, (system.sites_, system, box, pose)))
    if box.reach_ == 0.0:
        return 0.0
    clear(system.sums_)
    gather_for_pairs(system, box, vector(pose.centre), box.reach_, -1)
    finite = add_pairs(system, box, pose, 1.0, system.sums_)
    return settled(system, scaled_sum(box, system.sums_) if finite else math.inf)
