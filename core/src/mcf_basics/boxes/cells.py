"""Cells of any shape, as run files and structure files state them."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit

Edge = kit.Length | tuple[float, float, float]


def cell_from(lengths: Sequence[float], angles: Sequence[float] | kit.Array) -> kit.Array:
    """The vectors of a cell with the angles alpha, beta and gamma: a lies along x, and b in the xy plane."""
    sane = all(0 < length < 1e9 for length in lengths) and all(0 < angle < math.pi for angle in angles)
    alpha, beta, gamma = (math.cos(angle) if sane and abs(angle - math.pi / 2) > 1e-12 else 0.0 for angle in angles)
    if not (sane and 1.0 - alpha**2 - beta**2 - gamma**2 + 2.0 * alpha * beta * gamma > 1e-9):
        raise kit.InputError("no cell has these lengths and angles: mend them", "angles")
    directions = np.linalg.cholesky([[1.0, gamma, beta], [gamma, 1.0, alpha], [beta, alpha, 1.0]])
    return np.asarray(directions * np.array(lengths)[:, None])


def width_of(cell: kit.Array) -> float:
    """The least distance between opposite faces."""
    return kit.Outline(cell, np.zeros(0, np.int64)).width


@attrs.frozen(kw_only=True, slots=False)  # so that it can be one of two bases
class Shaped(kit.Builder):
    """A box whose cell the user may state."""

    cell: tuple[Edge, Edge, Edge] | None = None
    """The lengths of its three edges; or its three vectors, as bare numbers in angstrom."""
    angles: tuple[kit.Angle, kit.Angle, kit.Angle] | None = None
    """Alpha, beta and gamma, beside three lengths in `cell`. By default right angles."""

    def stated_cell(self) -> kit.Array | None:
        """The rows are its vectors."""
        lengths = [edge for edge in self.cell or () if isinstance(edge, float)]
        if self.angles and len(lengths) != 3:
            raise kit.InputError("these go with three lengths in cell: give those, or remove this", "angles")
        if self.cell is None:
            return None
        if len(lengths) not in (0, 3):
            raise kit.InputError("give three lengths or three vectors, and not some of each", "cell")
        cell = cell_from(lengths, self.angles or [math.pi / 2] * 3) if lengths else np.array(self.cell, float)
        if not (np.abs(cell).max() < 1e9 and abs(np.linalg.det(cell)) > 1e-6 * np.linalg.norm(cell, axis=1).prod()):
            raise kit.InputError("it must have a volume, and lengths under 1e9", "cell")
        return cell
