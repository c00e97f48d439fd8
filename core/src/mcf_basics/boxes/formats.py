"""The atoms of a structure file's last frame, with the names that the file gives them.

ASE reads CIF and POSCAR. Its readers of the other formats refuse or lose names such as MW that are not elements.
"""

import io
import re
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from mcf import kit


class Atoms(NamedTuple):
    """In angstrom."""

    cell: kit.Array
    positions: kit.Array
    names: list[str]
    elements: list[str]
    """X where there is none."""
    labels: np.ndarray | None = None
    """In mcf's own files, each atom's molecule and species."""
    species_names: tuple[str, ...] = ()
    """There too, what the species' numbers stand for."""


def _element(name: str, alone: bool) -> str:
    """Capitals are ambiguous: CA alone in its residue is calcium, and in a molecule carbon."""
    letters = name.lstrip("0123456789")
    return kit.Site(type=letters.title() if alone else letters[:1].upper() + letters[1:]).symbol


def _elements(names: list[str], residues: list[str]) -> list[str]:
    around = ["", *residues, ""]
    keys = [(name, around[n] != around[n + 1] != around[n + 2]) for n, name in enumerate(names)]
    known = {key: _element(*key) for key in set(keys)}
    return [known[key] for key in keys]


def _last_frame(text: str, count_line: int, extra_lines: int) -> list[str]:
    lines, start = text.rstrip().split("\n"), 0
    while True:
        count = int(lines[start + count_line])
        if count < 0 or start + count + extra_lines > len(lines):
            raise ValueError(f"line {start + count_line + 1} announces {count} atoms, but the file is cut off")
        if start + count + extra_lines == len(lines):
            return lines[start:]
        start += count + extra_lines


def _xyz(text: str) -> Atoms:
    _, comment, *lines = _last_frame(text.lstrip(), 0, 2)
    lattice = re.search(r"""\blattice\s*=\s*["'{]([^"'}]*)""", comment, re.IGNORECASE)
    properties = re.search(r"""\bproperties\s*=\s*["']?([^\s"']+)""", comment, re.IGNORECASE)
    words = (properties[1] if properties else "species:S:1:pos:R:3").lower().split(":")
    column = dict(zip(words[::3], np.cumsum([0, *map(int, words[2::3])]).tolist(), strict=False))
    rows = [line.split() for line in lines]
    names = [row[column["species"]] for row in rows]
    positions = np.array([[row[column["pos"] + axis] for axis in range(3)] for row in rows], float)
    labels = None
    if "molecule" in column and "component" in column:
        labels = np.array([(row[column["molecule"]], row[column["component"]]) for row in rows], int).reshape(-1, 2)
    cell = np.array(lattice[1].split(), float).reshape(3, 3) if lattice else np.zeros((3, 3))
    known = {name: _element(name, name.upper() in ("NA", "CL", "AR", "KR", "XE", "LI", "BR")) for name in set(names)}
    components = re.search(r"""\bcomponents=["']?([^\s"']+)""", comment)
    species = tuple(map(unquote, components[1].split(","))) if components else ()
    return Atoms(cell, positions.reshape(-1, 3), names, [known[name] for name in names], labels, species)


def _gro(text: str) -> Atoms:
    _, _, *rows, last = _last_frame(text, 1, 3)
    point = rows[0].index(".", 20)
    width = rows[0].index(".", point + 1) - point
    positions = np.array([[row[20 + axis * width :][:width] for axis in range(3)] for row in rows], float)
    names = [row[10:15].strip() for row in rows]
    xx, yy, zz, xy, xz, yx, yz, zx, zy = [*map(float, last.split()), *[0.0] * 6][:9]
    cell = np.array([[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]])
    return Atoms(10.0 * cell, 10.0 * positions, names, _elements(names, [row[:10] for row in rows]))


def _pdb(text: str) -> Atoms:
    from ase.geometry import cellpar_to_cell

    cell, rows, ended = np.zeros((3, 3)), list[str](), False
    for line in text.split("\n"):
        if line.startswith("CRYST1"):
            if (group := line[55:66].strip()).replace(" ", "") not in ("", "P1"):
                raise ValueError(f"it has the space group {group}: expand it to P 1, or use a CIF")
            sizes = [float(line[a:b]) for a, b in ((6, 15), (15, 24), (24, 33), (33, 40), (40, 47), (47, 54))]
            cell = cellpar_to_cell(sizes) * (sizes[:3] != [1.0] * 3)  # a unit cube stands for no cell
        elif line.startswith(("ATOM", "HETATM")):
            if ended:
                rows, ended = [], False
            rows.append(line)
        ended |= line.startswith("END")
    positions = np.array([(row[30:38], row[38:46], row[46:54]) for row in rows], float).reshape(-1, 3)
    names = [row[12:16].strip() for row in rows]
    guesses = _elements(names, [row[17:27] for row in rows])
    stated = {word: _element(word, True) for word in {row[76:78].strip() for row in rows} if word}
    elements = [stated.get(row[76:78].strip(), guess) for row, guess in zip(rows, guesses, strict=True)]
    return Atoms(cell, positions, names, elements)


def _through_ase(stream: Any, format_name: str) -> Atoms:
    import ase.io

    with warnings.catch_warnings(action="ignore"):
        atoms: Any = ase.io.read(stream, -1, format_name)
    if any(abs(share - 1.0) > 1e-3 for site in atoms.info.get("occupancy", {}).values() for share in site.values()):
        raise ValueError("some sites are partly occupied: give one ordered arrangement")
    symbols = atoms.get_chemical_symbols()
    return Atoms(np.array(atoms.cell), atoms.positions, symbols, symbols)


READERS: dict[str, Callable[[str], Atoms]] = {
    "xyz": _xyz,
    "gro": _gro,
    "pdb": _pdb,
    "cif": lambda text: _through_ase(io.BytesIO(text.encode("ascii", "replace")), "cif"),
    "poscar": lambda text: _through_ase(io.StringIO(text.rstrip() + "\n"), "vasp"),
}
