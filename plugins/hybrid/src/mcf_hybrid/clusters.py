"""Molecules in compact clusters of four, and a tree of bounding boxes that finds the clusters near one.

One vector then holds the sixteen pairs of two clusters (Páll and Hess, Comput. Phys. Commun. 184, 2641 (2013)).
The search is exact however the molecules are grouped, so the grouping only changes how sums round.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcf import kit
from mcf.kit import lanes
from mcf.kit.lanes import LANES, SIDE
from mcf.kit.quads import aligned_zeros

IMAGES, HOME = 27, 13
"""The cell and those around it are numbered 9 (a + 1) + 3 (b + 1) + c + 1."""
ITSELF = IMAGES
"""The number of the home cell, for a cluster's own molecules."""
STRAY = 0.1
"""A molecule may get this share of the box beyond a face before all are grouped anew."""
NOWHERE = 1e18
FAR = 1000.0
"""The empty places of a last cluster lie so many boxes away, or a multiple."""
MOST_LEVELS = 8


class Group(kit.Struct):
    """The molecules of one species."""

    species: int
    fixed: int
    sites: kit.Ints
    """Those that interact."""
    count: int = 0
    order: kit.Ints
    """The molecule in each place."""
    anchors: lanes.Singles
    """[cluster, axis, place]: the fractions of the cell at which they were grouped. A fourth axis fills the vector."""
    centres: lanes.Singles
    """Likewise: the images that are nearest to those."""
    offsets: lanes.Singles
    """[cluster, site, axis, place]"""
    extent: float
    """The farthest that a site lies from its centre."""
    pushes: lanes.Singles
    """[cluster, site, axis, lane]: the columns add up to the forces."""
    sums: lanes.Singles
    """Those forces, laid out as the offsets."""
    bounds: lanes.Singles
    """[node, low or high, axis, child]: the children are clusters at level 0, and else nodes of the level below."""
    levels: kit.Ints
    """The first node of each."""
    depth: int = 0
    outline: lanes.Singles
    """The bounds of all."""
    keys: kit.Floats2
    buckets: kit.Ints
    spare: kit.Ints

    @classmethod
    def of(cls, species: int, fixed: bool, sites: Sequence[int], extent: float, most: int) -> "Group":
        """With room for `most` molecules."""
        rows = 3 * len(sites) * (most // SIDE + 1)
        return cls(
            species=species,
            fixed=fixed,
            sites=np.array(sites),
            order=np.zeros(most + SIDE, np.int64),
            anchors=aligned_zeros((LANES * (most // SIDE + 1),), np.float32),
            centres=aligned_zeros((LANES * (most // SIDE + 1),), np.float32),
            offsets=aligned_zeros((rows * SIDE,), np.float32),
            extent=extent,
            sums=aligned_zeros((rows * SIDE,), np.float32),
            pushes=aligned_zeros((rows * LANES,), np.float32),
            bounds=aligned_zeros((6 * LANES * (most // (SIDE * (LANES - 1)) + MOST_LEVELS),), np.float32),
            levels=np.zeros(MOST_LEVELS, np.int64),
            outline=np.zeros(6, np.float32),
            keys=np.zeros((3, most)),
            buckets=np.zeros(2 * most + 2, np.int64),
            spare=np.zeros(most, np.int64),
        )


class Search(kit.Struct):
    """What is common to all groups."""

    shifts: lanes.Singles
    """[axis, image]"""
    edges: lanes.Singles
    """[low or high, axis, image]: the bounds of the cluster in hand, less those shifts."""
    cell: lanes.Singles
    """Its three rows and those of its inverse, each with a fourth element; then room for two more."""
    table: lanes.ShortInts2
    found: lanes.ShortInts
    """Images and clusters, as (image << 4 depth) + cluster."""
    spare: lanes.ShortInts
    masks: lanes.ShortInts

    @classmethod
    def of(cls, most: int) -> "Search":
        """For groups of up to `most` molecules."""
        found, spare, masks = np.zeros((3, IMAGES * (most // SIDE + 1) + 2 * LANES), np.int32)
        shifts = aligned_zeros((3 * 2 * LANES,), np.float32)
        return cls(
            shifts=shifts,
            edges=aligned_zeros((6 * 2 * LANES,), np.float32),
            cell=np.zeros(8 * SIDE, np.float32),
            table=lanes.set_bit_table(),
            found=found,
            spare=spare,
            masks=masks,
        )


@kit.inline
def cluster_count(group: Group) -> int:
    """The last may have empty places."""
    return (group.count + SIDE - 1) // SIDE


@kit.routine
def _sort(group: Group, axis: int, first_cluster: int, end_cluster: int) -> None:
    """Put some clusters' molecules roughly in order along an axis, by counting."""
    start, stop = np.uint64(SIDE * first_cluster), np.uint64(min(SIDE * end_cluster, group.count))
    order, keys, buckets, spare = group.order, group.keys[axis], group.buckets, group.spare
    size, low, high = 2 * (min(SIDE * end_cluster, group.count) - SIDE * first_cluster), 1.0, 0.0
    for place in range(start, stop):
        spare[place] = order[place]
        low, high = min(low, keys[np.uint64(order[place])]), max(high, keys[np.uint64(order[place])])
    scale = (size - 1) / max(high - low, 1e-9)
    for bucket in range(size + 1):
        buckets[bucket] = 0
    for place in range(start, stop):
        buckets[np.uint64(1.0 + scale * (keys[np.uint64(spare[place])] - low))] += 1
    for bucket in range(size):
        buckets[bucket + 1] += buckets[bucket]
    for place in range(start, stop):
        own = np.uint64(1.0 + scale * (keys[np.uint64(spare[place])] - low)) - np.uint64(1)
        order[start + np.uint64(buckets[own])] = spare[place]
        buckets[own] += 1


@kit.routine
def _regroup(group: Group, box: kit.Box) -> None:
    """Cut the molecules into slabs, each slab into columns, and each column into clusters."""
    first = box.first[group.species]
    group.count = box.first[group.species + 1] - first
    for member in range(group.count):
        group.order[member], fractions = member, kit.transform(kit.vector(box.centres[first + member]), box.inverse)
        for axis in range(3):
            group.keys[axis, member] = fractions[axis] - np.floor(fractions[axis])
    clusters = cluster_count(group)
    density = (clusters / (box.widths[0] * box.widths[1] * box.widths[2])) ** (1.0 / 3.0)
    slabs, columns = max(1, int(box.widths[0] * density + 0.5)), max(1, int(box.widths[1] * density + 0.5))
    _sort(group, 0, 0, clusters)
    for slab in range(slabs):
        start, stop = clusters * slab // slabs, clusters * (slab + 1) // slabs
        _sort(group, 1, start, stop)
        for column in range(columns):
            _sort(
                group, 2, start + (stop - start) * column // columns, start + (stop - start) * (column + 1) // columns
            )
    for place in range(SIDE * clusters):
        # An empty place stands in for the last molecule until the bounds are known.
        member = group.order[place] if place < group.count else group.order[group.count - 1] - first
        group.order[place] = first + member
        for axis in range(3):
            group.anchors[LANES * (place // SIDE) + SIDE * axis + place % SIDE] = group.keys[axis, member]


@kit.inline
def _bound(node: int, child: int, row: int) -> Any:
    return np.uint64((6 * node + row) * LANES + child)


@kit.inline
def _transformed(array: Any, start: int, matrices: Any, first_row: int) -> Any:
    """Four points, times a matrix."""
    return (
        lanes.load_across(array, start) * lanes.load_down(matrices, SIDE * first_row)
        + lanes.load_across(array, start + SIDE) * lanes.load_down(matrices, SIDE * (first_row + 1))
        + lanes.load_across(array, start + 2 * SIDE) * lanes.load_down(matrices, SIDE * (first_row + 2))
    )


@kit.routine
def _copy_centres(group: Group, search: Search, box: kit.Box) -> bool:
    """False if a molecule has strayed."""
    centres, order, cell, strayed = group.centres, group.order, search.cell, lanes.splat(0.0)
    for cluster in range(np.uint64(cluster_count(group))):
        for member in range(SIDE):
            centre = kit.vector(box.centres[np.uint64(order[np.uint64(SIDE * cluster + member)])])
            for axis in range(3):
                centres[np.uint64(LANES * cluster + SIDE * axis + member)] = centre[axis]
    for at in range(0, LANES * cluster_count(group), LANES):
        fractions = _transformed(centres, at, cell, 3)
        fractions -= lanes.nearest_integers(fractions - lanes.load(group.anchors, at))
        strayed = lanes.larger(strayed, lanes.larger(fractions - 1.0, 0.0 - fractions))
        lanes.store(centres, at, fractions)
    for at in range(0, LANES * cluster_count(group), LANES):
        lanes.store(centres, at, _transformed(centres, at, cell, 0))
    return not lanes.bits_less(STRAY, strayed)


@kit.routine
def _bound_clusters(group: Group, search: Search) -> None:
    centres, bounds, edges, clusters = group.centres, group.bounds, search.cell, cluster_count(group)
    for cluster in range(clusters):
        by_place = lanes.transposed(lanes.load(centres, LANES * cluster))
        lanes.store_column_maxima(edges, 6 * SIDE, 0.0 - by_place)
        lanes.store_column_maxima(edges, 7 * SIDE, by_place)
        for axis in range(3):
            bounds[_bound(cluster >> 4, cluster & 15, axis)] = -edges[6 * SIDE + axis]
            bounds[_bound(cluster >> 4, cluster & 15, 3 + axis)] = edges[7 * SIDE + axis]
    for absent in range(clusters, LANES * ((clusters + LANES - 1) // LANES)):
        for row in range(6):
            bounds[_bound(absent >> 4, absent & 15, row)] = NOWHERE if row < 3 else -NOWHERE
    for empty in range(group.count, SIDE * clusters):
        for axis in range(3):
            distance = FAR * (SIDE * group.species + empty % SIDE) * search.cell[axis]
            centres[LANES * (empty // SIDE) + SIDE * axis + empty % SIDE] = distance


@kit.routine
def _copy_offsets(group: Group, box: kit.Box) -> None:
    offsets, sites = group.offsets, group.sites
    for place in range(group.count):
        own, at = box.offsets[np.uint64(group.order[place])], 3 * len(sites) * (place & -SIDE) + (place & SIDE - 1)
        for row in range(len(sites)):
            offset = kit.vector(own[np.uint64(sites[row])])
            for axis in range(3):
                offsets[np.uint64(at + SIDE * (3 * row + axis))] = offset[axis]


@kit.inline
def _widest(bounds: Any, node: int, row: int) -> float:
    edge = bounds[_bound(node, 0, row)]
    for child in range(1, LANES):
        edge = min(edge, bounds[_bound(node, child, row)]) if row < 3 else max(edge, bounds[_bound(node, child, row)])
    return float(edge)


@kit.routine
def _build_tree(group: Group) -> None:
    bounds, first, nodes = group.bounds, 0, (cluster_count(group) + LANES - 1) // LANES
    group.depth = 1
    while nodes > 1:
        above = (nodes + LANES - 1) // LANES
        for node in range(above * LANES):
            for row in range(6):
                edge = _widest(bounds, first + node, row) if node < nodes else NOWHERE if row < 3 else -NOWHERE
                bounds[_bound(first + nodes + node // LANES, node % LANES, row)] = edge
        first, nodes = first + nodes, above
        group.levels[group.depth] = first
        group.depth += 1
    for row in range(6):
        group.outline[row] = _widest(bounds, first, row)


@kit.routine
def arrange(group: Group, search: Search, box: kit.Box, fresh: int) -> None:
    """Take over the box's present coordinates."""
    for _ in range(2):
        if fresh:
            _regroup(group, box)
        if _copy_centres(group, search, box):
            break
        fresh = 1
    if group.count:
        _bound_clusters(group, search)
        _build_tree(group)
    if group.extent:
        _copy_offsets(group, box)


@kit.routine
def take_cell(search: Search, box: kit.Box) -> None:
    """Before any group is arranged in it."""
    for image in range(IMAGES):
        shift = kit.transform((image // 9 - 1.0, image // 3 % 3 - 1.0, image % 3 - 1.0), box.cell)
        for axis in range(3):
            search.shifts[2 * LANES * axis + image] = shift[axis]
    for row in range(3):
        for axis in range(3):
            search.cell[SIDE * row + axis] = box.cell[row, axis]
            search.cell[SIDE * (3 + row) + axis] = box.inverse[row, axis]


@kit.inline
def _gap(low: Any, high: Any, other_low: Any, other_high: Any) -> Any:
    """Squared, between two intervals."""
    gap = lanes.larger(lanes.larger(other_low - high, low - other_high), 0.0)
    return gap * gap


@kit.routine
def find_near(search: Search, own: Group, cluster: int, other: Group, limit: float) -> int:
    """List the other group's clusters that come within sqrt(limit) of one, and return their number.

    Within a group, each pair of clusters is found from one side only.
    """
    edges, bounds, masks, alike = search.edges, other.bounds, search.masks, own.species == other.species
    # The lists take turns, and the last to be filled must be `found`.
    source, target = (search.spare, search.found) if other.depth % 2 else (search.found, search.spare)
    wanted, count = (1 << IMAGES) - (1 << HOME if alike else 1), 0
    for half in range(2):
        squares = lanes.splat(0.0)
        for axis in range(3):
            shift, at = lanes.load(search.shifts, (2 * axis + half) * LANES), _bound(cluster >> 4, cluster & 15, axis)
            low, high = own.bounds[at] - shift, own.bounds[at + np.uint64(3 * LANES)] - shift
            lanes.store(edges, (2 * axis + half) * LANES, low)
            lanes.store(edges, (2 * (3 + axis) + half) * LANES, high)
            squares += _gap(low, high, other.outline[axis], other.outline[3 + axis])
        count = lanes.append_slots(
            source, count, search.table, half, lanes.bits_less(squares, limit) & wanted >> LANES * half
        )
    for passed in range(other.depth):
        level, parents, count = other.depth - 1 - passed, count, 0
        earliest = (cluster + 1) >> 4 * level if alike else 0
        for k in range(np.uint64(parents)):
            image, node = source[k] >> 4 * passed, source[k] & (1 << 4 * passed) - 1
            start, squares = 6 * LANES * (other.levels[np.uint64(level)] + node), lanes.splat(0.0)
            for axis in range(3):
                low, high = edges[np.uint64(2 * LANES * axis + image)], edges[np.uint64(2 * LANES * (3 + axis) + image)]
                lows, highs = lanes.load(bounds, start + axis * LANES), lanes.load(bounds, start + (3 + axis) * LANES)
                squares += _gap(low, high, lows, highs)
            skipped = max(0, min(LANES, earliest - LANES * node)) if image == HOME else 0
            masks[k] = lanes.bits_less(squares, limit) & -1 << skipped
        # In a loop of its own: a store whose place hangs on the test would hold up the next test's loads.
        for k in range(np.uint64(parents)):
            count = lanes.append_slots(target, count, search.table, source[k], masks[k])
        source, target = target, source
    search.found[count] = (ITSELF << 4 * other.depth) + cluster
    return count + alike


@kit.routine
def hand_over(group: Group, box: kit.Box, forces: kit.Forces) -> None:
    """Add what the sites have gathered to their molecules, and clear it. The virial becomes that of rigid molecules."""
    pushes, sites, within = group.pushes, group.sites, 0.0
    rows = 3 * len(sites) * cluster_count(group)
    for row in range(rows):
        gathered = lanes.load(pushes, LANES * row)
        lanes.store(pushes, LANES * row, lanes.splat(0.0))
        lanes.store_column_sums(group.sums, SIDE * row, gathered)
    for place in range(group.count):
        molecule, whole, torque = group.order[place], (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
        for row in range(len(sites)):
            at = 3 * len(sites) * (place & -SIDE) + (place & SIDE - 1) + 3 * SIDE * row
            x, y, z = group.sums[np.uint64(at)], group.sums[np.uint64(at + SIDE)], group.sums[np.uint64(at + 2 * SIDE)]
            force = np.float64(x), np.float64(y), np.float64(z)
            whole = kit.add(whole, force)
            if group.extent:
                offset = kit.vector(box.offsets[np.uint64(molecule), np.uint64(sites[row])])
                kit.bend(forces, -1 if group.fixed else molecule, sites[row], force)
                torque, within = kit.add(torque, kit.cross(offset, force)), within + kit.dot(offset, force)
        if group.extent:
            kit.twist(forces, -1 if group.fixed else molecule, whole, torque)
        elif not group.fixed:
            own = forces.on_centres[np.uint64(molecule)]
            kit.store(own, kit.add(kit.vector(own), kit.scaled(whole, forces.scale)))
    forces.virial -= forces.scale * within
