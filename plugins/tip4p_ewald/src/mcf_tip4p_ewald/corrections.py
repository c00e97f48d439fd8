"""Take out what the reciprocal sum wrongly holds: each charge with itself, and with its own molecule.

Both are sums of -q_a q_b erf(alpha d) / d, whose limit at d = 0 is -2 alpha q_a q_b / sqrt(pi).
"""

import itertools
import math

import numpy as np

from mcf import kit
from mcf_tip4p_ewald.reciprocal import alpha_of


class _Own(kit.Struct):
    alpha: float
    alpha_width: float
    species: kit.Ints
    products: kit.Floats
    distances: kit.Floats


@kit.inline
def _pair(data: _Own, box: kit.Box, pair: int) -> float:
    alpha, distance = alpha_of(data.alpha, data.alpha_width, kit.least_width(box)), data.distances[pair]
    return -data.products[pair] * (
        math.erf(alpha * distance) / distance if distance else 2 * alpha / math.sqrt(math.pi)
    )


@kit.inline
def _count(box: kit.Box, species: int) -> int:
    return box.first[species + 1] - box.first[species]


@kit.kernel
def _total(data: _Own, system: kit.System, box: kit.Box) -> float:
    total = 0.0
    for pair in range(len(data.species)):
        total += _count(box, data.species[pair]) * _pair(data, box, pair)
    return total


@kit.kernel
def _change(data: _Own, system: kit.System, box: kit.Box) -> float:
    total = 0.0
    for pair in range(len(data.species)):
        gained = box.count_change[data.species[pair]]
        if gained:
            total += gained * _pair(data, box, pair)
    return total


@kit.kernel
def _virial(data: _Own, system: kit.System, box: kit.Box) -> float:
    """alpha dU/d(alpha) where alpha follows the box."""
    alpha, total = data.alpha_width / kit.least_width(box), 0.0
    for pair in range(len(data.species)):
        total -= (
            _count(box, data.species[pair]) * data.products[pair] * math.exp(-((alpha * data.distances[pair]) ** 2))
        )
    return total * 2.0 * alpha / math.sqrt(math.pi)


def correction_terms(setup: kit.Setup, charges: kit.Floats2, alpha: float, alpha_width: float) -> list[kit.Term]:
    """`ewald_self`, and `ewald_intra` if any molecule has two charges."""
    pairs: dict[str, list[tuple[int, float, float]]] = {
        "ewald_self": [(number, 0.5 * row @ row, 0.0) for number, row in enumerate(charges)],
        "ewald_intra": [
            (number, charges[number, a] * charges[number, b], math.dist(one.offsets[a], one.offsets[b]))
            for number, one in enumerate(setup.species)
            for a, b in itertools.combinations(np.flatnonzero(charges[number]), 2)
        ],
    }
    terms = []
    for name, rows in pairs.items():
        if rows:
            species, products, distances = (np.array(column) for column in zip(*rows, strict=True))
            data = _Own(alpha=alpha, alpha_width=alpha_width, species=species, products=products, distances=distances)
            terms.append(kit.Term(name=name, data=data, total=_total, change=_change, virial=_virial))
    return terms
