"""How a kernel describes a trial, and asks the engine about it. Nothing here changes the state."""

import math

from mcf.compiled.geometry import Vector, copy_pose, dot, least_width, measure_cell, row_count, store, transform, vector
from mcf.compiled.kernels import inline, routine
from mcf.compiled.layout import DEFORMED, MAX_CHANGED, REDRAWN, Box, Pose, System
from mcf.compiled.structs import Floats2, call, call_void

MOST_AT_RANDOM = 4096
"""The neighbours of this many molecules still fit in the processor's cache."""
KINDS_OF_TRIAL = ("many molecules", "whole box", "coupling")
"""What a move must announce, beyond trials of a few molecules and of the cell."""
MANY_MOLECULES, WHOLE_BOX, COUPLING = (1 << bit for bit in range(len(KINDS_OF_TRIAL)))
_UNANNOUNCED = f'a trial may change at most {MAX_CHANGED} molecules of a box, unless its move makes "many molecules"'
_TOO_MANY = f"no trial may put over {MAX_CHANGED} more molecules into a box than it has taken out"


@inline
def choose_rank(system: System, draw: float, count: int) -> int:
    """One of `count` molecules, each equally often: at random, or in a large system in turn through each cycle.

    Boxes are built with near numbers near in space, so one trial finds its neighbours where the last left
    them, in the cache. The turn does not depend on the configuration, so every trial keeps detailed balance
    (Manousiouthakis and Deem, J. Chem. Phys. 110, 2753 (1999)). That needs molecules that keep their numbers.
    """
    if count <= MOST_AT_RANDOM or not system.numbers_last_:
        return int(draw * count)
    return min(int((system.trials_done_ + draw) * (count / system.trials_per_cycle_)), count - 1)


@inline
def read_pose(box: Box, molecule: int, pose: Pose) -> None:
    """Copy a molecule of the box into `pose`."""
    if not 0 <= molecule < box.count:
        raise IndexError("the box has no molecule of that number")
    pose.index = molecule
    # In a large box each array that is read costs a cache miss, so skip those with nothing to tell.
    pose.species = box.species[molecule] if len(box.site_counts) > 1 else 0
    pose.site_count = box.site_counts[pose.species]
    store(pose.centre, vector(box.centres[molecule]))
    if box.offsets.shape[1] > 1:
        pose.axis_count = box.axis_counts[pose.species]
        for row in range(row_count(pose)):
            store(pose.offsets[row], vector(box.offsets[molecule, row]))


@inline
def place_in_removed(box: Box, molecule: int) -> int:
    """Where the trial lists a molecule; -1 if it leaves it alone."""
    for place in range(min(box.removed_count, MAX_CHANGED)):
        if box.removed[place].index == molecule:
            return place
    if box.removed_count > MAX_CHANGED and 0 <= molecule < box.count:
        place = box.places_[molecule]
        if place < box.removed_count and box.removed[place].index == molecule:
            return int(place)
    return -1


@inline
def remove_molecule(box: Box, molecule: int) -> Pose:
    """Propose to take a molecule out. Returns it as it stands."""
    if place_in_removed(box, molecule) >= 0:
        raise ValueError("one trial may move or remove a molecule only once")
    if box.removed_count == len(box.removed):
        raise IndexError(_UNANNOUNCED)
    pose = box.removed[box.removed_count]
    read_pose(box, molecule, pose)
    if box.removed_count >= MAX_CHANGED:
        box.places_[molecule] = box.removed_count
    box.removed_count += 1
    box.count_change[pose.species] -= 1
    return pose


@inline
def _next_added(box: Box) -> Pose:
    if box.added_count == len(box.added):
        raise IndexError(_UNANNOUNCED)
    box.added_count += 1
    return box.added[box.added_count - 1]


@inline
def move_molecule(box: Box, molecule: int) -> Pose:
    """Propose to move a molecule. Returns a copy, for the caller to shift or turn."""
    remove_molecule(box, molecule)
    pose = _next_added(box)
    read_pose(box, molecule, pose)
    box.count_change[pose.species] += 1
    return pose


@inline
def _define(system: System, box: Box, species: int, pose: Pose) -> None:
    if not 0 <= species < len(box.site_counts):
        raise IndexError("there is no species of that number")
    if system.batches[species].fixed:
        raise ValueError("that species is fixed matter, and no trial may add any")
    pose.index, pose.species = -1, species
    pose.site_count, pose.axis_count = box.site_counts[species], box.axis_counts[species]
    store(pose.centre, (0.0, 0.0, 0.0))
    for row in range(row_count(pose)):
        store(pose.offsets[row], vector(system.shapes[species, row]))


@inline
def add_molecule(system: System, box: Box, species: int) -> Pose:
    """Propose a new molecule. Returns it as the species was defined, for the caller to place."""
    pose = _next_added(box)
    if box.added_count - box.removed_count > MAX_CHANGED:
        raise IndexError(_TOO_MANY)
    _define(system, box, species, pose)
    box.count_change[species] += 1
    return pose


@inline
def couple_molecule(system: System, box: Box, species: int) -> Pose:
    """Propose to change the box's fractional molecule. Returns a copy, for the caller to move, turn or recouple.

    If it was of another species, or there was none, it comes as `species` was defined, with no coupling.
    """
    if not system.services_.couple:
        raise ValueError('only a move that makes "coupling" may do this')
    box.recoupled, pose = 1, box.new_fractional
    if pose.species != species or not pose.site_count:
        _define(system, box, species, pose)
        pose.coupling = 0.0
    return pose


@inline
def move_all(system: System, box: Box) -> Box:
    """Propose to move every molecule. Returns a copy of the box, whose `centres` and `offsets` the caller changes.

    After `deform_box`, the copy has the new cell and the centres that were carried along.
    """
    if not system.services_.draft:
        raise ValueError('only a move that makes "whole box" may do this')
    if box.reshaped_ != REDRAWN:
        call_void(system.services_.draft, (system, box))
        box.reshaped_ = REDRAWN
    return system.drafts_[box.number]


@routine
def deform_box(system: System, box: Box, strain: Floats2) -> None:
    """Propose the cell `box.cell @ strain`, with the centres carried along and the molecules rigid.

    A trial deforms a box or changes its molecules, not both. After `move_all` this deforms the copy as it stands.
    """
    redrawn = box.reshaped_ == REDRAWN
    target = system.drafts_[box.number] if redrawn else system.spares_[box.number]
    for axis in range(3):
        if math.isnan(strain[axis, 0] + strain[axis, 1] + strain[axis, 2]):
            raise ValueError("the strain holds a NaN")
        store(target.cell[axis], transform(vector((target if redrawn else box).cell[axis]), strain))
    measure_cell(target)
    box.volume_change = target.volume - box.volume
    if redrawn:
        for molecule in range(target.count):
            store(target.centres[molecule], transform(vector(target.centres[molecule]), strain))
        store(target.fractional.centre, transform(vector(target.fractional.centre), strain))
    else:
        box.reshaped_ = DEFORMED


@inline
def count_work(system: System, nanoseconds: float) -> None:
    """Say roughly what a costly loop takes on a desktop processor. `[converge]` compares moves by such counts.

    Trials, searches for neighbours and pair kernels are counted already.
    """
    system.work_ += int(1000.0 * nanoseconds)


@inline
def changes_molecules(box: Box) -> bool:
    """Whether the trial moves, adds or removes single molecules of a box."""
    return (box.added_count | box.removed_count | box.recoupled) != 0


@inline
def proposed_box(system: System, box: Box) -> Box:
    """Where the trial is priced from scratch; or if it is priced by differences, the box itself."""
    if box.reshaped_ == DEFORMED:
        return system.spares_[box.number]
    return system.drafts_[box.number] if box.reshaped_ or box.drafted_ else box


@inline
def term_energy(box: Box, term: int) -> float:
    """The energy of one of `setup.terms` before the trial, without its scale."""
    return float(box.energies_[term])


@inline
def term_change(system: System, box: Box, term: int) -> float:
    """For a `Bias`: what a trial that has been priced adds to `term_energy`."""
    if box.reshaped_ or box.drafted_:
        return float(proposed_box(system, box).changes_[term] - box.energies_[term])
    return float(box.changes_[term]) if changes_molecules(box) else 0.0


@inline
def clear_trial(system: System) -> None:
    """Forget what was proposed. The sampler does this after each trial; a probe must do it itself."""
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        box.removed_count = box.added_count = box.reshaped_ = box.drafted_ = 0
        if box.recoupled:
            box.recoupled = 0
            copy_pose(box.fractional, box.new_fractional)
        box.volume_change = box.energy_change = 0.0
        for species in range(len(box.count_change)):
            box.count_change[species] = 0


@inline
def is_finite(point: Vector) -> bool:
    """Whether a point is a number, and near enough for its cell to be counted in integers."""
    return dot(point, point) < 1e30


@inline
def _require_finite(point: Vector) -> None:
    if not is_finite(point):
        raise ValueError("the position is not finite")


@inline
def gather_sites(system: System, box: Box, point: Vector, radius: float, above: int, sites: int, fixed: int) -> None:
    """`sites` has a bit for each site that is wanted."""
    if not 0.0 <= radius < least_width(box):
        raise ValueError("gather_near needs a radius under the least width of the box")
    _require_finite(point)
    call_void(system.services_.gather, (system, box, point[0], point[1], point[2], radius, above, sites, fixed))


@inline
def gather_near(system: System, box: Box, point: Vector, radius: float, above: int) -> None:
    """Fill `system.batches` with the molecules numbered over `above` within `radius` of `point`.

    A few from just outside may come along. Those that the trial removes are left out. Pass -1 for
    all molecules, or a molecule's own number to meet each pair once. `radius` must be less than
    the least width of the box.
    """
    gather_sites(system, box, point, radius, above, -1, 0)


@inline
def gather_with_fixed(system: System, box: Box, point: Vector, radius: float, above: int) -> None:
    """Like `gather_near`, and the batches of fixed species get all the fixed matter that is near."""
    gather_sites(system, box, point, radius, above, -1, 1)


@inline
def gather_for_pairs(system: System, box: Box, point: Vector, radius: float, above: int) -> None:
    """Like `gather_with_fixed`, with only what the box's pair terms read."""
    x, y, z = point
    call_void(system.services_.gather, (system, box, x, y, z, radius, above, box.sites_, box.meets_fixed_))


@inline
def pair_energy(system: System, box: Box, pose: Pose) -> float:
    """The pair terms' energy of `pose` with the molecules that the trial leaves in place.

    It is cheap and partial: use it to choose among candidates, and account for it in the bias.
    """
    _require_finite(vector(pose.centre))
    return float(call(system.services_.pair_energy, (system, box, pose)))


@inline
def look_around(system: System, box: Box, point: Vector, radius: float) -> None:
    """In a run with flexible species: find the sites near a point that the trial leaves in place, for `site_energy`.

    A few from just outside may come along. `radius` must be less than the least width of the box.
    """
    if not (box.by_site_ and 0.0 <= radius < least_width(box)):
        raise ValueError("look_around needs a flexible species, and a radius under the least width of the box")
    _require_finite(point)
    call_void(system.services_.look_around, (system.sites_, system, box, point[0], point[1], point[2], radius))


@inline
def site_energy(system: System, box: Box, species: int, site: int, point: Vector) -> float:
    """The energy of one trial site with what `look_around` found last, and in any field. It is only a guide."""
    if not box.by_site_:
        raise ValueError("site_energy needs a flexible species")
    x, y, z = point
    return float(call(system.services_.site_energy, (system.sites_, system, box, species, site, x, y, z)))


@inline
def blame(system: System, fault: int, kernel: int, data: int) -> None:
    """Stop the run for a mistake of the kernel at this address, unless an earlier one has."""
    if not system.fault_:
        system.fault_, system.culprit_kernel_, system.culprit_data_ = fault, kernel, data


@inline
def price_trial(system: System) -> float:
    """The full energy change of what has been proposed, over all boxes; infinite for an overlap."""
    return float(call(system.services_.price, (system,)))
