"""Recognise molecules among a file's atoms, whatever their order and however they were wrapped."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf_basics.structures.atoms import Atoms
from mcf_basics.structures.bonds import Network
from mcf_basics.structures.fitting import Batch, fit, real_sites
from mcf_basics.structures.matching import best_match, has_its_bonds, made_whole
from mcf_basics.structures.naming import Meaning, Vocabulary, is_formula, symbol_of

VIRTUAL_REACH = 1.0
"""In angstrom. A point without an element is a virtual site only if it is this close to an atom."""


class Found(NamedTuple):
    """The molecules of a file."""

    box: kit.Configuration
    deviation: float
    """The farthest that any atom had to move."""


def find_molecules(
    atoms: Atoms, cell: kit.Array, species: Sequence[kit.Species], label: str, renamed: Mapping[str, str], slack: float
) -> Found:
    """The molecules that fit `atoms`. Names give way to shape if they would move an atom by over `slack`."""
    batches = _as_labelled(atoms, cell, species)
    if batches is None:
        batches = list(_Recogniser(atoms, cell, species, label, renamed).batches())
    numbers = np.concatenate([np.zeros(0, int), *(np.full(len(one.places), one.species) for one in batches)])
    places = np.concatenate([np.zeros(0, int), *(one.places for one in batches)])
    rank = np.argsort(np.lexsort((places, numbers)))
    box, worst, start = kit.Configuration.of(cell, np.sort(numbers), np.zeros((len(numbers), 3)), species), 0.0, 0
    for batch in batches:
        centres, offsets, deviation = fit(batch, species[batch.species], slack)
        own, start = rank[start : start + len(centres)], start + len(centres)
        box.centres[own], box.offsets[own, : offsets.shape[1]] = centres, offsets
        if species[batch.species].orientation and atoms.axes is not None:
            _orient(box, own, atoms.axes[batch.places], species[batch.species], label)
        worst = max(worst, deviation)
    return Found(box, worst)


def _orient(box: kit.Configuration, molecules: np.ndarray, axes: kit.Array, one: kit.Species, label: str) -> None:
    """Give molecules the file's axes, freed of their rounding."""
    axes, count = axes[:, : len(one.axes)], len(one.axes)
    sound = axes.shape[1] == count and np.allclose(axes @ axes.transpose(0, 2, 1), np.eye(count), rtol=0.0, atol=0.01)
    if not (sound and (count == 1 or (np.linalg.det(axes) > 0).all())):
        wanted = "a unit vector" if count == 1 else "a right-handed frame of three unit vectors"
        raise kit.InputError(f"the column axes of {label} must give each {one.name} {wanted}", "path")
    left, _, right = np.linalg.svd(axes, full_matrices=False)
    box.offsets[molecules, 1 : 1 + count] = left @ right


def _as_labelled(atoms: Atoms, cell: kit.Array, species: Sequence[kit.Species]) -> list[Batch] | None:
    """mcf's own files give each site's molecule and species. None if they are not this run's species."""
    if atoms.labels is None:
        return None
    batches = []
    for label in np.unique(atoms.labels[:, 1]).tolist():
        if (number := _own_number(label, atoms.species_names, species)) is None:
            return None
        one, chosen = species[number], np.nonzero(atoms.labels[:, 1] == label)[0]
        molecules, size = atoms.labels[chosen, 0], len(one.sites)
        count = len(np.unique(molecules))
        allowed = [_written_symbols(site) for site in one.sites]
        names = zip((atoms.names[n] for n in chosen.tolist()), itertools.cycle(allowed))
        if len(chosen) != count * size or not all(name in own for name, own in names):
            return None
        if np.ptp(molecules.reshape(count, size), axis=1).any():
            return None
        positions = atoms.positions[chosen].reshape(count, size, 3)
        if isinstance(one, kit.FlexibleSpecies):
            if not has_its_bonds(one, whole := made_whole(one, positions, cell)):
                return None
            batches.append(Batch(number, chosen[::size], whole, None))
            continue
        # Only a site that is clearly out of place was wrapped: a whole molecule may span over half the box.
        gaps = positions - positions[:, :1]
        split = np.abs(np.linalg.norm(gaps, axis=2) - np.linalg.norm(one.offsets - one.offsets[0], axis=1)) > 1e-6
        positions -= split[:, :, None] * np.rint(gaps @ np.linalg.inv(cell)) @ cell
        batches.append(Batch(number, chosen[::size], positions, None))
    return batches


def _written_symbols(site: kit.Site) -> tuple[str, ...]:
    """Files of version 0.1 have a type in capitals, such as CL, as its first letter or as X."""
    capitals = len(site.symbol) == 2 and (site.element or site.type)[:2].isupper()
    return (site.symbol, site.symbol[0], "X") if capitals else (site.symbol,)


def _own_number(label: int, names: Sequence[str], species: Sequence[kit.Species]) -> int | None:
    """This run's number for a file's species: by its name, unless there is none or nothing to confuse it with."""
    own = [one.name for one in species]
    if not names or len(names) == len(own) == 1:
        return label if 0 <= label < len(own) else None
    return own.index(names[label]) if 0 <= label < len(names) and names[label] in own else None


def _formula(symbols: Sequence[str]) -> str:
    return "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in sorted(Counter(symbols).items()))


class _Recogniser:
    """Finds the molecules of another program's file by their bonds."""

    def __init__(
        self, atoms: Atoms, cell: kit.Array, species: Sequence[kit.Species], label: str, renamed: Mapping[str, str]
    ) -> None:
        self._atoms, self._cell, self._species, self._label = atoms, cell, species, label
        self._formulas = [_formula([symbol_of(one.sites[site]) for site in real_sites(one)]) for one in species]
        self._vocabulary = Vocabulary(species, renamed)
        known = {*atoms.names, *(one.label for one in atoms.numbered_types.values())} - {""}
        for name in renamed.keys() - known:
            advice = kit.suggestion(name, sorted(known)[:40])
            raise kit.InputError(f"no atom of {label} is called {name!r}. {advice}", f"names.{name}")
        keys = list(itertools.zip_longest(atoms.names, atoms.elements, fillvalue=""))
        meanings = {key: self._vocabulary.meaning(*key, atoms.numbered_types.get(key[0])) for key in set(keys)}
        self._meanings: list[Meaning] = sorted(set(meanings.values()))
        numbers = {meaning: number for number, meaning in enumerate(self._meanings)}
        codes = {key: numbers[meaning] for key, meaning in meanings.items()}
        self._codes = np.array([codes[key] for key in keys], int)
        """Each atom's place among the meanings."""

    def _column(self, field: str) -> np.ndarray:
        return np.array([getattr(meaning, field) for meaning in self._meanings], str)[self._codes]

    def _refusal(self, atom: int, fault: str) -> kit.InputError:
        name = self._atoms.names[atom]
        example = f'{name if name.isalnum() else repr(name)} = "{next(iter(self._vocabulary.types))}"'
        return kit.InputError(
            f"atom {atom + 1} of {self._label} is called {name!r}, {fault}. Choose a model that matches the file, or "
            f"say which site type ({', '.join(self._vocabulary.types)}) each name means, as in names = {{ {example} }}",
            "path",
        )

    def batches(self) -> Iterator[Batch]:
        """Molecules whose atoms have the same names, in the same order, come together."""
        real = self._real_atoms(self._column("symbol") != "")
        symbols, types, if_bonded = (self._column(field)[real] for field in ("symbol", "type", "if_bonded"))
        network = Network(self._cell, self._atoms.positions[real], self._species)
        if (doubtful := if_bonded != "").any():
            bonded = doubtful & network.bonds(np.where(doubtful, if_bonded, symbols)).bonded()
            symbols, types = np.where(bonded, if_bonded, symbols), np.where(bonded, "", types)
        bonds = network.bonds(symbols)
        names = {one.name.upper(): number for number, one in enumerate(self._species)}
        residues = np.array([names.get(name.upper(), -1) for name in self._atoms.residues] or [-1] * len(self._codes))
        words, codes = np.unique(np.concatenate([symbols, types]), return_inverse=True)
        found, lone, joined = [], dict[int, np.ndarray](), bonds.joined()
        for members in bonds.molecules():
            keys = np.hstack([codes[members], codes[len(real) + members], residues[real[members[:, :1]]]])
            signatures, which = np.unique(keys, axis=0, return_inverse=True)
            for number, (*signature, residue) in enumerate(signatures.tolist()):
                own = members[which.ravel() == number]
                own_symbols, own_types = words[signature].reshape(2, -1).tolist()
                formula = _formula(own_symbols)
                if any(
                    one.flexible and known == formula for one, known in zip(self._species, self._formulas, strict=True)
                ):
                    yield from self._flexible(real[own], own_symbols, bonds.among(own), joined[own], residue)
                    continue
                species = self._species_of(int(real[own[0].min()]), own_symbols, own_types, residue)
                found.append((species, own, own_types))
                if members.shape[1] == 1:
                    lone[species] = np.append(lone.get(species, np.zeros(0, int)), real[own[:, 0]])
        for species, atoms in lone.items():
            self._require_one_kind(self._species[species], np.sort(atoms))
        for species, own, own_types in found:
            yield Batch(species, real[own.min(axis=1)], joined[own], own_types)

    def _flexible(
        self, atoms: np.ndarray, symbols: list[str], bonded: np.ndarray, positions: kit.Array, residue: int
    ) -> Iterator[Batch]:
        """Each molecule is of the species that its residue names, or else of the isomer that fits it best."""
        formula, listed = _formula(symbols), np.argsort(atoms, axis=1)
        options = [number for number, own in enumerate(self._formulas) if own == formula]
        options = [residue] if residue in options else options
        keys = np.hstack([np.packbits(bonded.reshape(len(atoms), -1), axis=1), listed])
        _, firsts, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        for number, first in enumerate(firsts.tolist()):
            alike = np.flatnonzero(which.ravel() == number)
            fits = {
                species: best_match(one, symbols, bonded[first], positions[alike], listed[first])
                for species in options
                if isinstance(one := self._species[species], kit.FlexibleSpecies)
            }
            scores = np.array([misfits for _, misfits in fits.values()])
            if not fits or not np.isfinite(scores.min(axis=0)).all():
                names = " or ".join(self._species[species].name for species in options)
                raise self._refusal(
                    int(atoms[first].min()), f"and is part of {formula:.60}, but not bonded as {names} is"
                )
            for place, (species, (sites, _)) in enumerate(fits.items()):
                if (own := scores.argmin(axis=0) == place).any():
                    yield Batch(species, atoms[alike[own]].min(axis=1), sites[own], None)

    def _real_atoms(self, real: np.ndarray) -> np.ndarray:
        """Their numbers. Every other point must be a virtual site."""
        if not real.all():
            extents = (1.1 * one.extent for one in self._species if len(real_sites(one)) < len(one.sites))
            near = kit.close_pairs(self._cell, self._atoms.positions, max([VIRTUAL_REACH, *extents]))[0]
            attached = real.copy()
            attached[near[real[near].any(axis=1)]] = True
            # A number says nothing, so it cannot be told from a hydrogen.
            attached &= real | (self._column("type") != "") | ~np.char.isdecimal(self._column("kind"))
            if not attached.all():
                raise self._refusal(int(attached.argmin()), "which fits no site of the model")
        return np.flatnonzero(real)

    def _species_of(self, atom: int, symbols: list[str], types: list[str], residue: int) -> int:
        """By the formula; among species that share it, by the residue's name, and then by the sites' types."""
        formula = _formula(symbols)
        options = [number for number, own in enumerate(self._formulas) if own == formula]
        if len(options) > 1:
            named = set(filter(None, types))
            typed = [n for n in options if named and named <= {site.type for site in self._species[n].sites}]
            options = [residue] if residue in options else typed
        if len(options) != 1:
            pairs = zip(self._species, self._formulas, strict=True)
            known = ", ".join(f"{one.name} ({own or 'no elements'})" for one, own in pairs)
            raise self._refusal(atom, f"and is part of {formula:.60}, which is not exactly one of the species: {known}")
        return options[0]

    def _require_one_kind(self, one: kit.Species, atoms: np.ndarray) -> None:
        """A molecule of one atom has no shape that would show up a wrong name."""
        kinds: dict[str, int] = {}
        site = one.sites[real_sites(one)[0]]
        for atom in np.sort(atoms[np.unique(self._codes[atoms], return_index=True)[1]]).tolist():
            meaning = self._meanings[self._codes[atom]]
            if meaning.spells:
                raise self._refusal(atom, f"and stands alone, so it is {meaning.spells}, which the model lacks")
            if is_formula(meaning.kind) and is_formula(site.type) and meaning.kind.upper() != site.type.upper():
                raise self._refusal(atom, f"which is not {site.type}")
            if meaning.kind:
                kinds.setdefault(meaning.kind, atom)
        if len(kinds) > 1:
            first, second = list(kinds.values())[:2]
            other = self._atoms.names[first]
            raise self._refusal(second, f"and another {other!r}, but the model has one kind of atom for both")
