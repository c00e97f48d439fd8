"""Vectors as tuples, periodic cells and rotations, for kernels."""

import math

import numpy as np

from mcf.compiled.kernels import inline, routine
from mcf.compiled.layout import Box, Pose
from mcf.compiled.structs import Floats, Floats2

Vector = tuple[float, float, float]


@inline
def vector(row: Floats) -> Vector:
    """The first three elements of an array."""
    return row[0], row[1], row[2]


@inline
def dot(a: Vector, b: Vector) -> float:
    """a . b"""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    """a x b"""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def add(a: Vector, b: Vector) -> Vector:
    """a + b"""
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def subtract(a: Vector, b: Vector) -> Vector:
    """a - b"""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scaled(a: Vector, factor: float) -> Vector:
    """factor * a"""
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def store(row: Floats, value: Vector) -> None:
    """Write a vector into an array."""
    row[0], row[1], row[2] = value


@inline
def transform(a: Vector, matrix: Floats2) -> Vector:
    """a @ matrix: fractions of the cell with `box.inverse`, and back with `box.cell`."""
    return (
        a[0] * matrix[0, 0] + a[1] * matrix[1, 0] + a[2] * matrix[2, 0],
        a[0] * matrix[0, 1] + a[1] * matrix[1, 1] + a[2] * matrix[2, 1],
        a[0] * matrix[0, 2] + a[1] * matrix[1, 2] + a[2] * matrix[2, 2],
    )


@inline
def whole_cells(box: Box, point: Vector) -> Vector:
    """How many cell vectors `point` lies from the home cell."""
    a, b, c = transform(point, box.inverse)
    return np.floor(a), np.floor(b), np.floor(c)


@inline
def least_width(box: Box) -> float:
    """The shortest distance between opposite faces."""
    return float(min(box.widths[0], box.widths[1], box.widths[2]))


@routine
def measure_cell(box: Box) -> None:
    """Derive the volume, the inverse and the widths from `box.cell`."""
    cell = box.cell
    box.volume = dot(vector(cell[0]), cross(vector(cell[1]), vector(cell[2])))
    for axis in range(3):
        normal = cross(vector(cell[(axis + 1) % 3]), vector(cell[(axis + 2) % 3]))
        box.widths[axis] = box.volume / math.sqrt(dot(normal, normal))
        for row in range(3):
            box.inverse[row, axis] = normal[row] / box.volume


@inline
def unit_vector(first_draw: float, second_draw: float) -> Vector:
    """A direction, uniform on the sphere, from two uniform numbers."""
    height, angle = 2.0 * first_draw - 1.0, 2.0 * math.pi * second_draw
    radius = math.sqrt(max(0.0, 1.0 - height * height))
    return radius * math.cos(angle), radius * math.sin(angle), height


@inline
def row_count(pose: Pose) -> int:
    """The rows of `offsets` that turn with a molecule: its sites, then any axes."""
    return pose.site_count + pose.axis_count


@inline
def copy_pose(source: Pose, target: Pose) -> None:
    """All of it."""
    target.species, target.index, target.coupling = source.species, source.index, source.coupling
    target.site_count, target.axis_count = source.site_count, source.axis_count
    store(target.centre, vector(source.centre))
    for row in range(len(source.offsets)):
        store(target.offsets[row], vector(source.offsets[row]))


@inline
def _turn(pose: Pose, scalar: float, axis: Vector) -> None:
    """Apply the unit quaternion (scalar, axis) to the offsets."""
    for site in range(row_count(pose)):
        offset = vector(pose.offsets[site])
        twist = scaled(cross(axis, offset), 2.0)
        store(pose.offsets[site], add(offset, add(scaled(twist, scalar), cross(axis, twist))))


@inline
def rotate(pose: Pose, axis: Vector, angle: float) -> None:
    """Turn a molecule about its centre, by `angle` radians around a unit vector."""
    _turn(pose, math.cos(0.5 * angle), scaled(axis, math.sin(0.5 * angle)))


@inline
def orient_randomly(pose: Pose, draws: Floats, start: int) -> None:
    """Give a molecule a uniform orientation from three draws (Shoemake, Graphics Gems III)."""
    low, high = math.sqrt(1.0 - draws[start]), math.sqrt(draws[start])
    first, second = 2.0 * math.pi * draws[start + 1], 2.0 * math.pi * draws[start + 2]
    axis = low * math.sin(first), low * math.cos(first), high * math.sin(second)
    _turn(pose, high * math.cos(second), axis)
