"""A topology as the engine takes it."""

import functools
import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_flexible.growth.grower import Choices, grower_of
from mcf_flexible.molecules import shapes, stereo
from mcf_flexible.molecules.topology import Row, Topology, profile


@attrs.frozen(kw_only=True, slots=False)
class Molecule(kit.FlexibleSpecies):
    """With its energies, and how it is grown."""

    topology: Topology
    walls: tuple[Row, ...]
    """They keep the isomer that the sites' positions show."""
    choices: Choices

    @property
    def freedoms(self) -> int:
        """The centre's, then those of each limb and each spring."""
        bonds = np.bincount([limb for limb in self.limbs if limb >= 0])
        return 3 + int(np.where(bonds > 1, 3, 2).sum()) + int(np.count_nonzero(self.springs))

    def conformations(self, count: int, random: np.random.Generator) -> kit.Array:
        positions = np.repeat(self.offsets[None], count, axis=0)
        shapes.twist_all(self.topology, positions, self.walls, random)
        return np.asarray(positions - np.average(positions, 1, [site.mass for site in self.sites], keepdims=True))

    @functools.cached_property
    def _stiff_pairs(self) -> np.ndarray:
        topology, near = self.topology, self.topology.graph.neighbours
        pairs = [*topology.bonds, *((path[0], path[2]) for path in topology.angles)]
        for b, c in stereo.stiff_hinges(topology, self.offsets):
            pairs += [(a, d) for a in near[b] for d in near[c] if a != c and d != b]
        pairs += [pair for group in topology.rigid for pair in itertools.combinations(group, 2)]
        return np.unique(np.sort(pairs, axis=1), axis=0)

    def stiff_pairs(self) -> np.ndarray:
        return self._stiff_pairs

    def constrained(self, positions: kit.Array) -> kit.Array:
        return shapes.constrained(self.topology, self.offsets, self.tree_order, self.parents, positions)

    def walls_in(self, setup: kit.Setup, species: int) -> list[Row]:
        """With the isomer that this run has."""
        return stereo.settled_walls(self.topology, self.walls, setup, species)

    def grower(self, setup: kit.Setup, species: int) -> kit.Grower:
        return grower_of(self.topology, self.offsets, self.walls_in(setup, species), self.choices, setup, species)


def _spring(topology: Topology, bond: tuple[int, int]) -> float:
    """r^2 u''(r) at rest, from a step that is wide enough for a flat bottom."""
    if frozenset(bond) not in topology.springs:
        return 0.0
    low, middle, high = profile(topology.rows_by_sites[bond], topology.lengths[bond] * np.array([0.98, 1.0, 1.02]))
    return float(np.clip((low + high - 2.0 * middle) / 0.02**2, 1e-9, 1e300))


def _placed(sites: Sequence[kit.Site], positions: kit.Array) -> tuple[kit.Site, ...]:
    return tuple(
        attrs.evolve(site, position=tuple(place)) for site, place in zip(sites, positions.tolist(), strict=True)
    )


@functools.lru_cache(64)
def species_of(topology: Topology, choices: Choices) -> kit.Species:
    """A molecule in which nothing can move is an ordinary, rigid species."""
    size, shape = len(topology.sites), shapes.likely_shape(topology)
    parents = topology.graph.tree(int(topology.graph.steps.max(axis=1).argmin()), topology.rigid)
    order = sorted(range(size), key=lambda site: len(_ancestors(parents, site)))
    shape = shapes.constrained(topology, shape, order, parents, shape[None])[0]
    if topology.is_within_rigid(range(size)) or (size < 3 and not topology.springs):
        return kit.Species(name=topology.name, sites=_placed(topology.sites, shape))
    for group in map(sorted, topology.rigid):
        if np.linalg.svd(shape[group] - shape[group].mean(axis=0))[1][1] < 1e-3 * min(topology.lengths.values()):
            raise kit.InputError(
                f"the rigid group at site {group[0] + 1} of {topology.name} is straight: give it stiff angles instead"
            )
    numbers: dict[object, int] = {}
    keys = [next((g for g in topology.rigid if {site, parent} <= g), site) for site, parent in enumerate(parents)]
    walls = tuple(stereo.walls_of(topology, shape))
    return Molecule(
        name=topology.name,
        sites=_placed(topology.sites, shape),
        bonds=topology.bonds,
        parents=tuple(parents),
        limbs=tuple(
            numbers.setdefault(key, len(numbers)) if up >= 0 else -1 for key, up in zip(keys, parents, strict=True)
        ),
        springs=tuple(_spring(topology, bond) if bond[1] >= 0 else 0.0 for bond in enumerate(parents)),
        hands=tuple(wall.sites for wall in walls if wall.formula is stereo.hand_wall),  # type: ignore[misc]
        topology=topology,
        walls=walls,
        choices=choices,
    )


def _ancestors(parents: Sequence[int], site: int) -> list[int]:
    found = [site]
    while parents[found[-1]] >= 0:
        found.append(parents[found[-1]])
    return found


def molecules_in(setup: kit.Setup, names: Sequence[str] = ()) -> dict[int, Molecule]:
    """By their numbers: the flexible species with these names, or all."""
    found = {number: one for number, one in enumerate(setup.species) if isinstance(one, Molecule)}
    for name in names:
        if setup.species_number(name) not in found:
            raise kit.InputError(f"{name} is rigid: leave it out", "species")
    if not found:
        raise kit.InputError("no species is flexible: remove this table", "kind")
    return {number: one for number, one in found.items() if not names or one.name in names}
