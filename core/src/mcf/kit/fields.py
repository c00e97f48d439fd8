"""Lift a function of position to an external field or a wall."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mcf.compiled.forces import Forces, bend, push
from mcf.compiled.geometry import Vector, add, scaled, subtract, transform, vector, whole_cells
from mcf.compiled.kernels import inline, kernel, routine
from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.structs import Floats2, Ints2, Struct
from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Site
from mcf.contracts.parts import AnyKernel, Term
from mcf.kit.lifting import NUDGE, Formula, argument_count, element, parameter_table, tuple_of, virial_from


class _Field(Struct):
    rows: Ints2
    """By species and site: the row of the parameters, or -1."""
    parameters: Floats2


@inline
def _in_cell(box: Box, point: Vector) -> Vector:
    return subtract(point, transform(whole_cells(box, point), box.cell))


@functools.cache
def _lift(function: Formula, size: int) -> tuple[AnyKernel, ...]:
    formula, unpack = inline(function), tuple_of(element, size)

    @inline
    def of_molecule(data: _Field, box: Box, species: int, centre: Vector, offsets: Floats2) -> float:
        energy = 0.0
        for site in range(box.site_counts[species]):
            if data.rows[species, site] >= 0:
                inside = _in_cell(box, add(centre, vector(offsets[site])))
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

    @routine
    def force_along(data: _Field, row: int, point: Vector, way: Vector) -> float:
        """Times the length of `way`."""
        values, step = unpack(data.parameters[row]), scaled(way, NUDGE)
        behind, here = formula(subtract(point, step), *values), formula(point, *values)
        force = virial_from(behind, here, formula(add(point, step), *values))
        return force if abs(force) < math.inf else 0.0

    def field_forces(data: _Field, system: System, box: Box, forces: Forces) -> None:
        for molecule in range(box.count):
            for site in range(box.site_counts[box.species[molecule]]):
                row, offset = data.rows[box.species[molecule], site], vector(box.offsets[molecule, site])
                if row >= 0:
                    point = _in_cell(box, add(vector(box.centres[molecule]), offset))
                    for way in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
                        force = scaled(way, force_along(data, row, point, way))
                        push(forces, molecule, offset, force)
                        bend(forces, molecule, site, force)

    def field_at(data: _Field, box: Box, species: int, site: int, x: float, y: float, z: float) -> float:
        row = data.rows[species, site]
        return formula(_in_cell(box, (x, y, z)), *unpack(data.parameters[row])) if row >= 0 else 0.0

    return kernel(field_total), kernel(field_change), kernel(field_forces), kernel(field_at)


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
    total, change, forces, one_site = _lift(function, argument_count(function, 1, table))
    return Term(
        name=name,
        data=_Field(rows=np.reshape(rows, (-1, most)), parameters=table),
        total=total,
        change=change,
        forces=forces,
        one_site=one_site,
        most_changed=math.inf,
        handles={"fixed matter", "coupling", "flexible"},
        external=True,
    )
