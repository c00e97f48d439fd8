"""The bonds of a molecule as a graph."""

import functools
import itertools
from collections.abc import Collection, Hashable, Iterator, Sequence

import numpy as np

Bond = tuple[int, int]


class Graph:
    """Sites are numbered from 0."""

    def __init__(self, size: int, bonds: Sequence[Bond]) -> None:
        self.size, self.bonds = size, bonds
        self.neighbours: list[list[int]] = [[] for _ in range(size)]
        for a, b in bonds:
            self.neighbours[a].append(b)
            self.neighbours[b].append(a)

    def reached(self, start: int, walls: Collection[int] = ()) -> list[int]:
        """The sites that bonds lead to from one, without entering the `walls`. Near ones come first."""
        found, seen = [start], {start, *walls}
        for site in found:
            fresh = [other for other in self.neighbours[site] if other not in seen]
            found += fresh
            seen.update(fresh)
        return found

    @functools.cached_property
    def steps(self) -> np.ndarray:
        """The fewest bonds between each two sites."""
        from scipy.sparse.csgraph import shortest_path

        bonded = np.zeros((self.size, self.size))
        bonded[tuple(np.reshape(self.bonds, (-1, 2)).astype(int).T)] = 1.0
        return np.asarray(shortest_path(bonded, directed=False, unweighted=True), int)

    def paths(self, sites: int) -> Iterator[tuple[int, ...]]:
        """Every chain of so many different sites, in one of its two directions."""
        chains: list[tuple[int, ...]] = [(site,) for site in range(self.size)]
        for _ in range(sites - 1):
            chains = [(*chain, new) for chain in chains for new in self.neighbours[chain[-1]] if new not in chain]
        return (chain for chain in chains if chain[0] < chain[-1])

    def is_path(self, sites: Sequence[int]) -> bool:
        """Whether each is bonded to the next."""
        return all(b in self.neighbours[a] for a, b in itertools.pairwise(sites))

    def tree(self, root: int, kept: Sequence[Collection[int]] = ()) -> list[int]:
        """Each site's parent, or -1. Each of the `kept` groups is entered once, and then spanned by its own bonds."""
        group_of = {site: group for group in kept for site in group}
        parents, order = {root: -1}, [root]

        def enter(site: int) -> None:
            members = [site]
            for member in members:
                fresh = [new for new in self.neighbours[member] if new in group_of.get(site, ()) and new not in parents]
                parents.update(dict.fromkeys(fresh, member))
                members += fresh
            order.extend(members[1:])

        enter(root)
        for site in order:
            for new in self.neighbours[site]:
                if new not in parents:
                    parents[new] = site
                    order.append(new)
                    enter(new)
        return [parents[site] for site in range(self.size)]

    @functools.cached_property
    def ring_bonds(self) -> frozenset[frozenset[int]]:
        """Those that the molecule would not fall apart without."""
        parents, found = self.tree(0), set[frozenset[int]]()

        def up(site: int) -> set[frozenset[int]]:
            bonds = set()
            while parents[site] >= 0:
                bonds.add(frozenset((site, parents[site])))
                site = parents[site]
            return bonds

        for a, b in self.bonds:
            if parents[a] != b and parents[b] != a:
                found |= up(a) ^ up(b) | {frozenset((a, b))}
        return frozenset(found)

    @functools.cached_property
    def rings(self) -> list[frozenset[int]]:
        """The sites of each system of rings."""
        within = Graph(self.size, [bond for bond in self.bonds if frozenset(bond) in self.ring_bonds])
        return sorted({frozenset(within.reached(a)) for a, _ in within.bonds}, key=min)

    def colours(self, labels: Sequence[Hashable]) -> list[int]:
        """Numbers that are equal for sites with the same surroundings."""
        colours, count = list(labels), 0
        while True:
            known: dict[Hashable, int] = {}
            colours = [known.setdefault(colour, len(known)) for colour in colours]
            if len(known) == count:
                return colours  # type: ignore[return-value]
            count = len(known)
            colours = [(colours[n], *sorted(colours[m] for m in near)) for n, near in enumerate(self.neighbours)]  # type: ignore[type-var]
