"""How a kernel describes a trial, and asks the engine about it. Nothing here changes the state."""

import math

from mcf.compiled.geometry import Vector, dot, least_width, measure_cell, store, transform, vector
from mcf.compiled.kernels import inline, routine
from mcf.compiled.layout import MAX_CHANGED, Box, Pose, System
from mcf.compiled.structs import Floats2, call, call_void

MOST_AT_RANDOM = 4096
"""The neighbours of this many molecules still fit in the processor's cache."""
_TOO_MANY = f"one trial may take at most {MAX_CHANGED} molecules out of a box, and put at most {MAX_CHANGED} in"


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
    for site in range(pose.site_count if box.offsets.shape[1] > 1 else 0):
        store(pose.offsets[site], vector(box.offsets[molecule, site]))


@inline
def remove_molecule(box: Box, molecule: int) -> Pose:
    """Propose to take a molecule out. Returns it as it stands."""
    if box.removed_count == MAX_CHANGED:
        raise IndexError(_TOO_MANY)
    for earlier in range(box.removed_count):
        if box.removed[earlier].index == molecule:
            raise ValueError("one trial may move or remove a molecule only once")
    pose = box.removed[box.removed_count]
    read_pose(box, molecule, pose)
    box.removed_count += 1
    box.count_change[pose.species] -= 1
    return pose


@inline
def _next_added(box: Box) -> Pose:
    if box.added_count == MAX_CHANGED:
        raise IndexError(_TOO_MANY)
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
def add_molecule(system: System, box: Box, species: int) -> Pose:
    """Propose a new molecule. Returns it as the species was defined, for the caller to place."""
    if not 0 <= species < len(box.site_counts):
        raise IndexError("there is no species of that number")
    pose = _next_added(box)
    box.count_change[species] += 1
    pose.index, pose.species, pose.site_count = -1, species, box.site_counts[species]
    store(pose.centre, (0.0, 0.0, 0.0))
    for site in range(pose.site_count):
        store(pose.offsets[site], vector(system.shapes[species, site]))
    return pose


@routine
def deform_box(system: System, box: Box, strain: Floats2) -> None:
    """Propose the cell `box.cell @ strain`, with the centres carried along and the molecules rigid.

    A trial deforms a box or changes its molecules, not both.
    """
    spare = system.spares_[box.number]
    for axis in range(3):
        if math.isnan(strain[axis, 0] + strain[axis, 1] + strain[axis, 2]):
            raise ValueError("the strain holds a NaN")
        store(spare.cell[axis], transform(vector(box.cell[axis]), strain))
    measure_cell(spare)
    box.reshaped_ = 1
    box.volume_change = spare.volume - box.volume


@inline
def clear_trial(system: System) -> None:
    """Forget what was proposed. The sampler does this after each trial; a probe must do it itself."""
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        box.removed_count = box.added_count = box.reshaped_ = 0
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
def gather_near(system: System, box: Box, point: Vector, radius: float, above: int) -> None:
    """Fill `system.batches` with the molecules numbered over `above` within `radius` of `point`.

    A few from just outside may come along. Those that the trial removes are left out. Pass -1 for
    all molecules, or a molecule's own number to meet each pair once. `radius` must be less than
    the least width of the box.
    """
    if not 0.0 <= radius < least_width(box):
        raise ValueError("gather_near needs a radius under the least width of the box")
    _require_finite(point)
    call_void(system.services_.gather, (system, box, point[0], point[1], point[2], radius, above, -1))


@inline
def gather_for_pairs(system: System, box: Box, point: Vector, radius: float, above: int) -> None:
    """Like `gather_near`, with only the sites that the box's pair terms read."""
    call_void(system.services_.gather, (system, box, point[0], point[1], point[2], radius, above, box.sites_))


@inline
def pair_energy(system: System, box: Box, pose: Pose) -> float:
    """The pair terms' energy of `pose` with the molecules that the trial leaves in place.

    It is cheap and partial: use it to choose among candidates, and account for it in the bias.
    """
    _require_finite(vector(pose.centre))
    return float(call(system.services_.pair_energy, (system, box, pose)))


@inline
def blame(system: System, fault: int, kernel: int, data: int) -> None:
    """Stop the run for a mistake of the kernel at this address, unless an earlier one has."""
    if not system.fault_:
        system.fault_, system.culprit_kernel_, system.culprit_data_ = fault, kernel, data


@inline
def price_trial(system: System) -> float:
    """The full energy change of what has been proposed, over all boxes; infinite for an overlap."""
    return float(call(system.services_.price, (system,)))
