"""Periodic cubic B-splines in three dimensions, and a molecule's energy from several of them.

A repulsive energy u soars near a nucleus, and a spline through it would swing wildly. So the table holds
g = (1 + (u - floor) / STIFFNESS)^(-1/4), which lies between 0 and 1 and falls smoothly to zero there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf.kit.lanes import Singles
from mcf_adsorption.grids.lattice import Shape, inverse_of

STIFFNESS = 3000.0
"""In kelvin."""
LEAST = 0.05
"""g stops here, at 5e8 K: more than any charges can offset."""


class Table(kit.Struct):
    """One function over the unit cell."""

    coefficients: Singles
    """Flat, with one further layer below and two above along each axis."""
    floor: float = 0.0
    compressed: int = 0


class Entry(NamedTuple):
    """One part of a molecule's energy: a factor times a table, at one of its sites."""

    species: int
    site: int
    table: int
    factor: float


class Field(kit.Struct):
    """Tables of one shape, and the entries that read them."""

    to_nodes: kit.Floats2
    shape: kit.Ints
    tables: list[Table]
    first: kit.Ints
    """Species `s` has the entries `first[s]` to `first[s + 1] - 1`."""
    sites: kit.Ints
    numbers: kit.Ints
    factors: kit.Floats


def empty_table() -> Table:
    """To be filled before it is read."""
    return Table(coefficients=np.zeros(1, np.float32))


def field_of(cell: kit.Array, shape: Shape, tables: Sequence[Table], entries: Sequence[Entry], species: int) -> Field:
    """For a run with so many species."""
    entries = sorted(entries)
    return Field(
        to_nodes=inverse_of(cell) * shape,
        shape=np.array(shape),
        tables=list(tables) or [empty_table()],
        first=np.searchsorted([entry.species for entry in entries], np.arange(species + 1)),
        sites=np.array([entry.site for entry in entries], np.int64),
        numbers=np.array([entry.table for entry in entries], np.int64),
        factors=np.array([entry.factor for entry in entries], float),
    )


def bytes_of(shape: Shape) -> int:
    """The size of one table."""
    return 4 * math.prod(count + 3 for count in shape)


def fitted(nodes: np.ndarray, compressed: bool) -> dict[str, np.ndarray]:
    """The `coefficients` and `floor` of a table, from its values at the nodes. These are overwritten."""
    from scipy import ndimage

    floor = float(nodes.min())
    for plane in nodes if compressed else ():
        plane[:] = (1.0 + (plane.astype(float) - floor) / STIFFNESS) ** -0.25
    for axis in range(3):
        # A spline through the nodes is on average low by the fourth difference over 720, which would bias loadings.
        ndimage.correlate1d(nodes, np.array([1, -4, 726, -4, 1]) / 720, axis, nodes, "wrap")
        ndimage.spline_filter1d(nodes, 3, axis, nodes, "grid-wrap")
    return {"coefficients": np.pad(nodes, (1, 2), "wrap").ravel(), "floor": np.array(floor)}


@kit.inline
def _wrapped(node: int, count: int) -> int:
    """node % count, without a division of integers."""
    return node - count * math.floor((node + 0.5) / count)


@kit.inline
def _expanded(table: Table, value: float) -> float:
    if not table.compressed:
        return value
    square = max(value, LEAST) ** 2
    return table.floor + STIFFNESS * (1.0 / (square * square) - 1.0)


@kit.inline
def _located(place: float, count: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes around a place, and their weights."""
    below = math.floor(place)
    t, s = place - below, 1.0 - (place - below)
    first, last = s * s * s / 6.0, t * t * t / 6.0
    return _wrapped(below, count), (first, s - 2.0 * first + last, t - 2.0 * last + first, last)


@kit.routine
def value_at(field: Field, table: Table, x: float, y: float, z: float) -> float:
    """A table at any point."""
    place = kit.transform((x, y, z), field.to_nodes)
    i, along_a = _located(place[0], field.shape[0])
    j, along_b = _located(place[1], field.shape[1])
    k, along_c = _located(place[2], field.shape[2])
    line, values = field.shape[2] + 3, table.coefficients
    plane = (field.shape[1] + 3) * line
    c0 = c1 = c2 = c3 = 0.0
    for a in range(4):
        for b in range(4):
            start, weight = np.uint64((i + a) * plane + (j + b) * line + k), along_a[a] * along_b[b]
            c0 += weight * values[start]
            c1 += weight * values[start + np.uint64(1)]
            c2 += weight * values[start + np.uint64(2)]
            c3 += weight * values[start + np.uint64(3)]
    return _expanded(table, along_c[0] * c0 + along_c[1] * c1 + along_c[2] * c2 + along_c[3] * c3)


@kit.inline
def energy_in(field: Field, species: int, centre: kit.Vector, offsets: kit.Floats2) -> float:
    """The sum of a molecule's entries."""
    total = 0.0
    for entry in range(field.first[species], field.first[species + 1]):
        x, y, z = kit.add(centre, kit.vector(offsets[field.sites[entry]]))
        total += field.factors[entry] * value_at(field, field.tables[field.numbers[entry]], x, y, z)
    return total


@kit.kernel
def site_in(field: Field, box: kit.Box, species: int, site: int, x: float, y: float, z: float) -> float:
    """The entries of one site."""
    total = 0.0
    for entry in range(field.first[species], field.first[species + 1]):
        if field.sites[entry] == site:
            total += field.factors[entry] * value_at(field, field.tables[field.numbers[entry]], x, y, z)
    return total


@kit.inline
def rough_energy_in(field: Field, species: int, centre: kit.Vector, offsets: kit.Floats2) -> float:
    """Like `energy_in`, from straight lines between eight coefficients. It reads a quarter of the memory."""
    line, total = field.shape[2] + 3, 0.0
    plane = (field.shape[1] + 3) * line
    for entry in range(field.first[species], field.first[species + 1]):
        x, y, z = kit.transform(kit.add(centre, kit.vector(offsets[field.sites[entry]])), field.to_nodes)
        i, j, k, table = math.floor(x), math.floor(y), math.floor(z), field.tables[field.numbers[entry]]
        corner = (_wrapped(i, field.shape[0]) + 1) * plane + (_wrapped(j, field.shape[1]) + 1) * line
        corner, value = corner + _wrapped(k, field.shape[2]) + 1, 0.0
        for a in range(2):
            for b in range(2):
                start = np.uint64(corner + a * plane + b * line)
                low, high = table.coefficients[start], table.coefficients[start + np.uint64(1)]
                value += (x - i if a else 1.0 + i - x) * (y - j if b else 1.0 + j - y) * (low + (z - k) * (high - low))
        total += field.factors[entry] * _expanded(table, value)
    return total


class _Queries(kit.Struct):
    field: Field
    sites: kit.Floats3
    energies: kit.Floats


@kit.kernel
def _answer(data: _Queries, species: int) -> None:
    for number in range(len(data.energies)):
        data.energies[number] = energy_in(data.field, species, (0.0, 0.0, 0.0), data.sites[number])


def energies_in(field: Field, species: int, sites: kit.Array) -> kit.Array:
    """Of molecules whose sites are given with shape (molecules, sites, 3)."""
    energies = np.zeros(len(sites))
    _answer(_Queries(field=field, sites=np.ascontiguousarray(sites), energies=energies), species)
    return energies
