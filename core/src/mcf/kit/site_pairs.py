"""Lift a function of the distance between two sites to an energy term, with its virial and tail."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from mcf.compiled.failures import formula_errors
from mcf.compiled.forces import Forces, push
from mcf.compiled.geometry import add, dot, scaled, subtract, vector
from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import Batch, Box, Pose, System
from mcf.compiled.structs import Floats, Floats2, Ints2, Struct
from mcf.compiled.trials import count_work, gather_with_fixed
from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Site
from mcf.contracts.parts import AnyKernel, Term
from mcf.ground.arrays import Array
from mcf.ground.errors import InputError
from mcf.kit.bulk import tail_term
from mcf.kit.lifting import (
    COUPLED,
    ENERGY,
    NUDGE,
    VIRIAL,
    Formula,
    coupling_ramp,
    element,
    squared_cutoff,
    tuple_of,
    virial_from,
)

Truncation = Literal["cut", "shifted", "force_shifted"]

PAIR_COST, FORCE_COST = 0.6, 5.0
"""In nanoseconds, for two sites."""


class _SitePairs(Struct):
    most_sites: int
    rows: Ints2
    """The row of the tables below for two sites, each as species * most_sites + site; -1 for none."""
    parameters: Floats2
    shifts: Floats
    slopes: Floats
    cutoff: float
    limit: float
    margin: float
    ramp: float
    cores: Floats2
    """Like `rows`: the squared size of two sites, which softens a fractional molecule."""


@functools.cache
def of_squared_distance(function: Formula) -> Callable[[float, Any], float]:
    """`function` as one of (r^2, parameters). It gets r^2 if it calls its first argument `r2`, else r."""
    formula = inline(function)
    if next(iter(inspect.signature(function).parameters)) == "r2":
        return inline(lambda r2, parameters: formula(r2, *parameters))
    return inline(lambda r2, parameters: formula(math.sqrt(r2), *parameters))


def energies_at(function: Formula, values: Sequence[float] | None, distances: Array) -> Array:
    """`function` with these parameters at any distances, in plain Python; zero without parameters."""
    if values is None:
        return np.zeros(distances.shape)
    energy = of_squared_distance(function)

    def at(r2: np.float64) -> float:
        try:
            return energy(r2, values)
        except (OverflowError, ZeroDivisionError):
            return math.inf

    with np.errstate(all="ignore"), formula_errors(function):
        return np.array([at(r2) for r2 in distances.ravel() ** 2], float).reshape(distances.shape)


@functools.cache
def _derived_virial(function: Formula) -> Callable[[float, Any], float]:
    energy = of_squared_distance(function)

    @inline
    def virial(r2: float, parameters: Any) -> float:
        smaller, larger = r2 * (1.0 - NUDGE) ** 2, r2 * (1.0 + NUDGE) ** 2
        return virial_from(energy(smaller, parameters), energy(r2, parameters), energy(larger, parameters))

    return virial


@functools.cache
def _lift(pair: Callable[[float, Any], float], size: int, wanted: int, sloped: bool, by_centre: bool) -> AnyKernel:
    """For a fractional molecule whose core has grown to c, the energy is c u(sqrt(r^2 + (1 - c) size^2))."""
    unpack, is_virial, is_coupled = tuple_of(element, size), wanted == VIRIAL, wanted == COUPLED

    @inline
    def over_neighbours(
        data: _SitePairs, row: int, pose: Pose, site: int, batch: Batch, other: int, softening: float
    ) -> float:
        parameters, shift, slope = unpack(data.parameters[row]), data.shifts[row], data.slopes[row]
        cutoff, limit = data.cutoff, data.limit
        cx, cy, cz = pose.centre[0], pose.centre[1], pose.centre[2]
        x, y, z = cx + pose.offsets[site, 0], cy + pose.offsets[site, 1], cz + pose.offsets[site, 2]
        sites, centres = batch.sites[other], batch.centres
        total = 0.0
        for k in range(batch.size):
            dx, dy, dz = sites[0, k] - x, sites[1, k] - y, sites[2, k] - z
            rx, ry, rz = centres[0, k] - cx, centres[1, k] - cy, centres[2, k] - cz
            r2 = dx * dx + dy * dy + dz * dz
            value = pair(r2 + softening if is_coupled else r2, parameters)
            if is_virial:
                if sloped:
                    value += slope * math.sqrt(r2)
                value *= (dx * rx + dy * ry + dz * rz) / r2
            else:
                value -= shift
                if sloped:
                    value -= slope * (math.sqrt(r2) - cutoff)
            total += value if (rx * rx + ry * ry + rz * rz if by_centre else r2) < limit else 0.0
        return total

    def site_pairs(data: _SitePairs, pose: Pose, batch: Batch) -> float:
        total, grown = 0.0, min(1.0, data.ramp * pose.coupling) if is_coupled else 1.0
        own, others = (
            pose.species * data.most_sites + pose.first_site,
            batch.species * data.most_sites + batch.first_site,
        )
        for site in range(pose.site_count):
            for other in range(batch.site_count):
                a, b = own + site, others + other
                if data.rows[a, b] >= 0:
                    softening = (1.0 - grown) * data.cores[a, b] if is_coupled else 0.0
                    total += over_neighbours(data, data.rows[a, b], pose, site, batch, other, softening)
        return grown * total

    return kernel(site_pairs)


@functools.cache
def _lift_two_sites(pair: Callable[[float, Any], float], size: int) -> AnyKernel:
    unpack = tuple_of(element, size)

    def two_sites(data: _SitePairs, species: int, a: int, b: int, r2: float) -> float:
        row = data.rows[species * data.most_sites + a, species * data.most_sites + b]
        if row < 0 or r2 >= data.limit:
            return 0.0
        energy = pair(r2, unpack(data.parameters[row])) - data.shifts[row]
        return energy - data.slopes[row] * (math.sqrt(r2) - data.cutoff) if data.slopes[row] else energy

    return kernel(two_sites)


@functools.cache
def _lift_forces(virial: Callable[[float, Any], float], size: int, by_centre: bool) -> AnyKernel:
    unpack = tuple_of(element, size)

    @inline
    def over_neighbours(
        data: _SitePairs, row: int, box: Box, molecule: int, site: int, batch: Batch, other: int, forces: Forces
    ) -> None:
        parameters, limit = unpack(data.parameters[row]), min(data.limit, forces.reach**2)
        centre, offset = vector(box.centres[molecule]), vector(box.offsets[molecule, site])
        for k in range(batch.count):
            neighbour, point = vector(batch.centres.T[k]), vector(batch.sites[other].T[k])
            between, gap = subtract(neighbour, centre), subtract(point, add(centre, offset))
            r2 = dot(gap, gap)
            if (dot(between, between) if by_centre else r2) < limit:
                strength = (virial(r2, parameters) + data.slopes[row] * math.sqrt(r2)) / r2
                if abs(strength) < math.inf:  # a hard core gives no force
                    push(forces, batch.index[k], subtract(point, neighbour), scaled(gap, strength))
                    push(forces, molecule, offset, scaled(gap, -strength))
                    forces.virial += forces.scale * strength * dot(gap, between)

    def site_pair_forces(data: _SitePairs, system: System, box: Box, forces: Forces) -> None:
        for molecule in range(box.count):
            own, radius = box.species[molecule], min(data.cutoff, forces.reach) + data.margin
            gather_with_fixed(system, box, vector(box.centres[molecule]), radius, molecule)
            for species in range(len(system.batches)):
                batch = system.batches[species]
                for site in range(box.site_counts[own]):
                    for other in range(batch.site_count):
                        row = data.rows[own * data.most_sites + site, species * data.most_sites + other]
                        if row >= 0:
                            count_work(system, FORCE_COST * batch.count)
                            over_neighbours(data, row, box, molecule, site, batch, other, forces)

    return kernel(site_pair_forces)


def site_pair_terms(
    name: str,
    function: Formula,
    parameters: Callable[[Site, Site], Sequence[float] | None],
    setup: Setup,
    *,
    cutoff: float,
    truncation: Truncation = "cut",
    tail: bool = False,
    cutoff_by: Literal["site", "centre"] = "site",
    virial: Formula | None = None,
) -> list[Term]:
    """The sum of `function(r, *parameters(a, b))` over sites of different molecules, and its tail.

    `function` gets r^2 instead, and saves a square root, if it calls its first argument `r2`.
    `parameters` returns None for sites that do not interact. `virial`, with the same arguments, is
    -r du/dr; by default it is found numerically.
    """
    if tail and truncation != "cut":
        raise InputError(f"a tail corrects a potential that is cut, not {truncation}: set tail = false", "tail")
    if setup.flexible and cutoff_by == "centre":
        raise InputError("flexible molecules are cut site by site: remove this key", "cutoff_by")
    most = max(len(one.sites) for one in setup.species)
    sites = {s * most + n: site for s, one in enumerate(setup.species) for n, site in enumerate(one.sites)}
    rows = np.full((most * len(setup.species),) * 2, -1)
    distinct: dict[tuple[float, ...], int] = {}
    for (a, first), (b, second) in itertools.combinations_with_replacement(sites.items(), 2):
        if (values := parameters(first, second)) is not None:
            rows[a, b] = rows[b, a] = distinct.setdefault(tuple(map(float, values)), len(distinct))

    size, sloped = len(inspect.signature(function).parameters) - 1, truncation == "force_shifted"
    energy = of_squared_distance(function)
    slope = of_squared_distance(virial) if virial else _derived_virial(function)
    with formula_errors(function):
        at_cutoff = np.array([energy(cutoff**2, values) for values in distinct])
    if not np.isfinite(at_cutoff).all():
        raise InputError("the cutoff lies inside the hard core: make it longer", "cutoff")
    sizes = np.array([setup.diameters.get(sites[a].type, 0.0) if a in sites else 0.0 for a in range(len(rows))])
    by_centre = cutoff_by == "centre"
    lengths = {a: float(np.linalg.norm(setup.species[a // most].offsets[a % most])) for a in sites}
    margin = max((lengths[a] + lengths[b] for a, b in np.argwhere(rows >= 0)), default=0.0)
    data = _SitePairs(
        most_sites=most,
        rows=rows,
        parameters=np.array(list(distinct), float).reshape(len(distinct), size),
        shifts=at_cutoff * (truncation != "cut"),
        slopes=np.array([-slope(cutoff**2, values) / cutoff if sloped else 0.0 for values in distinct]),
        cutoff=cutoff,
        limit=squared_cutoff(cutoff),
        margin=0.0 if by_centre else margin,
        ramp=coupling_ramp(setup),
        cores=(0.5 * np.add.outer(sizes, sizes)) ** 2,
    )

    def site_energy(first: Site, second: Site, distances: Array) -> Array:
        try:
            values = parameters(first, second)
            tilt = slope(cutoff**2, values) / cutoff if sloped and values is not None else 0.0
            return energies_at(function, values, distances) + tilt * np.minimum(distances - cutoff, 0.0)
        except InputError:  # it is undefined there
            return np.full(distances.shape, math.inf)

    def cut_site_energy(first: Site, second: Site, distances: Array) -> Array:
        shift = site_energy(first, second, np.array([cutoff]))[0] if truncation != "cut" else 0.0
        return np.where(distances <= cutoff, site_energy(first, second, distances) - shift, 0.0)

    term = Term(
        name=name,
        data=data,
        pair=_lift(energy, size, ENERGY, sloped, by_centre),
        coupled=_lift(energy, size, COUPLED, sloped, by_centre),
        pair_virial=_lift(slope, size, VIRIAL, sloped, by_centre),
        cutoff=cutoff,
        margin=data.margin,
        forces=None if setup.flexible else _lift_forces(slope, size, by_centre),
        two_sites=_lift_two_sites(energy, size),
        handles={"flexible"},
        pair_cost=PAIR_COST * np.count_nonzero(rows >= 0) / len(setup.species) ** 2,
        sites=(np.nonzero(rows >= 0)[0] % most).tolist(),
        short_range_pairs={(sites[a].type, sites[b].type) for a, b in np.argwhere(rows >= 0).tolist()},
        site_energy=site_energy,
        cut_site_energy=None if by_centre and margin else cut_site_energy,
    )
    if not tail:
        return [term]

    def by_species(per_row: np.ndarray) -> np.ndarray:
        count = len(setup.species)
        return np.asarray(np.append(per_row, 0.0)[rows].reshape(count, most, count, most).sum(axis=(1, 3)))

    energies = np.array([2.0 * math.pi * _beyond(energy, values, cutoff) for values in distinct])
    pressures = energies + 2.0 * math.pi / 3.0 * cutoff**3 * at_cutoff
    return [term, tail_term(f"{name}_tail", by_species(energies), by_species(pressures))]


@functools.cache
def _unit_nodes(count: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return list(zip((0.5 * (nodes + 1.0)).tolist(), (0.5 * weights).tolist(), strict=True))


def _beyond(energy: Callable[[float, Any], float], values: tuple[float, ...], cutoff: float) -> float:
    """The integral of u(r) r^2 from the cutoff outwards, by Gauss-Legendre quadrature in cutoff / r."""
    with np.errstate(all="ignore"):
        coarse, fine = (
            [weight * cutoff**3 / x**4 * energy(np.float64(cutoff / x) ** 2, values) for x, weight in _unit_nodes(n)]
            for n in (48, 96)
        )
    if not abs(sum(fine) - sum(coarse)) <= 1e-3 * sum(map(abs, fine)) < math.inf:
        raise InputError("this potential falls off too slowly, or unevenly, for a tail: set tail = false", "tail")
    return float(sum(fine))
