"""Which atoms are bonded, judged by the bonds of the model's own molecules."""

from collections.abc import Iterator, Sequence

import numpy as np

from mcf import kit
from mcf_basics.structures.fitting import real_sites
from mcf_basics.structures.naming import symbol_of

BOND_SLACK = 1.25
"""Atoms are bonded up to this multiple of the model's bond between their elements."""


def _bond_lengths(species: Sequence[kit.Species]) -> dict[tuple[str, str], float]:
    """The longest bond between each two elements: the bonds are each molecule's minimum spanning tree."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    lengths: dict[tuple[str, str], float] = {}
    for one in species:
        real = real_sites(one)
        points, symbols = one.offsets[real], [symbol_of(one.sites[site]) for site in real]
        tree = minimum_spanning_tree(np.linalg.norm(points[:, None] - points, axis=2)).tocoo()
        for a, b, length in zip(tree.row, tree.col, tree.data, strict=True):
            longest = max(lengths.get((symbols[a], symbols[b]), 0.0), length)
            lengths[symbols[a], symbols[b]] = lengths[symbols[b], symbols[a]] = longest
    return lengths


class Network:
    """Points that are near enough to be bonded, through the faces too. Each method takes a symbol for every point."""

    def __init__(self, cell: kit.Array, positions: kit.Array, species: Sequence[kit.Species]) -> None:
        self._positions, self._lengths = positions, _bond_lengths(species)
        self._pairs, self._gaps = np.zeros((0, 2), np.int64), np.zeros((0, 3))
        if self._lengths:
            self._pairs, self._gaps = kit.close_pairs(cell, positions, BOND_SLACK * max(self._lengths.values()))

    def _bonds(self, symbols: np.ndarray) -> tuple[np.ndarray, kit.Array]:
        words, codes = np.unique(symbols, return_inverse=True)
        table = np.array([[self._lengths.get((a, b), -1.0) for a in words.tolist()] for b in words.tolist()])
        near = np.linalg.norm(self._gaps, axis=1) <= BOND_SLACK * table[tuple(codes[self._pairs].T)]
        return self._pairs[near], self._gaps[near]

    def _firsts(self, pairs: np.ndarray) -> np.ndarray:
        """For each point, the first point of its molecule."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        count = len(self._positions)
        _, molecule = connected_components(coo_array((np.ones(len(pairs)), pairs.T), (count, count)), directed=False)
        return np.asarray(np.unique(molecule, return_index=True)[1][molecule])

    def bonded(self, symbols: np.ndarray) -> np.ndarray:
        """Whether each point has a bond."""
        return np.bincount(self._bonds(symbols)[0].ravel(), minlength=len(symbols)) > 0

    def molecules(self, symbols: np.ndarray) -> Iterator[np.ndarray]:
        """For each size of molecule, a row of points for each molecule, in the order of their symbols."""
        firsts = self._firsts(self._bonds(symbols)[0])
        order = np.lexsort((symbols, firsts))
        sizes = np.bincount(firsts)[firsts[order]]
        for size in np.unique(sizes).tolist():
            yield order[sizes == size].reshape(-1, size)

    def joined(self, symbols: np.ndarray) -> kit.Array:
        """The positions, with each molecule made whole around its first point."""
        pairs, gaps = self._bonds(symbols)
        positions, placed = self._positions.copy(), self._firsts(pairs) == np.arange(len(symbols))
        pairs, gaps = np.vstack([pairs, pairs[:, ::-1]]), np.vstack([gaps, -gaps])
        while (step := placed[pairs[:, 0]] & ~placed[pairs[:, 1]]).any():
            positions[pairs[step, 1]], placed[pairs[step, 1]] = positions[pairs[step, 0]] + gaps[step], True
        return positions
