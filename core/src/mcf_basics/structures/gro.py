"""GROMACS's coordinates, in nm and in columns of fixed width."""

import functools
from collections.abc import Sequence

import numpy as np

from mcf_basics.structures.atoms import Atoms, Frame, Lines, atom_count, floats

FIRST_COORDINATE = 20


def frames(text: str) -> list[Frame]:
    """Every frame: a title, a count, the atoms and the box."""
    lines, start, found = text.rstrip().split("\n"), 0, []
    while start < len(lines):
        count = atom_count(lines, start + 1, 1)
        found.append(Frame(count, functools.partial(_atoms, lines, start + 2, count)))
        start += count + 3
    return found


def _atoms(lines: Sequence[str], start: int, count: int) -> Atoms:
    body, last = Lines.of(lines, start, count), start + count
    # The distance between two decimal points gives the width of the columns.
    points = [n for n, letter in enumerate(lines[start]) if letter == "." and n >= FIRST_COORDINATE]
    if count and len(points) < 3:
        raise ValueError(f"line {start + 1} needs three coordinates with decimal points, from column 21 on")
    width = points[1] - points[0] if count else 0
    places = [slice(FIRST_COORDINATE + axis * width, FIRST_COORDINATE + (axis + 1) * width) for axis in range(3)]
    box = floats(lines[last].split(), last + 1)
    if len(box) not in (3, 9):
        raise ValueError(f"line {last + 1} should give the box as three or nine numbers")
    xx, yy, zz, xy, xz, yx, yz, zx, zy = [*box, *[0.0] * 6][:9]
    return Atoms(
        10.0 * np.array([[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]]) if any(box) else None,
        10.0 * body.floats([[row[place] for place in places] for row in body.texts]),
        [row[10:15].strip() for row in body.texts],
        residues=[row[5:10].strip() for row in body.texts],
    )
