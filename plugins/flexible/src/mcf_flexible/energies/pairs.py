"""The pair energies within a molecule. Distances come from the whole molecule, never from periodic images."""

import math
from collections.abc import Sequence

import numpy as np

from mcf import kit

FACTOR, COULOMB, REPULSION, DISPERSION = range(4)
"""The columns of `Pairs.values`: u = FACTOR v(r) + COULOMB / r + REPULSION / r^12 - DISPERSION / r^6."""
NUDGE = 1e-6
PAIR_COST = 4.0
"""In nanoseconds."""


class Pairs(kit.Struct):
    """Some pairs of one species. v is a pair potential of the run; call `bind` before a kernel reads it."""

    species: int
    sites: kit.Ints2
    values: kit.Floats2
    potential: kit.Callback
    limit: float
    """The squared cutoff of v."""
    farthest: float
    """The squared distance beyond which no pair has any energy."""

    @classmethod
    def of(cls, species: int, pairs: Sequence[tuple[float, ...]], source: kit.Term | None = None) -> "Pairs":
        """From rows of two sites and four values."""
        table = np.reshape(pairs, (-1, 6))
        limit = kit.squared_cutoff(source.cutoff) if source else 0.0
        sites, values = table[:, :2], table[:, 2:]
        farthest = math.inf if values[:, COULOMB:].any() else limit
        made = cls(
            species=species, sites=sites, values=values, potential=kit.Callback(), limit=limit, farthest=farthest
        )
        vars(made)["_source"] = source
        return made

    def bind(self) -> None:
        """Compile the potential."""
        if source := vars(self)["_source"]:
            self.potential.bind(source.two_sites, source.data)


@kit.inline
def pair_at(pairs: Pairs, row: int, r2: float) -> float:
    """The energy of one pair."""
    values, energy = pairs.values[row], 0.0
    if values[FACTOR] and r2 < pairs.limit:
        arguments = pairs.species, pairs.sites[row, 0], pairs.sites[row, 1], r2
        energy = values[FACTOR] * kit.call_back(pairs.potential, arguments)
    if values[COULOMB]:
        energy += values[COULOMB] / math.sqrt(r2)
    if values[REPULSION]:
        energy += (values[REPULSION] / r2**3 - values[DISPERSION]) / r2**3
    return energy


@kit.inline
def _gap(sites: kit.Ints2, row: int, points: kit.Floats2) -> kit.Vector:
    return kit.subtract(kit.vector(points[np.uint64(sites[row, 0])]), kit.vector(points[np.uint64(sites[row, 1])]))


@kit.routine
def energy_of(pairs: Pairs, points: kit.Floats2) -> float:
    """The sum over all pairs."""
    total, sites, farthest = 0.0, pairs.sites, pairs.farthest
    for row in range(len(sites)):
        gap = _gap(sites, row, points)
        if not kit.dot(gap, gap) >= farthest:
            total += pair_at(pairs, row, kit.dot(gap, gap))
    return total


@kit.routine
def add_forces(pairs: Pairs, points: kit.Floats2, forces: kit.Forces, molecule: int) -> None:
    """On the sites of one molecule. The step at the cutoff gives none."""
    for row in range(len(pairs.sites)):
        gap = _gap(pairs.sites, row, points)
        r2 = kit.dot(gap, gap)
        less, more = r2 * (1.0 - NUDGE), r2 * (1.0 + NUDGE)
        strength = (pair_at(pairs, row, less) - pair_at(pairs, row, more)) / (NUDGE * r2)
        if 0.0 < abs(strength) < math.inf and not less <= pairs.limit <= more:
            kit.bend(forces, molecule, pairs.sites[row, 0], kit.scaled(gap, strength))
            kit.bend(forces, molecule, pairs.sites[row, 1], kit.scaled(gap, -strength))
