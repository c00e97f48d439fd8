"""Plain and extended XYZ. ASE's reader refuses names such as MW that are not elements."""

import functools
import re
from collections.abc import Sequence
from urllib.parse import unquote

import numpy as np

from mcf import kit
from mcf_basics.structures.atoms import Atoms, Frame, Lines, atom_count, floats

_LATTICE = re.compile(
    r"""\blattice["']?\s*=\s*(?:"([^"]*)"|'([^']*)'|\{([^}]*)\}|(\[\s*\[.*?\]\s*\]|\[.*?\])|)""", re.I
)


def frames(text: str) -> list[Frame]:
    """Every frame. Empty lines may stand between them."""
    lines, start, found = text.rstrip().split("\n"), 0, []
    while start < len(lines):
        if lines[start].strip():
            count = atom_count(lines, start, 1)
            found.append(Frame(count, functools.partial(_atoms, lines, start, count)))
            start += count + 1
        start += 1
    return found


def _atoms(lines: Sequence[str], start: int, count: int) -> Atoms:
    comment, body = lines[start + 1], Lines.of(lines, start + 2, count)
    column = _columns(comment, start + 2)
    own = [column[name] for name in ("molecule", "component") if column.keys() >= {"molecule", "component"}]
    name, first = column.get("species", column.get("z", 0)), column["pos"]
    rows = body.words(max(name, first + 2, *own) + 1)
    names = [row[name] for row in rows]
    if "species" not in column:
        from ase.data import chemical_symbols

        symbols = {str(number): symbol for number, symbol in enumerate(chemical_symbols)}
        names = [symbols.get(number, number) for number in names]
    components = re.search(r"""\bcomponents=["']?([^\s"']+)""", comment)
    return Atoms(
        _cell(comment, start + 2),
        body.floats([row[first : first + 3] for row in rows]),
        names,
        labels=body.floats([[row[n] for n in own] for row in rows], 2).astype(int) if own else None,
        species_names=tuple(map(unquote, components[1].split(","))) if components else (),
    )


def _columns(comment: str, line: int) -> dict[str, int]:
    """Where each property starts."""
    properties = re.search(r"""\bproperties\s*=\s*["']?([^\s"']+)""", comment, re.IGNORECASE)
    words = (properties[1] if properties else "species:S:1:pos:R:3").lower().split(":")
    names, widths = words[::3], words[2::3]
    if "pos" not in names or not {"species", "z"} & set(names) or len(words) % 3 or not all(map(str.isdecimal, widths)):
        raise ValueError(f"the Properties on line {line} must list names and positions, as in species:S:1:pos:R:3")
    return dict(zip(names, np.cumsum([0, *map(int, widths)]).tolist(), strict=False))


def _cell(comment: str, line: int) -> kit.Array | None:
    """From nine numbers, three rows of three, or the three sides of a rectangular cell."""
    if not (lattice := _LATTICE.search(comment)):
        return None
    values = floats(re.findall(r"[^\s,\[\]]+", "".join(lattice.groups(""))), line)
    if len(values) not in (3, 9):
        raise ValueError(f'line {line} must have nine numbers, with decimal points, in Lattice="..."')
    return np.diag(values) if len(values) == 3 else np.reshape(values, (3, 3))
