"""Fit a species' rigid shape, or its fixed bonds, to groups of atoms."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mcf import kit
from mcf_basics.structures.naming import symbol_of

MOST_ORDERS = 5040
"""How many ways of matching like atoms to sites are tried."""


class Batch(NamedTuple):
    """Molecules of one species, whose atoms are listed alike."""

    species: int
    places: np.ndarray
    """The file's number for the first atom of each."""
    positions: kit.Array
    """Shape (molecules, atoms, 3). The molecules are whole."""
    types: Sequence[str] | None
    """For the real atoms in the order of their symbols, any site type that they are named after. None if the atoms
    are all the sites, in order."""


def real_sites(one: kit.Species) -> list[int]:
    """Those that are not virtual."""
    return [number for number, site in enumerate(one.sites) if symbol_of(site)]


def fit(batch: Batch, one: kit.Species, slack: float) -> tuple[kit.Array, kit.Array, float]:
    """Centres, offsets and the worst deviation. If that is over `slack`, the atoms' types are disregarded."""
    if isinstance(one, kit.FlexibleSpecies):
        sites = one.constrained(batch.positions)
        centres = np.average(sites, axis=1, weights=[site.mass for site in one.sites])
        return centres, sites - centres[:, None], float(np.linalg.norm(sites - batch.positions, axis=2).max())
    if batch.types is None:
        return _best_rotations(batch.positions, one, [list(range(len(one.sites)))])
    found = _best_rotations(batch.positions, one, _orders(one, batch.types))
    if found[2] > slack and any(batch.types):
        return _best_rotations(batch.positions, one, _orders(one, [""] * len(batch.types)))
    return found


def _orders(one: kit.Species, types: Sequence[str]) -> list[list[int]]:
    """The ways to give each atom a site of its element; and of its type, where all of that element have one."""
    real = sorted(real_sites(one), key=lambda site: symbol_of(one.sites[site]))
    atoms_of, sites_of = defaultdict(list), defaultdict(list)
    for symbol, group in itertools.groupby(range(len(real)), lambda atom: symbol_of(one.sites[real[atom]])):
        atoms = list(group)
        typed = sorted(types[atom] for atom in atoms) == sorted(one.sites[real[atom]].type for atom in atoms)
        for atom in atoms:
            atoms_of[symbol, types[atom] * typed].append(atom)
            sites_of[symbol, one.sites[real[atom]].type * typed].append(real[atom])
    choices = [list(itertools.islice(itertools.permutations(sites_of[key]), MOST_ORDERS)) for key in atoms_of]
    places = np.argsort(list(itertools.chain(*atoms_of.values())))
    return [
        np.concatenate(parts)[places].tolist() for parts in itertools.islice(itertools.product(*choices), MOST_ORDERS)
    ]


def _best_rotations(
    positions: kit.Array, one: kit.Species, orders: list[list[int]]
) -> tuple[kit.Array, kit.Array, float]:
    """Centres, offsets and worst deviation of the best proper rotations (Kabsch, Acta Cryst. A 32, 922 (1976))."""
    if len(one.sites) == 1:
        return positions[:, 0], np.zeros_like(positions), 0.0
    listed = tuple(attrs.evolve(one.sites[site], mass=1.0) for site in orders[0])
    if attrs.evolve(one, sites=listed).rotations < one.rotations:
        raise kit.InputError(
            f"the atoms of {one.name} do not fix where its massless sites lie: give those sites an element, "
            "and list them in the file",
            "path",
        )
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
