"""Have OpenMM read one molecule from a GROMACS file, with GROMACS's own rules where the two differ."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mcf import kit
from mcf_flexible.models.parsed import LARGEST_FILE, MOST_SITES, Pairing, Parsed, chosen
from mcf_flexible.molecules.graph import Bond

KNOWN_SECTIONS = {
    *("defaults", "atomtypes", "bondtypes", "constrainttypes", "angletypes", "dihedraltypes", "pairtypes", "cmaptypes"),
    *("implicit_genborn_params", "nonbond_params", "system", "molecules", "moleculetype"),
    *("atoms", "bonds", "pairs", "angles", "dihedrals", "exclusions", "constraints", "settles", "cmap"),
}
ATOMS_IN_A_ROW = {"bonds": 2, "pairs": 2, "constraints": 2, "angles": 3, "dihedrals": 4}
SAME_FUNCTION = {"9": "1"}
"""Dihedrals of these two functions share one table of types."""
ANY_TYPE, HARMONIC_IMPROPER = "X", "2"

Fields = list[str]


def _spelt_out(line: str, section: str | None) -> str:
    """A row of bare atoms has the function 1. An improper's type of two atoms names the outer ones."""
    fields = line.partition(";")[0].split()
    if len(fields) == ATOMS_IN_A_ROW.get(section or "") and all(map(str.isdecimal, fields)):
        return " ".join([*fields, "1"])
    if section == "dihedraltypes" and fields[2:3] == [HARMONIC_IMPROPER] and not line.lstrip().startswith(("#", "*")):
        return " ".join([fields[0], ANY_TYPE, ANY_TYPE, *fields[1:]])
    return line


def _with_parameters(row: Fields, types: Sequence[str], table: Mapping[tuple[str, ...], list[Fields]]) -> list[Fields]:
    """A dihedral takes the first of the matching types that have the fewest wildcards. OpenMM would take the last."""
    own, function = [types[int(atom) - 1] for atom in row[:4]], SAME_FUNCTION.get(row[4], row[4])

    def matches(key: tuple[str, ...]) -> bool:
        return SAME_FUNCTION.get(key[4], key[4]) == function and any(
            all(wanted in (ANY_TYPE, name) for wanted, name in zip(key[:4], way, strict=True))
            for way in (own, own[::-1])
        )

    if len(row) > 5 or not (best := min(filter(matches, table), key=lambda key: key.count(ANY_TYPE), default=None)):
        return [row]
    return [[*row, *fields[5:]] for fields in table[best]]


def _two(first: str, second: str) -> Bond:
    low, high = sorted((int(first) - 1, int(second) - 1))
    return low, high


def _excluded(molecule: Any) -> Iterator[Bond]:
    """Those under [ exclusions ], and those within `nrexcl` bonds."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    yield from (_two(row[0], other) for row in molecule.exclusions for other in row[1:] if other != row[0])
    bonds = [_two(*row[:2]) for row in (*molecule.bonds, *(row for row in molecule.constraints if row[2] == "1"))]
    ends, size = np.array(sorted(set(bonds)), np.int32).reshape(-1, 2).T, len(molecule.atoms)
    steps = dijkstra(coo_array((np.ones(ends.shape[1]), tuple(ends)), (size, size)), False, limit=molecule.nrexcl)
    yield from map(tuple, np.argwhere(np.triu(np.isfinite(steps), 1)).tolist())


def _pairing(molecule: Any, path: Path) -> Pairing:
    """OpenMM gives a scaled term to all sites that are three bonds apart, whatever [ pairs ] and `nrexcl` say."""
    parameters: dict[Bond, Fields] = {}
    for row in molecule.pairs:
        if parameters.setdefault(_two(*row[:2]), row[2:]) != row[2:]:
            raise kit.InputError(f"{path.name} lists the pair {row[0]} {row[1]} with two sets of parameters: keep one")
    return Pairing(set(_excluded(molecule)), Counter(_two(*row[:2]) for row in molecule.pairs))


def read_gromacs(path: Path, wanted: Sequence[str | None]) -> Parsed:
    """`wanted` is as for `chosen`."""
    from openmm import app

    class OneMolecule(app.GromacsTopFile):
        depth = 0
        skipped: tuple[tuple[Any, str], ...] = ()
        """The sections that OpenMM passes over, each with its molecule."""
        _includeDirs: tuple[str, ...]  # noqa: N815
        _molecules: list[tuple[str, int]]

        def _processLine(self, line: str, file: str) -> None:  # noqa: N802
            try:
                super()._processLine(_spelt_out(line, self._currentCategory), file)
            except ValueError as error:
                if not (missing := str(error).partition("Could not locate #include file: ")[2]):
                    raise
                raise kit.InputError(
                    f"{Path(file).name} includes {missing:.200}, which is not there: copy it beside {path.name}, or "
                    "name its folder in the environment variable GMXLIB"
                ) from None
            if (section := self._currentCategory) and section not in KNOWN_SECTIONS:
                self.skipped = tuple({*self.skipped, (self._currentMoleculeType, section)})

        def _processFile(self, file: str) -> None:  # noqa: N802
            if not self.depth:
                self._defines.pop("FLEXIBLE")  # as in GROMACS, water is rigid
                beside, installed = self._includeDirs
                self._includeDirs = beside, *filter(None, os.environ.get("GMXLIB", "").split(os.pathsep)), installed
            self.depth += 1
            for line in kit.read_text(Path(file), LARGEST_FILE, any_code_page=True).replace("\\\n", " ").splitlines():
                self._processLine(line, file)
            self.depth -= 1
            if not self.depth:
                self._keep_one()

        def _keep_one(self) -> None:
            if not hasattr(self, "_defaults"):
                raise kit.InputError(f"{path.name} has no [ defaults ]: begin it with an #include of its force field")
            listed = [name for name, _ in self._molecules if wanted[0] is None]
            self.name = chosen(list(dict.fromkeys(listed or self._moleculeTypes)), wanted, path)
            self._molecules = [(self.name, 1)]
            for owner, section in self.skipped:
                if owner in (None, self._moleculeTypes[self.name]):
                    raise kit.InputError(f"{path.name} has [ {section} ], which mcf lacks")

    top = OneMolecule(str(path))
    molecule = top._moleculeTypes[top.name]
    if len(molecule.atoms) > MOST_SITES:
        raise kit.InputError(f"{top.name} in {path.name} has over {MOST_SITES} atoms")
    types = [fields[1] for fields in molecule.atoms]
    for name in (name for name in types if name not in top._atomTypes):
        raise kit.InputError(f"{path.name} has no atom type {name!r:.60}: include the file that defines it")
    classes = [top._atomTypes[name][1] or name for name in types]
    molecule.dihedrals = [
        own for row in molecule.dihedrals for own in _with_parameters(row, classes, top._dihedralTypes)
    ]
    system = top.createSystem(removeCMMotion=False, rigidWater=False)
    return Parsed(system, top.topology, types, _pairing(molecule, path))
