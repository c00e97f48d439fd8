"""A CIF's unit cell as it stands, for plugins that make something other than molecules of it."""

import functools
import math
from collections.abc import Mapping
from pathlib import Path

import attrs
import numpy as np

from mcf import kit
from mcf_basics.structures.cif import number_in
from mcf_basics.structures.reading import structure_in, text_of


@attrs.frozen(kw_only=True, eq=False)
class UnitCell:
    """All atoms of one cell, with the symmetry applied. Do not change the arrays."""

    cell: kit.Array
    """The rows are its vectors: a lies along x, and b in the xy plane."""
    positions: kit.Array
    """In angstrom, inside the cell."""
    labels: tuple[str, ...]
    """As in the file. They may repeat."""
    symbols: tuple[str, ...]
    """Each atom's type symbol, without any charge such as 4+; else its label."""
    elements: tuple[str, ...]
    """Where the type symbol is one; else empty."""
    charges: Mapping[str, kit.Array]
    """Each column of charges, by its tag in lower case. NaN where an atom has no number."""
    structures: int
    """How many the file holds."""


def read_cif(source: Path | str) -> UnitCell:
    """The last structure of a file, or of the text of one. Raises `InputError` for the key `path`."""
    return _unit_cell(text_of(source), str(source)) if isinstance(source, Path) else _unit_cell(source, "the text")


@functools.lru_cache(4)
def _unit_cell(text: str, label: str) -> UnitCell:
    structure = structure_in(text, "cif", -1, label)
    atoms = structure.atoms
    if atoms.cell is None:
        raise kit.InputError(f"{label} gives no cell: add _cell_length_a, _b and _c", "path")
    return UnitCell(
        cell=atoms.cell,
        positions=atoms.positions,
        labels=tuple(atoms.labels_in_cif),
        symbols=tuple(element or name for element, name in zip(atoms.elements, atoms.names, strict=True)),
        elements=tuple(atoms.elements),
        charges={tag: np.array(list(map(_charge, texts))) for tag, texts in atoms.charges.items()},
        structures=structure.frames,
    )


def _charge(text: str) -> float:
    try:
        return number_in(text, "a charge")
    except ValueError:
        return math.nan
