"""Sum a function of distance over the atoms of a crystal, at every node of a grid."""

import math
from collections.abc import Callable

import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import images_near

FINEST_STEP = 0.008
"""In square angstrom. Straight lines between such steps of r^2 miss Lennard-Jones by about 0.002 K."""
FEWEST_STEPS = 16384


class _Sources(kit.Struct):
    positions: kit.Floats2
    rows: kit.Ints
    """Each source's row of `tables`."""
    weights: kit.Floats
    tables: kit.Floats2
    """At even steps of r^2."""
    steps_per_area: float
    limit: float
    """The squared cutoff."""
    strides: kit.Floats2
    """The vectors from a node to its neighbours."""
    plane: kit.Floats2


@kit.kernel
def _fill_plane(data: _Sources, number: int) -> None:
    across, along = kit.vector(data.strides[1]), kit.vector(data.strides[2])
    corner, normal = kit.scaled(kit.vector(data.strides[0]), number), kit.cross(across, along)
    step2, scale = kit.dot(along, along), data.steps_per_area
    for source in range(len(data.rows)):
        start = kit.subtract(corner, kit.vector(data.positions[source]))
        if kit.dot(start, normal) ** 2 >= data.limit * kit.dot(normal, normal):
            continue
        table, weight = data.tables[data.rows[source]], data.weights[source]
        for j in range(data.plane.shape[0]):
            # Along a line of nodes, r^2 = least + step2 (k - nearest)^2.
            gap = kit.add(start, kit.scaled(across, j))
            nearest = -kit.dot(gap, along) / step2
            least = max(0.0, kit.dot(gap, gap) - step2 * nearest * nearest)
            if least < data.limit:
                half, line = math.sqrt((data.limit - least) / step2), data.plane[j]
                for k in range(max(0, math.ceil(nearest - half)), min(len(line), math.floor(nearest + half) + 1)):
                    place = scale * (least + step2 * (k - nearest) ** 2)
                    below = np.uint32(place)
                    line[k] += weight * (table[below] + (place - below) * (table[below + np.uint32(1)] - table[below]))


def spread(
    nodes: np.ndarray,
    cell: kit.Array,
    atoms: kit.Array,
    rows: np.ndarray,
    weights: kit.Array,
    curve: Callable[[kit.Array], kit.Array],
    cutoff: float,
) -> None:
    """Add to each node the sum of `weight * curve(r)[row]` over the atoms and images within the cutoff."""
    steps = max(FEWEST_STEPS, math.ceil(cutoff**2 / FINEST_STEP))
    tables = np.ascontiguousarray(curve(cutoff * np.sqrt(np.arange(steps + 2) / steps)))
    acting = np.nonzero((np.count_nonzero(tables, axis=1)[rows] > 0) & (weights != 0.0))[0]
    positions, owners = images_near(cell, atoms[acting], cutoff)
    order = np.argsort(rows[acting][owners], kind="stable")  # so that one table at a time stays in the cache
    plane = np.zeros(nodes.shape[1:])
    data = _Sources(
        positions=positions[order],
        rows=rows[acting][owners][order].astype(np.int64),
        weights=weights[acting][owners][order],
        tables=tables,
        steps_per_area=steps / cutoff**2,
        limit=cutoff**2,
        strides=cell / np.array(nodes.shape)[:, None],
        plane=plane,
    )
    for number in range(len(nodes)):
        plane[:] = 0.0
        _fill_plane(data, number)
        nodes[number] += plane
