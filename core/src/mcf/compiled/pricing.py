"""Ask the energy terms what a trial costs, and what a whole box holds."""

import math

from mcf.compiled.faults import BAD_ENERGY
from mcf.compiled.geometry import add, dot, least_width, scaled, store, subtract, transform, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Box, Pose, System, TermKernels
from mcf.compiled.neighbours import append_images
from mcf.compiled.structs import Floats, call, call_void
from mcf.compiled.trials import blame, gather_for_pairs, read_pose

SHARED_GATHER = 0.15
"""One sphere serves a molecule's old and new position if that widens it by less than this share."""
GUESS_MOLECULES = 6
WIDEST = 1e12
"""No box may be wider, or sums over it could overflow."""


@routine
def fit_reach(box: Box) -> bool:
    """Set the radius of the neighbour search. False if the box is too narrow for its terms."""
    width = least_width(box)
    reach = cutoff = 0.0
    box.sites_ = 0
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        own = max(term.cutoff, term.width_fraction * width)
        cutoff = max(cutoff, own)
        if term.pair:
            reach = max(reach, own + term.margin)
            box.sites_ |= term.sites
    box.reach_ = reach
    return width > 0.0 and 2.0 * cutoff <= width * (1.0 + 1e-12) and reach < 0.999 * width


@inline
def _vetted(system: System, term: TermKernels, address: int, energy: float) -> float:
    """An energy as a term's kernel gave it; or zero, with a note of the kernel, for NaN or minus infinity."""
    if energy > -math.inf:
        return energy
    if not system.fault_:
        system.suspect_, system.culprit_kernel_, system.culprit_data_ = 1, address, term.data
    return 0.0


@inline
def _ask(system: System, term: TermKernels, address: int, box: Box) -> float:
    return _vetted(system, term, address, call(address, (term.data, system, box)))


@inline
def _settled(system: System, energy: float) -> float:
    """Infinity for an overlap or a fault. A term may be undefined where another forbids the state, and only there."""
    if system.suspect_:
        system.suspect_ = 0
        if energy < math.inf:
            blame(system, BAD_ENERGY, system.culprit_kernel_, system.culprit_data_)
        return math.inf
    return energy if energy < math.inf else math.inf


@inline
def _over_batches(system: System, term: TermKernels, address: int, pose: Pose) -> float:
    total = 0.0
    for species in range(len(system.batches)):
        if system.batches[species].count:
            total += call(address, (term.data, pose, system.batches[species]))
    return total


@inline
def _add_pairs(system: System, box: Box, pose: Pose, sign: float, sums: Floats) -> bool:
    """Add each pair term's energy of `pose` with the batches to `sums`. False for an overlap."""
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.pair:
            energy = _vetted(system, term, term.pair, _over_batches(system, term, term.pair, pose))
            sums[number] += sign * energy
            if energy == math.inf:
                return False
    return True


@inline
def scaled_sum(box: Box, energies: Floats) -> float:
    """The sum over terms, each times its scale."""
    total = 0.0
    for number in range(len(box.terms_)):
        total += box.terms_[number].scale * energies[number]
    return total


@inline
def _clear(sums: Floats) -> None:
    for number in range(len(sums)):
        sums[number] = 0.0


@routine
def _price_group(system: System, box: Box, poses: list[Pose], count: int, sign: float) -> bool:
    """Pairs of each pose with the molecules that stay, and with the poses before it."""
    for k in range(count):
        centre = vector(poses[k].centre)
        gather_for_pairs(system, box, centre, box.reach_, -1)
        for earlier in range(k):
            append_images(system, box, poses[earlier], centre, box.reach_)
        if not _add_pairs(system, box, poses[k], sign, box.changes_):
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
            return _add_pairs(system, box, new, 1.0, changes) and _add_pairs(system, box, old, -1.0, changes)
    return _price_group(system, box, box.added, box.added_count, 1.0) and _price_group(
        system, box, box.removed, box.removed_count, -1.0
    )


@inline
def _price_molecules(system: System, box: Box) -> float:
    _clear(box.changes_)
    if box.reach_ > 0.0 and not _price_pairs(system, box):
        return math.inf
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.guess and system.guessing_:
            box.changes_[number] = _ask(system, term, term.guess, box)
        elif term.change:
            box.changes_[number] += _ask(system, term, term.change, box)
    return scaled_sum(box, box.changes_)


@kernel
def totals(system: System, box: Box) -> float:
    """A box's energy from scratch, with the terms left in `changes_`. It stops at an overlap."""
    _clear(box.changes_)
    if not fit_reach(box):
        return math.inf
    for molecule in range(box.count if box.reach_ > 0.0 else 0):
        read_pose(box, molecule, system.probe_)
        gather_for_pairs(system, box, vector(box.centres[molecule]), box.reach_, molecule)
        if not _add_pairs(system, box, system.probe_, 1.0, box.changes_):
            return _settled(system, math.inf)
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.guess and system.guessing_:
            before = system.boxes[box.number]
            box.changes_[number] = before.energies_[number] + _ask(system, term, term.guess, before)
        elif term.total:
            box.changes_[number] += _ask(system, term, term.total, box)
    return _settled(system, scaled_sum(box, box.changes_))


@routine
def _fill_spare(system: System, box: Box) -> Box:
    spare = system.spares_[box.number]
    spare.count = box.count
    for molecule in range(box.count):
        fractions = transform(vector(box.centres[molecule]), box.inverse)
        store(spare.centres[molecule], transform(fractions, spare.cell))
    call_void(system.services_.rebuild, (spare,))
    return spare


@inline
def _price_reshaped(system: System, box: Box) -> float:
    return float(call(system.services_.totals, (system, _fill_spare(system, box)))) - box.energy


@routine
def _guess_energy(system: System, box: Box) -> float:
    """The pair energy of a box, scaled up from the first few molecules."""
    sampled = min(GUESS_MOLECULES, box.count) if box.reach_ > 0.0 else 0
    _clear(system.sums_)
    for molecule in range(sampled):
        read_pose(box, molecule, system.probe_)
        gather_for_pairs(system, box, vector(box.centres[molecule]), box.reach_, molecule)
        if not _add_pairs(system, box, system.probe_, 1.0, system.sums_):
            return math.inf
    return scaled_sum(box, system.sums_) * 0.5 * box.count / max(1, sampled)


@routine
def guess_changes(system: System) -> bool:
    """Set a rough `energy_change` for each reshaped box. False if even that meets an overlap."""
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        if box.reshaped_:
            box.energy_change = _guess_energy(system, _fill_spare(system, box)) - _guess_energy(system, box)
            system.suspect_ = 0  # a few molecules cannot show that there is no overlap
            if not abs(box.energy_change) < math.inf:
                return False
    return True


@routine
def cells_fit(system: System) -> bool:
    """Whether every proposed cell can hold its cutoffs. Sets `too_narrow_` if one is too small."""
    for number in range(len(system.boxes)):
        if system.boxes[number].reshaped_:
            spare = system.spares_[number]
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
                box.energy_change = _price_reshaped(system, box) if cells_fit(system) else math.inf
            elif box.added_count or box.removed_count:
                box.energy_change = _price_molecules(system, box)
            total += box.energy_change
            if not total < math.inf:
                return _settled(system, math.inf)
    return _settled(system, total)


@routine
def replace_guesses(system: System) -> bool:
    """Price the terms that `price` only guessed. False for an overlap."""
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        priced = system.spares_[number] if box.reshaped_ else box
        for k in range(len(box.terms_) if box.reshaped_ or box.added_count or box.removed_count else 0):
            term = box.terms_[k]
            if term.guess:
                exact = _settled(system, _ask(system, term, term.total if box.reshaped_ else term.change, priced))
                if exact == math.inf:
                    return False
                box.energy_change += term.scale * (exact - priced.changes_[k])
                priced.changes_[k] = exact
    return True


@kernel
def pair_energy(system: System, box: Box, pose: Pose) -> float:
    """See `trials.pair_energy`."""
    if box.reach_ == 0.0:
        return 0.0
    _clear(system.sums_)
    gather_for_pairs(system, box, vector(pose.centre), box.reach_, -1)
    finite = _add_pairs(system, box, pose, 1.0, system.sums_)
    return _settled(system, scaled_sum(box, system.sums_) if finite else math.inf)


@kernel
def virials(system: System, box: Box) -> None:
    """Leave in `system.sums_` the virial -3 V dU/dV of each term that has a kernel for it."""
    _clear(system.sums_)
    for molecule in range(box.count if box.reach_ > 0.0 else 0):
        read_pose(box, molecule, system.probe_)
        gather_for_pairs(system, box, vector(box.centres[molecule]), box.reach_, molecule)
        for number in range(len(box.terms_)):
            term = box.terms_[number]
            if term.pair_virial:
                system.sums_[number] += _over_batches(system, term, term.pair_virial, system.probe_)
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.virial:
            system.sums_[number] += call(term.virial, (term.data, system, box))
