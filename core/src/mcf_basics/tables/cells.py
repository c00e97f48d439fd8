"""Split a table's lines into cells, and read the numbers in them."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from mcf import kit

SEPARATORS = ("\t", ";", "|", ",", " ")
SPREADSHEET_ERROR = r"#(?:[A-ZÀ-Ý/0]+[!?]|N/?[AVD]\b|##+(?=[,;\t]))"

_NUMBER = re.compile(r"[-+]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eEdD][-+]?[0-9]+)?|inf(inity)?)", re.IGNORECASE)
_COMMENT = re.compile(rf"(?:^|(?<=[\s\d,;]))(?!{SPREADSHEET_ERROR})#.*")
_AMBIGUOUS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")

Row = tuple[int, list[str]]
"""A line's number and its cells."""


def uncommented(line: str) -> str:
    """Without what follows a #."""
    return _COMMENT.sub("", line)


def cells_of(line: str, separator: str) -> list[str]:
    """Less any empty ones at the end. Between spaces, a unit in brackets stays with its name."""
    if separator == " ":
        cells = re.findall(r"[^\s(\[]\S*(?:\s+[(\[][^\])]*[\])])?|[(\[][^\])]*[\])]\S*|\S+", line)
    else:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_number(cell: str) -> bool:
    """With a decimal point or comma, and any exponent."""
    return bool(_NUMBER.fullmatch(cell))


def separator_of(lines: Sequence[str]) -> str:
    """The one that makes most numbers of the last lines."""

    def merit(cells: Sequence[str]) -> float:
        return sum(map(is_number, cells)) / len(cells) if len(cells) > 1 else 0.0

    sample = [line for line in lines if line.strip()][-200:]
    return max(SEPARATORS, key=lambda one: sum(merit(cells_of(line, one)) for line in sample))


def numbers_in(rows: Sequence[Row]) -> kit.Array:
    """The rows are of one length."""
    cells = [(number, cell) for number, own in rows for cell in own]
    for number, cell in cells:
        if not is_number(cell):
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
    values = [float(cell.replace(",", ".").lower().replace("d", "e")) for _, cell in cells]
    return np.array(values).reshape(len(rows), -1)
