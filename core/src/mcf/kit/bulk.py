"""Terms that depend on the numbers of molecules and the volume alone."""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import Box, System
from mcf.compiled.structs import Floats, Floats2, Ints, Struct
from mcf.contracts.parts import AnyKernel, Term
from mcf.ground.keys import MAX_HOST_SPECIES, MAX_SPECIES
from mcf.kit.lifting import NUDGE, Formula, element, tuple_of, virial_from


class _Tail(Struct):
    energy: Floats2
    virial: Floats2


@inline
def _count(box: Box, species: int, after_trial: int) -> float:
    """A fractional molecule counts by its coupling."""
    part = box.new_fractional if after_trial else box.fractional
    whole = box.first[species + 1] - box.first[species] + after_trial * box.count_change[species]
    return float(whole + part.coupling * (part.species == species))


@inline
def _recounts(box: Box) -> bool:
    for species in range(len(box.count_change)):
        if box.count_change[species]:
            return True
    return box.recoupled != 0


@inline
def _pair_sum(coefficients: Floats2, system: System, box: Box, after_trial: int) -> float:
    total, fixed = 0.0, system.fixed[box.number]
    for a in range(len(coefficients)):
        own = _count(box, a, after_trial)
        for b in range(len(coefficients) if own else 0):
            # The pairs with fixed matter come once, and so stand for both orders.
            partners = _count(box, b, after_trial) + 2.0 * _count(fixed, b, 0)
            total += coefficients[a, b] * own * partners
    return total / box.volume


@kernel
def _tail_total(data: _Tail, system: System, box: Box) -> float:
    return _pair_sum(data.energy, system, box, 0)


@kernel
def _tail_change(data: _Tail, system: System, box: Box) -> float:
    return _pair_sum(data.energy, system, box, 1) - _pair_sum(data.energy, system, box, 0) if _recounts(box) else 0.0


@kernel
def _tail_virial(data: _Tail, system: System, box: Box) -> float:
    return _pair_sum(data.virial, system, box, 0)


def _counting_term(name: str, data: Struct, total: AnyKernel, change: AnyKernel, virial: AnyKernel) -> Term:
    handles = {"fixed matter", "coupling", "flexible"}
    return Term(name=name, data=data, total=total, change=change, virial=virial, most_changed=math.inf, handles=handles)


def tail_term(name: str, energy: ArrayLike, pressure: ArrayLike) -> Term:
    """U = sum_ab energy[a, b] N_a N_b / V and P = sum_ab pressure[a, b] N_a N_b / V^2, over species.

    The two differ because the pressure counts the pairs that cross the cutoff. Fixed matter counts as if it were
    spread evenly, and has no energy with itself.
    """
    data = _Tail(energy=np.array(energy, float), virial=3.0 * np.array(pressure, float))
    exempt = {"virial": "the pressure also counts the pairs that cross the cutoff"}
    return attrs.evolve(_counting_term(name, data, _tail_total, _tail_change, _tail_virial), exempt=exempt)


class _Bulk(Struct):
    counted: Ints
    parameters: Floats


@functools.cache
def _bulk_kernels(function: Formula, size: int) -> tuple[AnyKernel, AnyKernel, AnyKernel]:
    formula, unpack = inline(function), tuple_of(element, size)

    @inline
    def energy(data: _Bulk, box: Box, after_trial: int, volume: float) -> float:
        count = 0.0
        for species in range(len(box.count_change)):
            count += data.counted[species] * _count(box, species, after_trial)
        return formula(count, volume, *unpack(data.parameters))

    def total(data: _Bulk, system: System, box: Box) -> float:
        return energy(data, box, 0, box.volume)

    def change(data: _Bulk, system: System, box: Box) -> float:
        return energy(data, box, 1, box.volume) - energy(data, box, 0, box.volume) if _recounts(box) else 0.0

    def virial(data: _Bulk, system: System, box: Box) -> float:
        smaller, larger = box.volume * (1.0 - NUDGE), box.volume * (1.0 + NUDGE)
        middle = energy(data, box, 0, box.volume)
        return 3.0 * virial_from(energy(data, box, 0, smaller), middle, energy(data, box, 0, larger))

    return kernel(total), kernel(change), kernel(virial)


def bulk_term(name: str, function: Formula, parameters: Sequence[float], *, species: int | None = None) -> Term:
    """The energy `function(count, volume, *parameters)`, where `count` is that of one `species`, or else of all."""
    total, change, virial = _bulk_kernels(function, len(parameters))
    counted = np.array([species in (None, number) for number in range(MAX_SPECIES + MAX_HOST_SPECIES)], np.int64)
    data = _Bulk(counted=counted, parameters=np.array(parameters, float))
    return _counting_term(name, data, total, change, virial)
