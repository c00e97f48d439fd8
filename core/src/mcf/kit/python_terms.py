"""An energy term in plain Python, which the sampler calls back for every trial."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

from mcf.compiled import faults
from mcf.compiled.kernels import kernel
from mcf.compiled.layout import Box, System
from mcf.compiled.structs import Struct, address_of, call
from mcf.contracts.matter import Configuration
from mcf.contracts.parts import Term
from mcf.running.state import configuration_of

OfBox = Callable[[Configuration], float]
_Callback = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)


class _Callbacks(Struct):
    energy: int = 0
    virial: int = 0


@kernel
def _python_total(data: _Callbacks, system: System, box: Box) -> float:
    return float(call(data.energy, (box,)))


@kernel
def _python_virial(data: _Callbacks, system: System, box: Box) -> float:
    return float(call(data.virial, (box,)))


def _connect(data: _Callbacks, field: str, function: OfBox) -> None:
    """Let the kernels of `data` call `function`."""
    of_fixed: dict[bytes, float] = {}

    def of_box(system: System, box: Box) -> float:
        molecules, fixed = configuration_of(box), configuration_of(system.fixed[box.number])
        if not len(fixed.species):
            return float(function(molecules))
        if (key := fixed.centres.tobytes() + fixed.offsets.tobytes()) not in of_fixed:
            of_fixed[key] = float(function(configuration_of(system.fixed[box.number])))
        return float(function(molecules.joined(fixed))) - of_fixed[key]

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
    name: str, function: OfBox, *, virial: OfBox | None = None, cutoff: float = 0.0, continuous: bool = False
) -> Term:
    """The energy `function(configuration)` of a whole box. It may use any library, and is called for every trial.

    It must depend on nothing but its argument, and returns `math.inf` for an overlap. Any fixed matter follows the
    molecules in the configuration, and its energy alone is subtracted. `virial` gives -3 V dU/dV with the molecules
    rigid; by default that is found numerically. `cutoff` and `continuous` are those of `Term`.
    """
    data = _Callbacks()
    _connect(data, "energy", function)
    if virial:
        _connect(data, "virial", virial)
    return Term(
        name=name,
        data=data,
        total=_python_total,
        virial=_python_virial if virial else None,
        cutoff=cutoff,
        continuous=continuous,
        handles={"fixed matter"},
    )
