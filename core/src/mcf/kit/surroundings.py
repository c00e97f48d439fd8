"""Price any trial for an energy that is a sum over atoms, each a function of its neighbours within a cutoff.

A trial changes the energy of the atoms that it takes out or puts in, and of those near them. Each of these is
worked out before and after, so nothing has to be remembered.
"""

import functools
import math
from typing import Any

import numpy as np

from mcf.compiled.forces import Forces, push
from mcf.compiled.geometry import Vector, add, dot, scaled, store, subtract, transform, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.structs import Floats2, Ints, Struct
from mcf.compiled.trials import count_work, gather_with_fixed
from mcf.contracts.parts import AnyKernel

MOST_NEIGHBOURS = 4096
X, Y, Z, SQUARE = range(4)
NEWCOMER = -1
NEIGHBOUR_COST = 6.0
"""In nanoseconds: to list one, and add what it gives."""
STEP = 1e-7
"""Of the forward differences that give forces, as a share of the cutoff."""
_CROWDED = f"an atom has over {MOST_NEIGHBOURS} neighbours within the cutoff"


class Shell(Struct):
    """The neighbours of one point."""

    count: int = 0
    gaps: Floats2
    """By neighbour, the vector to it and its square: `gaps[X, k]`."""
    species: Ints
    index: Ints
    """As in a batch."""


class Surroundings(Struct):
    """What is common to all such energies."""

    limit: float
    """The square of the cutoff."""
    acting: Ints
    """By species: whether it takes part."""
    shell: Shell
    touched: Shell
    """The atoms near one that the trial changes."""


def new_shell() -> Shell:
    """An empty one."""
    species, index = np.zeros((2, MOST_NEIGHBOURS), np.int64)
    return Shell(gaps=np.zeros((4, MOST_NEIGHBOURS)), species=species, index=index)


@inline
def _place(shell: Shell, k: int, gap: Vector, species: int, index: int) -> None:
    store(shell.gaps.T[k], gap)
    shell.gaps[SQUARE, k] = dot(gap, gap)
    shell.species[k], shell.index[k] = species, index


@inline
def _append(shell: Shell, gap: Vector, species: int, index: int) -> None:
    if shell.count == MOST_NEIGHBOURS:
        raise ValueError(_CROWDED)
    _place(shell, shell.count, gap, species, index)
    shell.count += 1


@inline
def _swap(shell: Shell, a: int, b: int) -> None:
    gap, species, index = vector(shell.gaps.T[a]), shell.species[a], shell.index[a]
    _place(shell, a, vector(shell.gaps.T[b]), shell.species[b], shell.index[b])
    _place(shell, b, gap, species, index)


@routine
def _list_around(near: Surroundings, shell: Shell, system: System, box: Box, point: Vector, own: int) -> int:
    """The atoms that the trial leaves in place, but for `own`. Fixed ones come first; returns how many."""
    gather_with_fixed(system, box, point, math.sqrt(near.limit), -1)
    shell.count = fixed_count = 0
    for mobile in range(2):
        fixed_count = shell.count
        for species in range(len(system.batches)):
            batch = system.batches[species]
            for k in range(batch.count if near.acting[species] and batch.fixed != mobile else 0):
                gap = subtract((batch.centres[0, k], batch.centres[1, k], batch.centres[2, k]), point)
                if dot(gap, gap) < near.limit and batch.index[k] != own:
                    _append(shell, gap, species, batch.index[k])
    count_work(system, NEIGHBOUR_COST * shell.count)
    return fixed_count


@inline
def _gap_to(box: Box, point: Vector, pose: Pose) -> Vector:
    """To the nearest image."""
    a, b, c = transform(subtract(vector(pose.centre), point), box.inverse)
    return transform((a - np.rint(a), b - np.rint(b), c - np.rint(c)), box.cell)


@routine
def _list_poses(near: Surroundings, box: Box, point: Vector, poses: list[Pose], count: int, own: int) -> None:
    for k in range(count):
        gap = _gap_to(box, point, poses[k])
        if k != own and near.acting[poses[k].species] and dot(gap, gap) < near.limit:
            _append(near.shell, gap, poses[k].species, NEWCOMER)


@inline
def _changed(box: Box, number: int) -> Pose:
    """The added poses, and then the removed ones."""
    return box.added[number] if number < box.added_count else box.removed[number - box.added_count]


@routine
def _is_near_earlier(near: Surroundings, box: Box, point: Vector, number: int) -> bool:
    for earlier in range(number):
        gap = _gap_to(box, point, _changed(box, earlier))
        if near.acting[_changed(box, earlier).species] and dot(gap, gap) < near.limit:
            return True
    return False


@functools.cache
def lift(data_type: Any, gain: Any, finish: Any) -> tuple[AnyKernel, AnyKernel, AnyKernel]:
    """`total`, `change` and `forces`, for a struct whose field `near` is its `Surroundings`.

    An atom's energy is `finish(data, species, s)`. Here s is a sum, to which the neighbours from `start` on in
    the shell add `gain(data, species, start, stop)`. If `finish` is None, the energy is s itself.
    """
    linear = finish is None
    energy_of = inline(lambda data, species, amount: amount) if linear else finish

    @routine
    def of_stayer(data: Any, system: System, box: Box, point: Vector, species: int, index: int) -> float:
        """What the trial does to an atom that it leaves in place."""
        near, shell = data.near, data.near.shell
        _list_around(near, shell, system, box, point, index)
        staying, difference = shell.count, 0.0
        common = 0.0 if linear else gain(data, species, 0, staying)
        for gained in range(2):
            poses, count = (box.added, box.added_count) if gained else (box.removed, box.removed_count)
            shell.count = staying
            _list_poses(near, box, point, poses, count, -1)
            difference += (2 * gained - 1) * energy_of(
                data, species, common + gain(data, species, staying, shell.count)
            )
        return difference

    def many_body_change(data: data_type, system: System, box: Box) -> float:
        near, touched, energy = data.near, data.near.touched, 0.0
        for number in range(box.added_count + box.removed_count):
            pose, gained = _changed(box, number), number < box.added_count
            if not near.acting[pose.species]:
                continue
            centre = vector(pose.centre)
            _list_around(near, near.shell, system, box, centre, NEWCOMER)
            poses, count = (box.added, box.added_count) if gained else (box.removed, box.removed_count)
            _list_poses(near, box, centre, poses, count, number if gained else number - box.added_count)
            own = energy_of(data, pose.species, gain(data, pose.species, 0, near.shell.count))
            energy += own if gained else -own
            _list_around(near, touched, system, box, centre, NEWCOMER)
            for k in range(touched.count):
                point = add(centre, vector(touched.gaps.T[k]))
                if not _is_near_earlier(near, box, point, number):
                    energy += of_stayer(data, system, box, point, touched.species[k], touched.index[k])
        return energy

    def many_body_total(data: data_type, system: System, box: Box) -> float:
        near, fixed, energy = data.near, system.fixed[box.number], 0.0
        for number in range(-fixed.count, box.count):
            owner, atom, index = (box, number, number) if number >= 0 else (fixed, -1 - number, number - 1)
            species = owner.species[atom]
            if near.acting[species]:
                fixed_count = _list_around(near, near.shell, system, box, vector(owner.centres[atom]), index)
                among_fixed = gain(data, species, 0, fixed_count)
                energy += energy_of(data, species, among_fixed + gain(data, species, fixed_count, near.shell.count))
                if number < 0:  # fixed matter has no energy with itself
                    energy -= energy_of(data, species, among_fixed)
        return energy

    @routine
    def add_forces_around(data: Any, species: int, index: int, forces: Forces) -> None:
        """From one atom's energy. Each neighbour in turn goes last in the shell, where `gain` can single it out."""
        shell, step = data.near.shell, STEP * math.sqrt(data.near.limit)
        last, amount = shell.count - 1, gain(data, species, 0, shell.count)
        energy = energy_of(data, species, amount)
        for k in range(shell.count):
            _swap(shell, k, last)
            gap, others = vector(shell.gaps.T[last]), amount - gain(data, species, last, shell.count)
            for way in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
                _place(shell, last, add(gap, scaled(way, step)), shell.species[last], shell.index[last])
                force = (energy - energy_of(data, species, others + gain(data, species, last, shell.count))) / step
                if abs(force) < math.inf:
                    push(forces, shell.index[last], (0.0, 0.0, 0.0), scaled(way, force))
                    push(forces, index, (0.0, 0.0, 0.0), scaled(way, -force))
                    forces.virial += forces.scale * force * dot(way, gap)
            _place(shell, last, gap, shell.species[last], shell.index[last])
            _swap(shell, k, last)

    def many_body_forces(data: data_type, system: System, box: Box, forces: Forces) -> None:
        near, fixed = data.near, system.fixed[box.number]
        for number in range(-fixed.count, box.count):
            owner, atom, index = (box, number, number) if number >= 0 else (fixed, -1 - number, number - 1)
            if near.acting[owner.species[atom]]:
                _list_around(near, near.shell, system, box, vector(owner.centres[atom]), index)
                count_work(system, 15.0 * NEIGHBOUR_COST * near.shell.count)
                add_forces_around(data, owner.species[atom], index, forces)

    return kernel(many_body_total), kernel(many_body_change), kernel(many_body_forces)
