"""Make an accepted trial the state. This is the only code that changes a box while sampling."""

from mcf.compiled.asking import scaled_sum
from mcf.compiled.cells import best_shape, cell_for, enlist, fill_slot, unlist
from mcf.compiled.geometry import store, subtract, transform, vector, whole_cells
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.structs import call_void


@routine
def _write(box: Box, molecule: int, pose: Pose) -> None:
    """Store a pose with its centre wrapped into the cell."""
    cells = whole_cells(box, vector(pose.centre))
    store(box.centres[molecule], subtract(vector(pose.centre), transform(cells, box.cell)))
    for axis in range(3):
        if cells[axis]:
            box.images[molecule, axis] += int(cells[axis])
    for site in range(pose.site_count if box.offsets.shape[1] > 1 else 0):
        store(box.offsets[molecule, site], vector(pose.offsets[site]))


@routine
def _renumber(box: Box, source: int, target: int, listed: bool) -> bool:
    """Give a molecule a free number. `listed`, here and below, says the cell list is still whole."""
    if source == target:
        return listed
    box.species[target] = box.species[source]
    for axis in range(3):
        box.centres[target, axis] = box.centres[source, axis]
        box.images[target, axis] = box.images[source, axis]
        for site in range(box.offsets.shape[1]):
            box.offsets[target, site, axis] = box.offsets[source, site, axis]
    for k in range(box.removed_count):
        if box.removed[k].index == source:
            box.removed[k].index = target
    if listed:
        unlist(box, source)
    return listed and enlist(box, target)


@inline
def _delete(box: Box, pose: Pose, listed: bool) -> bool:
    """Close the gap with the last molecule of its species, and of each later species in turn."""
    gap, pose.index = pose.index, -1
    if listed:
        unlist(box, gap)
    for species in range(pose.species + 1, len(box.first)):
        box.first[species] -= 1
        listed = _renumber(box, box.first[species], gap, listed)
        gap = box.first[species]
    box.count -= 1
    return listed


@inline
def _insert(box: Box, pose: Pose, listed: bool) -> bool:
    """Open a gap at the end of the molecule's species."""
    gap = box.count
    for species in range(len(box.first) - 2, pose.species, -1):
        listed = _renumber(box, box.first[species], gap, listed)
        gap = box.first[species]
    for species in range(pose.species + 1, len(box.first)):
        box.first[species] += 1
    box.count += 1
    box.species[gap] = pose.species
    for axis in range(3):
        box.images[gap, axis] = 0
    for site in range(pose.site_count, box.offsets.shape[1]):  # a larger molecule may have had this number
        store(box.offsets[gap, site], (0.0, 0.0, 0.0))
    _write(box, gap, pose)
    return listed and enlist(box, gap)


@inline
def _move(box: Box, pose: Pose, listed: bool) -> bool:
    molecule, grid = pose.index, box.grid_
    _write(box, molecule, pose)
    for k in range(box.removed_count):
        if box.removed[k].index == molecule:
            box.removed[k].index = -1
    if not listed:
        return False
    if cell_for(box, molecule) == grid.cell_of[molecule]:
        fill_slot(box, grid.slot_of[molecule], molecule)
        return True
    unlist(box, molecule)
    return enlist(box, molecule)


@inline
def _commit_molecules(box: Box) -> bool:
    listed, count = True, box.count
    for k in range(box.added_count):
        if box.added[k].index >= 0:
            listed = _move(box, box.added[k], listed)
    for k in range(box.removed_count):
        if box.removed[k].index >= 0:
            listed = _delete(box, box.removed[k], listed)
    for k in range(box.added_count):
        if box.added[k].index < 0:
            listed = _insert(box, box.added[k], listed)
    for number in range(len(box.terms_)):
        box.energies_[number] += box.changes_[number]
        if box.count < 2 and not box.terms_[number].total:
            box.energies_[number] = 0.0  # no pair is left, and rounding must not pass for one
    shape = box.grid_.shape
    return listed and (box.count == count or best_shape(box) == (shape[0], shape[1], shape[2]))


@inline
def _commit_cell(box: Box, spare: Box) -> None:
    for axis in range(3):
        store(box.cell[axis], vector(spare.cell[axis]))
    for molecule in range(box.count):
        store(box.centres[molecule], vector(spare.centres[molecule]))
    for number in range(len(box.terms_)):
        box.energies_[number] = spare.changes_[number]
    box.reach_ = spare.reach_


@inline
def _tell_terms(system: System, box: Box) -> None:
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.accept:
            call_void(term.accept, (term.data, system, box))


@kernel
def commit(system: System) -> None:
    """Apply the trial that was priced last."""
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        if box.reshaped_ or box.added_count or box.removed_count:
            _tell_terms(system, box)
            if box.reshaped_:
                _commit_cell(box, system.spares_[number])
            if box.reshaped_ or not _commit_molecules(box):
                call_void(system.services_.rebuild, (box,))
            box.energy = scaled_sum(box, box.energies_)
