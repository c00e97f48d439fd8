"""The Protein Data Bank's format, as simulation programs write it."""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mcf import kit
from mcf_basics.boxes.cells import cell_from
from mcf_basics.structures.atoms import Atoms, Frame, Lines, floats

NAME, LOCATION, RESIDUE_NAME, RESIDUE = slice(12, 16), slice(16, 17), slice(17, 21), slice(21, 27)
OCCUPANCY, ELEMENT, GROUP = slice(54, 60), slice(76, 78), slice(55, 66)
CELL_COLUMNS = ((6, 15), (15, 24), (24, 33), (33, 40), (40, 47), (47, 54))
SCALES = ("SCALE1", "SCALE2", "SCALE3")


def frames(text: str) -> list[Frame]:
    """Every frame. One without a CRYST1 line has the cell of the frame before it."""
    lines = text.split("\n")
    parts: list[tuple[list[int], dict[str, int]]] = [([], {})]
    """The lines of a frame's atoms, and of each record about its cell."""
    for index, line in enumerate(lines):
        atoms, records = parts[-1]
        if line.startswith(("ATOM", "HETATM")):
            atoms.append(index)
        elif line.startswith("CRYST1"):
            records.clear()
            records["CRYST1"] = index
        elif line.startswith(SCALES):
            records[line[:6]] = index
        elif line.startswith(("END", "MODEL")) and atoms:
            parts.append(([], dict(records)))
        elif re.match(r"[^A-Z#]+(ATOM  |HETATM|CRYST1)", line):
            raise ValueError(f"line {index + 1} must start in the first column, since columns give the meaning")
    kept = [(atoms, records or parts[-1][1]) for atoms, records in parts if atoms] or parts
    return [Frame(len(atoms), functools.partial(_atoms, lines, atoms, records)) for atoms, records in kept]


def _atoms(lines: Sequence[str], indices: list[int], records: dict[str, int]) -> Atoms:
    cell, doubts = _cell(lines, records), []
    dropped, settled = _alternatives(lines, indices)
    if dropped:
        doubts.append(f"has alternate locations: each residue took its most occupied one, and {len(dropped)} lines go")
    if partial := [n for n in indices if n not in settled and 0 < _occupancy(lines[n]) < 0.995]:
        doubts.append(f"has partly occupied sites, first on line {partial[0] + 1}: all {len(partial)} count as filled")
    kept = [index for index in indices if index not in dropped]
    rows = [lines[index] for index in kept]
    return Atoms(
        cell,
        Lines(rows, [index + 1 for index in kept]).floats([(row[30:38], row[38:46], row[46:54]) for row in rows]),
        [row[NAME].strip() for row in rows],
        elements=[row[ELEMENT].strip() for row in rows],
        residues=[row[RESIDUE_NAME].strip() for row in rows],
        doubts=tuple(doubts),
    )


def _occupancy(row: str) -> float:
    """Simulation programs leave it out, or write zero."""
    try:
        return float(row[OCCUPANCY])
    except ValueError:
        return 1.0


def _alternatives(lines: Sequence[str], indices: list[int]) -> tuple[set[int], set[int]]:
    """The lines of all but each residue's most occupied location; and all lines among which that chooses."""
    residues: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index in indices:
        if letter := lines[index][LOCATION].strip():
            residues[lines[index][RESIDUE]][letter].append(index)
    dropped, settled = set[int](), set[int]()
    for locations in (list(one.values()) for one in residues.values() if len(one) > 1):
        best = max(locations, key=lambda own: round(sum(_occupancy(lines[n]) for n in own) / len(own), 6))
        settled.update(*locations)
        dropped.update(*(own for own in locations if own is not best))
    return dropped, settled


def _cell(lines: Sequence[str], records: dict[str, int]) -> kit.Array | None:
    if "CRYST1" not in records:
        return None
    line = lines[records["CRYST1"]]
    if (group := line[GROUP].strip()).replace(" ", "") not in ("", "P1"):
        raise ValueError(f"it has the space group {group}: expand it to P 1, or use a CIF")
    sizes = floats([line[start:end] for start, end in CELL_COLUMNS], records["CRYST1"] + 1)
    if sizes[:3] in ([1.0] * 3, [0.0] * 3):  # each stands for no cell
        return None
    cell = cell_from(sizes[:3], np.radians(sizes[3:]))
    if not records.keys() >= set(SCALES):
        return cell
    # SCALE has few digits, so it serves only to turn a cell that does not lie the usual way.
    scale = [floats([lines[records[row]][n : n + 10] for n in (10, 20, 30)], records[row] + 1) for row in SCALES]
    turned = np.linalg.pinv(np.transpose(scale))
    same_shape = np.abs(turned @ turned.T - cell @ cell.T).max() < 0.01 * min(sizes[:3]) ** 2
    if not same_shape or np.abs(turned - cell).max() < 0.002 * max(sizes[:3]):
        return cell
    left, _, right = np.linalg.svd(np.linalg.solve(cell, turned))
    return np.asarray(cell @ left @ right)
