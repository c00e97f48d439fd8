"""Lift a function of two whole molecules to an energy term."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcf.compiled.geometry import Vector, dot, scaled, subtract, vector
from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import Batch, Pose
from mcf.compiled.structs import Floats, Struct
from mcf.kinds import Setup
from mcf.kit.lifting import NUDGE, Formula, element, squared_cutoff, tuple_of, virial_from
from mcf.parts import AnyKernel, Term


class _MoleculePairs(Struct):
    species: int
    parameters: Floats
    limit: float


@functools.cache
def _lift(function: Formula, sites: tuple[int, ...], size: int, differentiate: bool) -> AnyKernel:
    formula, unpack = inline(function), tuple_of(element, size)

    @inline
    def own_offset(offsets: Any, number: int) -> Vector:
        return vector(offsets[sites[number]])

    @inline
    def neighbour_offset(neighbour: Any, number: int) -> Vector:
        (positions, k, centre), site = neighbour, sites[number]
        return subtract((positions[site, 0, k], positions[site, 1, k], positions[site, 2, k]), centre)

    own_offsets, neighbour_offsets = tuple_of(own_offset, len(sites)), tuple_of(neighbour_offset, len(sites))

    def molecule_pairs(data: _MoleculePairs, pose: Pose, batch: Batch) -> float:
        if pose.species != data.species or batch.species != data.species:
            return 0.0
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

    return kernel(molecule_pairs)


def molecule_pair_term(
    name: str,
    function: Formula,
    parameters: Sequence[float],
    setup: Setup,
    *,
    cutoff: float,
    species: int = 0,
    sites: Sequence[int] | None = None,
    virial: Formula | None = None,
) -> Term:
    """The sum of `function(separation, first, second, *parameters)` over pairs of one species.

    `separation` runs from the first centre to the second, and is shorter than `cutoff`. `first[a]`
    and `second[a]` are the offsets of site `a`, or of `sites[a]`: to name only those that
    the function needs saves copying. All are (x, y, z) tuples. `virial`, with the same
    arguments, is -R . dU/dR; by default it is found numerically, which suits a continuous function.
    """
    available, size = range(len(setup.species[species].sites)), len(parameters)
    sites = tuple(available[site] for site in sites or available)
    return Term(
        name=name,
        data=_MoleculePairs(species=species, parameters=np.array(parameters, float), limit=squared_cutoff(cutoff)),
        pair=_lift(function, sites, size, False),
        pair_virial=_lift(virial or function, sites, size, virial is None),
        cutoff=cutoff,
        sites=sites,
    )
