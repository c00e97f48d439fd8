"""Kernels of the triple-dipole energy, nu (1 + 3 cos a cos b cos c) / (r1 r2 r3)^3, between sites of three molecules.

With the squared sides A, B and C, that is nu [ABC + (3/8) (A + B - C) (A - B + C) (B + C - A)] / (ABC)^(5/2).
Three molecules count if no two of their centres are as far apart as the cutoff.
"""

import math

import numpy as np

from mcf import kit
from mcf.kit.quads import load_quad, quad_sum, splat

X, Y, Z, CENTRE_X, CENTRE_Y, CENTRE_Z = range(6)
STRAIN = 1e-6
"""Of the central difference that gives the virial."""
PADDING = 8
PAIR_COST = 2.5
"""In nanoseconds, for two listed sites."""


class Triples(kit.Struct):
    """The parameters, and the neighbours' sites as one flat list, relative to the central molecule."""

    nu: kit.Floats3
    types: kit.Ints2
    """By species and site: the index into `nu`, or -1."""
    limit: float
    """The square of the cutoff."""
    strengths: kit.Floats
    power: float
    """The guess at the energy is (sum_s strength_s N_s)^(power + 1) / V^power."""
    count: int = 0
    rows: kit.Floats2
    site_types: kit.Ints
    next_molecule: kit.Ints
    """For each site, where the sites of the following molecule start."""
    legs: kit.Floats2
    """[own site, site]: the squared distance."""
    weights: kit.Floats3
    """[own site, type of the second site, site]: nu over the fifth power of that distance."""
    third: kit.Floats2
    """From the second site: the squared distances, and their powers -5/2 or zero beyond the cutoff."""


@kit.inline
def _inverse_fifth(square: float) -> float:
    return 1.0 / (square * square * math.sqrt(square))


@kit.inline
def _start_molecule(data: Triples, gap: kit.Vector, sites: int) -> bool:
    return kit.dot(gap, gap) < data.limit and data.count + sites + PADDING <= len(data.site_types)


@kit.inline
def _append_site(data: Triples, site_type: int, gap: kit.Vector, offset: kit.Vector, stretch: float) -> None:
    if site_type >= 0:
        for axis in range(3):
            data.rows[X + axis, data.count] = stretch * gap[axis] + offset[axis]
            data.rows[CENTRE_X + axis, data.count] = gap[axis]
        data.site_types[data.count] = site_type
        data.count += 1


@kit.inline
def _end_molecule(data: Triples, first: int) -> None:
    for site in range(first, data.count):
        data.next_molecule[site] = data.count


@kit.inline
def _list_neighbours(
    data: Triples, system: kit.System, box: kit.Box, centre: kit.Vector, above: int, stretch: float
) -> None:
    kit.gather_near(system, box, centre, math.sqrt(data.limit), above)
    data.count = 0
    for species in range(len(system.batches)):
        batch = system.batches[species]
        for k in range(batch.count):
            other, first = (batch.centres[0, k], batch.centres[1, k], batch.centres[2, k]), data.count
            if _start_molecule(data, kit.subtract(other, centre), batch.site_count):
                for site in range(batch.site_count):
                    offset = kit.subtract(
                        (batch.sites[site, 0, k], batch.sites[site, 1, k], batch.sites[site, 2, k]), other
                    )
                    _append_site(data, data.types[species, site], kit.subtract(other, centre), offset, stretch)
                _end_molecule(data, first)
    kit.count_work(system, 0.5 * PAIR_COST * data.count**2)


@kit.inline
def _list_pose(data: Triples, box: kit.Box, centre: kit.Vector, pose: kit.Pose) -> None:
    a, b, c = kit.transform(kit.subtract(kit.vector(pose.centre), centre), box.inverse)
    gap, first = kit.transform((a - np.rint(a), b - np.rint(b), c - np.rint(c)), box.cell), data.count
    if _start_molecule(data, gap, pose.site_count):
        for site in range(pose.site_count):
            _append_site(data, data.types[pose.species, site], gap, kit.vector(pose.offsets[site]), 1.0)
        _end_molecule(data, first)


@kit.inline
def _tabulate_legs(data: Triples, own_types: kit.Ints, offsets: kit.Floats2) -> None:
    rows, count = data.rows, data.count
    for site in range(count, count + PADDING):  # far away, and with no weight
        for row in range(6):
            rows[row, site] = 2.0 * math.sqrt(data.limit)
    for own in range(len(own_types)):
        for site in range(count + PADDING if own_types[own] >= 0 else 0):
            gap = kit.subtract((rows[X, site], rows[Y, site], rows[Z, site]), kit.vector(offsets[own]))
            data.legs[own, site] = kit.dot(gap, gap)
            fifth = _inverse_fifth(data.legs[own, site]) if site < count else 0.0
            for second in range(len(data.nu)):
                data.weights[own, second, site] = data.nu[own_types[own], second, data.site_types[site]] * fifth


@kit.inline
def _sum_over_pairs(data: Triples, own_types: kit.Ints, offsets: kit.Floats2) -> float:
    """The energy of a molecule at the origin with every pair of the listed molecules."""
    if data.count + len(own_types) + PADDING > len(data.site_types):
        return math.inf  # the list is full only at densities far beyond close packing
    _tabulate_legs(data, own_types, offsets)
    rows, legs, weights, third, limit = data.rows, data.legs, data.weights, data.third, data.limit
    room, total = len(data.site_types), 0.0
    for second in range(data.count):
        start = data.next_molecule[second]
        length = (data.count - start + 3) // 4 * 4
        x, y, z = rows[X, second], rows[Y, second], rows[Z, second]
        cx, cy, cz = rows[CENTRE_X, second], rows[CENTRE_Y, second], rows[CENTRE_Z, second]
        for k in range(length):
            site = np.uint64(start + k)
            square = (rows[X, site] - x) ** 2 + (rows[Y, site] - y) ** 2 + (rows[Z, site] - z) ** 2
            centres = (
                (rows[CENTRE_X, site] - cx) ** 2 + (rows[CENTRE_Y, site] - cy) ** 2 + (rows[CENTRE_Z, site] - cz) ** 2
            )
            third[0, k], third[1, k] = square, _inverse_fifth(square) if centres < limit else 0.0
        for own in range(len(own_types)):
            if own_types[own] >= 0:
                a, row, partial = legs[own, second], own * len(data.nu) + data.site_types[second], splat(0.0)
                for k in range(0, length, 4):
                    b, c = load_quad(legs, own * room + start + k), load_quad(third, k)
                    shape = a * b * c + 0.375 * (b + c - a) * (a * a - (b - c) * (b - c))
                    partial += shape * load_quad(weights, row * room + start + k) * load_quad(third, room + k)
                total += quad_sum(partial) * _inverse_fifth(a)
    return total


@kit.kernel
def change(data: Triples, system: kit.System, box: kit.Box) -> float:
    """Each changed molecule meets those that stay and the changed ones before it, so each triple counts once."""
    total = 0.0
    for gained in range(2):
        poses, count = (box.added, box.added_count) if gained else (box.removed, box.removed_count)
        for number in range(count):
            pose = poses[number]
            centre = kit.vector(pose.centre)
            _list_neighbours(data, system, box, centre, -1, 1.0)
            for earlier in range(number):
                _list_pose(data, box, centre, poses[earlier])
            total += (2 * gained - 1) * _sum_over_pairs(data, data.types[pose.species], pose.offsets)
    return total


@kit.inline
def _from_scratch(data: Triples, system: kit.System, box: kit.Box, stretch: float) -> float:
    """The energy of the present triples if their centres were `stretch` times as far apart."""
    energy = 0.0
    for molecule in range(box.count):
        _list_neighbours(data, system, box, kit.vector(box.centres[molecule]), molecule, stretch)
        energy += _sum_over_pairs(data, data.types[box.species[molecule]], box.offsets[molecule])
    return energy


@kit.kernel
def total(data: Triples, system: kit.System, box: kit.Box) -> float:
    """The energy of the box."""
    return _from_scratch(data, system, box, 1.0)


@kit.kernel
def virial(data: Triples, system: kit.System, box: kit.Box) -> float:
    """Without the impulse of triples that cross the cutoff, which the tail holds."""
    difference = 0.0
    for sign in range(-1, 2, 2):
        difference -= sign * _from_scratch(data, system, box, 1.0 + sign * STRAIN)
    return difference / (2.0 * STRAIN)


@kit.kernel
def guess(data: Triples, system: kit.System, box: kit.Box) -> float:
    """The change of the energy that a uniform fluid would have."""
    before = after = 0.0
    for species in range(len(data.strengths)):
        count = box.first[species + 1] - box.first[species]
        before += data.strengths[species] * count
        after += data.strengths[species] * (count + box.count_change[species])
    if before == after and not box.volume_change:
        return 0.0
    return (
        after * (after / (box.volume + box.volume_change)) ** data.power - before * (before / box.volume) ** data.power
    )
