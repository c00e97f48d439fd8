"""What the reader of every format gives. A reader raises `ValueError`, with the cause, for a file that it refuses."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from mcf import kit


class NumberedType(NamedTuple):
    """What a file says of a type that its atoms know only by number."""

    label: str = ""
    mass: float | None = None


@attrs.frozen(eq=False)
class Atoms:
    """One frame, in angstrom, with the names that the file gives."""

    cell: kit.Array | None
    positions: kit.Array
    names: Sequence[str]
    elements: Sequence[str] = ()
    """Where the file has a column for them; "" for an atom without an entry."""
    residues: Sequence[str] = ()
    numbered_types: Mapping[str, NumberedType] = attrs.field(factory=dict)
    labels: np.ndarray | None = None
    """In mcf's own files, each atom's molecule and species."""
    species_names: tuple[str, ...] = ()
    """There too, what the species' numbers stand for."""
    axes: kit.Array | None = None
    """There too, each atom's axes, shape (atoms, axes, 3)."""
    labels_in_cif: Sequence[str] = ()
    charges: Mapping[str, Sequence[str]] = attrs.field(factory=dict)
    """A CIF's columns of charges as text, by tag."""
    doubts: tuple[str, ...] = ()
    """Each completes a sentence that starts with the file's name."""


class Frame(NamedTuple):
    """One of a file's structures, which is parsed only if it is wanted."""

    size: int
    parse: Callable[[], Atoms]


class Lines(NamedTuple):
    """Some lines of a file, which can say where a mistake is."""

    texts: Sequence[str]
    numbers: Sequence[int]

    @classmethod
    def of(cls, lines: Sequence[str], start: int, count: int) -> "Lines":
        """`count` lines from the index `start`."""
        return cls(lines[start : start + count], range(start + 1, start + count + 1))

    def words(self, least: int) -> list[list[str]]:
        """Each line's words, of which it must have `least`."""
        rows = [text.split() for text in self.texts]
        for number, row in zip(self.numbers, rows, strict=True):
            if len(row) < least:
                raise ValueError(f"line {number} has {len(row)} columns, and needs {least}")
        return rows

    def floats(self, cells: Sequence[Sequence[str]], width: int = 3) -> kit.Array:
        """The numbers in `width` cells from each line."""
        try:
            return np.array(cells, float).reshape(len(cells), width)
        except ValueError:
            return np.array([floats(row, number) for number, row in zip(self.numbers, cells, strict=True)])


def floats(cells: Sequence[str], line: int) -> list[float]:
    """The numbers in some cells of a line, Fortran's 1.0D-3 too."""
    values = []
    for cell in cells:
        try:
            values.append(float(cell.lower().replace("d", "e")))
        except ValueError:
            found = repr(cell.strip()[:40]) if cell.strip() else "nothing"
            raise ValueError(f"line {line} has {found} where a number belongs") from None
    return values


def atom_count(lines: Sequence[str], index: int, following: int) -> int:
    """The count on a line, after which there must be that many lines and `following` more."""
    word = next(iter(lines[index].split()), "") if index < len(lines) else ""
    if not word.removeprefix("-").isdecimal():
        raise ValueError(f"line {index + 1} should give the number of atoms, not {word!r:.40}")
    if not 0 <= int(word) < len(lines) - index - following:
        raise ValueError(f"line {index + 1} announces {word} atoms, but the file is cut off")
    return int(word)
