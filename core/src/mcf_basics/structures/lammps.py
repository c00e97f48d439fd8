"""LAMMPS's data files and text dumps. Their atoms have numbered types, of which masses and labels may tell more."""

import functools
import re
from collections.abc import Mapping, Sequence

import numpy as np

from mcf import kit
from mcf_basics.structures.atoms import Atoms, Frame, Lines, NumberedType, atom_count, floats

LENGTH_UNITS = {"nano": 10.0, "micro": 1e4, "cgs": 1e8, "si": 1e10, "electron": kit.units.BOHR}
"""In angstrom, for the styles of units that use neither that nor reduced lengths."""
ATOM_STYLES = {
    **dict.fromkeys(("atomic", "hybrid", "spin"), (1, 2)),
    **dict.fromkeys(("charge", "dipole"), (1, 3)),
    **dict.fromkeys(("molecular", "bond", "angle"), (2, 3)),
    **dict.fromkeys(("sphere", "ellipsoid"), (1, 4)),
    "full": (2, 4),
}
"""The columns of the type and of x."""
STYLES_BY_WIDTH = {5: ["atomic"], 6: ["charge", "molecular"], 7: ["full"]}
"""Without the three image flags."""


def is_lammps(text: str) -> bool:
    """Whether a file starts as a data file or a dump does."""
    return bool(re.search(r"^\s*ITEM: |\sxlo\s+xhi\b|\savec\b", text[:20_000]))


def frames(text: str) -> list[Frame]:
    """A dump's snapshots, or the one structure of a data file."""
    lines = text.rstrip().split("\n")
    if text.lstrip().startswith("ITEM:"):
        return _snapshots(lines)
    atoms = _data(lines)
    return [Frame(len(atoms.names), lambda: atoms)]


def _in_order(
    cell: kit.Array, positions: kit.Array, names: list[str], ids: kit.Array, types: dict[str, NumberedType], units: str
) -> Atoms:
    order, factor = np.argsort(ids, kind="stable"), LENGTH_UNITS.get(units, 1.0)
    return Atoms(factor * cell, factor * positions[order], [names[n] for n in order.tolist()], numbered_types=types)


def _tilted(sides: Sequence[float], xy: float, xz: float, yz: float) -> kit.Array:
    return np.array([[sides[0], 0.0, 0.0], [xy, sides[1], 0.0], [xz, yz, sides[2]]])


def _data(lines: Sequence[str]) -> Atoms:
    header: dict[str, list[float]] = {}
    sections: dict[str, list[int]] = {}
    section, style = None, ""
    for index, line in enumerate(lines[1:], 1):
        content, _, comment = line.partition("#")
        if not (words := content.split()):
            continue
        if words[0][0].isalpha() and not any(word[-1].isdigit() for word in words):
            section = sections.setdefault(" ".join(words), [])
            style = next(iter(comment.split()), "") if words == ["Atoms"] else style
        elif section is not None:
            section.append(index)
        else:
            count = sum(not word[0].isalpha() for word in words)
            header[" ".join(words[count:])] = floats(words[:count], index + 1)

    def body(name: str) -> Lines:
        own = sections.get(name, [])
        return Lines([lines[index].partition("#")[0] for index in own], [index + 1 for index in own])

    atoms = body("Atoms")
    if [len(atoms.texts)] != header.get("atoms"):
        announced = f"{header['atoms'][0]:.0f}" if header.get("atoms") else "no"
        raise ValueError(f"its header announces {announced} atoms, and its section Atoms has {len(atoms.texts)}")
    labels = {row[0]: row[1] for row in body("Atom Type Labels").words(2)}
    numbers = {label: number for number, label in labels.items()}
    types = {number: NumberedType(label) for number, label in labels.items()}
    for row, index in zip(body("Masses").words(2), sections.get("Masses", []), strict=True):
        number, remark = numbers.get(row[0], row[0]), lines[index].partition("#")[2].split()
        types[number] = NumberedType(labels.get(number) or next(iter(remark), ""), floats(row[1:2], index + 1)[0])

    type_count = int(min(next(iter(header.get("atom types", ())), 0), 1e6))
    kind, first = _data_columns(atoms, style, {*map(str, range(1, type_count + 1)), *numbers}, "Bonds" in sections)
    rows = atoms.words(first + 3)
    values = atoms.floats([[row[0], *row[first : first + 3]] for row in rows], 4)
    units = re.search(r"\bunits\s*=\s*(\w+)", lines[0])
    names = [numbers.get(row[kind], row[kind]) for row in rows]
    return _in_order(_data_cell(header), values[:, 1:], names, values[:, 0], types, units[1] if units else "")


def _data_cell(header: Mapping[str, list[float]]) -> kit.Array:
    def entry(key: str, count: int) -> list[float]:
        if len(header.get(key, ())) != count:
            raise ValueError(f"its header needs a line of {count} numbers that ends in {key!r}")
        return header[key]

    if "avec" in header:
        return np.array([entry(f"{axis}vec", 3) for axis in "abc"])
    sides = [high - low for low, high in (entry(f"{axis}lo {axis}hi", 2) for axis in "xyz")]
    return _tilted(sides, *(entry("xy xz yz", 3) if "xy xz yz" in header else (0.0, 0.0, 0.0)))


def _data_columns(atoms: Lines, style: str, types: set[str], bonded: bool) -> tuple[int, int]:
    """From the style, if the file names it; else from the one style under which every atom has a declared type."""
    if (style := style.partition("/")[0]) in ATOM_STYLES or not atoms.texts:
        return ATOM_STYLES.get(style, (1, 2))
    rows = atoms.words(5)
    width = len(rows[0])
    styles = [one for one in STYLES_BY_WIDTH.get(width - 3 * (width > 7), []) if not (bonded and one == "charge")]
    readings = {tuple(row[ATOM_STYLES[one][0]] for row in rows): ATOM_STYLES[one] for one in styles}
    fitting = [columns for names, columns in readings.items() if types.issuperset(names)]
    if len(fitting) != 1:
        raise ValueError(f'its columns do not tell the atom style: write "Atoms # full", or {", ".join(ATOM_STYLES)}')
    return fitting[0]


def _snapshots(lines: Sequence[str]) -> list[Frame]:
    found: list[Frame] = []
    items: dict[str, int] = {}
    index = 0
    while index < len(lines):
        if item := re.match(r"\s*ITEM: (UNITS|TIMESTEP|NUMBER OF ATOMS|BOX BOUNDS|ATOMS)", lines[index]):
            items[item[1]] = index
            if item[1] == "ATOMS":
                if not items.keys() >= {"NUMBER OF ATOMS", "BOX BOUNDS"}:
                    raise ValueError(f"the atoms on line {index + 1} lack ITEM: NUMBER OF ATOMS or ITEM: BOX BOUNDS")
                count = atom_count(lines, items["NUMBER OF ATOMS"] + 1, index - items["NUMBER OF ATOMS"] - 1)
                found.append(Frame(count, functools.partial(_snapshot, lines, items, count)))
                items, index = {name: at for name, at in items.items() if name == "UNITS"}, index + count
        elif found and items.keys() <= {"UNITS"} and len(lines[index].split()) > 2:
            raise ValueError(f"line {index + 1} is one atom more than its snapshot announces")
        index += 1
    if items.keys() - {"UNITS"}:
        raise ValueError("it is cut off before the atoms of its last snapshot")
    return found


def _snapshot(lines: Sequence[str], items: Mapping[str, int], count: int) -> Atoms:
    start = items["ATOMS"]
    column = {name: number for number, name in enumerate(lines[start].split()[2:])}
    style = next((one for one in ("", "u", "s", "su") if all(axis + one in column for axis in "xyz")), None)
    kind = next((column[name] for name in ("type", "typelabel", "element") if name in column), None)
    if style is None or kind is None:
        raise ValueError(f"line {start + 1} must list x, y and z, and the type or the element")
    body = Lines.of(lines, start + 1, count)
    rows, (cell, origin) = body.words(len(column)), _bounds(lines, items["BOX BOUNDS"])
    positions = body.floats([[row[column[axis + style]] for axis in "xyz"] for row in rows])
    ids = body.floats([[row[column["id"]]] for row in rows], 1)[:, 0] if "id" in column else np.zeros(count)
    label, mass = column.get("typelabel", column.get("element")), column.get("mass")
    examples = {row[kind]: (row, number) for row, number in zip(rows, body.numbers, strict=True) if "type" in column}
    types = {
        name: NumberedType("" if label is None else row[label], None if mass is None else floats([row[mass]], line)[0])
        for name, (row, line) in examples.items()
        if name.isdecimal()
    }
    units = lines[items["UNITS"] + 1].strip() if "UNITS" in items else ""
    positions = origin + positions @ cell if "s" in style else positions
    return _in_order(cell, positions, [row[kind] for row in rows], ids, types, units)


def _bounds(lines: Sequence[str], start: int) -> tuple[kit.Array, kit.Array]:
    """The cell and its corner. For a tilted cell, a dump gives the rectangular box that holds it."""
    title, body = lines[start].split(), Lines.of(lines, start + 1, 3)
    width = 4 if "abc" in title else 3 if "xy" in title else 2
    values = body.floats([row[:width] for row in body.words(width)], width)
    if width == 4:
        return values[:, :3], values[:, 3]
    xy, xz, yz = values[:, 2] if width == 3 else (0.0, 0.0, 0.0)
    low = values[:, 0] - [min(0.0, xy, xz, xy + xz), min(0.0, yz), 0.0]
    high = values[:, 1] - [max(0.0, xy, xz, xy + xz), max(0.0, yz), 0.0]
    return _tilted(high - low, xy, xz, yz), low
