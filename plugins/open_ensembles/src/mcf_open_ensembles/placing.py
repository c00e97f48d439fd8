"""Insert and delete molecules, choosing among several random poses.

An insertion picks one of k poses with probability w / sum(w), where w = exp(-u / kT) and u is the
pair energy. A deletion weighs the molecule's own pose against k - 1 random ones (Frenkel and Smit,
Understanding Molecular Simulation, chapter 13). A pose that overlaps gets w = 0 without being
priced, and a molecule that sits in such a pose cannot be deleted, so the short cut is exact.

A flexible molecule is grown instead, by its own species.
"""

import math
from collections.abc import Sequence

import numpy as np

from mcf import kit
from mcf_open_ensembles.contacts import contact_radii, overlaps_gathered
from mcf_open_ensembles.groups import Group, count_of, log_room, member_table

OVERLAP = 0.75
"""Sites closer than this share of their mean diameter overlap. Lennard-Jones is 100 epsilon there."""
POSE_DRAWS = 6


class Placing(kit.Struct):
    """What insertions and deletions need."""

    groups: kit.Ints2
    trials: int
    temperature: float
    radii: kit.Floats2
    """By species and site: half the distance of overlap, or minus infinity for a site without size."""
    reach: float
    """The farthest that two overlapping molecules' centres can be."""
    growers: kit.Growers
    energies: kit.Floats
    poses: int = 1
    """How many of `energies` are in use."""


def placing(setup: kit.Setup, groups: Sequence[Group], trials: int) -> Placing:
    """The data for these groups."""
    assert setup.ensemble is not None
    radii, reach = contact_radii(setup, OVERLAP, range(len(setup.species)))
    return Placing(
        groups=member_table(groups),
        trials=trials,
        temperature=setup.ensemble.temperature,
        radii=radii,
        reach=reach,
        growers=kit.Growers.of(setup, sorted({species for group in groups for species in group.members})),
        energies=np.zeros(trials),
    )


@kit.inline
def draws_per_group(data: Placing) -> int:
    """The random numbers that `insert_group` or `delete_group` takes."""
    return data.groups.shape[1] * (1 + POSE_DRAWS * data.trials)


@kit.inline
def scatter(system: kit.System, box: kit.Box, pose: kit.Pose, draws: kit.Floats, start: int) -> None:
    """Give a pose a uniform position and orientation."""
    kit.store(pose.centre, kit.transform((draws[start], draws[start + 1], draws[start + 2]), box.cell))
    for row in range(pose.site_count + pose.axis_count):
        kit.store(pose.offsets[row], kit.vector(system.shapes[pose.species, row]))
    if pose.site_count + pose.axis_count > 1:
        kit.orient_randomly(pose, draws, start + 3)


@kit.inline
def overlaps(data: Placing, system: kit.System, box: kit.Box, pose: kit.Pose) -> bool:
    """Whether a site of `pose` is deep inside fixed matter, or a molecule that the trial leaves in place."""
    if not 0.0 < data.reach < 0.999 * kit.least_width(box):
        return False
    kit.gather_with_fixed(system, box, kit.vector(pose.centre), data.reach, -1)
    return overlaps_gathered(data.radii, system, pose)


@kit.inline
def _weigh_poses(data: Placing, system: kit.System, box: kit.Box, pose: kit.Pose, start: int, own: int) -> float:
    """Fill `energies` with u / kT of random poses, the first `own` being `pose` as it is. Returns the lowest."""
    # A dilute box needs few poses. The count depends only on the molecules that stay, so it is the same in reverse.
    staying = box.count - box.removed_count + system.fixed[box.number].count
    crowding = 4.0 / 3.0 * math.pi * data.reach**3 * staying / box.volume
    data.poses = 1 + int((data.trials - 1) * min(1.0, crowding) ** 3) if data.reach else data.trials
    lowest = math.inf
    for k in range(data.poses):
        if k >= own:
            scatter(system, box, pose, system.draws, start + POSE_DRAWS * k)
        data.energies[k] = math.inf
        if not overlaps(data, system, box, pose):
            # With one pose there is no choice to make, and any finite value will do.
            data.energies[k] = kit.pair_energy(system, box, pose) / data.temperature if data.poses > 1 else 0.0
        elif k < own:
            return math.inf
        lowest = min(lowest, data.energies[k])
    return lowest


@kit.inline
def _total_weight(data: Placing, lowest: float) -> float:
    total = 0.0
    for k in range(data.poses):
        total += math.exp(lowest - data.energies[k])
    return total


@kit.inline
def _pick(data: Placing, lowest: float, share: float) -> int:
    chosen, remaining = 0, share * _total_weight(data, lowest)
    for k in range(data.poses):
        weight = math.exp(lowest - data.energies[k])
        if weight > 0.0 and remaining >= 0.0:
            chosen = k
        remaining -= weight
    return chosen


@kit.inline
def _log_advantage(data: Placing, lowest: float, chosen: int) -> float:
    """ln(mean weight / chosen weight)"""
    return math.log(_total_weight(data, lowest) / data.poses) + data.energies[chosen] - lowest


@kit.inline
def _place(data: Placing, system: kit.System, box: kit.Box, pose: kit.Pose, start: int) -> float:
    """Returns the advantage of the pose that it has chosen; minus infinity if none fits."""
    if kit.is_grown(data.growers, pose.species):
        return kit.grow(data.growers, system, box, pose, system.draws[start])
    lowest = _weigh_poses(data, system, box, pose, start + 1, 0)
    if lowest == math.inf:
        return -math.inf
    chosen = _pick(data, lowest, system.draws[start])
    scatter(system, box, pose, system.draws, start + 1 + POSE_DRAWS * chosen)
    return _log_advantage(data, lowest, chosen)


@kit.inline
def _reweigh(data: Placing, system: kit.System, box: kit.Box, pose: kit.Pose, start: int) -> float:
    """The same for a molecule of the box, against fresh rivals."""
    if kit.is_grown(data.growers, pose.species):
        return kit.retrace(data.growers, system, box, pose, system.draws[start])
    lowest = _weigh_poses(data, system, box, pose, start, 1)
    kit.read_pose(box, pose.index, pose)
    return -math.inf if lowest == math.inf else _log_advantage(data, lowest, 0)


@kit.inline
def insert_group(data: Placing, system: kit.System, box: kit.Box, group: int, start: int) -> float:
    """Propose to add a group, using the draws from `start`. Returns the log bias."""
    bias = 0.0
    for species in data.groups[group]:
        if species >= 0:
            pose = kit.add_molecule(system, box, species)
            bias += log_room(box, species) + _place(data, system, box, pose, start)
            if bias == -math.inf:
                return bias
            start += 1 + POSE_DRAWS * data.trials
    return bias


@kit.inline
def _untouched(box: kit.Box, species: int, draw: float) -> int:
    """A molecule chosen uniformly from those of a species that the trial has not yet removed."""
    rank = box.first[species] + int(draw * count_of(box, species))
    molecule, previous = rank, -1
    while molecule != previous:
        previous, molecule = molecule, rank
        for k in range(box.removed_count):
            molecule += box.first[species] <= box.removed[k].index <= previous
    return molecule


@kit.inline
def delete_group(data: Placing, system: kit.System, box: kit.Box, group: int, start: int) -> float:
    """Propose to take out a group, using the draws from `start`. Returns the log bias."""
    bias, stride = 0.0, 1 + POSE_DRAWS * data.trials
    for species in data.groups[group]:
        if species >= 0:
            if count_of(box, species) == 0:
                return -math.inf
            bias -= log_room(box, species)
            kit.remove_molecule(box, _untouched(box, species, system.draws[start + stride * box.removed_count]))
    # All members leave before any is weighed, since on insertion none of them sees the others either.
    for k in range(box.removed_count):
        advantage = _reweigh(data, system, box, box.removed[k], start + stride * k + 1)
        if advantage == -math.inf:
            return advantage
        bias -= advantage
    return bias
