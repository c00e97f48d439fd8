"""A pair potential from a table of distances and energies."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_basics.formulas.custom import CustomPotential
from mcf_basics.tables.columns import Column, read_columns
from mcf_basics.tables.headings import starts_with, unit_factor

MOST_ROWS = 20_000
"""The coefficients are compiled into the kernel, and numba caches only arrays under a megabyte."""
OVERSHOOT = 0.05
"""How far the curve may dip under the lowest point, as a share of that point's depth."""
BEYOND = 1.0 + 1e-5
"""The last piece reaches this far, so that a slope can be taken at the last point."""

DISTANCE, ENERGY = "r|dist|distance|separation", "u|v|e|w|phi|energy|potential"
"""How the headings of the two columns start."""
_OTHER_QUANTITY = re.compile(r"(f|forces?|-?d[uve] ?/ ?dr|r ?(2|\^2|\*\*2|²)|rsq)(?![^\W_])", re.IGNORECASE)

ColumnNumber = Annotated[int, kit.Limits(least=1)]


def _slopes(r: kit.Array, u: kit.Array) -> kit.Array:
    """A cubic spline's, limited where the points are monotonic so that a steep wall cannot ring.

    The limit is Hyman's (SIAM J. Sci. Stat. Comput. 4, 645 (1983)).
    """
    from scipy.interpolate import CubicSpline

    slopes, secants = CubicSpline(r, u)(r, 1), np.pad(np.diff(u) / np.diff(r), 2, mode="edge")
    around = np.lib.stride_tricks.sliding_window_view(secants, 4)
    direction = np.sign(around.sum(axis=1))
    limit = 3.0 * np.abs(around[:, 1:3]).min(axis=1)
    monotonic = (around * direction[:, None] >= 0).all(axis=1)
    return np.where(monotonic, direction * np.clip(direction * slopes, 0.0, limit), slopes)


@functools.cache
def _interpolation(points: bytes) -> Callable[[float], float]:
    """Piecewise cubics through (r, u): infinite before the first point, and zero after the last."""
    from scipy.interpolate import CubicHermiteSpline

    knots, energies = np.frombuffer(points).reshape(2, -1).copy()
    spline = CubicHermiteSpline(knots, energies, _slopes(knots, energies))
    turns = spline.derivative().roots(extrapolate=False)
    turns, lowest = turns[np.isfinite(turns)], energies.min()
    if len(turns) and spline(turns).min() < lowest - OVERSHOOT * max(abs(lowest), float(np.median(np.abs(energies)))):
        where = turns[spline(turns).argmin()]
        row = int(np.searchsorted(knots, where))
        raise kit.InputError(f"the points are too far apart for a smooth curve: add some after point {row}", "path")
    cubics, pieces = np.ascontiguousarray(spline.c.T), len(knots) - 1
    first, last = float(knots[0]), float(knots[-1])
    # Equal buckets give a piece at or just before the right one, however the points are spaced.
    per_length = pieces / (last - first)
    edges = first + np.arange(pieces + 1) / per_length
    buckets = np.clip(np.searchsorted(knots, edges, side="right") - 1, 0, pieces - 1)

    def tabulated(r: float) -> float:
        if r < first:
            return math.inf
        if not r <= last * BEYOND:
            return 0.0
        k = buckets[min(int((r - first) * per_length), pieces)]
        while k < pieces - 1 and r >= knots[k + 1]:
            k += 1
        x = r - knots[k]
        return float(((cubics[k, 0] * x + cubics[k, 1]) * x + cubics[k, 2]) * x + cubics[k, 3])

    return tabulated


@attrs.frozen(kw_only=True)
class Table(CustomPotential):
    """A pair potential interpolated from a CSV file or a LAMMPS table, with a hard core inside its first distance."""

    kind = "table"

    path: Path
    """A table of distances and energies, relative to the run file."""
    columns: tuple[ColumnNumber, ColumnNumber] | None = None
    """Those of the distance and of the energy, counted from 1. By default the headings, or the order, tell."""
    section: str | None = None
    """The keyword of the section to read, in a LAMMPS pair table that has several."""
    length_unit: str | None = None
    """Such as "nm". By default from the heading, as in "r (nm)"."""
    energy_unit: str | None = None
    """Such as "kJ/mol", "K" or "cm-1". By default from the heading."""
    cutoff: kit.Length | None = None
    """By default the last distance."""
    tail: bool = False
    """Always false: a table says nothing of what lies beyond it."""

    def __attrs_post_init__(self) -> None:
        if self.tail:
            raise kit.InputError("a table has no tail: set tail = false, or extend the table and the cutoff", "tail")
        if not self.path.is_file():
            raise kit.InputError(f"there is no file {self.path}; paths are relative to the run file", "path")
        self.formula()

    @functools.cached_property
    def _columns(self) -> tuple[Column, Column]:
        """The distances, ascending, and the energies."""
        wanted = {DISTANCE: kit.units.LENGTH, ENERGY: kit.units.ENERGY}
        distances, energies = both = read_columns(self.path, wanted, self.columns, self.section)

        def refusal(message: str) -> kit.InputError:
            return kit.InputError(message, file=str(self.path))

        if not self.columns and (other := [one.heading for one in both if _OTHER_QUANTITY.match(one.heading)]):
            raise refusal(
                f"the column {other[0]!r:.40} seems to hold neither the distance nor the energy: convert it, "
                f"or insist with columns = {[one.place for one in both]}"
            )
        r, lines = distances.values, distances.lines
        if (wild := ~((r >= 0) & (r < 1e9))).any():
            raise refusal(f"the distance on line {lines[wild.argmax()]} is negative, or far too large")
        # Without a heading, falling distances could as well be the energies of a swapped table.
        known = self.columns or starts_with(distances.heading, DISTANCE)
        order = np.argsort(r, kind="stable") if known else np.arange(len(r))
        if (wrong := ~(np.diff(r[order]) > 0)).any():
            raise refusal(
                f"the distances must rise from row to row, which fails at line {lines[order[wrong.argmax() + 1]]}"
            )
        return distances._replace(values=r[order]), energies._replace(values=energies.values[order])

    def _units(self) -> list[tuple[str, str | None, Column, kit.Dimension]]:
        distances, energies = self._columns
        return [
            ("length_unit", self.length_unit, distances, kit.units.LENGTH),
            ("energy_unit", self.energy_unit, energies, kit.units.ENERGY),
        ]

    def _factor(self, key: str, given: str | None, column: Column, dimension: kit.Dimension) -> float:
        if not given:
            if column.unit and not column.factor:
                raise kit.InputError(
                    f"{column.unit!r}, in the heading of {self.path.name}, is not a unit of {dimension.name} that mcf "
                    f"knows. Set {key} to the unit that the numbers are in, or convert them to one that it knows",
                    key,
                )
            return column.factor or 1.0
        if not (factor := unit_factor(given, dimension)):
            raise kit.InputError(f"{given!r} is not a unit of {dimension.name} that mcf knows: check its spelling", key)
        if column.factor and not math.isclose(factor, column.factor):
            raise kit.InputError(f"it is {given!r}, but {self.path.name} says {column.unit!r}: mend one", key)
        return factor

    @functools.cached_property
    def _points(self) -> kit.Array:
        """Distances and energies in internal units, without any leading infinite energies."""
        points = np.array([unit[2].values * self._factor(*unit) for unit in self._units()])
        points = points[:, np.argmax(points[1] != math.inf) :]
        if not np.isfinite(points).all() or not 4 <= points.shape[1] <= MOST_ROWS:
            raise kit.InputError(
                f"{self.path.name} must have 4 to {MOST_ROWS:,} finite energies, and infinite ones only before them",
                "path",
            )
        if np.abs(points[1]).min(where=points[1] != 0, initial=math.inf) > 1e12 and points[1].any():
            raise kit.InputError('the energies are far too large for two molecules: is "/mol" missing?', "energy_unit")
        return points

    def formula(self) -> Callable[..., float]:
        return _interpolation(self._points.tobytes())

    def parameters(self, first: kit.Site, second: kit.Site) -> Sequence[float] | None:
        return () if self.acts_between(first, second) else None

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        for key, given, column, _ in self._units():
            if setup.reduced and (given or column.unit):
                raise kit.InputError(
                    f'with units = "reduced", a table has no unit: remove {given or column.unit!r}', key
                )
            if not (setup.reduced or given or column.unit):
                raise kit.InputError(
                    f"{self.path.name} names no unit: set {key} to the one that its numbers are in", key
                )
            if column.unit and not column.factor:
                setup.warn(
                    f"The heading of {self.path.name} has {column.unit!r}, which is no unit that mcf knows. Its "
                    f"numbers are taken to be in {given}, as {key} says: make sure that they are."
                )
        last = float(self._points[0, -1])
        if self.cutoff and self.cutoff > last * (1.0 + 1e-9):
            end = kit.units.LENGTH.write(last, setup.reduced)
            raise kit.InputError(f"{self.path.name} ends at {end}: shorten the cutoff, or extend the table", "cutoff")
        return (self if self.cutoff else attrs.evolve(self, cutoff=last)).checked_terms(setup, box)
