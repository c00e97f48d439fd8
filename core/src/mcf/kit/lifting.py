"""Pieces shared by the helpers that lift a scalar function to a kernel."""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcf.compiled.kernels import inline
from mcf.contracts.kinds import Setup

Formula = Callable[..., float]

ENERGY, VIRIAL, COUPLED = range(3)
"""What a lifted pair kernel gives."""
NUDGE = 2e-6
"""The relative step of numerical derivatives: their error is then near 1e-10."""


@inline
def squared_cutoff(cutoff: float) -> float:
    """The square of a cutoff, a hair short, so that lattice sites exactly on it are out however they round."""
    return cutoff * cutoff * (1.0 - 1e-11)


@functools.cache
def tuple_of(item: Callable[..., Any], length: int) -> Callable[[Any], tuple[Any, ...]]:
    """An inlined function that gives `(item(source, 0), item(source, 1), ...)`, held in registers."""
    if length == 0:
        return inline(lambda source: ())
    shorter, last = tuple_of(item, length - 1), length - 1
    return inline(lambda source: shorter(source) + (item(source, last),))  # noqa: RUF005


@inline
def element(row: Any, number: int) -> Any:
    """For `tuple_of`: the elements of an array."""
    return row[number]


def parameter_table(
    parameters: Sequence[float] | Callable[..., Sequence[float] | None], things: Sequence[Any], rank: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each choice of `rank` things, the row of its numbers or -1; and the distinct rows."""
    rows, distinct = np.full((len(things),) * rank, -1), dict[tuple[float, ...], int]()
    for place in np.ndindex(rows.shape):
        chosen = [things[number] for number in place]
        if None not in chosen and (values := parameters(*chosen) if callable(parameters) else parameters) is not None:
            rows[place] = distinct.setdefault(tuple(map(float, values)), len(distinct))
    if len(set(map(len, distinct))) > 1:
        raise TypeError("parameters must give equally many numbers each time")
    return rows, np.array(list(distinct) or np.zeros((0, 0)), float)


def argument_count(function: Formula, leading: int, table: np.ndarray) -> int:
    """How many parameters follow a formula's `leading` arguments."""
    return int(table.shape[1]) if len(table) else len(inspect.signature(function).parameters) - leading


def coupling_ramp(setup: Setup) -> float:
    """How fast a fractional molecule's core grows with its coupling. It must be whole before any charge rises."""
    return 2.0 if any(site.charge for one in setup.species for site in one.sites) else 1.0


@inline
def virial_from(smaller: float, middle: float, larger: float) -> float:
    """-r du/dr from u at r (1 - NUDGE), r and r (1 + NUDGE). Next to a step, from the side that has none."""
    inner, outer = smaller - middle, middle - larger
    if abs(inner - outer) < 0.5 * abs(inner + outer):
        return (smaller - larger) / (2.0 * NUDGE)
    return (inner if abs(inner) < abs(outer) or not abs(outer) < math.inf else outer) / NUDGE
