"""Make an accepted trial the state. This is the only code that changes a box while sampling."""

from mcf.compiled.asking import scaled_sum
from mcf.compiled.cells import best_shape
from mcf.compiled.editing import apply_molecules, copy_bodies, copy_places
from mcf.compiled.geometry import copy_pose, store, subtract, transform, vector, whole_cells
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import REDRAWN, Box, System
from mcf.compiled.structs import call_void
from mcf.compiled.trials import changes_molecules, proposed_box


@routine
def _settle_fractional(box: Box) -> None:
    centre = vector(box.fractional.centre)
    store(box.fractional.centre, subtract(centre, transform(whole_cells(box, centre), box.cell)))
    copy_pose(box.fractional, box.new_fractional)


@inline
def _commit_molecules(box: Box) -> bool:
    """False if the cell list must be rebuilt."""
    count, shape = box.count, box.grid_.shape
    listed = apply_molecules(box, box, True)
    if box.recoupled:
        copy_pose(box.new_fractional, box.fractional)
        _settle_fractional(box)
    return listed and (box.count == count or best_shape(box) == (shape[0], shape[1], shape[2]))


@routine
def _commit_cell(box: Box, proposed: Box) -> None:
    copy_places(proposed, box)
    if box.reshaped_ == REDRAWN:
        copy_bodies(proposed, box)
    copy_pose(box.fractional, box.new_fractional)
    box.reach_ = proposed.reach_


@inline
def _commit_energies(system: System, box: Box, proposed: Box) -> None:
    lonely = box.count < 2 and box.count + (box.fractional.coupling > 0.0) + (system.fixed[box.number].count > 0) < 2
    lonely &= not (box.by_site_ and box.count)  # a flexible molecule may meet its own images
    for number in range(len(box.terms_)):
        if box.reshaped_ or box.drafted_:
            box.energies_[number] = proposed.changes_[number]
        elif lonely and not box.terms_[number].total:
            box.energies_[number] = 0.0  # no pair is left, and rounding must not pass for one
        else:
            box.energies_[number] += box.changes_[number]
    box.energy = scaled_sum(box, box.energies_)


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
        if box.reshaped_ or changes_molecules(box):
            proposed = proposed_box(system, box)
            _tell_terms(system, box)
            if box.reshaped_:
                _commit_cell(box, proposed)
            if box.reshaped_ or not _commit_molecules(box):
                call_void(system.services_.rebuild, (box,))
            if box.by_site_:
                call_void(system.services_.relist, (system.sites_, system, box, 0))
            _commit_energies(system, box, proposed)
