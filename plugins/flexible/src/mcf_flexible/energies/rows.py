"""Rows of bonded energies as kernels take them. Each formula is a small kernel of its own, which the others call."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcf import kit
from mcf_flexible.molecules.coordinates import angle_at, angle_gradients, length_of, torsion_gradients, torsion_of, unit
from mcf_flexible.molecules.topology import Row

NUDGE = 1e-6
ROW_COST = 40.0
"""In nanoseconds."""


class _Parameters(kit.Struct):
    values: kit.Floats2


@functools.cache
def _unpacking(count: int) -> Any:
    if not count:
        return kit.inline(lambda row: ())
    fewer = _unpacking(count - 1)
    return kit.inline(lambda row: fewer(row) + (row[count - 1],))  # noqa: RUF005


@functools.cache
def _lifted(formula: Callable[..., float], count: int) -> Any:
    energy, unpack = kit.inline(formula), _unpacking(count)

    def bonded_form(data: _Parameters, row: int, value: float) -> float:
        return energy(value, *unpack(data.values[row]))

    return kit.kernel(bonded_form)


class Rows(kit.Struct):
    """Call `bind` before a kernel reads them."""

    sites: kit.Ints2
    """Padded with -1."""
    forms: kit.Ints
    formulas: list[kit.Callback]

    @classmethod
    def of(cls, rows: Sequence[Row]) -> "Rows":
        """It compiles nothing."""
        sites, values = np.full((len(rows), 4), -1), np.zeros((len(rows), max((len(r[2]) for r in rows), default=0)))
        known: dict[tuple[Callable[..., float], int], int] = {}
        forms = [known.setdefault((row.formula, len(row.parameters)), len(known)) for row in rows]
        for number, row in enumerate(rows):
            sites[number, : len(row.sites)], values[number, : len(row.parameters)] = row.sites, row.parameters
        made = cls(sites=sites, forms=np.array(forms, int), formulas=[kit.Callback() for _ in known])
        vars(made)["_sources"] = list(known), _Parameters(values=values)
        return made

    def bind(self) -> None:
        """Compile the formulas."""
        sources, parameters = vars(self)["_sources"]
        for callback, source in zip(self.formulas, sources, strict=True):
            callback.bind(_lifted(*source), parameters)


@kit.inline
def coordinate(sites: kit.Ints, points: kit.Floats2) -> float:
    """The length, angle or torsion of a row of sites."""
    a, b = kit.vector(points[sites[0]]), kit.vector(points[sites[1]])
    if sites[2] < 0:
        return length_of(kit.subtract(a, b))
    if sites[3] < 0:
        return angle_at(a, b, kit.vector(points[sites[2]]))
    return torsion_of(a, b, kit.vector(points[sites[2]]), kit.vector(points[sites[3]]))


@kit.inline
def _at(rows: Rows, row: int, value: float) -> float:
    """A formula may be undefined beyond its range, as a spring of finite length is."""
    energy = kit.call_back(rows.formulas[rows.forms[row]], (row, value))
    return energy if energy > -math.inf else math.inf


@kit.routine
def energy_of(rows: Rows, points: kit.Floats2) -> float:
    """The sum over all rows."""
    total = 0.0
    for row in range(len(rows.forms)):
        total += _at(rows, row, coordinate(rows.sites[row], points))
    return total


@kit.routine
def add_forces(rows: Rows, points: kit.Floats2, forces: kit.Forces, molecule: int) -> None:
    """On the sites of one molecule."""
    for row in range(len(rows.forms)):
        sites = rows.sites[row]
        value = coordinate(sites, points)
        force = (_at(rows, row, value - NUDGE) - _at(rows, row, value + NUDGE)) / (2.0 * NUDGE)
        if not 0.0 < abs(force) < math.inf:
            continue
        a, b = kit.vector(points[sites[0]]), kit.vector(points[sites[1]])
        along = unit(kit.subtract(a, b))
        slopes = along, kit.scaled(along, -1.0), along, along
        if sites[3] >= 0:
            slopes = torsion_gradients(a, b, kit.vector(points[sites[2]]), kit.vector(points[sites[3]]))
        elif sites[2] >= 0:
            on_a, on_b, on_c = angle_gradients(a, b, kit.vector(points[sites[2]]))
            slopes = on_a, on_b, on_c, along
        for place in range(4):
            if sites[place] >= 0:
                kit.bend(forces, molecule, sites[place], kit.scaled(slopes[place], force))
