"""Terms that depend on the numbers of molecules and the volume alone."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import Box, System
from mcf.compiled.structs import Floats, Floats2, Ints, Struct
from mcf.contracts.parts import AnyKernel, Term
from mcf.ground.keys import MAX_SPECIES
from mcf.kit.lifting import NUDGE, Formula, element, tuple_of, virial_from


class _Tail(Struct):
    energy: Floats2
    virial: Floats2


@inline
def _count(box: Box, species: int, after_trial: int) -> int:
    return int(box.first[species + 1] - box.first[species] + after_trial * box.count_change[species])


@inline
def _pair_sum(coefficients: Floats2, box: Box, after_trial: int) -> float:
    total = 0.0
    for a in range(len(coefficients)):
        for b in range(len(coefficients)):
            total += coefficients[a, b] * _count(box, a, after_trial) * _count(box, b, after_trial)
    return total / box.volume


@kernel
def _tail_total(data: _Tail, system: System, box: Box) -> float:
    return _pair_sum(data.energy, box, 0)


@kernel
def _tail_change(data: _Tail, system: System, box: Box) -> float:
    for species in range(len(box.count_change)):
        if box.count_change[species]:
            return _pair_sum(data.energy, box, 1) - _pair_sum(data.energy, box, 0)
    return 0.0


@kernel
def _tail_virial(data: _Tail, system: System, box: Box) -> float:
    return _pair_sum(data.virial, box, 0)


def tail_term(name: str, energy: ArrayLike, pressure: ArrayLike) -> Term:
    """U = sum_ab energy[a, b] N_a N_b / V and P = sum_ab pressure[a, b] N_a N_b / V^2, over species.

    The two differ because the pressure counts the pairs that cross the cutoff.
    """
    data = _Tail(energy=np.array(energy, float), virial=3.0 * np.array(pressure, float))
    exempt = {"virial": "the pressure also counts the pairs that cross the cutoff"}
    return Term(name=name, data=data, total=_tail_total, change=_tail_change, virial=_tail_virial, exempt=exempt)


class _Bulk(Struct):
    counted: Ints
    parameters: Floats


@functools.cache
def _bulk_kernels(function: Formula, size: int) -> tuple[AnyKernel, AnyKernel, AnyKernel]:
    formula, unpack = inline(function), tuple_of(element, size)

    @inline
    def energy(data: _Bulk, box: Box, after_trial: int, volume: float) -> float:
        count = 0
        for species in range(len(box.count_change)):
            count += data.counted[species] * _count(box, species, after_trial)
        return formula(float(count), volume, *unpack(data.parameters))

    def total(data: _Bulk, system: System, box: Box) -> float:
        return energy(data, box, 0, box.volume)

    def change(data: _Bulk, system: System, box: Box) -> float:
        for species in range(len(box.count_change)):
            if data.counted[species] and box.count_change[species]:
                return energy(data, box, 1, box.volume) - energy(data, box, 0, box.volume)
        return 0.0

    def virial(data: _Bulk, system: System, box: Box) -> float:
        smaller, larger = box.volume * (1.0 - NUDGE), box.volume * (1.0 + NUDGE)
        middle = energy(data, box, 0, box.volume)
        return 3.0 * virial_from(energy(data, box, 0, smaller), middle, energy(data, box, 0, larger))

    return kernel(total), kernel(change), kernel(virial)


def bulk_term(name: str, function: Formula, parameters: Sequence[float], *, species: int | None = None) -> Term:
    """The energy `function(count, volume, *parameters)`, where `count` is that of one `species`, or else of all."""
    total, change, virial = _bulk_kernels(function, len(parameters))
    counted = np.array([species in (None, number) for number in range(MAX_SPECIES)], np.int64)
    data = _Bulk(counted=counted, parameters=np.array(parameters, float))
    return Term(name=name, data=data, total=total, change=change, virial=virial)
