"""Keep a box's cell list in step with its molecules.

The list depends on the configuration alone, never on its history: the grid follows from the cell
and the count, and each cell is kept in order of molecule number. Sums over neighbours therefore
round alike in a resumed run.
"""

import math

from mcf.compiled.geometry import add, dot, measure_cell, scaled, store, transform, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Box, Grid
from mcf.compiled.simd import BLOCK

OCCUPANCY = 26.0
"""The most molecules of a species in an average cell: a liquid's cells then fill two blocks."""


def grid_sizes(capacity: int, species: int) -> tuple[int, int]:
    """The most cells and slots that `rebuild` needs for `capacity` molecules."""
    cells = species * (1 + int(8 * capacity / (species * OCCUPANCY)))
    return cells, BLOCK * (3 * capacity // BLOCK + 2 * cells + 1)


@routine
def best_shape(box: Box) -> tuple[int, int, int]:
    """Cells along each axis: as cubic as the box allows, and at most twice too many on any axis."""
    cells = max(1.0, box.count / (len(box.site_counts) * OCCUPANCY))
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
    cell = box.species[molecule]
    for axis in range(3):
        cell = cell * shape[axis] + min(max(int(fractions[axis] * shape[axis]), 0), shape[axis] - 1)
    return int(cell)


@inline
def fill_slot(box: Box, slot: int, molecule: int) -> None:
    """Record a molecule's centre in a slot."""
    grid = box.grid_
    grid.members[slot] = molecule
    grid.slot_of[molecule] = slot
    for axis in range(3):
        grid.points[slot // BLOCK, axis, slot % BLOCK] = box.centres[molecule, axis]


@inline
def _copy_slot(grid: Grid, source: int, target: int) -> None:
    grid.members[target] = grid.members[source]
    grid.slot_of[grid.members[source]] = target
    for axis in range(3):
        grid.points[target // BLOCK, axis, target % BLOCK] = grid.points[source // BLOCK, axis, source % BLOCK]


@routine
def unlist(box: Box, molecule: int) -> None:
    """Take a molecule out of its cell."""
    grid = box.grid_
    cell = grid.cell_of[molecule]
    grid.filled[cell] -= 1
    last = grid.first_slot[cell] + grid.filled[cell]
    for slot in range(grid.slot_of[molecule], last):
        _copy_slot(grid, slot + 1, slot)
    grid.members[last] = -1


@routine
def enlist(box: Box, molecule: int) -> bool:
    """Put a molecule into its cell. False if that is full, and the list must be rebuilt."""
    grid = box.grid_
    cell = cell_for(box, molecule)
    slot = grid.first_slot[cell] + grid.filled[cell]
    if slot == grid.first_slot[cell + 1]:
        return False
    while slot > grid.first_slot[cell] and grid.members[slot - 1] > molecule:
        _copy_slot(grid, slot - 1, slot)
        slot -= 1
    fill_slot(box, slot, molecule)
    grid.cell_of[molecule] = cell
    grid.filled[cell] += 1
    return True


@inline
def _describe_lattice(box: Box) -> None:
    grid = box.grid_
    a, b, c = vector(box.cell[0]), vector(box.cell[1]), vector(box.cell[2])
    for image in range(27):
        shift = add(scaled(a, image // 9 - 1), add(scaled(b, image // 3 % 3 - 1), scaled(c, image % 3 - 1)))
        store(grid.shifts[image], shift)
    grid.orthogonal = dot(a, b) == 0.0 and dot(b, c) == 0.0 and dot(a, c) == 0.0
    grid.rounding = 2e-6 * math.sqrt(dot(a, a) + dot(b, b) + dot(c, c))


@kernel
def rebuild(box: Box) -> None:
    """Make the cell list afresh, with room in each cell to grow by half."""
    measure_cell(box)
    _describe_lattice(box)
    grid = box.grid_
    grid.shape[0], grid.shape[1], grid.shape[2] = best_shape(box)
    cells = len(box.site_counts) * grid.shape[0] * grid.shape[1] * grid.shape[2]
    for cell in range(cells):
        grid.filled[cell] = 0
    for molecule in range(box.count):
        grid.cell_of[molecule] = cell_for(box, molecule)
        grid.filled[grid.cell_of[molecule]] += 1
    for cell in range(cells):
        room = 3 * max(grid.filled[cell], box.count // cells) // 2
        grid.first_slot[cell + 1] = grid.first_slot[cell] + BLOCK * (room // BLOCK + 2)
        grid.filled[cell] = 0
    for slot in range(grid.first_slot[cells]):
        grid.members[slot] = -1
    for molecule in range(box.count):
        cell = grid.cell_of[molecule]
        fill_slot(box, grid.first_slot[cell] + grid.filled[cell], molecule)
        grid.filled[cell] += 1
