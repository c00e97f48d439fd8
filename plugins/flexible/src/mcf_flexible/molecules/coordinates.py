"""Lengths, angles and torsions, and their gradients. In Python the components of a vector may be arrays."""

from typing import Any

import numpy as np

from mcf import kit
from mcf.kit import Vector, add, cross, dot, scaled, subtract

TINY = 1e-24
"""It keeps the gradients finite where three sites are in line."""


@kit.inline
def length_of(a: Vector) -> float:
    """|a|"""
    return np.sqrt(dot(a, a))


@kit.inline
def unit(a: Vector) -> Vector:
    """a / |a|"""
    return scaled(a, 1.0 / length_of(a))


@kit.inline
def angle_at(a: Vector, b: Vector, c: Vector) -> float:
    """At b, from 0 to pi."""
    first, second = subtract(a, b), subtract(c, b)
    return np.arctan2(length_of(cross(first, second)), dot(first, second))


@kit.inline
def torsion_of(a: Vector, b: Vector, c: Vector, d: Vector) -> float:
    """From -pi to pi, with cis at 0. It grows as d turns right-handedly about the axis from b to c."""
    first, axis, last = subtract(b, a), subtract(c, b), subtract(d, c)
    far = cross(axis, last)
    return np.arctan2(length_of(axis) * dot(first, far), dot(cross(first, axis), far))


@kit.inline
def angle_gradients(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
    """By each of the three sites."""
    first, second = subtract(a, b), subtract(c, b)
    normal = cross(first, second)
    size = np.sqrt(dot(normal, normal) + TINY)
    on_a = scaled(cross(first, normal), 1.0 / (dot(first, first) * size))
    on_c = scaled(cross(normal, second), 1.0 / (dot(second, second) * size))
    return on_a, scaled(add(on_a, on_c), -1.0), on_c


@kit.inline
def torsion_gradients(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """By each of the four sites (Blondel and Karplus, J. Comput. Chem. 17, 1132 (1996))."""
    first, axis, last = subtract(b, a), subtract(c, b), subtract(d, c)
    near, far, square = cross(first, axis), cross(axis, last), dot(axis, axis)
    on_a = scaled(near, -np.sqrt(square) / (dot(near, near) + TINY))
    on_d = scaled(far, np.sqrt(square) / (dot(far, far) + TINY))
    shared = subtract(scaled(on_d, dot(last, axis) / square), scaled(on_a, dot(first, axis) / square))
    return on_a, subtract(shared, on_a), scaled(add(shared, on_d), -1.0), on_d


@kit.inline
def turned(arm: Vector, axis: Vector, cosine: float, sine: float) -> Vector:
    """About a unit axis (Rodrigues)."""
    along = scaled(axis, dot(axis, arm) * (1.0 - cosine))
    return add(add(scaled(arm, cosine), scaled(cross(axis, arm), sine)), along)


def _ends(positions: kit.Array, sites: np.ndarray) -> list[Any]:
    return [tuple(np.moveaxis(positions[..., column, :], -1, 0)) for column in np.transpose(sites)]


def measured(positions: kit.Array, sites: Any) -> kit.Array:
    """For each row of two, three or four `sites`: its length, angle or torsion. `positions` may have further axes."""
    ends = _ends(positions, np.asarray(sites))
    if len(ends) == 2:
        return np.asarray(length_of(subtract(*ends)))
    return np.asarray(angle_at(*ends) if len(ends) == 3 else torsion_of(*ends))


def gradients(positions: kit.Array, sites: np.ndarray) -> kit.Array:
    """Of `measured`, for one molecule: shape (rows, sites of a row, 3)."""
    ends = _ends(positions, sites)
    if len(ends) == 2:
        return np.transpose([unit(subtract(*ends)), unit(subtract(*ends[::-1]))], (2, 0, 1))
    return np.transpose(angle_gradients(*ends) if len(ends) == 3 else torsion_gradients(*ends), (2, 0, 1))


def twisted(positions: kit.Array, pivot: int, tip: int, moving: list[int], angles: kit.Array) -> None:
    """Turn some sites of each molecule about the axis from `pivot` to `tip`, in place."""
    (base, end), arms = _ends(positions, np.array([[pivot, tip]])), positions[:, moving] - positions[:, [tip]]
    cosine, sine = np.cos(angles)[:, None], np.sin(angles)[:, None]
    new = turned(tuple(np.moveaxis(arms, -1, 0)), unit(subtract(end, base)), cosine, sine)  # type: ignore[arg-type]
    positions[:, moving] = np.stack(new, axis=-1) + positions[:, [tip]]
