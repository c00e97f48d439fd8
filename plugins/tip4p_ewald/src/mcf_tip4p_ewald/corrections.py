"""Take out what the reciprocal sum wrongly holds: each charge with itself, and with its own molecule.

Both are sums of -q_a q_b L(d), with L the smooth part of 1/r.
"""

import itertools
import math

import numpy as np

from mcf import kit
from mcf_tip4p_ewald.reciprocal import STRAIN
from mcf_tip4p_ewald.screens import Screen, charge_share, size_in, smooth_at


class _Own(kit.Struct):
    screen: Screen
    species: kit.Ints
    products: kit.Floats
    distances: kit.Floats
    bending: kit.Floats2
    """By species and site, the charges of flexible molecules, whose distances vary. No rows if there are none."""


@kit.inline
def _pair(data: _Own, width: float, pair: int) -> float:
    size = size_in(data.screen, width)
    return -data.products[pair] * smooth_at(data.screen, data.distances[pair] / size) / size


@kit.inline
def _share(part: kit.Pose, species: int) -> float:
    """What a fractional molecule adds to the count."""
    return charge_share(part) ** 2 * (part.species == species)


@kit.routine
def _within(data: _Own, box: kit.Box, width: float, species: int, offsets: kit.Floats2) -> float:
    charges, size, total = data.bending[species], size_in(data.screen, width), 0.0
    for a in range(box.site_counts[species]):
        for b in range(a if charges[a] else 0):
            if charges[b]:
                gap = kit.subtract(kit.vector(offsets[a]), kit.vector(offsets[b]))
                total -= charges[a] * charges[b] * smooth_at(data.screen, math.sqrt(kit.dot(gap, gap)) / size)
    return total / size


@kit.inline
def _sum(data: _Own, box: kit.Box, width: float) -> float:
    total = 0.0
    for molecule in range(box.count if len(data.bending) else 0):
        total += _within(data, box, width, box.species[molecule], box.offsets[molecule])
    for pair in range(len(data.species)):
        species = data.species[pair]
        total += (box.first[species + 1] - box.first[species] + _share(box.fractional, species)) * _pair(
            data, width, pair
        )
    return total


@kit.kernel
def _total(data: _Own, system: kit.System, box: kit.Box) -> float:
    return _sum(data, box, kit.least_width(box))


@kit.kernel
def _change(data: _Own, system: kit.System, box: kit.Box) -> float:
    total = 0.0
    for k in range(box.added_count + box.removed_count if len(data.bending) else 0):
        pose, sign = (box.added[k], 1.0) if k < box.added_count else (box.removed[k - box.added_count], -1.0)
        if not pose.keeps_shape:
            total += sign * _within(data, box, kit.least_width(box), pose.species, pose.offsets)
    for pair in range(len(data.species)):
        species = data.species[pair]
        gained = float(box.count_change[species])
        if box.recoupled:
            gained += _share(box.new_fractional, species) - _share(box.fractional, species)
        if gained:
            total += gained * _pair(data, kit.least_width(box), pair)
    return total


@kit.kernel
def _virial(data: _Own, system: kit.System, box: kit.Box) -> float:
    """Zero unless the split follows the box."""
    width = kit.least_width(box)
    return (_sum(data, box, width * (1.0 - STRAIN)) - _sum(data, box, width * (1.0 + STRAIN))) / (2.0 * STRAIN)


def correction_terms(setup: kit.Setup, charges: kit.Floats2, screen: Screen) -> list[kit.Term]:
    """`ewald_self`, and `ewald_intra` if any molecule has two charges."""
    pairs: dict[str, list[tuple[int, float, float]]] = {
        "ewald_self": [(number, 0.5 * row @ row, 0.0) for number, row in enumerate(charges)],
        "ewald_intra": [
            (number, charges[number, a] * charges[number, b], math.dist(one.offsets[a], one.offsets[b]))
            for number, one in enumerate(setup.species)
            if not one.flexible
            for a, b in itertools.combinations(np.flatnonzero(charges[number]), 2)
        ],
    }
    terms, bending = [], charges * [[one.flexible] for one in setup.species]
    for name, rows in pairs.items():
        bends = name == "ewald_intra" and np.count_nonzero(bending, axis=1).max() > 1
        if rows or bends:
            species, products, distances = np.reshape(rows, (-1, 3)).T
            own = bending if bends else bending[:0]
            data = _Own(screen=screen, species=species, products=products, distances=distances, bending=own)
            terms.append(
                kit.Term(
                    name=name,
                    data=data,
                    total=_total,
                    change=_change,
                    virial=_virial,
                    continuous=True,
                    most_changed=math.inf,
                    handles={"fixed matter", "coupling", "flexible"},
                )
            )
    return terms
