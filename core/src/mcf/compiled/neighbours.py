"""Gather the molecules near a point into contiguous arrays, as the periodic images that are near.

A single-precision filter over the cell list picks the candidates, a little generously; their
exact coordinates are then copied. Pair kernels apply the cutoff, and know nothing of the cell.
"""

import math

import numpy as np

from mcf.compiled.geometry import (
    Vector,
    add,
    dot,
    least_width,
    store,
    subtract,
    transform,
    vector,
    whole_cells,
)
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Batch, Box, Pose, System
from mcf.compiled.simd import BLOCK, add_rows, load_row, sift, store_columns

SLOT_BITS = 26
"""A candidate is coded as (image << SLOT_BITS) + slot."""
PADDING = 4
"""Batches are padded to a multiple of this."""


@inline
def _span(fraction: float, radius: float, cells: int) -> tuple[int, int]:
    """The cells along one axis, counted through the adjacent images, that a sphere touches."""
    low, high = np.floor((fraction - radius) * cells), np.floor((fraction + radius) * cells)
    return max(int(low), -cells), min(int(high), 2 * cells - 1)


@inline
def _fold(cell: int, cells: int) -> tuple[int, int]:
    """The cell of the grid, and the image (0, 1 or 2), for a cell counted through the images."""
    image = int(cell >= 0) + int(cell >= cells)
    return cell - (image - 1) * cells, image


@inline
def _gap(position: float, cell: int) -> float:
    """From a position to the nearest face of a cell, in cells."""
    return max(0.0, cell - position, position - cell - 1.0)


@inline
def _find(system: System, box: Box, species: int, point: Vector, radius: float, above: int) -> int:
    """Code the candidates within `radius` of `point`, which is inside the cell, into `found_`."""
    grid = box.grid_
    arrays = grid.points, grid.members, system.set_bits_, system.found_
    first_slot, filled, shifts = grid.first_slot, grid.filled, grid.shifts
    along_a, along_b, along_c = grid.shape[0], grid.shape[1], grid.shape[2]
    a, b, c = transform(point, box.inverse)
    low_a, high_a = _span(a, radius / box.widths[0], along_a)
    low_b, high_b = _span(b, radius / box.widths[1], along_b)
    low_c, high_c = _span(c, radius / box.widths[2], along_c)
    # Gaps along the axes add in quadrature only in a rectangular box; elsewhere no column is skipped.
    side_a, side_b = grid.orthogonal * box.widths[0] / along_a, grid.orthogonal * box.widths[1] / along_b
    limit = np.float32(radius * radius)
    count = 0
    for i in range(low_a, high_a + 1):
        cell_a, image_a = _fold(i, along_a)
        room = radius * radius - (side_a * _gap(a * along_a, i)) ** 2
        for j in range(low_b, high_b + 1):
            if (side_b * _gap(b * along_b, j)) ** 2 > room:
                continue
            cell_b, image_b = _fold(j, along_b)
            column = ((species * along_a + cell_a) * along_b + cell_b) * along_c
            for k in range(low_c, high_c + 1):
                cell_c, image_c = _fold(k, along_c)
                image = np.uint64(9 * image_a + 3 * image_b + image_c)
                x, y, z = point[0] - shifts[image, 0], point[1] - shifts[image, 1], point[2] - shifts[image, 2]
                sphere = np.float32(x), np.float32(y), np.float32(z), limit
                cell = np.uint64(column + cell_c)
                start = first_slot[cell]
                for block in range(start // BLOCK, (start + filled[cell] + BLOCK - 1) // BLOCK):
                    count = sift(arrays, block, sphere, above, np.int64(image) << SLOT_BITS, count)
    return count


@inline
def _copy_centres(system: System, box: Box, batch: Batch) -> None:
    found, members, shifts = system.found_, box.grid_.members, box.grid_.shifts
    centres, index, columns = box.centres, batch.index, batch.centres
    origin = load_row(system.origin_, 0)

    def fetch(k: int) -> object:
        code = np.uint32(found[np.uint64(k)])
        molecule = index[np.uint64(k)] = members[np.uint64(code & (2**SLOT_BITS - 1))]
        return add_rows(load_row(centres, molecule), add_rows(load_row(shifts, code >> SLOT_BITS), origin))

    for k in range(0, batch.count, 4):
        store_columns(columns, k, (fetch(k), fetch(k + 1), fetch(k + 2), fetch(k + 3)))


@routine
def _copy_sites(box: Box, batch: Batch) -> None:
    offsets, index, stride = box.offsets, batch.index, box.offsets.shape[1]
    for site in range(batch.site_count):
        columns = batch.sites[site]
        for k in range(0, batch.count, 4):
            rows = (
                load_row(offsets, index[np.uint64(k)] * stride + site),
                load_row(offsets, index[np.uint64(k + 1)] * stride + site),
                load_row(offsets, index[np.uint64(k + 2)] * stride + site),
                load_row(offsets, index[np.uint64(k + 3)] * stride + site),
            )
            store_columns(columns, k, rows)
        for axis in range(3):
            row, centres = columns[axis], batch.centres[axis]
            for k in range(batch.count):
                row[k] += centres[k]


@inline
def _pad(system: System, batch: Batch, point: Vector, radius: float) -> None:
    """Fill the last vector with well-formed molecules that are far out of range."""
    batch.size = (batch.count + PADDING - 1) // PADDING * PADDING
    far = add(point, (4.0 * radius, 0.0, 0.0))
    for k in range(batch.count, batch.size):
        for axis in range(3):
            batch.centres[axis, k] = far[axis]
            if not system.atomic_:
                for site in range(batch.site_count):
                    batch.sites[site, axis, k] = far[axis] + system.shapes[batch.species, site, axis]


@kernel
def gather(system: System, box: Box, x: float, y: float, z: float, radius: float, above: int) -> None:
    """Fill `system.batches` with the molecules numbered over `above` whose centres are in a sphere.

    The molecules that the current trial removes are left out. The radius is at most the box's width.
    """
    grid = box.grid_
    origin = transform(whole_cells(box, (x, y, z)), box.cell)
    store(system.origin_, origin)
    for k in range(box.removed_count):
        grid.members[grid.slot_of[box.removed[k].index]] = -1
    for species in range(len(system.batches)):
        batch = system.batches[species]
        batch.width = least_width(box)
        batch.count = _find(system, box, species, subtract((x, y, z), origin), radius + grid.rounding, above)
        for k in range(3):  # so that the last group of four reads real molecules
            system.found_[batch.count + k] = system.found_[0]
        _copy_centres(system, box, batch)
        if not system.atomic_:
            _copy_sites(box, batch)
        _pad(system, batch, (x, y, z), radius)
    for k in range(box.removed_count):
        grid.members[grid.slot_of[box.removed[k].index]] = box.removed[k].index


@routine
def append_images(system: System, box: Box, pose: Pose, point: Vector, radius: float) -> None:
    """Add to its batch the images of a molecule that is not in the cell list."""
    batch = system.batches[pose.species]
    centre = vector(pose.centre)
    a, b, c = transform(subtract(point, centre), box.inverse)
    nearest = add(centre, transform((np.rint(a), np.rint(b), np.rint(c)), box.cell))
    for image in range(27):
        position = add(nearest, vector(box.grid_.shifts[image]))
        gap = subtract(position, point)
        if math.sqrt(dot(gap, gap)) <= radius:
            batch.index[batch.count] = pose.index
            for axis in range(3):
                batch.centres[axis, batch.count] = position[axis]
                for site in range(pose.site_count):
                    batch.sites[site, axis, batch.count] = position[axis] + pose.offsets[site, axis]
            batch.count += 1
    _pad(system, batch, point, radius)
