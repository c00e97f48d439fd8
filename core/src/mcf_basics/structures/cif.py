"""Crystallographic information files. gemmi parses them."""

import functools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from mcf import kit
from mcf_basics.boxes.cells import cell_from
from mcf_basics.structures import symmetry
from mcf_basics.structures.atoms import Atoms, Frame

Items = dict[str, list[str]]
"""A data block's values by tag, in lower case and with _ for a dot. The unknown values ? and . are empty."""

NEEDED = ("_cell", "_symmetry", "_space_group", "_atom_site")
_CHARGES = re.compile(r"_atom_(site|type)_(?!.*formal).*charge.*")
_OPERATION = re.compile(r"^([ \t]*\d+[ \t]+)?((?:[-+xyz\d/. \t]+,){2}[-+xyz\d/. \t]+)$", re.IGNORECASE | re.MULTILINE)


def frames(text: str) -> list[Frame]:
    """Each data block that has atoms; or each model of one."""
    found = []
    for items in map(_items, _document(text)):
        first = items.get("_atom_site_fract_x") or items.get("_atom_site_cartn_x", [])
        models = np.array(items.get("_atom_site_pdbx_pdb_model_num") or [""] * len(first))
        for rows in (np.flatnonzero(models == model).tolist() for model in dict.fromkeys(models.tolist())):
            found.append(Frame(len(rows), functools.partial(_atoms, items, rows)))
    if not found:
        raise ValueError("it has no loop of atoms with _atom_site_fract_x, _y and _z")
    return found


def _document(text: str) -> Any:
    from gemmi import cif

    text = _OPERATION.sub(lambda line: (line[1] or "") + "".join(line[2].split()), text)  # x, y, z without quotes
    try:
        return cif.read_string(text)
    except (ValueError, RuntimeError):
        mended = "\n".join(_needed_lines(text.encode("ascii", "replace").decode().split("\n")))
    try:
        return cif.read_string(mended)
    except (ValueError, RuntimeError) as error:
        reason = re.sub(r"^(?:string|data):(\d+)(:\d+\(\d+\))?( in data_\S*)?", r"at line \1", str(error))
        raise ValueError(f"it breaks the rules of CIF {reason.replace('_*', '')}".strip()) from None


def _needed_lines(lines: list[str]) -> Iterator[str]:
    """Mend the usual slips, line for line: no data_ line, spaces without quotes, and anything in items not needed."""
    in_text, in_loop, in_heading, needed = False, False, False, False
    for number, line in enumerate(map(str.strip, lines)):
        tag, value = (*line.split(maxsplit=1), "", "")[:2]
        opening = "" if number else "data_0 "
        if lines[number].startswith(";") or in_text:
            in_text ^= lines[number].startswith(";")
            yield opening + (lines[number] if needed else "")
        elif tag.lower().startswith("data_"):
            needed = False
            yield f"data_{number + 1}"
        elif tag.lower() == "loop_":
            first = value or next((one.strip() for one in lines[number + 1 : number + 9] if one.strip()), "")
            in_loop, in_heading, needed = True, True, _is_needed(first)
            yield opening + line * needed
        elif tag.startswith("_") and not (in_heading and value[:1] in "#_"):
            in_loop, in_heading, needed = False, False, _is_needed(tag)
            bare = value.partition(" #")[0].strip()
            yield opening + (f'{tag} "{bare}"' if " " in bare and bare[0] not in "'\"" else line) * needed
            needed &= not value
        else:
            in_heading &= tag[:1] in "_#"
            yield opening + line * needed
            needed &= in_loop or tag[:1] in "#"


def _is_needed(tag: str) -> bool:
    return (tag.lower().startswith(NEEDED) and "aniso" not in tag.lower()) or bool(_CHARGES.fullmatch(tag.lower()))


def _items(block: Any) -> Items:
    from gemmi import cif

    columns = {}
    for item in block:
        if item.pair:
            columns[item.pair[0]] = [item.pair[1]]
        elif item.loop and any(map(_is_needed, tags := item.loop.tags)):
            values = item.loop.values
            columns |= {tag: values[number :: len(tags)] for number, tag in enumerate(tags)}
    return {tag.lower().replace(".", "_"): list(map(cif.as_string, values)) for tag, values in columns.items()}


def number_in(text: str, what: str) -> float:
    """Without its uncertainty, as in 0.1185(3)."""
    try:
        return float(re.sub(r"\(\d*\.?\d*\)?$", "", text) if "(" in text else text)
    except ValueError:
        raise ValueError(f"{what} is {f'{text!r:.40}, which is no number' if text else 'missing'}") from None


def _first(items: Items, *tags: str) -> list[str]:
    return next((items[tag] for tag in tags if any(items.get(tag, ()))), [])


def _cell(items: Items) -> kit.Array | None:
    lengths = [f"_cell_length_{axis}" for axis in "abc"]
    if not _first(items, *lengths):
        return None
    angles = [f"_cell_angle_{name}" for name in ("alpha", "beta", "gamma")]
    # The CIF dictionary makes 90 degrees the default.
    values = [number_in((items.get(tag) or ["90" * (tag in angles)])[0], tag) for tag in (*lengths, *angles)]
    return cell_from(values[:3], np.radians(values[3:]))


def _statements(items: Items) -> symmetry.Statements:
    def word(*tags: str) -> str:
        return re.sub(r"(?i)^(unknown|none|\?)$", "", next(iter(_first(items, *tags)), "").strip())

    return symmetry.Statements(
        operations=_first(items, "_space_group_symop_operation_xyz", "_symmetry_equiv_pos_as_xyz"),
        hall=word("_space_group_name_hall", "_symmetry_space_group_name_hall"),
        symbol=word("_space_group_name_h-m_alt", "_symmetry_space_group_name_h-m", "_space_group_name_h-m_full"),
        number=word("_space_group_it_number", "_symmetry_int_tables_number"),
        setting=word("_space_group_it_coordinate_system_code", "_symmetry_space_group_setting"),
    )


def _atoms(items: Items, rows: list[int]) -> Atoms:
    def column(*names: str) -> list[str]:
        values = _first(items, *(f"_atom_site_{name}" for name in names))
        if values and len(values) <= rows[-1]:
            raise ValueError(f"_atom_site_{names[0]} is not in the loop of the coordinates")
        return [values[row] for row in rows] if values else [""] * len(rows)

    rows = [row for row, flag in zip(rows, column("calc_flag"), strict=True) if flag != "dum"] or rows
    named = zip(column("label", "label_atom_id"), column("type_symbol"), strict=True)
    names, elements = zip(*(_name_and_element(label, kind) for label, kind in named), strict=True)
    if not all(names):
        raise ValueError("each atom needs an _atom_site_label or an _atom_site_type_symbol")
    for name, text in zip(names, column("occupancy"), strict=True):
        if text and abs(number_in(text, f"the occupancy of {name}") - 1.0) > 1e-3:
            raise ValueError(f"some sites are partly occupied ({name} has {text}): give one ordered arrangement")

    kind, cell = "fract" if "_atom_site_fract_x" in items else "cartn", _cell(items)
    points = np.array(
        [
            [number_in(text, f"{tag} of {name}") for name, text in zip(names, column(tag), strict=True)]
            for tag in (f"{kind}_{axis}" for axis in "xyz")
        ]
    ).T
    if not np.isfinite(points).all() or (cell is None and kind == "cartn"):
        return Atoms(cell, points, names, elements)
    if cell is None:
        raise ValueError("its coordinates are fractions, so it needs _cell_length_a, _b and _c")
    counts = column("site_symmetry_multiplicity", "symmetry_multiplicity")
    unit = symmetry.Unit(
        cell,
        points if kind == "fract" else points @ np.linalg.inv(cell),
        names,
        [
            element or re.sub(r"(?<=[^\W\d])[\d_].*", "", name).title()
            for name, element in zip(names, elements, strict=True)
        ],
        [int(count) for count in counts] if all(map(str.isdecimal, counts)) else None,
    )
    fractions, sources = symmetry.expand(unit, _statements(items))
    labels, charges = column("label", "label_atom_id"), _charges(items, rows, column("label"), column("type_symbol"))
    return Atoms(
        cell,
        fractions @ cell,
        [names[n] for n in sources],
        [elements[n] for n in sources],
        labels_in_cif=[labels[n] or names[n] for n in sources],
        charges={tag: [values[n] for n in sources] for tag, values in charges.items()},
    )


def _charges(items: Items, rows: list[int], labels: list[str], kinds: list[str]) -> Items:
    """Every column of charges, whether it stands among the atoms or in a loop of their types."""
    found, types = {}, items.get("_atom_type_symbol", [])
    for tag in filter(_CHARGES.fullmatch, items):
        if tag.startswith("_atom_type") and len(items[tag]) == len(types):
            by_type = dict(zip(types, items[tag], strict=True))
            found[tag] = [by_type.get(label, by_type.get(kind, "")) for label, kind in zip(labels, kinds, strict=True)]
        else:
            found[tag] = [items[tag][row] if row < len(items[tag]) else "" for row in rows]
    return found


@functools.lru_cache(1000)
def _element_in(kind: str) -> str:
    """Of a type such as Si4+ or CL. One such as CH4 or O_z is a name."""
    from ase.data import atomic_numbers

    match = re.fullmatch(r"([A-Za-z]{1,2})(\d*[-+]|[-+]\d*|0)?", kind)
    return match[1].title() if match and match[1].title() in atomic_numbers else ""


def _name_and_element(label: str, kind: str) -> tuple[str, str]:
    element = _element_in(kind)
    return (label or kind, element) if element else (kind or label, "")
