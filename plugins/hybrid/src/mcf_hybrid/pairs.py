"""Forces between sites in single precision: a fitted polynomial for the short range, and the screened charges."""

import functools
import math
from typing import Any

import numpy as np

from mcf import kit
from mcf.kit import lanes
from mcf.kit.lanes import LANES, SIDE
from mcf_hybrid.clusters import (
    ITSELF,
    STRAY,
    WIDEST_REACH,
    Group,
    Search,
    arrange,
    cluster_count,
    find_near,
    hand_over,
    list_images,
)

GAIN, BASE, POLE, FLOOR, LIMIT, COEFFICIENTS = range(6)
"""A fit's columns: F / r is a polynomial in GAIN / (max(r^2, FLOOR) - POLE) + BASE, for r^2 under LIMIT."""
SCREEN_LENGTH = 6
VECTOR_COST, CLUSTER_COST, SITE_COST = 6.0, 90.0, 9.0
"""In nanoseconds: of sixteen pairs of sites, of one search, and of copying a site in and out."""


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
    screen_share: float
    """r_c over the box's least width; zero without charges."""
    extent: float
    """The farthest that a site lies from its centre."""
    exclusions: lanes.Singles
    """Added to r^2, by image: within one cluster, only the pairs above the diagonal count."""


def exclusions() -> Any:
    """See `Pairs.exclusions`."""
    added = np.zeros((ITSELF + 1, SIDE, SIDE), np.float32)
    added[ITSELF] = 1e30 * np.tri(SIDE)
    return added.ravel()


@kit.inline
def _four(row: kit.Floats, start: int) -> Any:
    return (
        lanes.splat(row[start]),
        lanes.splat(row[start + 1]),
        lanes.splat(row[start + 2]),
        lanes.splat(row[start + 3]),
    )


@kit.inline
def _cubic(c: Any, x: Any, square: Any) -> Any:
    return (c[0] + c[1] * x) + square * (c[2] + c[3] * x)


@functools.cache
def _loop(length: int, fitted: bool, charged: bool) -> Any:
    """For one site of a cluster and one of the neighbours. Returns the virial between sites."""
    third, fourth = (8, 12) if length > 8 else (0, 0)

    @kit.routine
    def over_clusters(
        data: Pairs, own: Group, at: int, other: Group, site: int, count: int, row: int, reach: float, product: float, cutoff: float
    ) -> float:  # fmt: skip
        found, shifts, excluded, points, pushes = (
            data.search.found,
            data.search.shifts,
            data.exclusions,
            other.points,
            other.pushes,
        )
        x, y, z = (
            lanes.load_down(own.points, SIDE * at),
            lanes.load_down(own.points, SIDE * (at + 1)),
            lanes.load_down(own.points, SIDE * (at + 2)),
        )
        fit, bits, stride = data.fits[row], 4 * other.depth, 3 * len(other.sites)
        (gain, base, pole, floor), limit = _four(fit, GAIN), lanes.splat(min(fit[LIMIT], reach * reach))
        a, b = _four(fit, COEFFICIENTS), _four(fit, COEFFICIENTS + 4)
        c, d = _four(fit, COEFFICIENTS + third), _four(fit, COEFFICIENTS + fourth)
        screen, tail = _four(data.screen, 0), _four(data.screen, SCREEN_LENGTH - 4)
        charges, within = lanes.splat(product), lanes.splat(1.0 / (cutoff * cutoff) if charged else 0.0)
        smooth_charges = lanes.splat(product / cutoff**3 if charged else 0.0)
        fx = fy = fz = virial = lanes.splat(0.0)
        for k in range(np.uint64(count)):
            image, start = found[k] >> bits, (found[k] & (1 << bits) - 1) * stride + 3 * site
            dx = lanes.load_across(points, SIDE * start) + shifts[np.uint64(image)] - x
            dy = lanes.load_across(points, SIDE * (start + 1)) + shifts[np.uint64(image + 2 * LANES)] - y
            dz = lanes.load_across(points, SIDE * (start + 2)) + shifts[np.uint64(image + 4 * LANES)] - z
            r2, strength = lanes.load(excluded, LANES * image) + dx * dx + dy * dy + dz * dz, lanes.splat(0.0)
            if fitted:
                t = gain / (lanes.larger(r2, floor) - pole) + base
                t2 = t * t
                t4 = t2 * t2
                value = _cubic(a, t, t2) + t4 * _cubic(b, t, t2)
                if length > 8:
                    value += t4 * t4 * (_cubic(c, t, t2) + t4 * _cubic(d, t, t2))
                strength = lanes.where_less(r2, limit, value)
            if charged:
                inverse, s = lanes.inverse_root(r2), r2 * within
                smooth = screen[0] + s * (screen[1] + s * (screen[2] + s * (screen[3] + s * (tail[2] + s * tail[3]))))
                value = lanes.where_less(s, 1.0, charges * inverse * (inverse * inverse) - smooth_charges * smooth)
                strength = strength + value if fitted else value
            fx, fy, fz, virial = fx - strength * dx, fy - strength * dy, fz - strength * dz, virial + strength * r2
            lanes.store(pushes, LANES * start, lanes.load(pushes, LANES * start) + strength * dx)
            lanes.store(pushes, LANES * (start + 1), lanes.load(pushes, LANES * (start + 1)) + strength * dy)
            lanes.store(pushes, LANES * (start + 2), lanes.load(pushes, LANES * (start + 2)) + strength * dz)
        for axis, force in enumerate((fx, fy, fz)):
            place = LANES * (at + axis)
            lanes.store(own.pushes, place, lanes.load(own.pushes, place) + lanes.transposed(force))
        return float(lanes.total(virial))

    return over_clusters


@functools.cache
def pair_forces(length: int, with_charges: bool) -> Any:
    """The kernel, for fits of so many coefficients."""
    fitted_alone = _loop(length, True, False)
    both, charged_alone = (_loop(length, fitted, True) if with_charges else fitted_alone for fitted in (True, False))

    @kit.inline
    def of_cluster(
        data: Pairs, system: kit.System, own: Group, cluster: int, other: Group, reach: float, cutoff: float
    ) -> float:
        count, most, virial = (
            find_near(data.search, own, cluster, other, max(reach, cutoff) ** 2),
            data.charges.shape[1],
            0.0,
        )
        for first in range(len(own.sites) if count else 0):
            at = 3 * (cluster * len(own.sites) + first)
            for second in range(len(other.sites)):
                a, b = own.sites[first], other.sites[second]
                row = data.rows[own.species * most + a, other.species * most + b]
                product = data.charges[own.species, a] * data.charges[other.species, b]
                if product and row >= 0:
                    virial += both(data, own, at, other, second, count, row, reach, product, cutoff)
                elif product:
                    virial += charged_alone(data, own, at, other, second, count, row, reach, product, cutoff)
                elif row >= 0:
                    virial += fitted_alone(data, own, at, other, second, count, row, reach, product, cutoff)
                kit.count_work(
                    system,
                    VECTOR_COST * count * (0.6 * (row >= 0) + 0.6 * (product != 0) + 0.4 * (row >= 0 or product != 0)),
                )
        return virial

    def site_forces(data: Pairs, system: kit.System, box: kit.Box, forces: kit.Forces) -> None:
        width = kit.least_width(box)
        # Beyond this a second image could be in range, which the search would find or miss by chance.
        widest = min(WIDEST_REACH * width, (1.0 - 2.0 * STRAY) * width - 2.0 * data.extent)
        reach, cutoff = max(0.0, min(data.longest, forces.reach, widest)), data.screen_share * width
        if cutoff > max(widest, 0.0):
            forces.virial = math.nan
            return
        list_images(data.search, box)
        for number in range(len(data.groups)):
            group = data.groups[number]
            if forces.fresh or not group.fixed:
                arrange(group, system.fixed[box.number] if group.fixed else box, forces.fresh)
        for number in range(len(data.groups)):
            own = data.groups[number]
            for partner in range(number, 0 if own.fixed else len(data.groups)):  # fixed groups come last
                for cluster in range(cluster_count(own) if data.groups[partner].count else 0):
                    forces.virial += forces.scale * of_cluster(
                        data, system, own, cluster, data.groups[partner], reach, cutoff
                    )
                kit.count_work(system, CLUSTER_COST * cluster_count(own))
            kit.count_work(system, SITE_COST * own.count * len(own.sites))
            hand_over(own, system.fixed[box.number] if own.fixed else box, forces)

    return kit.kernel(site_forces)
