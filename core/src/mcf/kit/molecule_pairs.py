"""Lift a function of two whole molecules to an energy term."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcf.compiled.geometry import Vector, dot, scaled, subtract, vector
from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import Batch, Pose
from mcf.compiled.structs import Floats, Floats2, Ints2, Struct
from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Species, shapes_of
from mcf.contracts.parts import AnyKernel, Term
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
from mcf.kit.molecule_forces import CHUNK, PAIR_COST, Differences, lift_forces

Parameters = Sequence[float] | Callable[[Species, Species], Sequence[float] | None]
Sites = tuple[int, ...]
Loop = tuple[Sites, Sites, bool]
"""The rows that the formula gets of a pose and of its neighbours, and whether the neighbour is its `first`."""


class _MoleculePairs(Struct):
    loops: Ints2
    """By the species of a pose and of its neighbours: which loop serves, or -1 for none."""
    rows: Ints2
    """Likewise, the row of the parameters."""
    parameters: Floats2
    limit: float
    ramp: float
    sizes: Floats
    """By species: a diameter, which softens a fractional molecule."""
    differences: Differences


@functools.cache
def _offsets(sites: Sites) -> tuple[Any, Any]:
    """Functions that give these sites' offsets as a tuple: of a pose, and of a neighbour."""

    @inline
    def own_offset(offsets: Any, number: int) -> Vector:
        return vector(offsets[sites[number]])

    @inline
    def neighbour_offset(neighbour: Any, number: int) -> Vector:
        (positions, k, centre), site = neighbour, sites[number]
        return subtract((positions[site, 0, k], positions[site, 1, k], positions[site, 2, k]), centre)

    return tuple_of(own_offset, len(sites)), tuple_of(neighbour_offset, len(sites))


def _seen_from_pose(function: Formula, swapped: bool) -> Any:
    formula = inline(function)
    if swapped:
        return inline(lambda gap, mine, theirs, values: formula(scaled(gap, -1.0), theirs, mine, *values))
    return inline(lambda gap, mine, theirs, values: formula(gap, mine, theirs, *values))


def _loop(function: Formula, loop: Loop, size: int, wanted: int) -> Any:
    """A fractional molecule is softened as its sites would be: see `site_pairs`."""
    unpack, (own, other, swapped) = tuple_of(element, size), loop
    own_offsets, neighbour_offsets = _offsets(own)[0], _offsets(other)[1]
    energy, differentiate, is_coupled = _seen_from_pose(function, swapped), wanted == VIRIAL, wanted == COUPLED

    @inline
    def over_neighbours(data: _MoleculePairs, pose: Pose, batch: Batch) -> float:
        parameters, limit = unpack(data.parameters[data.rows[pose.species, batch.species]]), data.limit
        origin, first = vector(pose.centre), own_offsets(pose.offsets)
        centres, positions = batch.centres, batch.sites
        grown = min(1.0, data.ramp * pose.coupling) if is_coupled else 1.0
        softening = (1.0 - grown) * (0.5 * (data.sizes[pose.species] + data.sizes[batch.species])) ** 2
        total = 0.0
        for k in range(batch.size):
            centre = centres[0, k], centres[1, k], centres[2, k]
            separation, second = subtract(centre, origin), neighbour_offsets((positions, k, centre))
            r2 = dot(separation, separation)
            gap = scaled(separation, math.sqrt(1.0 + softening / r2)) if is_coupled else separation
            value = energy(gap, first, second, parameters)
            if differentiate:
                smaller = energy(scaled(gap, 1.0 - NUDGE), first, second, parameters)
                larger = energy(scaled(gap, 1.0 + NUDGE), first, second, parameters)
                value = virial_from(smaller, value, larger)
            total += value if r2 < limit else 0.0
        return grown * total

    return over_neighbours


def _listing_loop(function: Formula, loop: Loop, size: int) -> Any:
    """Fill one row of `energies`, for a molecule at `origin` with the offsets in `turned`."""
    unpack, (own, other, swapped) = tuple_of(element, size), loop
    own_offsets, neighbour_offsets = _offsets(own)[0], _offsets(other)[1]
    energy = _seen_from_pose(function, swapped)

    @inline
    def list_energies(data: _MoleculePairs, pose: Pose, batch: Batch, origin: Vector, start: int, row: int) -> float:
        parameters = unpack(data.parameters[data.rows[pose.species, batch.species]])
        first, centres, positions = own_offsets(data.differences.turned), batch.centres, batch.sites
        energies = data.differences.energies[row]
        for place in range(np.uint64(min(CHUNK, batch.size - start))):
            k = np.uint64(start) + place
            centre = centres[0, k], centres[1, k], centres[2, k]
            second = neighbour_offsets((positions, k, centre))
            energies[place] = energy(subtract(centre, origin), first, second, parameters)
        return 0.0

    return list_energies


def _choosing(loops: Sequence[Any]) -> Any:
    """Tuples of different lengths are different types, so each two shapes have a loop of their own."""
    if not loops:
        return inline(lambda data, pose, batch, more: 0.0)
    number, loop, otherwise = len(loops) - 1, loops[-1], _choosing(loops[:-1])

    @inline
    def chosen(data: _MoleculePairs, pose: Pose, batch: Batch, more: tuple[Any, ...]) -> float:
        if data.loops[pose.species, batch.species] == number:
            return loop(data, pose, batch, *more)
        return otherwise(data, pose, batch, more)

    return chosen


@functools.cache
def _lift(function: Formula, loops: tuple[Loop, ...], size: int, wanted: int) -> AnyKernel:
    chosen = _choosing([_loop(function, loop, size, wanted) for loop in loops])

    def molecule_pairs(data: _MoleculePairs, pose: Pose, batch: Batch) -> float:
        return chosen(data, pose, batch, ())

    return kernel(molecule_pairs)


@functools.cache
def _lift_forces(function: Formula, loops: tuple[Loop, ...], size: int) -> AnyKernel:
    return lift_forces(_choosing([_listing_loop(function, loop, size) for loop in loops]), _MoleculePairs)


def _sites_of(one: Species, sites: Sequence[int] | None) -> Sites:
    """The rows of a molecule's offsets that the formula gets. A species with an orientation gives its axes."""
    available = range(1, 1 + len(one.axes)) if one.orientation else range(len(one.sites))
    return tuple(available[site] for site in sites or range(len(available)))


def _can_take(
    function: Formula, parameters: Sequence[float], one: Species, sites: Sequence[int] | None, r: float
) -> bool:
    """Whether a molecule has every site that the formula reads, and an axis if it divides by one."""
    try:
        offsets = tuple(tuple(shapes_of([one])[0, site].tolist()) for site in _sites_of(one, sites))
        with np.errstate(all="ignore"):
            for share in (0.99, 0.8):
                function(scaled((0.48, 0.6, 0.64), share * r), offsets, offsets, *parameters)
    except Exception as error:  # any other failure is for the compiler, or the run, to report
        return not (isinstance(error, IndexError) or "unpack" in str(error) or not one.rotations)
    return True


def _default_species(name: str, setup: Setup, can_take: Callable[[Species], bool]) -> list[int]:
    if len(setup.species) == 1:
        return [0]
    chosen = [number for number, one in enumerate(setup.species[: setup.own_species_]) if can_take(one)] or [0]
    setup.remark(f"The term {name} acts among {', '.join(setup.species[number].name for number in chosen)}.")
    if others := [one.name for number, one in enumerate(setup.species) if number not in chosen]:
        why = "it is the model's own" if setup.own_species_ else "it reads sites that are not there"
        setup.warn(f"The term {name} does not act on {', '.join(others)}: {why}.")
    return chosen


def _ordered_pairs(
    name: str, parameters: Parameters, setup: Setup, species: Sequence[int], between: tuple[int, int] | None
) -> dict[tuple[int, int], Sequence[float]]:
    """The parameters of each first and second species. Only a formula that is symmetric gets both orders."""
    numbers = range(len(setup.species))
    if between:
        pairs = [(numbers[between[0]], numbers[between[1]])]
    else:
        chosen = sorted({numbers[number] for number in species})
        pairs = [(a, b) for a, b in itertools.product(chosen, repeat=2) if a <= b or not callable(parameters)]
    found = {
        (a, b): parameters(setup.species[a], setup.species[b]) if callable(parameters) else parameters for a, b in pairs
    }
    if not (acting := {pair: values for pair, values in found.items() if values is not None}):
        setup.warn(f"The term {name} acts between no two species.")
    return acting


def molecule_pair_term(
    name: str,
    function: Formula,
    parameters: Parameters,
    setup: Setup,
    *,
    cutoff: float,
    species: int | Sequence[int] | None = None,
    sites: Sequence[int] | None = None,
    virial: Formula | None = None,
    between: tuple[int, int] | None = None,
) -> Term:
    """The sum of `function(separation, first, second, *parameters)` over pairs of molecules.

    `separation` runs from the first centre to the second, and is shorter than `cutoff`. `first[a]`
    and `second[a]` are the offsets of site `a`, or of `sites[a]`: to name only those that
    the function needs saves copying. For a species with an orientation they are its unit axes instead. All are
    (x, y, z) tuples. `virial`, with the same arguments, is -R . dU/dR; by default it is found numerically.

    It acts among the `species` with these numbers, unlike pairs included. By default those are all that have the
    sites which the function reads, or for a `[model]` all of its own; the user is warned of any others. The
    function must not change when its two molecules swap.

    For unlike molecules it may, in two ways. With `between=(a, b)` the term acts only between those species, and
    `first` is always of species a. Or `parameters` is a function of two `Species`, which returns None for a pair
    that does not interact: `first` is then of the species that the run lists first.
    """
    if between and species is not None:
        raise TypeError("give either species or between")
    if species is None and (between or callable(parameters)):
        species = range(len(setup.species[: setup.own_species_]))
    elif species is None:
        species = _default_species(name, setup, lambda one: _can_take(function, parameters, one, sites, cutoff))  # type: ignore[arg-type]
    pairs = _ordered_pairs(name, parameters, setup, np.atleast_1d(species).tolist(), between)
    loops, (numbers, rows) = dict[Loop, int](), np.full((2, len(setup.species), len(setup.species)), -1)
    for row, (a, b) in enumerate(pairs):
        for own, other in [(a, b), *({(b, a)} - pairs.keys())]:
            loop = _sites_of(setup.species[own], sites), _sites_of(setup.species[other], sites), own != a
            numbers[own, other], rows[own, other] = loops.setdefault(loop, len(loops)), row
    table = np.array(list(pairs.values()) or np.zeros((0, 0)), float)
    cores = [max(setup.diameters.get(site.type, 0.0) for site in one.sites) for one in setup.species]
    read = sorted({site for _, shape, _ in loops for site in shape})
    data = _MoleculePairs(
        differences=Differences.of(setup.species, read),
        loops=numbers,
        rows=rows,
        parameters=table,
        limit=squared_cutoff(cutoff),
        ramp=coupling_ramp(setup),
        sizes=np.array(
            [max(core + 2.0 * one.extent, 2.0 * one.reach) for core, one in zip(cores, setup.species, strict=True)]
        ),
    )
    return Term(
        name=name,
        data=data,
        pair=_lift(function, tuple(loops), table.shape[1], ENERGY),
        pair_virial=_lift(virial or function, tuple(loops), table.shape[1], ENERGY if virial else VIRIAL),
        coupled=_lift(function, tuple(loops), table.shape[1], COUPLED),
        cutoff=cutoff,
        sites=read,
        forces=_lift_forces(function, tuple(loops), table.shape[1]),
        pair_cost=PAIR_COST,
    )
