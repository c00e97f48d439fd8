"""An energy term in plain Python, which the sampler calls back for every trial."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from mcf.compiled import faults
from mcf.compiled.forces import Forces, push
from mcf.compiled.geometry import vector
from mcf.compiled.kernels import kernel
from mcf.compiled.layout import Box, System
from mcf.compiled.structs import Floats2, Struct, address_of, call
from mcf.compiled.trials import count_work
from mcf.contracts.matter import Configuration
from mcf.contracts.parts import Term
from mcf.ground.arrays import Array
from mcf.running.state import configuration_of

OfBox = Callable[[Configuration], float]
_Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)

CALL_COST, MOLECULE_COST = 1e5, 2e4
"""In nanoseconds. The function's own cost is unknown, and mostly the same for an energy and for forces."""
STRAIN = 1e-4
"""Of the central difference that stands in for a virial among the forces."""


class _Callbacks(Struct):
    energy: int = 0
    virial: int = 0
    forces: int = 0
    on_sites: Floats2
    """What `forces` found."""


@kernel
def _python_total(data: _Callbacks, system: System, box: Box) -> float:
    count_work(system, CALL_COST + MOLECULE_COST * box.count)
    return float(call(data.energy, (box,)))


@kernel
def _python_virial(data: _Callbacks, system: System, box: Box) -> float:
    count_work(system, CALL_COST + MOLECULE_COST * box.count)
    return float(call(data.virial, (box,)))


@kernel
def _python_forces(data: _Callbacks, system: System, box: Box, forces: Forces) -> None:
    count_work(system, CALL_COST + MOLECULE_COST * box.count)
    if call(data.forces, (box,)) == 0.0:
        row = 0
        for molecule in range(box.count):
            for site in range(box.site_counts[box.species[molecule]]):
                push(forces, molecule, vector(box.offsets[molecule, site]), vector(data.on_sites[row]))
                row += 1
        if forces.wants_virial:
            forces.virial += forces.scale * call(data.virial, (box,))


def _less_fixed_matter(function: OfBox) -> Callable[[System, Box], float]:
    of_fixed: dict[bytes, float] = {}

    def of_box(system: System, box: Box) -> float:
        molecules, fixed = configuration_of(box), configuration_of(system.fixed[box.number])
        if not len(fixed.species):
            return float(function(molecules))
        if (key := fixed.centres.tobytes() + fixed.offsets.tobytes()) not in of_fixed:
            of_fixed[key] = float(function(configuration_of(system.fixed[box.number])))
        return float(function(molecules.joined(fixed))) - of_fixed[key]

    return of_box


def _keeping_forces(data: _Callbacks, function: Callable[[Configuration], Array]) -> Callable[[System, Box], float]:
    def of_box(system: System, box: Box) -> float:
        whole = configuration_of(box).joined(configuration_of(system.fixed[box.number]))
        found, sites = np.array(function(whole), float), int(box.site_counts[whole.species].sum())
        if found.shape != (sites, 3):
            raise TypeError(f"forces must have the shape ({sites}, 3), with a row for each site, and not {found.shape}")
        data.on_sites = found
        return 0.0

    return of_box


def _by_difference(function: OfBox) -> OfBox:
    def virial(box: Configuration) -> float:
        factors = math.exp(-STRAIN), math.exp(STRAIN)
        smaller, larger = (attrs.evolve(box, cell=f * box.cell, centres=f * box.centres) for f in factors)
        return (function(smaller) - function(larger)) / (2.0 * STRAIN)

    return virial


def _connect(data: _Callbacks, field: str, of_box: Callable[[System, Box], float]) -> None:
    """Let the kernels of `data` call a function."""

    def callback(address: int) -> float:
        system = faults.calling_system()
        try:
            boxes = (*system.drafts_, *system.spares_, *system.boxes)
            return of_box(system, next(box for box in boxes if address_of(box) == address))
        except BaseException as error:  # it cannot cross the kernels, and ctypes would only print it
            faults.record_python_exception(data, error)
            return math.inf

    pointer: Any = _Callback(callback)
    vars(data)[f"_{field}_callback"] = pointer  # it must live as long as its address is held
    setattr(data, field, ctypes.cast(pointer, ctypes.c_void_p).value)


def python_term(
    name: str,
    function: OfBox,
    *,
    virial: OfBox | None = None,
    forces: Callable[[Configuration], Array] | None = None,
    cutoff: float = 0.0,
    continuous: bool = False,
) -> Term:
    """The energy `function(configuration)` of a whole box. It may use any library, and is called for every trial.

    It must depend on nothing but its argument, and returns `math.inf` for an overlap. Any fixed matter follows the
    molecules in the configuration, and its energy alone is subtracted. `virial` gives -3 V dU/dV with the molecules
    rigid; by default that is found numerically. `forces` gives a row for each site, in the order of
    `Configuration.sites`. `cutoff` and `continuous` are those of `Term`.
    """
    data = _Callbacks(on_sites=np.zeros((0, 3)))
    _connect(data, "energy", _less_fixed_matter(function))
    _connect(data, "virial", _less_fixed_matter(virial or _by_difference(function)))
    if forces:
        _connect(data, "forces", _keeping_forces(data, forces))
    return Term(
        name=name,
        data=data,
        total=_python_total,
        virial=_python_virial if virial else None,
        forces=_python_forces if forces else None,
        cutoff=cutoff,
        continuous=continuous,
        handles={"fixed matter"},
    )
