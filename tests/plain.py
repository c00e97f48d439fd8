"""Slow, obvious numpy versions of what the kernels do. They share no code with mcf."""

import itertools

import numpy as np


def width(cell):
    volume = abs(np.linalg.det(cell))
    return min(volume / np.linalg.norm(np.cross(cell[a], cell[b])) for a, b in ((0, 1), (1, 2), (0, 2)))


def images(cell, centres, point, radius):
    """The numbers and positions of all periodic images of `centres` within `radius` of `point`."""
    nearest = centres - np.rint((centres - point) @ np.linalg.inv(cell)) @ cell
    span = int(radius / width(cell) + 0.5)
    shifts = np.array(list(itertools.product(range(-span, span + 1), repeat=3))) @ cell
    everywhere = nearest[:, None] + shifts
    numbers, which = np.nonzero(np.linalg.norm(everywhere - point, axis=2) < radius)
    return numbers, everywhere[numbers, which]


def molecule_pairs(box, radius):
    """Each pair of molecules, once for each image within `radius`: first, second and their separation."""
    firsts, seconds, separations = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros((0, 3))]
    for first, centre in enumerate(box.centres):
        numbers, positions = images(box.cell, box.centres[:first], centre, radius)
        firsts.append(np.full(len(numbers), first))
        seconds.append(numbers)
        separations.append(positions - centre)
    return np.concatenate(firsts), np.concatenate(seconds), np.concatenate(separations)


def site_pairs(box, species, potential, cutoff, by_centre=False):
    """The energy and the molecular virial of `potential(r, type, type)`, differentiated by a complex step."""
    first, second, separation = molecule_pairs(box, cutoff + 2 * np.linalg.norm(box.offsets, axis=2).max(initial=0))
    energy = virial = 0.0
    for (s, one), (t, other) in itertools.product(enumerate(species), repeat=2):
        chosen = (box.species[first] == s) & (box.species[second] == t)
        between = separation[chosen]
        for (a, site), (b, partner) in itertools.product(enumerate(one.sites), enumerate(other.sites)):
            gaps = between + box.offsets[second[chosen], b] - box.offsets[first[chosen], a]
            r = np.linalg.norm(gaps, axis=1)
            near = (np.linalg.norm(between, axis=1) if by_centre else r) < cutoff
            values = potential(r[near] + 1e-30j, site.type, partner.type)
            energy += values.real.sum()
            virial -= (1e30 * values.imag * (gaps * between).sum(axis=1)[near] / r[near]).sum()
    return energy, virial


def lennard_jones(r, epsilon=1.0, sigma=1.0):
    return 4 * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)


def closest_sites(box, species):
    """The least distance between sites of different molecules."""
    first, second, separation = molecule_pairs(box, 0.99 * width(box.cell))
    counts = np.array([len(one.sites) for one in species])[box.species]
    distances = (
        np.linalg.norm(separation + box.offsets[second, b] - box.offsets[first, a], axis=1)[
            (a < counts[first]) & (b < counts[second])
        ]
        for a, b in itertools.product(range(counts.max()), repeat=2)
    )
    return min(some.min() for some in distances)


def xoshiro256pp(state):
    """The 64-bit outputs of xoshiro256++, in Python's integers."""
    s, mask = [int(word) for word in state], 2**64 - 1

    def turned(word, bits):
        return (word << bits & mask) | word >> 64 - bits

    while True:
        yield turned(s[0] + s[3] & mask, 23) + s[0] & mask
        t = s[1] << 17 & mask
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = turned(s[3], 45)


def step_virial(distances, radius, height):
    """In kT, the impulse of a step of `height` kT inside `radius`, from the pairs near it in a flat potential."""
    beyond = np.log(distances / radius)
    if abs(height) < 1:
        x = beyond / 0.005
        low_side = np.where(beyond * height > 0, 1.0, np.exp(abs(height)))
        density = np.sum((low_side * (9 - 15 * x**2) / 8)[abs(x) < 1]) / 0.005
    else:
        x = np.sign(height) * beyond / 0.02
        density = np.sum((9 - 36 * x + 30 * x**2)[(x > 0) & (x < 1)]) / 0.02
    return np.sign(height) * (1 - np.exp(-abs(height))) * density
