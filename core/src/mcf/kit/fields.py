"""Lift a function of position to an external field or a wall."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mcf.compiled.geometry import Vector, add, subtract, transform, vector, whole_cells
from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.structs import Floats2, Ints2, Struct
from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Site
from mcf.contracts.parts import AnyKernel, Term
from mcf.kit.lifting import Formula, argument_count, element, parameter_table, tuple_of


class _Field(Struct):
    rows: Ints2
    """By species and site: the row of the parameters, or -1."""
    parameters: Floats2


@functools.cache
def _lift(function: Formula, size: int) -> tuple[AnyKernel, AnyKernel]:
    formula, unpack = inline(function), tuple_of(element, size)

    @inline
    def of_molecule(data: _Field, box: Box, species: int, centre: Vector, offsets: Floats2) -> float:
        energy = 0.0
        for site in range(box.site_counts[species]):
            if data.rows[species, site] >= 0:
                point = add(centre, vector(offsets[site]))
                inside = subtract(point, transform(whole_cells(box, point), box.cell))
                energy += formula(inside, *unpack(data.parameters[data.rows[species, site]]))
        return energy

    @inline
    def of_pose(data: _Field, box: Box, pose: Pose) -> float:
        if not pose.coupling:
            return 0.0
        return pose.coupling * of_molecule(data, box, pose.species, vector(pose.centre), pose.offsets)

    def field_total(data: _Field, system: System, box: Box) -> float:
        energy = of_pose(data, box, box.fractional)
        for molecule in range(box.count):
            energy += of_molecule(
                data, box, box.species[molecule], vector(box.centres[molecule]), box.offsets[molecule]
            )
        return energy

    def field_change(data: _Field, system: System, box: Box) -> float:
        energy = of_pose(data, box, box.new_fractional) - of_pose(data, box, box.fractional) if box.recoupled else 0.0
        for k in range(box.added_count):
            energy += of_pose(data, box, box.added[k])
        for k in range(box.removed_count):
            energy -= of_pose(data, box, box.removed[k])
        return energy

    return kernel(field_total), kernel(field_change)


def field_term(
    name: str, function: Formula, parameters: Sequence[float] | Callable[[Site], Sequence[float] | None], setup: Setup
) -> Term:
    """The sum of `function(position, *parameters)` over the sites of all molecules.

    `position` is an (x, y, z) tuple, wrapped into the cell, whose corner is the origin. Return `math.inf` behind
    a wall. `parameters` may be a function of the site, which returns None for one that feels nothing.
    """
    most = max(len(one.sites) for one in setup.species)
    sites: list[Site | None] = []
    for one in setup.species:
        own = () if one.fixed else one.sites
        sites += [*own, *[None] * (most - len(own))]
    rows, table = parameter_table(parameters, sites, 1)
    total, change = _lift(function, argument_count(function, 1, table))
    return Term(
        name=name,
        data=_Field(rows=np.reshape(rows, (-1, most)), parameters=table),
        total=total,
        change=change,
        most_changed=math.inf,
        handles={"fixed matter", "coupling"},
        external=True,
    )
