"""Lift scalar functions to many-body energies of atoms: an embedding in a density, and a sum over angles."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mcf.compiled.kernels import inline, routine
from mcf.compiled.structs import Floats2, Ints, Struct
from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Site
from mcf.contracts.parts import Term
from mcf.ground.errors import InputError
from mcf.kit.lifting import Formula, argument_count, element, parameter_table, squared_cutoff, tuple_of
from mcf.kit.site_pairs import of_squared_distance
from mcf.kit.surroundings import SQUARE, Surroundings, X, Y, Z, lift, new_shell

Parameters = Sequence[float] | Callable[..., Sequence[float] | None]


class _ManyBody(Struct):
    near: Surroundings
    rows: Ints
    """The row of `parameters` for a centre and one or two neighbours, by their species and flattened; or -1."""
    parameters: Floats2
    embedding_rows: Ints
    embedding_parameters: Floats2


def _atoms(setup: Setup) -> list[Site | None]:
    """By species. Molecules take no part, nor for a `[model]` the atoms that it did not bring."""
    own = setup.species[: setup.own_species_]
    return [one.sites[0] if len(one.sites) == 1 and one in own else None for one in setup.species]


def _term(name: str, gain: Any, finish: Any, setup: Setup, cutoff: float, acting: np.ndarray, **tables: Any) -> Term:
    if not acting.any():
        raise InputError(f"{name} acts among single atoms, and finds none that it has parameters for")
    if others := [one.name for one, atom in zip(setup.species, _atoms(setup), strict=True) if atom is None]:
        setup.warn(f"The term {name} does not act on {', '.join(others)}: it is for its own single atoms.")
    near = Surroundings(limit=squared_cutoff(cutoff), acting=acting, shell=new_shell(), touched=new_shell())
    total, change, forces = lift(_ManyBody, gain, finish)
    return Term(
        name=name,
        data=_ManyBody(near=near, **tables),
        total=total,
        change=change,
        forces=forces,
        cutoff=cutoff,
        most_changed=math.inf,
        handles={"fixed matter"},
    )


@functools.cache
def _density_sum(density: Formula, size: int) -> Any:
    of_square, unpack = of_squared_distance(density), tuple_of(element, size)

    @routine
    def gain(data: _ManyBody, species: int, start: int, stop: int) -> float:
        shell, total = data.near.shell, 0.0
        squares = shell.gaps[SQUARE]
        while start < stop:  # a run of one species at a time, so that the loop vectorises
            end, row = start, data.rows[species * len(data.near.acting) + shell.species[start]]
            while end < stop and shell.species[end] == shell.species[start]:
                end += 1
            if row >= 0:
                parameters = unpack(data.parameters[row])
                for k in range(np.uint64(start), np.uint64(end)):
                    total += of_square(squares[k], parameters)
            start = end
        return total

    return gain


@functools.cache
def _embedded(embedding: Formula, size: int) -> Any:
    formula, unpack = inline(embedding), tuple_of(element, size)

    @inline
    def finish(data: _ManyBody, species: int, density: float) -> float:
        row = data.embedding_rows[species]
        return formula(density, *unpack(data.embedding_parameters[row])) if row >= 0 else 0.0

    return finish


def embedding_term(
    name: str,
    embedding: Formula,
    embedding_parameters: Parameters,
    density: Formula,
    density_parameters: Parameters,
    setup: Setup,
    *,
    cutoff: float,
) -> Term:
    """The sum over atoms of `embedding(rho, ...)`, where rho sums `density(r, ...)` over the atom's neighbours.

    For an alloy, `embedding_parameters` is a function of the atom's `Site`, and `density_parameters` of the atom's
    and its neighbour's. Each returns None where there is nothing to add. `density` may take `r2` in place of `r`.
    """
    atoms = _atoms(setup)
    rows, table = parameter_table(density_parameters, atoms, 2)
    own_rows, own_table = parameter_table(embedding_parameters, atoms, 1)
    gain = _density_sum(density, argument_count(density, 1, table))
    finish = _embedded(embedding, argument_count(embedding, 1, own_table))
    tables = {"rows": rows.ravel(), "parameters": table, "embedding_rows": own_rows, "embedding_parameters": own_table}
    return _term(name, gain, finish, setup, cutoff, (own_rows >= 0) | (rows >= 0).any(axis=0), **tables)


@functools.cache
def _angle_sum(function: Formula, size: int) -> Any:
    formula, unpack = inline(function), tuple_of(element, size)

    @routine
    def gain(data: _ManyBody, species: int, start: int, stop: int) -> float:
        gaps, kinds, count, total = data.near.shell.gaps, data.near.shell.species, len(data.near.acting), 0.0
        for later in range(start, stop):
            for earlier in range(later):
                j, k = (earlier, later) if kinds[earlier] <= kinds[later] else (later, earlier)
                row = data.rows[(species * count + kinds[j]) * count + kinds[k]]
                if row >= 0:
                    first, second = math.sqrt(gaps[SQUARE, j]), math.sqrt(gaps[SQUARE, k])
                    product = gaps[X, j] * gaps[X, k] + gaps[Y, j] * gaps[Y, k] + gaps[Z, j] * gaps[Z, k]
                    total += formula(first, second, product / (first * second), *unpack(data.parameters[row]))
        return total

    return gain


def triplet_term(name: str, function: Formula, parameters: Parameters, setup: Setup, *, cutoff: float) -> Term:
    """The sum of `function(r1, r2, cosine, *parameters)` over each atom and each pair of its neighbours.

    r1 and r2 are their distances, both under `cutoff`, and `cosine` is that of the angle between them. For an
    alloy, `parameters` is a function of three sites, the centre first, and returns None where there is nothing to
    add. Of unlike neighbours, r1 leads to the species that the run lists first; for like ones the order is open.
    """
    rows, table = parameter_table(parameters, _atoms(setup), 3)
    acting = np.isin(np.arange(len(rows)), np.argwhere(rows >= 0))
    tables = {"rows": rows.ravel(), "parameters": table, "embedding_rows": [-1], "embedding_parameters": [[]]}
    return _term(name, _angle_sum(function, argument_count(function, 3, table)), None, setup, cutoff, acting, **tables)
