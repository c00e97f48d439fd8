"""Forces from a function of two whole molecules, by shifting and turning one of them a little.

The other's follow, since a pair exerts no force or torque on itself as a whole.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcf.compiled.forces import Forces, twist
from mcf.compiled.geometry import Vector, add, cross, dot, row_count, scaled, store, subtract, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Batch, Box, Pose, System
from mcf.compiled.structs import Floats2, Ints, Struct, aligned_zeros
from mcf.compiled.trials import count_work, gather_sites, read_pose
from mcf.contracts.matter import Species, shapes_of
from mcf.contracts.parts import AnyKernel
from mcf.running.state import site_bits

PAIR_COST, SHARING_COST = 5.0, 6.0
"""In nanoseconds: of a formula, and of handing one pair's forces to its molecules."""
CHUNK = 64
"""Neighbours whose forces are found together."""
STEP = 1e-7
"""Of the forward differences: in radians, and as a share of the reach."""
SHIFTED, TURNED = 1, 4
"""The first rows of `Differences.energies` of each sort."""
BACKWARDS = TURNED + 3
JUMP = 1e-3
"""A difference of over this share of the energy may span a step in the formula, so the other side is tried too."""


class Differences(Struct):
    """Scratch space."""

    sites: int
    """A bit for each site that the formula reads."""
    rotations: Ints
    """By species."""
    energies: Floats2
    """By neighbour: as the molecule stands, shifted along x, y and z, and turned about each of `axes`.

    From `BACKWARDS` on, the same the other way.
    """
    axes: Floats2
    turned: Floats2
    """The molecule's offsets."""

    @classmethod
    def of(cls, species: Sequence[Species], sites: Sequence[int]) -> "Differences":
        """For a formula that reads these sites."""
        return cls(
            sites=site_bits(sites),
            rotations=np.array([one.rotations for one in species]),
            energies=aligned_zeros((2 * BACKWARDS, CHUNK)),
            axes=np.zeros((3, 3)),
            turned=np.zeros((shapes_of(species).shape[1], 4)),
        )


@inline
def _along(axis: int) -> Vector:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@routine
def _choose_axes(own: Differences, pose: Pose) -> None:
    """A straight molecule needs only the two across it. The others are then zero."""
    rotations, line = own.rotations[pose.species], (0.0, 0.0, 0.0)
    for axis in range(3):
        store(own.axes[axis], _along(axis) if rotations == 3 else line)
    if rotations == 2:
        for row in range(row_count(pose)):
            if dot(vector(pose.offsets[row]), vector(pose.offsets[row])) > dot(line, line):
                line = vector(pose.offsets[row])
        across = _along(0 if 2.0 * line[0] ** 2 < dot(line, line) else 1)
        for axis in range(2):
            across = cross(line, across)
            store(own.axes[axis], scaled(across, 1.0 / math.sqrt(dot(across, across))))


@routine
def _may_jump(energies: Floats2, rows: int, count: int) -> bool:
    jumps, here = 0, energies[0]
    for row in range(SHIFTED, rows):
        there = energies[row]
        for place in range(count):
            jumps += abs(there[place] - here[place]) > JUMP * abs(here[place])
    return jumps > 0


@routine
def _keep_gentler_side(energies: Floats2, rows: int, count: int) -> None:
    for row in range(SHIFTED, rows):
        for place in range(count):
            here, behind = energies[0, place], energies[BACKWARDS + row, place]
            if abs(here - behind) < 0.5 * abs(energies[row, place] - here):
                energies[row, place] = 2.0 * here - behind


@routine
def _share_out(own: Differences, pose: Pose, batch: Batch, start: int, reach: float, forces: Forces) -> None:
    energies, centres, centre, turns = own.energies, batch.centres, vector(pose.centre), own.rotations[pose.species]
    pushed, twisted, virial = (0.0, 0.0, 0.0), (0.0, 0.0, 0.0), 0.0
    for place in range(np.uint64(min(CHUNK, batch.count - start))):
        k, here = np.uint64(start) + place, energies[0, place]
        gap = subtract((centres[0, k], centres[1, k], centres[2, k]), centre)
        shifted = energies[SHIFTED, place], energies[SHIFTED + 1, place], energies[SHIFTED + 2, place]
        force, torque = scaled(subtract((here, here, here), shifted), 1.0 / (STEP * reach)), (0.0, 0.0, 0.0)
        for axis in range(3):
            fall = (here - energies[TURNED + axis, place]) * (1.0 / STEP) if axis < turns else 0.0
            torque = add(torque, scaled(vector(own.axes[axis]), fall))
        if dot(gap, gap) < reach * reach and dot(force, force) + dot(torque, torque) < math.inf:
            pushed, twisted, virial = add(pushed, force), add(twisted, torque), virial - dot(gap, force)
            twist(forces, batch.index[k], scaled(force, -1.0), subtract(cross(gap, force), torque))
    twist(forces, pose.index, pushed, twisted)
    forces.virial += forces.scale * virial


def lift_forces(list_energies: Any, data_type: Any) -> AnyKernel:
    """For a struct with `differences`, `loops` and a squared `limit`.

    `list_energies(data, pose, batch, (origin, start, row))` fills a row of the energies, from neighbour `start` on.
    """

    @routine
    def list_differences(data: Any, pose: Pose, batch: Batch, start: int, reach: float) -> None:
        own, count = data.differences, min(CHUNK, batch.count - start)
        rows = TURNED + own.rotations[pose.species]
        for backwards in range(2):
            step = -STEP if backwards else STEP
            for row in range(backwards, rows):
                turn = scaled(vector(own.axes[max(0, row - TURNED)]), step * (row >= TURNED))
                for site in range(row_count(pose)):
                    offset = vector(pose.offsets[site])
                    store(own.turned[site], add(offset, cross(turn, offset)))
                origin = add(vector(pose.centre), scaled(_along(row - SHIFTED), step * reach))
                list_energies(data, pose, batch, (origin, start, BACKWARDS * backwards + row))
            if backwards:
                _keep_gentler_side(own.energies, rows, count)
            elif not _may_jump(own.energies, rows, count):
                break

    def molecule_pair_forces(data: data_type, system: System, box: Box, forces: Forces) -> None:
        own, pose, reach = data.differences, system.probe_, min(math.sqrt(data.limit), forces.reach)
        for molecule in range(box.count):
            read_pose(box, molecule, pose)
            _choose_axes(own, pose)
            gather_sites(system, box, vector(pose.centre), reach, molecule, own.sites, 1)
            for species in range(len(system.batches)):
                batch = system.batches[species]
                if data.loops[pose.species, species] >= 0:
                    count_work(system, batch.size * (PAIR_COST * (TURNED + own.rotations[pose.species]) + SHARING_COST))
                    for start in range(0, batch.count, CHUNK):
                        list_differences(data, pose, batch, start, reach)
                        _share_out(own, pose, batch, start, reach, forces)

    return kernel(molecule_pair_forces)
