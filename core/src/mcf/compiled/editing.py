"""Write a trial's molecules into a box, or into a draft of it. Both come out with the same numbering."""

from mcf.compiled.cells import cell_for, enlist, fill_slot, unlist
from mcf.compiled.geometry import (
    Vector,
    copy_pose,
    measure_cell,
    row_count,
    store,
    subtract,
    transform,
    vector,
    whole_cells,
)
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.trials import place_in_removed


@inline
def place_centre(box: Box, molecule: int, centre: Vector) -> None:
    """Store a centre wrapped into the cell."""
    cells = whole_cells(box, centre)
    store(box.centres[molecule], subtract(centre, transform(cells, box.cell)))
    for axis in range(3):
        if cells[axis]:
            box.images[molecule, axis] += int(cells[axis])


@routine
def _write(box: Box, molecule: int, pose: Pose) -> None:
    place_centre(box, molecule, vector(pose.centre))
    for site in range(row_count(pose) if box.offsets.shape[1] > 1 else 0):
        store(box.offsets[molecule, site], vector(pose.offsets[site]))


@routine
def _renumber(trial: Box, box: Box, source: int, target: int, listed: bool) -> bool:
    """Give a molecule a free number. `listed`, here and below, says the cell list is still whole."""
    if source == target:
        return listed
    box.species[target] = box.species[source]
    for axis in range(3):
        box.centres[target, axis] = box.centres[source, axis]
        box.images[target, axis] = box.images[source, axis]
        for site in range(box.offsets.shape[1]):
            box.offsets[target, site, axis] = box.offsets[source, site, axis]
    for k in range(trial.removed_count):
        if trial.removed[k].leaving_ == source:
            trial.removed[k].leaving_ = target
    if listed:
        unlist(box, source)
    return listed and enlist(box, target)


@inline
def _delete(trial: Box, box: Box, pose: Pose, listed: bool) -> bool:
    """Close the gap with the last molecule of its species, and of each later species in turn."""
    gap, pose.leaving_ = pose.leaving_, -1
    if listed:
        unlist(box, gap)
    for species in range(pose.species + 1, len(box.first)):
        box.first[species] -= 1
        listed = _renumber(trial, box, box.first[species], gap, listed)
        gap = box.first[species]
    box.count -= 1
    return listed


@inline
def _insert(trial: Box, box: Box, pose: Pose, listed: bool) -> bool:
    """Open a gap at the end of the molecule's species."""
    gap = box.count
    for species in range(len(box.first) - 2, pose.species, -1):
        listed = _renumber(trial, box, box.first[species], gap, listed)
        gap = box.first[species]
    for species in range(pose.species + 1, len(box.first)):
        box.first[species] += 1
    box.count += 1
    box.species[gap] = pose.species
    for axis in range(3):
        box.images[gap, axis] = 0
    for site in range(row_count(pose), box.offsets.shape[1]):  # a larger molecule may have had this number
        store(box.offsets[gap, site], (0.0, 0.0, 0.0))
    _write(box, gap, pose)
    return listed and enlist(box, gap)


@inline
def _move(box: Box, pose: Pose, listed: bool) -> bool:
    molecule, grid = pose.index, box.grid_
    _write(box, molecule, pose)
    if not listed:
        return False
    if cell_for(box, molecule) == grid.cell_of[molecule]:
        fill_slot(box, grid.slot_of[molecule], molecule)
        return True
    unlist(box, molecule)
    return enlist(box, molecule)


@inline
def apply_molecules(trial: Box, box: Box, listed: bool) -> bool:
    """Do to `box` what `trial` proposes. False if the cell list must be rebuilt."""
    for k in range(trial.removed_count):
        trial.removed[k].leaving_ = trial.removed[k].index
    for k in range(trial.added_count):
        if trial.added[k].index >= 0:
            trial.removed[place_in_removed(trial, trial.added[k].index)].leaving_ = -1
            listed = _move(box, trial.added[k], listed)
    for k in range(trial.removed_count):
        if trial.removed[k].leaving_ >= 0:
            listed = _delete(trial, box, trial.removed[k], listed)
    for k in range(trial.added_count):
        if trial.added[k].index < 0:
            listed = _insert(trial, box, trial.added[k], listed)
    return listed


@routine
def carry_centres(box: Box, copy: Box) -> None:
    """Give the copy's centres the same fractions of its cell."""
    copy.count = box.count
    for molecule in range(box.count):
        fractions = transform(vector(box.centres[molecule]), box.inverse)
        store(copy.centres[molecule], transform(fractions, copy.cell))
    copy_pose(box.fractional, copy.fractional)
    store(copy.fractional.centre, transform(transform(vector(box.fractional.centre), box.inverse), copy.cell))


@routine
def copy_places(source: Box, target: Box) -> None:
    """The cell and all centres."""
    target.count = source.count
    for axis in range(3):
        store(target.cell[axis], vector(source.cell[axis]))
    for molecule in range(source.count):
        store(target.centres[molecule], vector(source.centres[molecule]))
    copy_pose(source.fractional, target.fractional)


@routine
def copy_bodies(source: Box, target: Box) -> None:
    """The rest of the molecules."""
    for species in range(len(source.first)):
        target.first[species] = source.first[species]
    for molecule in range(source.count):
        target.species[molecule] = source.species[molecule]
        for axis in range(3):
            target.images[molecule, axis] = source.images[molecule, axis]
        for row in range(source.offsets.shape[1]):
            store(target.offsets[molecule, row], vector(source.offsets[molecule, row]))


@kernel
def fill_draft(system: System, box: Box) -> None:
    """Make the draft what the box would be after the trial, but for its cell list."""
    draft, spare = system.drafts_[box.number], system.spares_[box.number]
    if box.reshaped_:
        carry_centres(box, spare)
    copy_places(spare if box.reshaped_ else box, draft)
    copy_bodies(box, draft)
    measure_cell(draft)
    apply_molecules(box, draft, False)
    if box.recoupled:
        copy_pose(box.new_fractional, draft.fractional)
