"""Turn a mistake inside a kernel into an error that names whose it is.

An exception cannot cross the C calls between kernels. So the first fault is written down, the sampler
stops at the end of the trial, and the error is raised when the outermost kernel returns to Python.
"""

import threading
import weakref
from collections.abc import Callable
from typing import Any

from mcf.compiled.failures import Place, definitions, explain_exception, frames, pointer
from mcf.ground.errors import RunError

RAISED, BAD_ENERGY, BAD_BIAS, BAD_WEIGHT, BAD_SLOT, BAD_POSE, BAD_IDENTITY, MIXED_TRIAL, UNANNOUNCED, BAD_CELL = range(
    1, 11
)
"""The values of `System.fault_`."""
_MISTAKES = {
    BAD_ENERGY: "gave an energy that is NaN or minus infinity. For an overlap it must return math.inf",
    BAD_BIAS: "returned a bias that is NaN. To abandon a trial it must return -math.inf",
    BAD_WEIGHT: "returned a weight that is NaN. To forbid a state it must return -math.inf",
    BAD_SLOT: "set system.slot to a slot that its proposal does not have",
    BAD_POSE: "proposed a position that is not finite, or a coupling outside 0 to 1",
    BAD_IDENTITY: "changed the species or the index of a pose. To swap a molecule, remove it and add another",
    MIXED_TRIAL: "deformed a box and changed its molecules in one trial, which must do one or the other",
    UNANNOUNCED: "made a kind of trial that its proposal does not list under `makes`",
    BAD_CELL: "changed the cell of the copy that move_all gave. For a new cell, call deform_box first",
}

kernels: dict[str | int, tuple[Callable[..., Any], bool]] = {}
"""Each compiled function and whether its indices are checked, by its symbol and by its address."""
_owned: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()


class KernelError(RunError):
    """A kernel raised, or returned what it may not."""


class _Call(threading.local):
    system: Any = None
    message: str | None = None
    cause: BaseException | None = None


_call = _Call()


def name_owner(data: Any, owner: str) -> None:
    """Say what to call the kernels that take this struct first, as in "the move flip (plugin flip.py)"."""
    vars(data)["_owner"] = owner
    _owned[vars(data)["_address"]] = data


def owner_of(data: Any) -> str:
    """What `name_owner` was told."""
    return str(vars(data)["_owner"])


def owners() -> list[str]:
    """Those of all structs that are in use."""
    return sorted(set(map(owner_of, _owned.values())))


def _owner(data: int, function: Callable[..., Any]) -> str:
    return owner_of(_owned[data]) if data in _owned else f"the kernel {function.__name__}"


def record_exception(symbol: str, data: int, error: BaseException, last_line: Place) -> None:
    """Keep the first exception of this call, and tell the sampler to stop."""
    system = _call.system
    if _call.message is None and not (system and system.fault_):
        function, checked = kernels[symbol]
        exact = pointer([last_line] if checked else frames(error))
        advice = "" if exact or checked else "\nTo find the line, run again with --debug."
        what = type(error).__name__ + f": {error}" * bool(str(error))
        _call.message = f"{_owner(data, function)} raised {what}{exact or pointer(definitions(function))}{advice}"
        if system:
            system.fault_ = RAISED


def calling_system() -> Any:
    """For Python that a kernel has called: the system that the outermost kernel was given."""
    return _call.system


def record_python_exception(data: Any, error: BaseException) -> None:
    """Like `record_exception`, for Python that the kernels of `data` have called."""
    if not _call.system.fault_:
        _call.message = f"{vars(data).get('_owner', 'a term')} raised {explain_exception(error)}"
        _call.cause, _call.system.fault_ = error, RAISED


def guarded(entry: Callable[..., Any], values: list[Any], system: Any) -> Any:
    """Call compiled code, and raise what went wrong in it."""
    outer, _call.system = _call.system, system
    result = entry(*values)
    message, cause, _call.message, _call.cause, _call.system = _call.message, _call.cause, None, None, outer
    if system and (fault := system.fault_):
        system.fault_ = 0
        if fault != RAISED:
            function = kernels[system.culprit_kernel_][0]
            message = f"{_owner(system.culprit_data_, function)} {_MISTAKES[fault]}{pointer(definitions(function))}"
    if isinstance(cause, KeyboardInterrupt):
        raise cause
    if message:
        raise KernelError(message) from cause
    return result
