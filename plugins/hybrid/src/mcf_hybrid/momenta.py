"""The momenta, which outlive a trajectory so that the next goes on where it ended.

Each component is a standard normal number, whatever the positions. Every step here leaves that so, which keeps the
chain exact beside any other moves (Horowitz, Phys. Lett. B 268, 247 (1991)).
"""

import math

import numpy as np

from mcf import kit
from mcf.kit.quads import load_quad, quad_sum, splat, store_quad
from mcf_hybrid.state import Flight

PERSISTENCE = 0.85
"""The correlation of a trajectory's first momenta with the last ones of the one before."""
DRAWING_COST = 15.0
"""In nanoseconds, for one component."""
GOLDEN = 0x9E3779B97F4A7C15
"""Multiplying by it spreads a number's bits over a word."""


@kit.inline
def can_keep(data: Flight, box: kit.Box) -> bool:
    """Whether the arrays that outlive a trajectory fit this box."""
    return bool(box.count * data.limbs.most == data.known_forces.shape[1])


@kit.routine
def copy_rows(source: kit.Floats2, target: kit.Floats2, count: int, factor: float) -> None:
    """Times a factor."""
    for molecule in range(count):
        store_quad(target, 4 * molecule, factor * load_quad(source, 4 * molecule))


@kit.routine
def kinetic_energy(data: Flight, count: int) -> float:
    """In kT."""
    momenta, spins, squares = data.now.shifting, data.now.turning, splat(0.0)
    for at in range(0, 4 * count, 4):
        squares += load_quad(momenta, at) * load_quad(momenta, at) + load_quad(spins, at) * load_quad(spins, at)
    for at in range(4 * count, 4 * count * data.limbs.most, 4):
        squares += load_quad(spins, at) * load_quad(spins, at)
    return 0.5 * (float(quad_sum(squares)) + data.piston**2)


@kit.routine
def _fill_with_normals(stream: kit.Words, numbers: kit.Floats, count: int) -> None:
    """Marsaglia's polar method, with the logarithms in a loop that vectorises."""
    half, found = (count + 1) // 2, 0
    while found < half:
        x, y = 2.0 * kit.uniform(stream) - 1.0, 2.0 * kit.uniform(stream) - 1.0
        numbers[np.uint64(found)], numbers[np.uint64(half + found)] = x, y
        found += (x * x + y * y > 0.0) & (x * x + y * y < 1.0)
    firsts, seconds = numbers[:half], numbers[half:]
    for k in range(half):
        square = firsts[k] ** 2 + seconds[k] ** 2
        factor = math.sqrt(-2.0 * kit.log(square) / square)
        firsts[k], seconds[k] = factor * firsts[k], factor * seconds[k]


@kit.inline
def _mirroring(data: Flight, count: int, freedoms: int) -> float:
    """The factor that reflects the length of the momenta about its likeliest value, if a Metropolis test allows.

    A hot trajectory is then followed by a cold one, which moves the energy further than a fresh draw would.
    """
    length = math.sqrt(2.0 * kinetic_energy(data, count))
    mirrored = 2.0 * math.sqrt(freedoms - 1.0) - length
    log_ratio = (freedoms - 1) * kit.log(max(mirrored, 0.0) / length) - 0.5 * (mirrored**2 - length**2)
    return mirrored / length if kit.log(1.0 - kit.uniform(data.stream)) < log_ratio else 1.0


@kit.routine
def _blend(
    target: kit.Floats2, kept: kit.Floats2, start: int, stop: int, normals: kit.Floats, old: float, width: int
) -> None:
    new = math.sqrt(1.0 - old * old)
    for place in range(stop - start):
        molecule = np.uint64(start + place)
        for axis in range(width):
            target[molecule, axis] = (old * kept[molecule, axis] if old else 0.0) + new * normals[width * place + axis]


@kit.routine
def draw_momenta(data: Flight, system: kit.System, box: kit.Box) -> None:
    """Mix the kept momenta with fresh ones, from a stream that this trial's first four numbers seed."""
    for word in range(4):
        data.stream[word] = np.uint64(system.draws[word] * 2.0**53) * np.uint64(GOLDEN) + np.uint64(word + 1)
    freedoms, now, used, limbs = data.swells, data.now, 0, data.limbs.most
    for species in range(len(data.rotations)):
        spins = (3 + data.bends) * limbs if data.rotations[species] else 0
        freedoms += (3 + spins) * (box.first[species + 1] - box.first[species])
    _fill_with_normals(data.stream, data.normals, freedoms)
    kit.count_work(system, DRAWING_COST * freedoms)
    old = PERSISTENCE if can_keep(data, box) and data.kept[0, box.count * limbs, 0] == box.number + 1 else 0.0
    for row in range(box.count * limbs):
        store_quad(now.turning, 4 * row, splat(0.0))
    for species in range(len(data.rotations)):
        for motion in range(2 if data.rotations[species] else 1):
            own, rows, width = (now.turning, limbs, 3 + data.bends) if motion else (now.shifting, 1, 3)
            start, stop = rows * box.first[species], rows * box.first[species + 1]
            _blend(own, data.kept[motion], start, stop, data.normals[used:], old, width)
            used += width * (stop - start)
    data.piston = data.normals[used] if data.swells else 0.0
    factor = _mirroring(data, box.count, freedoms) if old else 1.0
    data.piston *= factor
    for motion in range(2):
        own, rows = (now.turning, box.count * limbs) if motion else (now.shifting, box.count)
        copy_rows(own, own, rows, factor)
        copy_rows(own, data.first.turning if motion else data.first.shifting, rows, 1.0)


@kit.routine
def keep_momenta(data: Flight, box: kit.Box, accepted: int) -> None:
    """Those at the end; or after a rejection those at the start, reversed."""
    if can_keep(data, box):
        source, sign = data.now if accepted else data.first, 2.0 * accepted - 1.0
        data.kept[0, box.count * data.limbs.most, 0] = box.number + 1
        copy_rows(source.shifting, data.kept[0], box.count, sign)
        copy_rows(source.turning, data.kept[1], box.count * data.limbs.most, sign)
