"""Find the wanted columns of a table, with their units."""

import csv
import math
import re
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mcf import kit
from mcf_basics.tables.cells import SPREADSHEET_ERROR, Row, cells_of, is_number, numbers_in, separator_of, uncommented
from mcf_basics.tables.headings import has_scale, is_just, starts_with, unit_factor, unit_in
from mcf_basics.tables.lammps import pair_table

LARGEST_FILE = 2**23
MOST_TITLE_ROWS = 3
"""Above a heading, that look like rows of numbers."""

_PLAIN_SIGNS = str.maketrans("−–‑\u00a0\u202f（）", "---  ()")


class Column(NamedTuple):
    """One column of a table."""

    values: kit.Array
    """As the file has them."""
    lines: list[int]
    """Where each stands."""
    place: int
    """Among the columns, from 1."""
    heading: str
    unit: str
    """What the heading gives as one, if anything."""
    factor: float | None
    """That unit in internal units. None if there is none, or it is unknown."""


def read_columns(
    path: Path,
    wanted: Mapping[str, kit.Dimension],
    places: Sequence[int] | None = None,
    section: str | None = None,
    *,
    largest: int = LARGEST_FILE,
) -> list[Column]:
    """Read a CSV file, a table with other separators, or a section of a LAMMPS pair table.

    Each key of `wanted` is the word that heads a column, or several joined by `|`. `places` picks the columns by
    number instead, from 1. If two are wanted, a table of just two needs no headings. The file may
    have `largest` bytes. Raises `InputError`.
    """
    lines = kit.read_text(path, largest).translate(_PLAIN_SIGNS).split("\n")
    try:
        lammps = pair_table(lines, section)
        if section is not None and not lammps:
            raise kit.InputError("it is no LAMMPS pair table, so it has no sections: remove the key section")
        headings, units, data = (lammps[0], [], lammps[1]) if lammps else _split(lines, list(wanted))
        chosen = [place - 1 for place in places] if places else _find(headings, data, list(wanted))
        _require_width(data, max(chosen) + 1, len(headings))
        table = numbers_in([(number, [cells[place] for place in chosen]) for number, cells in data])
        columns = []
        for values, place, dimension in zip(table.T, chosen, wanted.values(), strict=True):
            unit = _unit_among([*(row[place] for row in units), headings[place]], dimension)
            factor = unit_factor(unit, dimension) if unit else None
            columns.append(Column(values, [number for number, _ in data], place + 1, headings[place], unit, factor))
    except csv.Error as error:
        raise kit.InputError(f"it is not a table ({error})", file=str(path)) from None
    except kit.InputError as error:
        raise kit.InputError(error.message, file=str(path)) from None
    return columns


def _unit_among(headings: list[str], dimension: kit.Dimension) -> str:
    """A known unit goes before a word such as "shifted", but not before a scale such as 1e-3."""
    stated = [unit for heading in headings if (unit := unit_in(heading, dimension))]
    known = {factor: unit for unit in stated if (factor := unit_factor(unit, dimension))}
    if known and not math.isclose(min(known), max(known)):
        raise kit.InputError(f"one column has the units {' and '.join(known.values())}: remove one")
    scales = [unit for unit in stated if has_scale(unit) and not unit_factor(unit, dimension)]
    return next(iter(scales or known.values() or stated), "")


def _split(lines: list[str], names: list[str]) -> tuple[list[str], list[list[str]], list[Row]]:
    """The headings, any rows of units under them, and the rows of numbers."""
    plain = list(map(uncommented, lines))
    separator = separator_of(plain)
    rows = [(number, cells) for number, line in enumerate(plain, 1) if (cells := cells_of(line, separator))]
    numeric = [n for n, (_, cells) in enumerate(rows) if _is_data(cells, len(names))]
    titles = rows[: numeric[MOST_TITLE_ROWS]] if len(numeric) > MOST_TITLE_ROWS else rows
    heading = next((n for n, (_, cells) in enumerate(titles) if _is_heading(cells, names)), 0)
    if not (data := rows[next((n for n in numeric if n >= heading), len(rows)) :]):
        raise kit.InputError(f"it has no rows of numbers: it needs some, in the columns {_listed(names)}")
    width = statistics.mode(len(cells) for _, cells in data)
    above = [cells for line in lines[: data[0][0] - 1] if (cells := cells_of(line.lstrip("#% "), separator))]
    # Between spaces a missing cell shifts the rest. Otherwise a row may leave its last cells empty.
    fitting = [n for n, cells in enumerate(above) if len(cells) == width or (len(cells) > width and separator != " ")]
    named = [n for n in fitting if any(starts_with(cell, names[0]) for cell in above[n])]
    if not named:
        if width > 2 and any(len(cells) > 1 and any(starts_with(c, names[0]) for c in cells) for cells in above[-1:]):
            raise kit.InputError(
                f"its rows have {width} columns and its heading {len(above[-1])}: with decimal commas, "
                "separate the columns by semicolons"
            )
        return next((cells for cells in above[::-1] if len(cells) == width), [""] * width), [], data
    exact = [n for n in named if len(above[n]) == width]
    headings, *below = above[(exact or [n for n in named if _is_heading(above[n], names)] or named)[-1] :]
    units = [cells for cells in below if len(cells) == width or (len(cells) <= len(headings) and separator != " ")]
    return headings, [_as_units(cells, len(headings)) for cells in units if len(cells) > 1], data


def _as_units(cells: list[str], width: int) -> list[str]:
    padded = [*cells, *[""] * width][:width]
    return [f"[{cell.strip('[]()')}]" if re.search(r"[^\W\d]|°", cell) else "" for cell in padded]


def _listed(names: Sequence[str]) -> str:
    *first, last = (name.partition("|")[0] for name in names)
    return f"{', '.join(first)} and {last}" if first else last


def _is_data(cells: Sequence[str], wanted: int) -> bool:
    """A row with a slip in it is still data, so that it is reported and not taken for a title."""
    failed, numbers = any(re.match(SPREADSHEET_ERROR, cell) for cell in cells), sum(map(is_number, cells))
    return failed or 2 * numbers >= max(1, len(cells) - 1) or numbers >= max(3, wanted - 1)


def _is_heading(cells: Sequence[str], names: list[str]) -> bool:
    return not any(map(is_number, cells)) and all(any(starts_with(cell, name) for cell in cells) for name in names)


def _find(headings: list[str], data: list[Row], names: list[str]) -> list[int]:
    found = []
    for name in names:
        places = [n for n, heading in enumerate(headings) if starts_with(heading, name)]
        exact = [n for n in places if is_just(headings[n], name)]
        found.append(exact if len(exact) == 1 else places)
    if all(len(places) == 1 for places in found):
        return [places[0] for places in found]
    filled = [n for n in range(len(headings)) if any(n < len(cells) and cells[n] for _, cells in data)]
    if len(names) != 2:
        missing = next(name for name, places in zip(names, found, strict=True) if len(places) != 1)
        raise kit.InputError(f"it needs one column headed {_listed([missing])}: head the columns {_listed(names)}")
    if len(filled) != 2:
        raise kit.InputError(
            f"it has {len(filled)} columns: head two of them {_listed(names)}, or say which they are with "
            "columns = [1, 2]. With decimal commas, separate the columns by semicolons"
        )
    return filled[::-1] if found[0] == filled[1:] or found[1] == filled[:1] else filled


def _require_width(data: list[Row], needed: int, headed: int) -> None:
    """Every row has the usual numbers. Only notes after them may come and go."""
    ends = (max((n for n, cell in enumerate(cells, 1) if is_number(cell)), default=0) for _, cells in data)
    least = max(needed, statistics.mode(ends))
    for number, cells in data:
        if not least <= len(cells) <= headed:
            raise kit.InputError(f"line {number} has {len(cells)} columns, not {max(least, headed)}: mend it")
