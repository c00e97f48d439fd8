"""Which atoms are bonded, judged by the bonds of the model's own molecules."""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_basics.structures.fitting import real_sites
from mcf_basics.structures.matching import BOND_SLACK
from mcf_basics.structures.naming import symbol_of


def _bond_lengths(species: Sequence[kit.Species]) -> dict[tuple[str, str], float]:
    """The longest bond between each two elements: the bonds of a rigid molecule are its minimum spanning tree."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    lengths: dict[tuple[str, str], float] = {}
    for one in species:
        real = real_sites(one)
        points, symbols = one.offsets[real], [symbol_of(one.sites[site]) for site in real]
        distances = np.linalg.norm(points[:, None] - points, axis=2)
        if isinstance(one, kit.FlexibleSpecies) and len(real) == len(one.sites):
            bonds = list(one.bonds)
        else:
            bonds = list(zip(*minimum_spanning_tree(distances).nonzero(), strict=True))
        for a, b in bonds:
            longest = max(lengths.get((symbols[a], symbols[b]), 0.0), distances[a, b])
            lengths[symbols[a], symbols[b]] = lengths[symbols[b], symbols[a]] = longest
    return lengths


class Network:
    """Points that are near enough to be bonded, through the faces too."""

    def __init__(self, cell: kit.Array, positions: kit.Array, species: Sequence[kit.Species]) -> None:
        self._positions, self._lengths = positions, _bond_lengths(species)
        self._pairs, self._gaps = np.zeros((0, 2), np.int64), np.zeros((0, 3))
        if self._lengths:
            self._pairs, self._gaps = kit.close_pairs(cell, positions, BOND_SLACK * max(self._lengths.values()))

    def bonds(self, symbols: np.ndarray) -> "Bonds":
        """Those that there are if the points have these symbols."""
        words, codes = np.unique(symbols, return_inverse=True)
        table = np.array([[self._lengths.get((a, b), -1.0) for a in words.tolist()] for b in words.tolist()])
        near = np.linalg.norm(self._gaps, axis=1) <= BOND_SLACK * table[tuple(codes[self._pairs].T)]
        return Bonds(self._positions, symbols, self._pairs[near], self._gaps[near])


@attrs.frozen(eq=False, slots=False)
class Bonds:
    """Between points, and the molecules that they make."""

    positions: kit.Array
    symbols: np.ndarray
    pairs: np.ndarray
    gaps: kit.Array
    """The vector from the first point of each pair to the second."""

    @functools.cached_property
    def _firsts(self) -> np.ndarray:
        """For each point, the first point of its molecule."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        graph = coo_array((np.ones(len(self.pairs)), self.pairs.T), (len(self.positions),) * 2)
        _, molecule = connected_components(graph, directed=False)
        return np.asarray(np.unique(molecule, return_index=True)[1][molecule])

    def bonded(self) -> np.ndarray:
        """Whether each point has a bond."""
        return np.bincount(self.pairs.ravel(), minlength=len(self.positions)) > 0

    def molecules(self) -> Iterator[np.ndarray]:
        """For each size of molecule, a row of points for each molecule, in the order of their symbols."""
        order = np.lexsort((self.symbols, self._firsts))
        sizes = np.bincount(self._firsts)[self._firsts[order]]
        for size in np.unique(sizes).tolist():
            yield order[sizes == size].reshape(-1, size)

    def among(self, members: np.ndarray) -> np.ndarray:
        """For some rows of `molecules`: whether each two of its points are bonded."""
        row, place = np.full((2, len(self.positions)), -1)
        row[members], place[members] = np.indices(members.shape)
        a, b = self.pairs[row[self.pairs[:, 0]] >= 0].T
        bonded = np.zeros((*members.shape, members.shape[1]), bool)
        bonded[row[a], place[a], place[b]] = bonded[row[a], place[b], place[a]] = True
        return bonded

    def joined(self) -> kit.Array:
        """The positions, with each molecule made whole around its first point."""
        positions, placed = self.positions.copy(), self._firsts == np.arange(len(self.positions))
        pairs, gaps = np.vstack([self.pairs, self.pairs[:, ::-1]]), np.vstack([self.gaps, -self.gaps])
        while (step := placed[pairs[:, 0]] & ~placed[pairs[:, 1]]).any():
            positions[pairs[step, 1]], placed[pairs[step, 1]] = positions[pairs[step, 0]] + gaps[step], True
        return positions
