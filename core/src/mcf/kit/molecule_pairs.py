"""Lift a function of two whole molecules to an energy term."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcf.compiled.geometry import Vector, dot, scaled, subtract, vector
from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import Batch, Pose
from mcf.compiled.structs import Floats, Ints, Struct
from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Species
from mcf.contracts.parts import AnyKernel, Term
from mcf.kit.lifting import NUDGE, Formula, element, squared_cutoff, tuple_of, virial_from

Sites = tuple[int, ...]


class _MoleculePairs(Struct):
    shapes: Ints
    """By species: which of the lists of sites the formula gets, or -1 for none."""
    parameters: Floats
    limit: float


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


def _loop(function: Formula, own: Sites, other: Sites, size: int, differentiate: bool) -> Any:
    formula, unpack = inline(function), tuple_of(element, size)
    own_offsets, neighbour_offsets = _offsets(own)[0], _offsets(other)[1]

    @inline
    def over_neighbours(data: _MoleculePairs, pose: Pose, batch: Batch) -> float:
        parameters, limit = unpack(data.parameters), data.limit
        origin, first = vector(pose.centre), own_offsets(pose.offsets)
        centres, positions = batch.centres, batch.sites
        total = 0.0
        for k in range(batch.size):
            centre = centres[0, k], centres[1, k], centres[2, k]
            separation, second = subtract(centre, origin), neighbour_offsets((positions, k, centre))
            value = formula(separation, first, second, *parameters)
            if differentiate:
                smaller = formula(scaled(separation, 1.0 - NUDGE), first, second, *parameters)
                larger = formula(scaled(separation, 1.0 + NUDGE), first, second, *parameters)
                value = virial_from(smaller, value, larger)
            total += value if dot(separation, separation) < limit else 0.0
        return total

    return over_neighbours


def _choosing(shapes: tuple[int, int], loop: Any, otherwise: Any) -> Any:
    @inline
    def chosen(data: _MoleculePairs, pose: Pose, batch: Batch) -> float:
        if (data.shapes[pose.species], data.shapes[batch.species]) == shapes:
            return loop(data, pose, batch)
        return otherwise(data, pose, batch)

    return chosen


@functools.cache
def _lift(function: Formula, shapes: tuple[Sites, ...], size: int, differentiate: bool) -> AnyKernel:
    """Tuples of different lengths are different types, so each two shapes have a loop of their own."""
    loops = inline(lambda data, pose, batch: 0.0)
    for (a, own), (b, other) in itertools.product(enumerate(shapes), repeat=2):
        loops = _choosing((a, b), _loop(function, own, other, size, differentiate), loops)

    def molecule_pairs(data: _MoleculePairs, pose: Pose, batch: Batch) -> float:
        return loops(data, pose, batch)

    return kernel(molecule_pairs)


def _sites_of(one: Species, sites: Sequence[int] | None) -> Sites:
    available = range(len(one.sites))
    return tuple(available[site] for site in sites or available)


def _can_take(
    function: Formula, parameters: Sequence[float], one: Species, sites: Sequence[int] | None, r: float
) -> bool:
    """Whether a molecule has every site that the formula reads, and an axis if it divides by one."""
    try:
        offsets = tuple(tuple(one.offsets[site].tolist()) for site in _sites_of(one, sites))
        with np.errstate(all="ignore"):
            for share in (0.99, 0.8):
                function(scaled((0.48, 0.6, 0.64), share * r), offsets, offsets, *parameters)
    except Exception as error:  # any other failure is for the compiler, or the run, to report
        return not (isinstance(error, IndexError) or "unpack" in str(error) or one.extent == 0)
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


def molecule_pair_term(
    name: str,
    function: Formula,
    parameters: Sequence[float],
    setup: Setup,
    *,
    cutoff: float,
    species: int | Sequence[int] | None = None,
    sites: Sequence[int] | None = None,
    virial: Formula | None = None,
) -> Term:
    """The sum of `function(separation, first, second, *parameters)` over pairs of molecules.

    `separation` runs from the first centre to the second, and is shorter than `cutoff`. `first[a]`
    and `second[a]` are the offsets of site `a`, or of `sites[a]`: to name only those that
    the function needs saves copying. All are (x, y, z) tuples. `virial`, with the same
    arguments, is -R . dU/dR; by default it is found numerically.

    It acts among the `species` with these numbers, unlike pairs included. By default those are all that have the
    sites which the function reads, or for a `[model]` all of its own; the user is warned of any others.
    """
    if species is None:
        species = _default_species(name, setup, lambda one: _can_take(function, parameters, one, sites, cutoff))
    numbers = range(len(setup.species))
    chosen = {numbers[number]: _sites_of(setup.species[number], sites) for number in np.atleast_1d(species).tolist()}
    shapes, size = tuple(dict.fromkeys(chosen.values())), len(parameters)
    data = _MoleculePairs(
        shapes=np.array([shapes.index(chosen[number]) if number in chosen else -1 for number in numbers]),
        parameters=np.array(parameters, float),
        limit=squared_cutoff(cutoff),
    )
    return Term(
        name=name,
        data=data,
        pair=_lift(function, shapes, size, False),
        pair_virial=_lift(virial or function, shapes, size, virial is None),
        cutoff=cutoff,
        sites=sorted({site for shape in shapes for site in shape}),
    )
