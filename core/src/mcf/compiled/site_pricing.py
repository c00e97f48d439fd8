"""The pair terms of a run with flexible species: small pieces of one molecule against the sites near each piece."""

import math

from mcf.compiled.asking import clear, scaled_sum, settled, vetted
from mcf.compiled.geometry import Vector, add, cross, dot, scaled, store, subtract, vector
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.site_lists import (
    SiteLists,
    add_centres,
    first_site_of,
    gather_around,
    gather_images,
    hide_removed,
    list_sites,
    longest_cutoff,
    may_meet_itself,
)
from mcf.compiled.structs import Floats, call
from mcf.compiled.trials import place_in_removed, read_pose

PIECE, SHARED = 0.2, 0.15
"""As shares of the cutoff: the radius of a piece, and how much wider it may get to hold its old place too."""
UNMOVED = 1e-22
"""In squared cutoffs. Finding a molecule's new centre shifts its other sites by less."""
ALIKE = 1e-12
"""Of the products of two offsets, as a share of the molecule's squared size."""


@inline
def _site(pose: Pose, site: int) -> Vector:
    return add(vector(pose.centre), vector(pose.offsets[site]))


@inline
def _radius(pose: Pose, start: int, stop: int, middle: Vector) -> float:
    square = 0.0
    for site in range(start, stop):
        gap = subtract(_site(pose, site), middle)
        square = max(square, dot(gap, gap))
    return math.sqrt(square)


@routine
def _next_piece(pose: Pose, start: int, stop: int, cutoff: float) -> tuple[int, Vector, float]:
    """Its end, its middle and its radius."""
    low = high = _site(pose, start)
    end = start + 1
    while end < stop:
        x, y, z = _site(pose, end)
        lower, higher = (
            (min(low[0], x), min(low[1], y), min(low[2], z)),
            (max(high[0], x), max(high[1], y), max(high[2], z)),
        )
        if dot(subtract(higher, lower), subtract(higher, lower)) > (2.0 * PIECE * cutoff) ** 2:
            break
        low, high, end = lower, higher, end + 1
    middle = scaled(add(low, high), 0.5)
    return end, middle, _radius(pose, start, end, middle)


@inline
def _over_classes(lists: SiteLists, system: System, data: int, address: int, skips: int) -> float:
    total = 0.0
    for number in range(len(lists.shown)):
        batch = lists.shown[number]
        if batch.count and not skips >> batch.fixed & 1:
            system.work_ += 1000 * lists.piece.site_count * batch.size
            total += call(address, (data, lists.piece, batch))
    return total


@routine
def _add_piece(
    lists: SiteLists,
    system: System,
    box: Box,
    pose: Pose,
    start: int,
    stop: int,
    sign: float,
    sums: Floats,
    virial: int,
) -> bool:
    """Add each term's energy, or virial, of some sites with the batches. False for an overlap."""
    piece = lists.piece
    piece.species, piece.index, piece.first_site, piece.site_count = pose.species, pose.index, start, stop - start
    store(piece.centre, vector(pose.centre))
    for site in range(start, stop):
        store(piece.offsets[site - start], vector(pose.offsets[site]))
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        address = term.pair_virial if virial else term.pair
        if address:
            own = _over_classes(lists, system, term.data, address, term.skips)
            sums[number] += sign * (own if virial else vetted(system, term, address, own))
            if own == math.inf:
                return False
    return True


@routine
def _add_with_listed(
    lists: SiteLists, system: System, box: Box, pose: Pose, start: int, stop: int, sign: float, sums: Floats
) -> bool:
    """Some sites with those that the trial leaves in place."""
    cutoff = longest_cutoff(box)
    while start < stop:
        end, middle, radius = _next_piece(pose, start, stop, cutoff)
        gather_around(lists, system, box, lists.atoms.boxes[box.number], middle, cutoff + radius, -1)
        if not _add_piece(lists, system, box, pose, start, end, sign, sums, 0):
            return False
        start = end
    return True


@routine
def _add_with_images(
    lists: SiteLists,
    system: System,
    box: Box,
    pose: Pose,
    other: Pose,
    itself: bool,
    sign: float,
    sums: Floats,
    virial: int,
) -> bool:
    """A pose with the images of another. With its own, each pair is met from both ends."""
    cutoff, start = longest_cutoff(box), 0
    while start < pose.site_count and (start or not itself or may_meet_itself(box, pose, cutoff)):
        end, middle, radius = _next_piece(pose, start, pose.site_count, cutoff)
        gather_images(lists, box, other, middle, cutoff + radius, itself)
        if not _add_piece(lists, system, box, pose, start, end, 0.5 * sign if itself else sign, sums, virial):
            return False
        start = end
    return True


@inline
def _has_moved(old: Pose, new: Pose, site: int, cutoff: float) -> bool:
    step = subtract(_site(new, site), _site(old, site))
    return dot(step, step) > UNMOVED * cutoff * cutoff


@routine
def _add_move(lists: SiteLists, system: System, box: Box, old: Pose, new: Pose) -> bool:
    """Only the sites that move are priced, and one search serves both places of a piece if they are close."""
    cutoff, sums, start, stop = longest_cutoff(box), box.changes_, 0, 0
    while start < new.site_count:
        stop = max(start, stop)
        while stop < new.site_count and _has_moved(old, new, stop, cutoff):
            stop += 1
        if stop == start:
            start += 1
            continue
        end, middle, radius = _next_piece(new, start, stop, cutoff)
        wider = _radius(old, start, end, middle)
        shared = wider < radius + SHARED * cutoff
        search = cutoff + (max(radius, wider) if shared else radius)
        gather_around(lists, system, box, lists.atoms.boxes[box.number], middle, search, -1)
        if not _add_piece(lists, system, box, new, start, end, 1.0, sums, 0):
            return False
        if shared:
            _add_piece(lists, system, box, old, start, end, -1.0, sums, 0)
        else:
            _add_with_listed(lists, system, box, old, start, end, -1.0, sums)
        start = end
    return True


@routine
def _same_shape(old: Pose, new: Pose) -> bool:
    """Whether every site has the same coordinates in the frame of two sites that are well out of line."""
    first = second = 0
    size = area = 0.0
    for site in range(old.site_count):
        square = dot(vector(old.offsets[site]), vector(old.offsets[site]))
        first, size = (site, square) if square > size else (first, size)
    for site in range(old.site_count):
        normal = cross(vector(old.offsets[first]), vector(old.offsets[site]))
        second, area = (site, dot(normal, normal)) if dot(normal, normal) > area else (second, area)
    a, b = vector(old.offsets[first]), vector(old.offsets[second])
    c, d = vector(new.offsets[first]), vector(new.offsets[second])
    for site in range(old.site_count):
        was, now = vector(old.offsets[site]), vector(new.offsets[site])
        miss = abs(dot(was, was) - dot(now, now)) + abs(dot(was, a) - dot(now, c)) + abs(dot(was, b) - dot(now, d))
        twist = dot(was, cross(a, b)) - dot(now, cross(c, d))
        if miss > ALIKE * size or twist * twist > ALIKE**2 * size**3:
            return False
    return True


@inline
def _compare_shapes(box: Box) -> None:
    for k in range(box.removed_count):
        box.removed[k].keeps_shape = 0
    for k in range(box.added_count):
        new, place = box.added[k], place_in_removed(box, box.added[k].index) if box.added[k].index >= 0 else -1
        new.keeps_shape = place >= 0 and _same_shape(box.removed[place], new)
        if place >= 0:
            box.removed[place].keeps_shape = new.keeps_shape


@kernel
def price_sites(lists: SiteLists, system: System, box: Box) -> float:
    """Add to `changes_` what the trial does to the pair terms. Infinite for an overlap, else zero."""
    _compare_shapes(box)
    if not longest_cutoff(box):
        return 0.0
    hide_removed(lists, box)
    moves = box.added_count == box.removed_count == 1 and box.added[0].index >= 0
    if moves and not _add_move(lists, system, box, box.removed[0], box.added[0]):
        return math.inf
    for side in range(2):
        poses, count = (box.removed, box.removed_count) if side else (box.added, box.added_count)
        for k in range(count):
            pose, sign, sums = poses[k], 1.0 - 2.0 * side, box.changes_
            finite = moves or _add_with_listed(lists, system, box, pose, 0, pose.site_count, sign, sums)
            for other in range(k + 1):
                finite = finite and _add_with_images(lists, system, box, pose, poses[other], other == k, sign, sums, 0)
            if not finite:
                return math.inf
    return 0.0


@kernel
def sum_sites(lists: SiteLists, system: System, box: Box, virial: int) -> float:
    """Add a box's pair energies to `changes_`, or its virials to `system.sums_`. Infinite for an overlap, else zero."""
    cutoff, listed, pose = longest_cutoff(box), lists.atoms.spares_[box.number], lists.whole
    sums = system.sums_ if virial else box.changes_
    if not cutoff:
        return 0.0
    list_sites(lists, box, listed)
    for molecule in range(box.count):
        read_pose(box, molecule, pose)
        start, last = 0, first_site_of(box, molecule) + pose.site_count - 1
        while start < pose.site_count:
            end, middle, radius = _next_piece(pose, start, pose.site_count, cutoff)
            gather_around(lists, system, box, listed, middle, cutoff + radius, last)
            if virial:
                add_centres(lists, listed)
            if not _add_piece(lists, system, box, pose, start, end, 1.0, sums, virial):
                return math.inf
            start = end
        if not _add_with_images(lists, system, box, pose, pose, True, 1.0, sums, virial):
            return math.inf
    return 0.0


@kernel
def pose_energy(lists: SiteLists, system: System, box: Box, pose: Pose) -> float:
    """See `trials.pair_energy`."""
    clear(system.sums_)
    hide_removed(lists, box)
    stop = pose.site_count if longest_cutoff(box) else 0
    finite = _add_with_listed(lists, system, box, pose, 0, stop, 1.0, system.sums_)
    return settled(system, scaled_sum(box, system.sums_) if finite else math.inf)


@kernel
def look_around(lists: SiteLists, system: System, box: Box, x: float, y: float, z: float, radius: float) -> None:
    """See `trials.look_around`."""
    hide_removed(lists, box)
    gather_around(lists, system, box, lists.atoms.boxes[box.number], (x, y, z), radius, -1)


@kernel
def site_energy(
    lists: SiteLists, system: System, box: Box, species: int, site: int, x: float, y: float, z: float
) -> float:
    """See `trials.site_energy`."""
    piece, total = lists.piece, 0.0
    piece.species, piece.index, piece.first_site, piece.site_count = species, -1, site, 1
    store(piece.centre, (x, y, z))
    store(piece.offsets[0], (0.0, 0.0, 0.0))
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        own = _over_classes(lists, system, term.data, term.pair, term.skips) if term.pair else 0.0
        if term.one_site:
            own += call(term.one_site, (term.data, box, species, site, x, y, z))
        if not abs(own) < math.inf:
            return math.inf
        total += term.scale * own
    return total
