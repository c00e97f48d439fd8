"""Match groups of atoms to the sites of a flexible species, by their bonds."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from mcf import kit
from mcf_basics.structures.naming import symbol_of

BOND_SLACK = 1.25
"""Atoms are bonded up to this multiple of the model's bond between their elements."""
MOST_MATCHES = 64
"""How many ways of matching a symmetric molecule are compared."""
OTHER_HAND = 0.05
"""In angstrom: the misfit that a centre of the other hand counts for. It only decides among equal fits."""


def made_whole(one: kit.FlexibleSpecies, positions: kit.Array, cell: kit.Array) -> kit.Array:
    """Molecules whose sites are in order, with each site moved to the image that is nearest to its parent."""
    whole, inverse = positions.copy(), np.linalg.inv(cell)
    for site in one.tree_order[1:]:
        whole[:, site] -= np.rint((whole[:, site] - whole[:, one.parents[site]]) @ inverse) @ cell
    return whole


def _lengths(positions: kit.Array, pairs: np.ndarray) -> kit.Array:
    return np.asarray(np.linalg.norm(positions[..., pairs[:, 0], :] - positions[..., pairs[:, 1], :], axis=-1))


def has_its_bonds(one: kit.FlexibleSpecies, positions: kit.Array) -> bool:
    """Whether the sites are in order. A soft spring may be any length."""
    stiff = [(site, parent) for site, parent in enumerate(one.parents) if parent >= 0 and not one.springs[site]]
    pairs = np.array(one.bonds if all(site.symbol != "X" for site in one.sites) else stiff, int).reshape(-1, 2)
    return bool((_lengths(positions, pairs) < BOND_SLACK * _lengths(one.offsets, pairs)).all())


def misfits(one: kit.FlexibleSpecies, positions: kit.Array) -> kit.Array:
    """For each molecule, how unlike the species it is: isomers have the same bonds, but not the same distances."""

    def volumes(sites: kit.Array) -> kit.Array:
        centre, *arms = np.moveaxis(sites[..., np.reshape(one.hands, (-1, 4)).astype(int), :], -2, 0)
        return np.asarray(np.linalg.det(np.stack(arms, axis=-2) - centre[..., None, :]))

    pairs = one.stiff_pairs()
    strain = np.abs(_lengths(positions, pairs) - _lengths(one.offsets, pairs)).sum(axis=1)
    moved = np.linalg.norm(one.constrained(positions) - positions, axis=2).sum(axis=1)
    return np.asarray(strain + moved + OTHER_HAND * (volumes(positions) * volumes(one.offsets) < 0).sum(axis=1))


def _colours(graphs: Sequence[tuple[Sequence[str], np.ndarray]]) -> list[list[int]]:
    """Numbers that are equal for atoms with the same surroundings, in whichever graph (Weisfeiler and Leman)."""
    neighbours = [[np.flatnonzero(row).tolist() for row in bonded] for _, bonded in graphs]
    known: dict[object, int] = {}
    colours = [[known.setdefault(symbol, len(known)) for symbol in symbols] for symbols, _ in graphs]
    while True:
        count, known = len(known), {}
        colours = [
            [known.setdefault((own[n], *sorted(own[m] for m in near)), len(known)) for n, near in enumerate(lists)]
            for own, lists in zip(colours, neighbours, strict=True)
        ]
        if len(known) == count:
            return colours


def _matches(one: kit.FlexibleSpecies, symbols: Sequence[str], bonded: np.ndarray) -> Iterator[list[int]]:
    """The ways to give each site an atom, but for swaps among like ends on one atom."""
    own = np.zeros((len(one.sites),) * 2, bool)
    own[tuple(np.array(one.bonds).T)] = True
    own |= own.T
    sites, atoms = _colours([([symbol_of(site) for site in one.sites], own), (symbols, bonded)])
    order, chosen = one.tree_order, dict[int, int]()

    def options(site: int) -> Iterator[int]:
        placed = [chosen[near] for near in np.flatnonzero(own[site]).tolist() if near in chosen]
        free = [
            atom
            for atom in np.flatnonzero(bonded[placed].all(axis=0)).tolist()
            if atoms[atom] == sites[site] and atom not in chosen.values()
        ]
        return iter(free[:1] if placed and own[site].sum() == 1 else free)

    pending = [options(order[0])] if sorted(sites) == sorted(atoms) else []
    while pending:
        site = order[len(pending) - 1]
        chosen.pop(site, None)
        if (atom := next(pending[-1], None)) is None:
            pending.pop()
            continue
        chosen[site] = atom
        if len(chosen) == len(order):
            yield [chosen[number] for number in range(len(order))]
        else:
            pending.append(options(order[len(pending)]))


def best_match(
    one: kit.FlexibleSpecies, symbols: Sequence[str], bonded: np.ndarray, positions: kit.Array, listed: np.ndarray
) -> tuple[kit.Array, kit.Array]:
    """The molecules with their sites in order, and their misfits, which are infinite if the bonds are others.

    They all have these `bonded` atoms. `listed` is the order of the atoms in the file, which wins among equals.
    """
    best, found = np.full(len(positions), np.inf), positions.copy()
    in_order = [symbols[atom] for atom in listed] == [symbol_of(site) for site in one.sites]
    in_order = in_order and all(bonded[listed[a], listed[b]] for a, b in one.bonds)
    for order in [listed.tolist()] * in_order + list(itertools.islice(_matches(one, symbols, bonded), MOST_MATCHES)):
        own = misfits(one, positions[:, order])
        better = own < best - 1e-6
        best[better], found[better] = own[better], positions[better][:, order]
    return found, best
