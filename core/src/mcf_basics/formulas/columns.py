"""Read the two columns of a potential from a table as spreadsheets and programs write them."""

import csv
import re
import statistics
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcf import kit

LARGEST_FILE = 2**23
MOST_TITLE_ROWS = 4
"""Above a heading, if they hold numbers."""
SEPARATORS = ("\t", ";", "|", ",", " ")
HEADINGS = (r"r|dist(ance)?|separation", r"u|v|e|w|phi|energy|potential")
"""How the headings of the distance and of the energy start."""

_NUMBER = re.compile(r"[-+]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eEdD][-+]?[0-9]+)?|inf(inity)?)", re.IGNORECASE)
_SPREADSHEET_ERROR = r"#(?:[A-ZÀ-Ý/0]+[!?]|N/?[AVD]\b|##+(?=[,;\t]))"
_COMMENT = re.compile(rf"(?:^|(?<=[\s\d,;]))(?!{_SPREADSHEET_ERROR})#.*")
_OTHER_QUANTITY = re.compile(r"(f|forces?|-?d[uve] ?/ ?dr|r ?(2|\^2|\*\*2|²)|rsq)(?![^\W_])", re.IGNORECASE)
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class Column(NamedTuple):
    """Its numbers, and the unit that its heading gives, if any."""

    values: kit.Array
    unit: str


Row = tuple[int, list[str]]
"""A line's number and its cells."""


def read_columns(path: Path, chosen: tuple[int, int] | None) -> tuple[Column, Column]:
    """The distances, ascending, and the energies. `chosen` counts columns from 1."""
    text = kit.read_text(path, LARGEST_FILE).translate(str.maketrans("−\u00a0（）", "- ()"))
    try:
        return _read(list(enumerate(text.split("\n"), 1)), chosen)
    except csv.Error as error:
        raise kit.InputError(f"it is not a table ({error})", file=str(path)) from None
    except kit.InputError as error:
        raise kit.InputError(error.message, file=str(path)) from None


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = re.findall(r"\S+(?:\s+[(\[][^\])]*[\])])?", line)
    else:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers_in(cells: Sequence[str]) -> int:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)


def _read(lines: list[tuple[int, str]], chosen: tuple[int, int] | None) -> tuple[Column, Column]:
    plain = [(number, _COMMENT.sub("", line)) for number, line in lines]
    sample = [line for _, line in plain if line.strip()][-200:]
    separator = max(SEPARATORS, key=lambda one: sum(_merit(_cells(line, one)) for line in sample))
    rows = [(number, cells) for number, line in plain if (cells := _cells(line, separator))]
    heading = next((n for n, (_, cells) in enumerate(rows[:MOST_TITLE_ROWS]) if _is_heading(cells)), 0)
    start = next((n for n in range(heading, len(rows)) if _is_data(rows[n][1])), len(rows))
    if len(data := rows[start:]) < 4:
        raise kit.InputError("it needs at least four rows of numbers, each with a distance and an energy")
    width = statistics.mode(len(cells) for _, cells in data)
    above = [_cells(line.lstrip("# "), separator) for _, line in lines[: data[0][0] - 1]]
    headings = _headings([cells for cells in above if cells], width)
    places = [column - 1 for column in chosen] if chosen else _find(headings, [cells for _, cells in data])
    if not chosen and (other := [headings[place] for place in places if _OTHER_QUANTITY.match(headings[place])]):
        raise kit.InputError(
            f"the column {other[0]!r:.40} seems to hold neither the distance nor the energy: convert it, "
            f"or insist with columns = {[place + 1 for place in places]}"
        )
    for number, cells in data:
        if len(cells) != width or max(places) >= width:
            raise kit.InputError(f"line {number} has {len(cells)} columns, not {max(width, max(places) + 1)}: mend it")
    distances, energies = _convert([(number, [cells[place] for place in places]) for number, cells in data]).T
    if (wild := ~((distances >= 0) & (distances < 1e9))).any():
        raise kit.InputError(f"the distance on line {data[wild.argmax()][0]} is negative, or far too large")
    # Without a heading, falling distances could as well be the energies of a swapped table.
    order = np.argsort(distances, kind="stable") if chosen or _is(headings[places[0]], 0) else np.arange(len(data))
    if (wrong := ~(np.diff(distances[order]) > 0)).any():
        line = data[order[wrong.argmax() + 1]][0]
        raise kit.InputError(f"the distances must rise from row to row, which fails at line {line}")
    return Column(distances[order], _unit(headings[places[0]])), Column(energies[order], _unit(headings[places[1]]))


def _is_data(cells: Sequence[str]) -> bool:
    """A row with a slip in it is still data, so that it is reported and not taken for a title."""
    failed = any(re.match(_SPREADSHEET_ERROR, cell) for cell in cells)
    return failed or 2 * _numbers_in(cells) >= max(1, len(cells) - 1)


def _is_heading(cells: Sequence[str]) -> bool:
    return not _numbers_in(cells) and all(any(_is(cell, role) for cell in cells) for role in range(2))


def _merit(cells: Sequence[str]) -> float:
    """Of a separator that splits a line into these cells."""
    return _numbers_in(cells) / len(cells) if len(cells) > 1 else 0.0


def _is(heading: str, role: int) -> bool:
    return bool(re.match(rf"({HEADINGS[role]})(?![^\W\d_])", heading, re.IGNORECASE))


def _headings(above: list[list[str]], width: int) -> list[str]:
    """The last line above the numbers that names the distance, with any row of units under it."""
    fitting = [cells for cells in above if len(cells) == width]
    named = [n for n, cells in enumerate(fitting) if any(_is(cell, 0) for cell in cells)]
    if not named:
        if any(len(cells) > 1 and any(_is(cell, 0) for cell in cells) for cells in above[-1:]) and width > 2:
            raise kit.InputError(
                f"its rows have {width} columns and its heading {len(above[-1])}: with decimal commas, "
                "separate the columns by semicolons"
            )
        return fitting[-1] if fitting else [""] * width
    headings, *below = fitting[named[-1] :]
    if below and all(re.search(r"[^\W\d]", cell) for cell in below[0]):
        return [f"{name} [{unit.strip('[]()')}]" for name, unit in zip(headings, below[0], strict=True)]
    return headings


def _find(headings: list[str], rows: list[list[str]]) -> list[int]:
    found = [[n for n, heading in enumerate(headings) if _is(heading, role)] for role in range(2)]
    if all(len(places) == 1 for places in found):
        return [found[0][0], found[1][0]]
    filled = [n for n in range(len(headings)) if any(n < len(cells) and cells[n] for cells in rows)]
    if len(filled) != 2:
        raise kit.InputError(
            f"it has {len(filled)} columns: head two of them r and u, or say which they are with columns = [1, 2]. "
            "With decimal commas, separate the columns by semicolons"
        )
    return filled[::-1] if found[0] == filled[1:] or found[1] == filled[:1] else filled


def _convert(rows: list[Row]) -> kit.Array:
    cells = [(number, cell) for number, own in rows for cell in own]
    for number, cell in cells:
        if not _NUMBER.fullmatch(cell):
            raise kit.InputError(
                f"line {number} has {cell!r:.40} where a number belongs: write it plainly, with nothing between "
                "the thousands, or start the line with #"
            )
    if commas := [(number, cell) for number, cell in cells if "," in cell]:
        number, cell = commas[0]
        if dotted := next((line for line, other in cells if "." in other), None):
            raise kit.InputError(f"line {number} has a comma in {cell} and line {dotted} a point: use points alone")
        if all(_AMBIGUOUS.fullmatch(other) for _, other in commas):
            raise kit.InputError(f"the comma in {cell} on line {number} may mark decimals or thousands: use points")
    return np.array([float(cell.replace(",", ".").lower().replace("d", "e")) for _, cell in cells]).reshape(-1, 2)


def _unit(heading: str) -> str:
    """From `u (kJ/mol)`, `u [kJ/mol]`, `u / kJ/mol`, `u in kJ/mol` or `r_nm`."""
    heading = re.sub(r"\(r\)", "", heading).strip()
    match = re.search(r"[(\[](.*)[)\]]$", heading) or re.search(r"(?:/| in |, )(.*)$", heading)
    match = match or re.search(r"[_ ](nm|pm|A|Å|[aA]ngstroms?|bohr|K|m?eV|hartree|k(?:J|cal)[_/]?mol)$", heading)
    unit = re.sub(r"^(kJ|kcal)_?mol$", r"\1/mol", match[1].strip()) if match else ""
    if spaced := re.search(r"[_ ](k(?:J|cal)/mol)$", heading):
        unit = spaced[1]
    return "" if unit.lower() in ("sigma", "σ", "epsilon", "eps", "ε", "reduced", "-") else unit
