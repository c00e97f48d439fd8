"""Recognise rigid molecules among a file's atoms, whatever their order and however they were wrapped."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_basics.boxes.formats import Atoms

BOND_SLACK = 1.25
"""Atoms are bonded up to this multiple of the model's bond between their elements."""
VIRTUAL_REACH = 1.0
"""In angstrom. A point without an element is a virtual site only if it is this close to an atom."""
MOST_ORDERS = 5040
"""How many ways of matching like atoms to sites are tried."""


def find_molecules(atoms: Atoms, species: Sequence[kit.Species], label: str) -> tuple[kit.Configuration, float]:
    """The rigid molecules that fit `atoms`, and the farthest that any atom had to move."""
    cell, groups = atoms.cell, _as_labelled(atoms, species)
    if groups is None:
        real, symbols = _identify(atoms, species, label)
        groups = _by_bonds(atoms, np.nonzero(real)[0], symbols[real], species, label)

    numbers = np.concatenate([np.zeros(0, int), *(np.full(len(found), n) for n, (found, _) in groups.items())])
    box, worst = kit.Configuration.of(cell, numbers, np.zeros((len(numbers), 3)), species), 0.0
    for number, (positions, orders) in groups.items():
        centres, offsets, deviation = _fit(positions, species[number], orders)
        box.centres[numbers == number], box.offsets[numbers == number, : offsets.shape[1]] = centres, offsets
        worst = max(worst, deviation)
    return box, worst


Groups = dict[int, tuple[kit.Array, list[list[int]]]]
"""By species: the joined atoms of each molecule, and the candidate lists of the sites that they are."""


def _as_labelled(atoms: Atoms, species: Sequence[kit.Species]) -> Groups | None:
    """mcf's own files give each site's molecule and species. None if they are not this run's species."""
    if atoms.labels is None:
        return None
    groups: Groups = {}
    for label in np.unique(atoms.labels[:, 1]).tolist():
        if (number := _own_number(label, atoms.species_names, species)) is None:
            return None
        one, chosen = species[number], np.nonzero(atoms.labels[:, 1] == label)[0]
        molecules, size = atoms.labels[chosen, 0], len(one.sites)
        count = len(np.unique(molecules))
        if [atoms.elements[n] for n in chosen] != [site.symbol for site in one.sites] * count:
            return None
        if np.ptp(molecules.reshape(count, size), axis=1).any():
            return None
        positions = atoms.positions[chosen].reshape(count, size, 3)
        # Only a site that is clearly out of place was wrapped: a whole molecule may span over half the box.
        gaps = positions - positions[:, :1]
        split = np.abs(np.linalg.norm(gaps, axis=2) - np.linalg.norm(one.offsets - one.offsets[0], axis=1)) > 1e-6
        positions -= split[:, :, None] * np.rint(gaps @ np.linalg.inv(atoms.cell)) @ atoms.cell
        groups[number] = positions, [list(range(size))]
    return groups


def _own_number(label: int, names: Sequence[str], species: Sequence[kit.Species]) -> int | None:
    """This run's number for a file's species: by its name, unless there is none or nothing to confuse it with."""
    own = [one.name for one in species]
    if not names or len(names) == len(own) == 1:
        return label if 0 <= label < len(own) else None
    return own.index(names[label]) if 0 <= label < len(names) and names[label] in own else None


def _symbol(site: kit.Site) -> str:
    """What a site is matched by: its element, else its type; nothing for a virtual site."""
    if not site.mass and site.element in (None, "X"):
        return ""
    return site.type if site.symbol == "X" else site.symbol


def _real_sites(one: kit.Species) -> list[int]:
    return [number for number, site in enumerate(one.sites) if _symbol(site)]


def _identify(atoms: Atoms, species: Sequence[kit.Species], label: str) -> tuple[np.ndarray, np.ndarray]:
    """Which of the file's points are real atoms, and the symbol of each."""
    sites = [site for one in species for site in one.sites]
    if len(sites) == 1 and sites[0].symbol == "X":
        if len(found := sorted(set(atoms.names if set(atoms.elements) == {"X"} else atoms.elements))) > 1:
            raise kit.InputError(f"{label} holds {', '.join(found[:9])}, but the model has one kind of atom", "path")
        return np.ones(len(atoms.names), bool), np.full(len(atoms.names), _symbol(sites[0]))
    by_type = {site.type: _symbol(site) for site in sites}
    pairs = zip(atoms.names, atoms.elements, strict=True)
    symbols = np.array([by_type.get(name, "" if element == "X" else element) for name, element in pairs], str)
    real = symbols != ""
    if not real.all():
        reach = max(VIRTUAL_REACH, *(1.1 * one.extent for one in species if len(_real_sites(one)) < len(one.sites)), 0)
        near = kit.close_pairs(atoms.cell, atoms.positions, reach)[0]
        attached = real.copy()
        attached[near[real[near].any(axis=1)]] = True
        if not attached.all():
            stray = int(attached.argmin())
            raise kit.InputError(
                f"atom {stray + 1} of {label} is called {atoms.names[stray]!r}, which is no element and no virtual "
                f"site of a molecule: name it after its element, or after a site type ({', '.join(by_type)})",
                "path",
            )
    return real, symbols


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
            pair = frozenset((_symbol(one.sites[real[a]]), _symbol(one.sites[real[b]])))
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
    atoms: Atoms, numbers: np.ndarray, symbols: np.ndarray, species: Sequence[kit.Species], label: str
) -> Groups:
    """Group the real atoms, which are `numbers` in the file."""
    formulas = [_formula([_symbol(one.sites[site]) for site in _real_sites(one)]) for one in species]
    found = defaultdict(list)
    for cluster in _clusters(atoms.cell, atoms.positions[numbers], symbols, species):
        members = sorted(cluster, key=lambda atom: (symbols[atom], atom))
        formula = _formula(symbols[members].tolist())
        if formulas.count(formula) != 1:
            known = ", ".join(
                f"{one.name} ({own or 'no elements'})" for one, own in zip(species, formulas, strict=True)
            )
            raise kit.InputError(
                f"atom {numbers[min(members)] + 1} of {label} is part of {formula}, which is not exactly one of "
                f"the species: {known}. Choose a model that matches the file, or give the sites their elements",
                "path",
            )
        found[formulas.index(formula)].append([cluster[atom] for atom in members])
    return {number: (np.array(found[number]), _orders(species[number])) for number in sorted(found)}


def _orders(one: kit.Species) -> list[list[int]]:
    """The ways to list the real sites by element."""
    real = sorted(_real_sites(one), key=lambda site: _symbol(one.sites[site]))
    alike = (list(group) for _, group in itertools.groupby(real, lambda site: _symbol(one.sites[site])))
    choices = [list(itertools.islice(itertools.permutations(group), MOST_ORDERS)) for group in alike]
    return [list(itertools.chain(*parts)) for parts in itertools.islice(itertools.product(*choices), MOST_ORDERS)]


def _fit(positions: kit.Array, one: kit.Species, orders: list[list[int]]) -> tuple[kit.Array, kit.Array, float]:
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
