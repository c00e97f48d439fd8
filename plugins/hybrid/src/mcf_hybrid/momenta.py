"""The momenta, which outlive a trajectory so that the next goes on where it ended.

Each component is a standard normal number, whatever the positions. Every step here leaves that so, which keeps the
chain exact, beside any other moves (Horowitz, Phys. Lett. B 268, 247 (1991)).
"""

import math

import numpy as np

from mcf import kit
from mcf_hybrid.state import Flight

PERSISTENCE = 0.9
"""The correlation of a trajectory's first momenta with the last ones of the one before."""
DRAWING_COST = 45.0
"""In nanoseconds, for three components."""
GOLDEN = 0x9E3779B97F4A7C15
"""Multiplying by it spreads a number's bits over a word."""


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


@kit.routine
def kinetic_energy(data: Flight, count: int) -> float:
    """In kT."""
    squares = data.piston**2
    for molecule in range(np.uint64(count)):
        for axis in range(4):
            squares += data.now.momenta[molecule, axis] ** 2 + data.now.spins[molecule, axis] ** 2
    return 0.5 * squares


@kit.inline
def _mirror(data: Flight, count: int, freedoms: int) -> None:
    """Reflect the length of the momenta about its likeliest value, with a Metropolis test.

    A hot trajectory is then followed by a cold one, which moves the energy further than a fresh draw would.
    """
    length = math.sqrt(2.0 * kinetic_energy(data, count))
    mirrored = 2.0 * math.sqrt(freedoms - 1.0) - length
    log_ratio = (freedoms - 1) * kit.log(max(mirrored, 0.0) / length) - 0.5 * (mirrored**2 - length**2)
    if kit.log(1.0 - kit.uniform(data.stream)) < log_ratio:
        data.piston *= mirrored / length
        for molecule in range(np.uint64(count)):
            for axis in range(4):
                data.now.momenta[molecule, axis] *= mirrored / length
                data.now.spins[molecule, axis] *= mirrored / length


@kit.routine
def draw_momenta(data: Flight, system: kit.System, box: kit.Box) -> None:
    """Mix the kept momenta with fresh ones, from a stream that this trial's first four numbers seed."""
    for word in range(4):
        data.stream[word] = np.uint64(system.draws[word] * 2.0**53) * np.uint64(GOLDEN) + np.uint64(word + 1)
    freedoms = data.swells
    for species in range(len(data.rotations)):
        freedoms += (6 if data.rotations[species] else 3) * (box.first[species + 1] - box.first[species])
    _fill_with_normals(data.stream, data.normals, freedoms)
    kit.count_work(system, DRAWING_COST * freedoms / 3.0)
    kept, normals, used = data.kept[box.number], data.normals, np.uint64(0)
    old = PERSISTENCE if data.has_kept[box.number] and box.count == len(kept) else 0.0
    new = math.sqrt(1.0 - old * old)
    for molecule in range(np.uint64(box.count)):
        for motion in range(2):
            own, moving = (
                (data.now.spins if motion else data.now.momenta)[molecule],
                not motion or data.rotations[box.species[molecule]] > 0,
            )
            for axis in range(3):
                earlier = old * kept[molecule, 3 * motion + axis] if old else 0.0
                own[axis] = earlier + new * normals[used] if moving else 0.0
                used += np.uint64(moving)
    data.piston = normals[used] if data.swells else 0.0
    if old:
        _mirror(data, box.count, freedoms)
    for molecule in range(np.uint64(box.count)):
        kit.store(data.first.momenta[molecule], kit.vector(data.now.momenta[molecule]))
        kit.store(data.first.spins[molecule], kit.vector(data.now.spins[molecule]))


@kit.routine
def keep_momenta(data: Flight, box: kit.Box, accepted: int) -> None:
    """Those at the end; or after a rejection those at the start, reversed."""
    kept, sign = data.kept[box.number], 1.0 if accepted else -1.0
    momenta, spins = (data.now.momenta, data.now.spins) if accepted else (data.first.momenta, data.first.spins)
    data.has_kept[box.number] = box.count == len(kept)
    for molecule in range(np.uint64(box.count if box.count == len(kept) else 0)):
        for axis in range(3):
            kept[molecule, axis], kept[molecule, 3 + axis] = (
                sign * momenta[molecule, axis],
                sign * spins[molecule, axis],
            )
