"""Gather the molecules near a point into contiguous arrays, as the periodic images that are near.

A 16-bit filter over the cell list picks the candidates, a little generously; their exact
coordinates are then copied. Pair kernels apply the cutoff, and know nothing of the cell.
"""

from typing import Any

import numpy as np

from mcf.compiled.cells import TURN, phases_of, toggle_slot
from mcf.compiled.geometry import Vector, add, dot, least_width, row_count, subtract, transform, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Batch, Box, Pose, System
from mcf.compiled.simd import (
    BLOCK,
    BLOCK_BITS,
    above_mask,
    append_slots,
    load_quad,
    near_mask,
    nearest_integers,
    splat,
    store_quad,
    transpose,
)

PADDING = 8
"""Batches are padded to a multiple of this: two vectors, which is how LLVM unrolls pair loops."""
SEARCH_COST, CENTRE_COST, SITE_COST = 60_000, 1400, 350
"""In the unit of `System.work_`: of one batch, and of each neighbour and site in it."""


@inline
def _place(fraction: float, cells: int) -> float:
    """A position along one axis, in cells, wrapped to lie strictly inside the box."""
    return float(min(fraction - np.floor(fraction), 1.0 - 1e-15) * cells)


@inline
def _span(position: float, radius: float, cells: int) -> tuple[int, int]:
    """The cells along one axis that a sphere touches, each once, counted on through the faces."""
    low = max(int(np.floor(position - radius)), int(position) - cells // 2)
    high = min(int(position + radius), int(position) + cells // 2)
    if high - low == cells:  # both ends are one cell: keep its nearer image
        return (low, high - 1) if position - int(position) < 0.5 else (low + 1, high)
    return low, high


@inline
def _fold(cell: int, cells: int) -> int:
    return cell + cells * (cell < 0) - cells * (cell >= cells)


@inline
def _gap(position: float, cell: int) -> float:
    """From a position to the nearest face of a cell, in cells."""
    return max(0.0, cell - position, position - cell - 1.0)


@inline
def _list_blocks(system: System, box: Box, species: int, fractions: Vector, radius: float) -> int:
    """List in `blocks_` the blocks of the cells that a sphere touches, and return their number."""
    grid, blocks = box.grid_, system.blocks_
    first_slot, filled = grid.first_slot, grid.filled
    along_a, along_b, along_c = grid.shape[0], grid.shape[1], grid.shape[2]
    a, b, c = _place(fractions[0], along_a), _place(fractions[1], along_b), _place(fractions[2], along_c)
    side_a, side_b, side_c = box.widths[0] / along_a, box.widths[1] / along_b, box.widths[2] / along_c
    low_a, high_a = _span(a, radius / side_a, along_a)
    low_b, high_b = _span(b, radius / side_b, along_b)
    low_c, high_c = _span(c, radius / side_c, along_c)
    column, height = system.column_, np.uint64(high_c - low_c + 1)
    for k in range(height):
        column[k, 0], column[k, 1] = _fold(low_c + int(k), along_c), (side_c * _gap(c, low_c + int(k))) ** 2
    count = np.uint64(0)
    for i in range(low_a, high_a + 1):
        room_a = (grid.stretch * radius) ** 2 - (side_a * _gap(a, i)) ** 2
        for j in range(low_b, high_b + 1):
            room = room_a - (side_b * _gap(b, j)) ** 2
            bottom = ((species * along_a + _fold(i, along_a)) * along_b + _fold(j, along_b)) * along_c
            for k in range(height):
                cell = np.uint64(bottom + int(column[k, 0]))
                first, size = first_slot[cell] >> BLOCK_BITS, (filled[cell] + BLOCK - 1) >> BLOCK_BITS
                # Most cells have four blocks at most, and writing four every time saves a branch.
                for extra in range(4):
                    blocks[count + np.uint64(extra)] = first + extra
                extra = 4
                while extra < size:
                    blocks[count + np.uint64(extra)] = first + extra
                    extra += 1
                count += np.uint64(size if column[k, 1] <= room else 0)
    return int(count)


@inline
def _find(system: System, box: Box, species: int, fractions: Vector, radius: float, above: int) -> int:
    """List in `found_` the slots that may have an image within `radius`, and return their number."""
    grid, found, table, blocks = box.grid_, system.found_, system.set_bits_, system.blocks_
    phases, occupied, members, masks = grid.phases, grid.occupied, grid.members, system.masks_
    point, weights = phases_of(grid, fractions), (grid.weights[0], grid.weights[1], grid.weights[2])
    # Rounding adds at most 1.5 units to the length along each axis.
    limit = int(min((grid.stretch * radius * grid.resolution + 3.0) ** 2 / TURN + 1.0, TURN // 2 - 1))
    single = grid.shape[0] * grid.shape[1] * grid.shape[2] == 1
    first = grid.first_slot[species] // BLOCK
    listed = -(-grid.filled[species] // BLOCK) if single else _list_blocks(system, box, species, fractions, radius)
    # A single cell holds its molecules in order, so its first blocks have none above.
    skipped, count = min(listed, max(0, above + 1 - box.first[species]) // BLOCK) if single else 0, 0
    # Two loops: a store whose place hangs on one test would hold up the loads of the next.
    for k in range(np.uint64(skipped), np.uint64(listed)):
        block = np.uint64(first + np.int64(k) if single else blocks[k])
        mask = near_mask(phases, block, point, weights, limit) & occupied[block]
        masks[k] = mask & above_mask(members, block, above) if above >= 0 else mask
    for k in range(np.uint64(skipped), np.uint64(listed)):
        count = append_slots(found, count, table, first + np.int64(k) if single else blocks[k], masks[k])
    return count


@inline
def _fetch(rows: Any, found: Any, k: int) -> Any:
    """x, y, z and the molecule numbers of four candidates."""
    a, b = load_quad(rows, 4 * found[np.uint64(k)]), load_quad(rows, 4 * found[np.uint64(k + 1)])
    c, d = load_quad(rows, 4 * found[np.uint64(k + 2)]), load_quad(rows, 4 * found[np.uint64(k + 3)])
    return transpose((a, b, c, d))


@inline
def _copy_from_rectangular(system: System, box: Box, batch: Batch, fractions: Vector) -> None:
    rows, found, centres, index = box.grid_.rows, system.found_, batch.centres, batch.index
    inverse = box.inverse[0, 0], box.inverse[1, 1], box.inverse[2, 2]
    lengths = box.cell[0, 0], box.cell[1, 1], box.cell[2, 2]
    for k in range(0, batch.count, 4):
        columns = _fetch(rows, found, k)
        store_quad(index, k, columns[3])
        for axis in range(3):
            image = nearest_integers(columns[axis] * inverse[axis] - fractions[axis])
            store_quad(centres, axis * centres.shape[1] + k, columns[axis] - image * lengths[axis])


@inline
def _combine(quads: Any, matrix: Any, column: int, sign: float, start: Any) -> Any:
    for row in range(3):
        start += quads[row] * (sign * matrix[row, column])
    return start


@routine
def _copy_from_skewed(system: System, box: Box, batch: Batch, fractions: Vector) -> None:
    rows, found, centres, index = box.grid_.rows, system.found_, batch.centres, batch.index
    for k in range(0, batch.count, 4):
        columns = _fetch(rows, found, k)
        store_quad(index, k, columns[3])
        images = (
            nearest_integers(_combine(columns, box.inverse, 0, 1.0, splat(-fractions[0]))),
            nearest_integers(_combine(columns, box.inverse, 1, 1.0, splat(-fractions[1]))),
            nearest_integers(_combine(columns, box.inverse, 2, 1.0, splat(-fractions[2]))),
        )
        for axis in range(3):
            store_quad(centres, axis * centres.shape[1] + k, _combine(images, box.cell, axis, -1.0, columns[axis]))


@routine
def _add_second_images(box: Box, batch: Batch, start: int, point: Vector, radius: float) -> None:
    """A sphere wider than the box can also hold a neighbour's image beyond the opposite face."""
    centres, index, inverse, count = batch.centres, batch.index, box.inverse, batch.count
    edge = 1.0 - radius / box.widths[0], 1.0 - radius / box.widths[1], 1.0 - radius / box.widths[2]
    for k in range(np.uint64(start), np.uint64(batch.count)):
        gap = centres[0, k] - point[0], centres[1, k] - point[1], centres[2, k] - point[2]
        a, b, c = transform(gap, inverse)
        axes = int(abs(a) >= edge[0]) | int(abs(b) >= edge[1]) << 1 | int(abs(c) >= edge[2]) << 2
        flips = axes
        while flips:  # each non-empty subset of those axes
            back = (flips & 1) * -np.sign(a), (flips >> 1 & 1) * -np.sign(b), (flips >> 2) * -np.sign(c)
            shift = transform(back, box.cell)
            other = add(gap, shift)
            if dot(other, other) <= radius * radius:
                index[count] = index[k]
                for axis in range(3):
                    centres[axis, count] = centres[axis, k] + shift[axis]
                count += 1
            flips = (flips - 1) & axes
    batch.count = count


@routine
def _copy_sites(box: Box, batch: Batch, wanted: int) -> None:
    offsets, index, centres, sites = box.offsets, batch.index, batch.centres, batch.sites
    stride, length = 4 * offsets.shape[1], centres.shape[1]
    for k in range(batch.count, batch.count + 3):
        index[k] = 0
    for site in range(batch.site_count + batch.axis_count):
        for k in range(0, batch.count if wanted >> min(site, 63) & 1 else 0, 4):
            a, b = stride * index[np.uint64(k)] + 4 * site, stride * index[np.uint64(k + 1)] + 4 * site
            c, d = stride * index[np.uint64(k + 2)] + 4 * site, stride * index[np.uint64(k + 3)] + 4 * site
            rows = load_quad(offsets, a), load_quad(offsets, b), load_quad(offsets, c), load_quad(offsets, d)
            columns = transpose(rows)
            for axis in range(3):
                position = columns[axis] + load_quad(centres, axis * length + k)
                store_quad(sites, (3 * site + axis) * length + k, position)


@inline
def pad(system: System, batch: Batch, point: Vector, radius: float) -> None:
    """Fill the last vectors with well-formed molecules that are far out of range."""
    batch.size = (batch.count + PADDING - 1) // PADDING * PADDING
    far, length = add(point, (4.0 * radius, 0.0, 0.0)), batch.centres.shape[1]
    for k in range(batch.count, batch.count + PADDING, 4):
        for axis in range(3):
            store_quad(batch.centres, axis * length + k, splat(far[axis]))
            for site in range(0 if system.atomic_ else batch.site_count + batch.axis_count):
                position = far[axis] + system.shapes[batch.species, site, axis]
                store_quad(batch.sites, (3 * site + axis) * length + k, splat(position))


@inline
def _toggle_removed(box: Box) -> None:
    for k in range(box.removed_count):
        toggle_slot(box.grid_, box.grid_.slot_of[box.removed[k].index])


@inline
def _fill_batch(system: System, box: Box, batch: Batch, point: Vector, radius: float, above: int, sites: int) -> None:
    fractions = transform(point, box.inverse)
    batch.count = _find(system, box, batch.species, fractions, radius, above)
    for k in range(3):  # so that the last group of four reads real slots
        system.found_[np.uint64(batch.count + k)] = 0
    if box.grid_.orthogonal:
        _copy_from_rectangular(system, box, batch, fractions)
    else:
        _copy_from_skewed(system, box, batch, fractions)
    if 2.0 * radius * (1.0 + 1e-9) > batch.width:
        _add_second_images(box, batch, 0, point, radius)
    system.work_ += SEARCH_COST + CENTRE_COST * batch.count
    if not system.atomic_:
        system.work_ += SITE_COST * batch.site_count * batch.count
        _copy_sites(box, batch, sites)
    pad(system, batch, point, radius)


@kernel
def gather(
    system: System, box: Box, x: float, y: float, z: float, radius: float, above: int, sites: int, with_fixed: int
) -> None:
    """Fill `system.batches` with the molecules numbered over `above` whose centres are in a sphere.

    The molecules that the current trial removes are left out. The radius is less than the box's width.
    `sites` has a bit for each site whose positions are wanted.
    """
    _toggle_removed(box)
    for species in range(len(system.batches)):
        batch = system.batches[species]
        batch.width = least_width(box)
        if batch.fixed and not with_fixed:
            batch.count = batch.size = 0
            continue
        source, lowest = (system.fixed[box.number], -1) if batch.fixed else (box, above)
        _fill_batch(system, source, batch, (x, y, z), radius, lowest, sites)
        for k in range(batch.count if batch.fixed else 0):
            batch.index[k] = -2 - batch.index[k]
    _toggle_removed(box)


@routine
def append_images(system: System, box: Box, pose: Pose, point: Vector, radius: float) -> None:
    """Add to its batch the near images of a molecule that is not in the cell list."""
    batch, centre = system.batches[pose.species], vector(pose.centre)
    a, b, c = transform(subtract(point, centre), box.inverse)
    nearest = add(centre, transform((np.rint(a), np.rint(b), np.rint(c)), box.cell))
    start = batch.count
    batch.index[start] = pose.index
    for axis in range(3):
        batch.centres[axis, start] = nearest[axis]
    batch.count += 1
    _add_second_images(box, batch, start, point, radius)
    for k in range(start, batch.count):
        for site in range(row_count(pose)):
            for axis in range(3):
                batch.sites[site, axis, k] = batch.centres[axis, k] + pose.offsets[site, axis]
    pad(system, batch, point, radius)
