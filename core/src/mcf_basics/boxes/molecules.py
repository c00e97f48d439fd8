"""Recognise rigid molecules among a file's atoms, whatever their order and however they were wrapped."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from mcf import kit

BOND_SLACK = 1.25
"""Atoms are bonded up to this multiple of the model's bond between their elements."""
MOST_ORDERS = 5040
"""How many ways of matching like atoms to sites are tried."""


def find_molecules(atoms: Any, species: Sequence[kit.Species], label: str) -> tuple[kit.Configuration, float]:
    """The rigid molecules that fit ASE's `atoms`, and the farthest that any atom had to move."""
    cell, symbols = np.array(atoms.cell), np.array(atoms.get_chemical_symbols(), str)
    if "molecule" in atoms.arrays and "component" in atoms.arrays:
        groups = _as_labelled(atoms, species, label)
    elif len(species) == 1 and len(species[0].sites) == 1 and species[0].sites[0].symbol == "X":
        if len(set(symbols)) > 1:
            raise kit.InputError(
                f"{label} holds {', '.join(sorted(set(symbols)))}, but the model has one kind of atom", "path"
            )
        groups = {0: (atoms.positions[:, None], [[0]])}
    else:
        real = symbols != "X"
        groups = _by_bonds(cell, atoms.positions[real], symbols[real], species, label)

    numbers = np.concatenate([np.zeros(0, int), *(np.full(len(found), n) for n, (found, _) in groups.items())])
    box, worst = kit.Configuration.of(cell, numbers, np.zeros((len(numbers), 3)), species), 0.0
    for number, (positions, orders) in groups.items():
        centres, offsets, deviation = _fit(positions, species[number], orders)
        box.centres[numbers == number], box.offsets[numbers == number, : offsets.shape[1]] = centres, offsets
        worst = max(worst, deviation)
    return box, worst


Groups = dict[int, tuple[kit.Array, list[list[int]]]]
"""By species: the joined atoms of each molecule, and the candidate lists of the sites that they are."""


def _as_labelled(atoms: Any, species: Sequence[kit.Species], label: str) -> Groups:
    """mcf's own files say which molecule and species each site belongs to."""
    groups: Groups = {}
    for number in np.unique(atoms.arrays["component"]).tolist():
        chosen = atoms.arrays["component"] == number
        own = [site.symbol for site in species[number].sites] if 0 <= number < len(species) else []
        count = len(np.unique(atoms.arrays["molecule"][chosen]))
        if list(atoms.symbols[chosen]) != own * count:
            raise kit.InputError(f"component {number} of {label} is not species {number} of this run", "path")
        positions = atoms.positions[chosen].reshape(count, len(own), 3)
        positions -= np.rint((positions - positions[:, :1]) @ np.linalg.inv(atoms.cell)) @ atoms.cell.array
        groups[number] = positions, [list(range(len(own)))]
    return groups


def _real_sites(one: kit.Species) -> list[int]:
    return [number for number, site in enumerate(one.sites) if site.symbol != "X"]


def _bond_lengths(species: Sequence[kit.Species]) -> dict[frozenset[str], float]:
    """The longest bond between each two elements: the bonds are each molecule's minimum spanning tree."""
    from scipy.sparse.csgraph import minimum_spanning_tree

    lengths: dict[frozenset[str], float] = defaultdict(float)
    for one in species:
        real = _real_sites(one)
        points = one.offsets[real]
        tree = (
            minimum_spanning_tree(np.linalg.norm(points[:, None] - points, axis=2)).tocoo() if len(real) > 1 else None
        )
        for a, b, length in zip(tree.row, tree.col, tree.data, strict=True) if tree is not None else ():
            pair = frozenset((one.sites[real[a]].symbol, one.sites[real[b]].symbol))
            lengths[pair] = max(lengths[pair], length)
    return lengths


def _clusters(
    cell: kit.Array, positions: kit.Array, symbols: np.ndarray, species: Sequence[kit.Species]
) -> Iterator[dict[int, kit.Array]]:
    """Each set of bonded atoms, with positions that are joined across the faces."""
    lengths = _bond_lengths(species)
    bonds = defaultdict(list)
    if lengths:
        pairs, gaps = kit.close_pairs(cell, positions, BOND_SLACK * max(lengths.values()))
        for (a, b), gap in zip(pairs.tolist(), gaps, strict=True):
            if np.linalg.norm(gap) <= BOND_SLACK * lengths[frozenset((symbols[a], symbols[b]))]:
                bonds[a].append((b, gap))
                bonds[b].append((a, -gap))
    seen: set[int] = set()
    for root in range(len(positions)):
        if root not in seen:
            cluster, queue = {root: positions[root]}, [root]
            for atom in queue:
                for other, gap in bonds[atom]:
                    if other not in cluster:
                        cluster[other] = cluster[atom] + gap
                        queue.append(other)
            seen |= cluster.keys()
            yield cluster


def _formula(symbols: Sequence[str]) -> str:
    return "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in sorted(Counter(symbols).items()))


def _by_bonds(
    cell: kit.Array, positions: kit.Array, symbols: np.ndarray, species: Sequence[kit.Species], label: str
) -> Groups:
    formulas = [_formula([one.sites[site].symbol for site in _real_sites(one)]) for one in species]
    found = defaultdict(list)
    for cluster in _clusters(cell, positions, symbols, species):
        members = sorted(cluster, key=lambda atom: (symbols[atom], atom))
        formula = _formula(symbols[members].tolist())
        if formulas.count(formula) != 1:
            known = ", ".join(
                f"{one.name} ({own or 'no elements'})" for one, own in zip(species, formulas, strict=True)
            )
            raise kit.InputError(
                f"atom {min(members) + 1} of {label} is part of {formula}, which is not exactly one of the species: "
                f"{known}. Choose a model that matches the file, or give the sites their elements",
                "path",
            )
        found[formulas.index(formula)].append([cluster[atom] for atom in members])
    return {number: (np.array(found[number]), _orders(species[number])) for number in sorted(found)}


def _orders(one: kit.Species) -> list[list[int]]:
    """The ways to list the real sites by element."""
    real = sorted(_real_sites(one), key=lambda site: one.sites[site].symbol)
    alike = (list(group) for _, group in itertools.groupby(real, lambda site: one.sites[site].symbol))
    choices = [list(itertools.islice(itertools.permutations(group), MOST_ORDERS)) for group in alike]
    return [list(itertools.chain(*parts)) for parts in itertools.islice(itertools.product(*choices), MOST_ORDERS)]


def _fit(positions: kit.Array, one: kit.Species, orders: list[list[int]]) -> tuple[kit.Array, kit.Array, float]:
    """Centres, offsets and worst deviation of the best proper rotations (Kabsch, Acta Cryst. A 32, 922 (1976))."""
    if len(one.sites) == 1:
        return positions[:, 0], np.zeros_like(positions), 0.0
    middle = positions.mean(axis=1, keepdims=True)
    best = np.full(len(positions), np.inf)
    centres, offsets = np.zeros((len(positions), 3)), np.zeros((len(positions), len(one.sites), 3))
    for order in orders:
        anchor = one.offsets[order].mean(axis=0)
        shape = one.offsets[order] - anchor
        left, _, right = np.linalg.svd(shape.T @ (positions - middle))
        left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
        turns = left @ right
        misses = np.linalg.norm(shape @ turns + middle - positions, axis=2).max(axis=1)
        better = misses < best - 1e-9
        best[better], offsets[better] = misses[better], (one.offsets @ turns)[better]
        centres[better] = (middle[:, 0] - anchor @ turns)[better]
    return centres, offsets, float(best.max(initial=0.0))
