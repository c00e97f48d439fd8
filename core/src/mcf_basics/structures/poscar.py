"""VASP's POSCAR, which ASE reads."""

import io
import warnings
from typing import Any

import numpy as np

from mcf_basics.structures.atoms import Atoms, Frame

ELEMENT_LINE = 5


def frames(text: str) -> list[Frame]:
    """The one structure."""
    import ase.io

    lines = text.rstrip().split("\n")
    lines[ELEMENT_LINE : ELEMENT_LINE + 1] = map(str.title, lines[ELEMENT_LINE : ELEMENT_LINE + 1])
    try:
        with warnings.catch_warnings(action="ignore"):
            found: Any = ase.io.read(io.StringIO("\n".join(lines) + "\n"), -1, "vasp")
    except Exception as error:  # ASE fails in many ways
        cause = f"{error} is no element" if isinstance(error, KeyError) else str(error)[:80]
        raise ValueError(
            f"it needs a title, a scale, three cell vectors, the elements, their counts and each atom's line ({cause})"
        ) from None
    symbols = found.get_chemical_symbols()
    return [Frame(len(symbols), lambda: Atoms(np.array(found.cell), found.positions, symbols, symbols))]
