"""LAMMPS's pair tables: sections, each of a keyword, a line of parameters and rows of index, r, energy and force."""

import re
from collections.abc import Sequence

import numpy as np

from mcf import kit
from mcf_basics.tables.cells import Row, is_number, uncommented

UNITS = {
    "real": ("angstrom", "kcal/mol"),
    "metal": ("angstrom", "eV"),
    "electron": ("bohr", "hartree"),
    "si": ("m", "J"),
    "cgs": ("cm", "erg"),
}
"""Of length and energy, by the style that the first line may name."""

_PARAMETERS = re.compile(r"\s*N\s+\d+(\s+(R|RSQ|BITMAP|FPRIME)\s+\S+\s+\S+)*\s*")


def pair_table(lines: Sequence[str], section: str | None) -> tuple[list[str], list[Row]] | None:
    """The headings and the rows of one section; or None for a table of another kind."""
    rows = [(number, words) for number, line in enumerate(lines, 1) if (words := uncommented(line).split())]
    starts = [n for n, (_, words) in enumerate(rows) if n and _PARAMETERS.fullmatch(" ".join(words))]
    if not starts or any(len(words) != 4 for _, words in rows[starts[0] + 1 : starts[0] + 2]):
        return None
    keywords = [rows[start - 1][1][0] for start in starts]
    if section is None and len(starts) > 1:
        raise kit.InputError(
            f'it has the sections {", ".join(keywords):.200}: choose one, as in section = "{keywords[0]}"'
        )
    if section is not None and section not in keywords:
        raise kit.InputError(f"it has no section {section!r}. {kit.suggestion(section, keywords)}")
    chosen = keywords.index(section) if section is not None else 0
    start, end = starts[chosen], [*starts, len(rows) + 1][chosen + 1] - 1
    (line, parameters), data = rows[start], rows[start + 1 : end]
    if len(data) != int(parameters[1]):
        raise kit.InputError(f"line {line} announces {parameters[1]} rows, and {len(data)} follow: mend it")
    if spacing := _distances(parameters, line):
        data = [(number, [words[0], repr(r), *words[2:]]) for (number, words), r in zip(data, spacing, strict=True)]
    style = re.search(r"\bUNITS:\s*(\w+)", "\n".join(lines[: rows[0][0] - 1]))
    length, energy = UNITS.get(style[1] if style else "", ("", ""))
    return ["index", f"r [{length}]", f"u [{energy}]", "force"], data


def _distances(parameters: list[str], line: int) -> list[float]:
    """Those that R or RSQ imply, which LAMMPS takes in place of the listed ones."""
    ranges = {parameters[n]: parameters[n + 1 : n + 3] for n in range(2, len(parameters), 3)}
    if "BITMAP" in ranges:
        raise kit.InputError(f"line {line} asks for BITMAP, whose rows are out of order: write the table with R")
    for word, power in (("R", 1), ("RSQ", 2)):
        if word in ranges:
            if not all(is_number(cell) and re.fullmatch(r"[\d.eE+-]+", cell) for cell in ranges[word]):
                raise kit.InputError(f"line {line} needs two numbers with decimal points after {word}")
            low, high = (min(float(cell), 1e10) ** power for cell in ranges[word])
            return list((np.linspace(low, high, int(parameters[1])) ** (1 / power)).tolist())
    return []
