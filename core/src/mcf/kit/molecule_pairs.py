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
from mcf.kit.lifting import NUDGE, Formula, element, inside, tuple_of, virial_from
from mcf.parts import AnyKernel, Term


class _MoleculePairs(Struct):
    species: int
    parameters: Floats
    limit: float


@inline
def _own_offset(offsets: Any, site: int) -> Vector:
    return offsets[site, 0], offsets[site, 1], offsets[site, 2]


@inline
def _neighbour_offset(neighbour: Any, site: int) -> Vector:
    sites, k, centre = neighbour
    return subtract((sites[site, 0, k], sites[site, 1, k], sites[site, 2, k]), centre)


@functools.cache
def _lift(function: Formula, sites: int, size: int, differentiate: bool) -> AnyKernel:
    formula, unpack = inline(function), tuple_of(element, size)
    own_offsets, neighbour_offsets = tuple_of(_own_offset, sites), tuple_of(_neighbour_offset, sites)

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
    virial: Formula | None = None,
) -> Term:
    """The sum of `function(separation, first, second, *parameters)` over pairs of one species.

    `separation` runs from the first centre to the second, and is shorter than `cutoff`. `first[a]`
    and `second[a]` are the offsets of site `a`. All are (x, y, z) tuples. `virial`, with the same
    arguments, is -R . dU/dR; by default it is found numerically, which suits a continuous function.
    """
    sites, size = len(setup.species[species].sites), len(parameters)
    return Term(
        name=name,
        data=_MoleculePairs(species=species, parameters=np.array(parameters, float), limit=inside(cutoff)),
        pair=_lift(function, sites, size, False),
        pair_virial=_lift(virial or function, sites, size, virial is None),
        cutoff=cutoff,
    )
