"""Keep a box's cell list in step with its molecules.

The list depends on the configuration alone, never on its history: the grid follows from the cell
and the count, and each cell is kept in order of molecule number. Sums over neighbours therefore
round alike in a resumed run.
"""

import math

import numpy as np

from mcf.compiled.geometry import Vector, dot, measure_cell, store, transform, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Box, Grid
from mcf.compiled.simd import BLOCK, BLOCK_BITS, bits_as_float, load_quad, store_quad

OCCUPANCY = 30.0
"""The most molecules of a species in an average cell: a liquid's cells then fill two blocks."""
FEWEST_CELLS = 40
"""With fewer, a search would visit most of them, and one long cell is faster."""
TURN = 2**16


def grid_sizes(capacity: int, species: int) -> tuple[int, int]:
    """The most cells and slots that `rebuild` needs for `capacity` molecules."""
    cells = species * (1 + int(8 * capacity / (species * OCCUPANCY)))
    return cells, BLOCK * (3 * capacity // BLOCK + 2 * cells + 1)


@routine
def best_shape(box: Box) -> tuple[int, int, int]:
    """Cells along each axis: as cubic as the box allows, and at most twice too many on any axis."""
    cells = max(1.0, box.count / (len(box.site_counts) * OCCUPANCY))
    if cells < FEWEST_CELLS:
        return 1, 1, 1
    a, b, c = vector(box.widths)
    along_a = max(1, int(min(cells, a * (cells / (a * b * c)) ** (1.0 / 3.0)) + 0.5))
    cells = max(1.0, cells / along_a)
    along_b = max(1, int(min(cells, math.sqrt(cells * b / c)) + 0.5))
    return along_a, along_b, max(1, math.ceil(cells / along_b))


@inline
def cell_for(box: Box, molecule: int) -> int:
    """The cell that a molecule belongs in."""
    shape = box.grid_.shape
    fractions = transform(vector(box.centres[molecule]), box.inverse)
    cell = box.species[molecule] if len(box.site_counts) > 1 else 0
    for axis in range(3):
        cell = cell * shape[axis] + min(max(int(fractions[axis] * shape[axis]), 0), shape[axis] - 1)
    return int(cell)


@inline
def phases_of(grid: Grid, fractions: Vector) -> tuple[int, int, int]:
    """Only their low 16 bits count."""
    a, b, c = fractions[0] * grid.turns[0], fractions[1] * grid.turns[1], fractions[2] * grid.turns[2]
    return int(np.floor(a)), int(np.floor(b)), int(np.floor(c))


@inline
def toggle_slot(grid: Grid, slot: int) -> None:
    """Show a slot to the search, or hide it."""
    grid.occupied[np.uint64(slot >> BLOCK_BITS)] ^= 1 << (slot & BLOCK - 1)


@inline
def fill_slot(box: Box, slot: int, molecule: int) -> None:
    """Record a molecule's centre in a slot."""
    grid, centre = box.grid_, vector(box.centres[molecule])
    grid.members[slot] = molecule
    grid.slot_of[molecule] = slot
    store(grid.rows[slot], centre)
    grid.rows[slot, 3] = bits_as_float(molecule)
    phases = phases_of(grid, transform(centre, box.inverse))
    for axis in range(3):
        grid.phases[slot // BLOCK, axis, slot % BLOCK] = phases[axis]


@inline
def _copy_slot(grid: Grid, source: int, target: int) -> None:
    grid.members[target] = grid.members[source]
    grid.slot_of[grid.members[source]] = target
    store_quad(grid.rows, 4 * target, load_quad(grid.rows, 4 * source))
    for axis in range(3):
        grid.phases[target // BLOCK, axis, target % BLOCK] = grid.phases[source // BLOCK, axis, source % BLOCK]


@routine
def unlist(box: Box, molecule: int) -> None:
    """Take a molecule out of its cell."""
    grid = box.grid_
    cell = grid.cell_of[molecule]
    grid.filled[cell] -= 1
    last = grid.first_slot[cell] + grid.filled[cell]
    for slot in range(grid.slot_of[molecule], last):
        _copy_slot(grid, slot + 1, slot)
    toggle_slot(grid, last)


@routine
def enlist(box: Box, molecule: int) -> bool:
    """Put a molecule into its cell. False if that is full, and the list must be rebuilt."""
    grid = box.grid_
    cell = cell_for(box, molecule)
    slot = grid.first_slot[cell] + grid.filled[cell]
    if slot == grid.first_slot[cell + 1]:
        return False
    toggle_slot(grid, slot)
    while slot > grid.first_slot[cell] and grid.members[slot - 1] > molecule:
        _copy_slot(grid, slot - 1, slot)
        slot -= 1
    fill_slot(box, slot, molecule)
    grid.cell_of[molecule] = cell
    grid.filled[cell] += 1
    return True


@inline
def _scale_phases(box: Box) -> None:
    """A turn of phase spans five cells or more, or the box, and all axes are weighted to one length scale."""
    grid, cell, inverse = box.grid_, box.cell, box.inverse
    longest_turn = skew = 0.0
    grid.orthogonal = 1
    for axis in range(3):
        turns = max(1, grid.shape[axis] // 5)
        grid.turns[axis] = TURN * turns
        longest_turn = max(longest_turn, box.widths[axis] / turns)
        cosines = 0.0
        for other in range(3):
            grid.orthogonal &= axis == other or cell[axis, other] == 0.0
            normals = vector(inverse.T[axis]), vector(inverse.T[other])
            cosines += abs(dot(*normals)) * box.widths[axis] * box.widths[other]
        skew = max(skew, cosines)
    grid.stretch = math.sqrt(skew)  # Gershgorin's bound on the normals' largest singular value
    grid.resolution = (TURN // 2 - 1) / longest_turn
    for axis in range(3):
        grid.weights[axis] = int(grid.resolution * TURN * box.widths[axis] / grid.turns[axis])


@kernel
def rebuild(box: Box) -> None:
    """Make the cell list afresh, with room in each cell to grow by half."""
    measure_cell(box)
    grid = box.grid_
    grid.shape[0], grid.shape[1], grid.shape[2] = best_shape(box)
    _scale_phases(box)
    cells = len(box.site_counts) * grid.shape[0] * grid.shape[1] * grid.shape[2]
    for cell in range(cells):
        grid.filled[cell] = 0
    for molecule in range(box.count):
        grid.cell_of[molecule] = cell_for(box, molecule)
        grid.filled[grid.cell_of[molecule]] += 1
    for cell in range(cells):
        room = 3 * max(grid.filled[cell], box.count // cells) // 2
        grid.first_slot[cell + 1] = grid.first_slot[cell] + BLOCK * ((room + 10) // BLOCK + 1)
        grid.filled[cell] = 0
    for block in range(grid.first_slot[cells] // BLOCK):
        grid.occupied[block] = 0
    for molecule in range(box.count):
        cell = grid.cell_of[molecule]
        slot = grid.first_slot[cell] + grid.filled[cell]
        fill_slot(box, slot, molecule)
        toggle_slot(grid, slot)
        grid.filled[cell] += 1
