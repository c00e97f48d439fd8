"""Plain and extended XYZ. ASE's reader refuses names such as MW that are not elements."""

import functools
import itertools
import re
from collections.abc import Sequence
from urllib.parse import unquote

import numpy as np

from mcf import kit
from mcf_basics.structures.atoms import Atoms, Frame, Lines, atom_count, floats

_LATTICE = re.compile(
    r"""\blattice["']?\s*=\s*(?:"([^"]*)"|'([^']*)'|\{([^}]*)\}|(\[\s*\[.*?\]\s*\]|\[.*?\])|)""", re.I
)
_NOT_PERIODIC = "is marked as not periodic, but every box is: leave enough vacuum, or its atoms meet their images"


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
    own = [column[name].start for name in ("molecule", "component") if column.keys() >= {"molecule", "component"}]
    name, first = column["species" if "species" in column else "z"].start, column["pos"].start
    axes = column.get("axes", range(0))
    rows = body.words(max(name, first + 2, *own, *axes) + 1)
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
        doubts=(_NOT_PERIODIC,) if re.search(r"""\bpbc=["'][TF ]*F""", comment) else (),
        axes=body.floats([row[axes.start : axes.stop] for row in rows], len(axes)).reshape(count, len(axes) // 3, 3)
        if len(axes) in (3, 9)
        else None,
    )


def _columns(comment: str, line: int) -> dict[str, range]:
    """Those of each property."""
    properties = re.search(r"""\bproperties\s*=\s*["']?([^\s"']+)""", comment, re.IGNORECASE)
    words = (properties[1] if properties else "species:S:1:pos:R:3").lower().split(":")
    names, widths = words[::3], words[2::3]
    if "pos" not in names or not {"species", "z"} & set(names) or len(words) % 3 or not all(map(str.isdecimal, widths)):
        raise ValueError(f"the Properties on line {line} must list names and positions, as in species:S:1:pos:R:3")
    edges = np.cumsum([0, *map(int, widths)]).tolist()
    return dict(zip(names, itertools.starmap(range, itertools.pairwise(edges)), strict=True))


def _cell(comment: str, line: int) -> kit.Array | None:
    """From nine numbers, three rows of three, or the three sides of a rectangular cell."""
    if not (lattice := _LATTICE.search(comment)):
        return None
    values = floats(re.findall(r"[^\s,\[\]]+", "".join(lattice.groups(""))), line)
    if len(values) not in (3, 9):
        raise ValueError(f'line {line} must have nine numbers, with decimal points, in Lattice="..."')
    return np.diag(values) if len(values) == 3 else np.reshape(values, (3, 3))
