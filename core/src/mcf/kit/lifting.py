"""Pieces shared by the helpers that lift a scalar function to a kernel."""

import functools
import math
from collections.abc import Callable
from typing import Any

from mcf.compiled.kernels import inline

Formula = Callable[..., float]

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


@inline
def virial_from(smaller: float, middle: float, larger: float) -> float:
    """-r du/dr from u at r (1 - NUDGE), r and r (1 + NUDGE). Next to a step, from the side that has none."""
    inner, outer = smaller - middle, middle - larger
    if abs(inner - outer) < 0.5 * abs(inner + outer):
        return (smaller - larger) / (2.0 * NUDGE)
    return (inner if abs(inner) < abs(outer) or not abs(outer) < math.inf else outer) / NUDGE
