"""Forces between sites in single precision: a fitted polynomial for the short range, and the screened charges."""

import functools
from typing import Any

import numpy as np

from mcf import kit
from mcf.kit import lanes
from mcf.kit.lanes import LANES, SIDE
from mcf_hybrid.clusters import ITSELF, STRAY, Group, Search, arrange, cluster_count, find_near, hand_over, take_cell

GAIN, BASE, POLE, FLOOR, LIMIT, COEFFICIENTS = range(6)
"""A fit's columns: F / r is a polynomial in GAIN / (max(r^2, FLOOR) - POLE) + BASE, for r^2 under LIMIT."""
SCREEN_LENGTH = 6
CHUNK = 64
"""Neighbouring clusters whose separations fit in the fastest cache."""
FADED = 0.2
"""Two molecules are left out once all their sites are beyond the cutoff less this share of it."""
APART = 1e9
"""Stands for the separation of molecules that do not meet."""
VECTOR_COST, GAP_COST, CLUSTER_COST, SITE_COST = 7.0, 4.0, 100.0, 12.0
"""In nanoseconds: of sixteen pairs of sites, of testing two clusters, of a search, and of copying a site."""


class Pairs(kit.Struct):
    """All pairs of sites in one box."""

    groups: list[Group]
    search: Search
    rows: kit.Ints2
    """The row of `fits` for two sites, each as species * most sites + site; -1 for none."""
    fits: kit.Floats2
    longest: float
    """The longest cutoff among them."""
    charges: kit.Floats2
    """By species and site, times the square root of the Coulomb constant."""
    screen: kit.Floats
    """F / (q q r) = 1 / r^3 - this polynomial in (r / r_c)^2, over r_c^3."""
    scaled_screen: lanes.Singles
    """The same in powers of r^2, for the present r_c."""
    screen_share: float
    """r_c over the box's least width; zero without charges."""
    exclusions: lanes.Singles
    """Added to r^2, by image: within one cluster, only the pairs above the diagonal count."""
    gaps: lanes.Singles
    """[neighbouring cluster, axis, lane]: between the centres."""
    starts: kit.Ints
    """The first row of each of those clusters, in the arrays over sites."""
    meetings: kit.Ints
    """Those of them that are in range."""


def exclusions() -> Any:
    """See `Pairs.exclusions`."""
    added = np.zeros((ITSELF + 1, SIDE, SIDE), np.float32)
    added[ITSELF] = APART**2 * np.tri(SIDE)
    return added.ravel()


@kit.inline
def _row(array: Any, row: int) -> Any:
    return (
        lanes.load_down(array, SIDE * row),
        lanes.load_down(array, SIDE * (row + 1)),
        lanes.load_down(array, SIDE * (row + 2)),
    )


@kit.routine
def _list_gaps(data: Pairs, own: Group, cluster: int, other: Group, first: int, end: int, limit: float) -> int:
    """Keep those of the clusters found that have a pair of centres in range, and return their number."""
    found, shifts, centres, gaps, starts = data.search.found, data.search.shifts, other.centres, data.gaps, data.starts
    (x, y, z), bits, stride, kept = _row(own.centres, SIDE * cluster), 4 * other.depth, 3 * len(other.sites), 0
    excluded, within, meetings = data.exclusions, lanes.splat(limit), data.meetings
    for k in range(end - first):
        image, neighbour = found[np.uint64(first + k)] >> bits, found[np.uint64(first + k)] & (1 << bits) - 1
        dx = lanes.load_across(centres, LANES * neighbour) + shifts[np.uint64(image)] - x
        dy = lanes.load_across(centres, LANES * neighbour + SIDE) + shifts[np.uint64(image + 2 * LANES)] - y
        dz = lanes.load_across(centres, LANES * neighbour + 2 * SIDE) + shifts[np.uint64(image + 4 * LANES)] - z
        r2 = lanes.load(excluded, LANES * image) + dx * dx + dy * dy + dz * dz
        lanes.store(gaps, 3 * LANES * k, lanes.where_less(r2, within, dx, APART))
        lanes.store(gaps, 3 * LANES * k + LANES, dy)
        lanes.store(gaps, 3 * LANES * k + 2 * LANES, dz)
        starts[k], meetings[k] = neighbour * stride, lanes.bits_less(r2, within)
    for k in range(end - first):
        meeting, meetings[np.uint64(kept)] = meetings[k], k
        kept += meeting != 0
    return kept


@kit.inline
def _four(row: kit.Floats, start: int) -> Any:
    return (
        lanes.splat(row[start]),
        lanes.splat(row[start + 1]),
        lanes.splat(row[start + 2]),
        lanes.splat(row[start + 3]),
    )


@kit.inline
def _horner(c: Any, x: Any, higher: Any) -> Any:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * higher)))


@functools.cache
def _loop(length: int, extended: bool, fitted: bool, charged: bool) -> Any:
    """For one site of a cluster, and one of its neighbours. Returns the virial between sites."""
    third, fourth = (8, 12) if length > 8 else (0, 0)

    @kit.routine
    def over_clusters(data: Pairs, own: Group, at: int, other: Group, site: int, count: int, pair: Any) -> Any:
        row, reach, product, cutoff = pair
        gaps, starts, offsets, pushes = (
            data.gaps,
            data.starts,
            other.offsets[3 * SIDE * site :],
            other.pushes[3 * LANES * site :],
        )
        (x, y, z), fit = _row(own.offsets, at), data.fits[row]
        (gain, base, pole, floor), limit = _four(fit, GAIN), lanes.splat(min(fit[LIMIT], reach * reach))
        a, b = _four(fit, COEFFICIENTS), _four(fit, COEFFICIENTS + 4)
        c, d = _four(fit, COEFFICIENTS + third), _four(fit, COEFFICIENTS + fourth)
        charges, within, screen = lanes.splat(product), lanes.splat(cutoff * cutoff), data.scaled_screen
        s0, s1, s2 = charges * screen[0], charges * screen[1], charges * screen[2]
        s3, s4, s5 = charges * screen[3], charges * screen[4], charges * screen[5]
        fx = fy = fz = virial = lanes.splat(0.0)
        for k in data.meetings[:count]:
            start = starts[np.uint64(k)]
            dx, dy, dz = (
                lanes.load(gaps, 3 * LANES * k),
                lanes.load(gaps, (3 * k + 1) * LANES),
                lanes.load(gaps, (3 * k + 2) * LANES),
            )
            if extended:
                dx += lanes.load_across(offsets, SIDE * start) - x
                dy += lanes.load_across(offsets, SIDE * start + SIDE) - y
                dz += lanes.load_across(offsets, SIDE * start + 2 * SIDE) - z
            r2, strength = dx * dx + dy * dy + dz * dz, lanes.splat(0.0)
            if fitted:
                t = gain / (lanes.larger(r2, floor) - pole) + base
                top = _horner(c, t, d[0] + t * (d[1] + t * (d[2] + t * d[3])))
                value = _horner(a, t, _horner(b, t, top) if length > 8 else b[0] + t * (b[1] + t * (b[2] + t * b[3])))
                strength = lanes.where_less(r2, limit, value, 0.0)
            if charged:
                inverse, smooth = lanes.inverse_root(r2), s0 + r2 * (s1 + r2 * (s2 + r2 * (s3 + r2 * (s4 + r2 * s5))))
                value = lanes.where_less(r2, within, charges * inverse * (inverse * inverse) - smooth, 0.0)
                strength = strength + value if fitted else value
            against = 0.0 - strength
            fx, fy, fz, virial = fx + against * dx, fy + against * dy, fz + against * dz, virial + strength * r2
            lanes.store(pushes, LANES * start, lanes.load(pushes, LANES * start) + strength * dx)
            lanes.store(pushes, LANES * start + LANES, lanes.load(pushes, LANES * start + LANES) + strength * dy)
            lanes.store(
                pushes, LANES * start + 2 * LANES, lanes.load(pushes, LANES * start + 2 * LANES) + strength * dz
            )
        for axis, force in enumerate((fx, fy, fz)):
            place = LANES * (at + axis)
            lanes.store(own.pushes, place, lanes.load(own.pushes, place) + lanes.transposed(force))
        return virial

    return over_clusters


@functools.cache
def pair_forces(length: int, extended: bool, with_charges: bool) -> Any:
    """The kernel for fits of so many coefficients, and for molecules that are more than points or not."""
    fitted_alone = _loop(length, extended, True, False)
    both, charged_alone = (
        _loop(length, extended, fit, True) if with_charges else fitted_alone for fit in (True, False)
    )

    @kit.inline
    def of_chunk(data: Pairs, own: Group, cluster: int, other: Group, count: int, reach: float, cutoff: float) -> Any:
        most, virial, loops = data.charges.shape[1], lanes.splat(0.0), 0.0
        for first in range(len(own.sites)):
            at, a = 3 * (cluster * len(own.sites) + first), np.uint64(own.sites[first])
            rows, charge = data.rows[np.uint64(own.species * most + a)], data.charges[np.uint64(own.species), a]
            for second in range(len(other.sites)):
                b = np.uint64(other.sites[second])
                row, product = (
                    rows[np.uint64(other.species * most + b)],
                    charge * data.charges[np.uint64(other.species), b],
                )
                pair = row, reach, product, cutoff
                if product and row >= 0:
                    virial, loops = virial + both(data, own, at, other, second, count, pair), loops + 1.5
                elif product:
                    virial, loops = virial + charged_alone(data, own, at, other, second, count, pair), loops + 1.0
                elif row >= 0:
                    virial, loops = virial + fitted_alone(data, own, at, other, second, count, pair), loops + 1.0
        return virial, loops * count

    @kit.inline
    def between(
        data: Pairs, system: kit.System, own: Group, other: Group, reach: float, cutoff: float, widest: float
    ) -> float:
        longest = max(reach, cutoff)
        limit = min(longest + max(0.0, own.extent + other.extent - FADED * longest), widest) ** 2
        virial, vectors, found = lanes.splat(0.0), 0.0, 0
        for cluster in range(cluster_count(own) if other.count else 0):
            near = find_near(data.search, own, cluster, other, limit)
            for first in range(0, near, CHUNK):
                count = _list_gaps(data, own, cluster, other, first, min(near, first + CHUNK), limit)
                more, done = of_chunk(data, own, cluster, other, count, reach, cutoff)
                virial, vectors = virial + more, vectors + done
            found += near
        kit.count_work(system, VECTOR_COST * vectors + GAP_COST * found + CLUSTER_COST * cluster_count(own))
        return float(lanes.total(virial))

    def site_forces(data: Pairs, system: kit.System, box: kit.Box, forces: kit.Forces) -> None:
        width = kit.least_width(box)
        # Farther than this a second image could be in range, which the search would find or miss by chance.
        widest = 0.99 * (1.0 - 2.0 * STRAY) * width
        reach, cutoff = min(data.longest, forces.reach), data.screen_share * width
        for power in range(SCREEN_LENGTH if with_charges else 0):
            data.scaled_screen[power] = data.screen[power] / cutoff ** (2 * power + 3)
        take_cell(data.search, box)
        for number in range(len(data.groups)):
            group = data.groups[number]
            if forces.fresh or not group.fixed:
                arrange(group, data.search, system.fixed[box.number] if group.fixed else box, forces.fresh)
        for number in range(len(data.groups)):
            own = data.groups[number]
            for partner in range(number, 0 if own.fixed else len(data.groups)):  # fixed groups come last
                forces.virial += forces.scale * between(data, system, own, data.groups[partner], reach, cutoff, widest)
            kit.count_work(system, SITE_COST * own.count * len(own.sites))
            hand_over(own, system.fixed[box.number] if own.fixed else box, forces)

    return kit.kernel(site_forces)
