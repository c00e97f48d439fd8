"""Compile Python functions to machine code with a C signature, on first use, through a disk cache."""

import ctypes
import inspect
import threading
import time
import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

from numba import types
from numba.core.ccallback import CFunc
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.extending import register_jitable

from mcf.compiled import faults
from mcf.compiled.caching.cache import KernelCache
from mcf.compiled.caching.fingerprint import fingerprint
from mcf.compiled.failures import explain_failure
from mcf.compiled.layout import System
from mcf.compiled.pipeline import Pipeline, compiling
from mcf.compiled.structs import Struct, address_of, numba_type
from mcf.ground.errors import RunError

P = ParamSpec("P")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

# Full fastmath would assume away the infinities that mark overlaps. Without numba's runtime
# nothing is reference counted, and nothing can be allocated.
OPTIONS = {"error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}, "_nrt": False}

on_compile: ContextVar[Callable[[str], None] | None] = ContextVar("on_compile", default=None)
"""Told the name of each kernel that is missing from the cache, before it is compiled."""

_debugging: ContextVar[bool] = ContextVar("debugging", default=False)
_clock = threading.local()


def is_debugging() -> bool:
    """Whether plugins' kernels check their indices."""
    return _debugging.get()


@contextmanager
def debugging(wanted: bool = True) -> Iterator[None]:
    """Inside this, plugins' kernels are versions that check every index and know their line. They are slower."""
    token = _debugging.set(wanted or is_debugging())
    try:
        yield
    finally:
        _debugging.reset(token)


def compile_seconds() -> float:
    """The processor time that this thread has spent compiling and loading kernels."""
    return float(getattr(_clock, "seconds", 0.0))


def inline(function: F) -> F:
    """Let kernels call `function`, at no cost. It stays an ordinary function for Python."""
    if not getattr(function, "_callable_from_kernels", False):
        register_jitable(forceinline=True, pipeline_class=Pipeline, **OPTIONS)(function)
        vars(function)["_callable_from_kernels"] = True
    return function


def routine(function: F) -> F:
    """Like `inline`, for a long function that is better compiled once than at each call."""
    register_jitable(pipeline_class=Pipeline, **OPTIONS)(function)
    return function


class Kernel(Generic[P, R]):
    """A compiled function. Its annotations (`Struct` classes, `int`, `float`) are its signature."""

    def __init__(self, function: Callable[P, R]) -> None:
        self.function = function
        hints = typing.get_type_hints(function, include_extras=True)
        names = [*inspect.signature(function).parameters, "return"]
        if missing := [name for name in names if name not in hints]:
            raise TypeError(f"the kernel {function.__qualname__} needs an annotation for {missing[0]}")
        *self.parameters, self.returns = (hints[name] for name in names)
        self.__doc__ = function.__doc__
        self._versions: dict[bool, tuple[Any, Any]] = {}

    def _version(self, waits: bool = True) -> tuple[Any, Any]:
        """numba's C callback, and the same for Python to call."""
        checked = is_debugging() and not self.function.__module__.startswith(f"{__package__}.")
        if checked not in self._versions:
            callback = self._compile(checked, waits)
            c_types = {float: ctypes.c_double, int: ctypes.c_int64, type(None): None}
            signature = [c_types.get(hint, ctypes.c_void_p) for hint in (self.returns, *self.parameters)]
            self._versions[checked] = callback, ctypes.CFUNCTYPE(*signature)(callback.address)  # type: ignore[arg-type]
        return self._versions[checked]

    def _compile(self, checked: bool, waits: bool) -> Any:
        began = time.thread_time()
        arguments = tuple(numba_type(parameter) for parameter in self.parameters)
        if any(isinstance(argument, types.Array) for argument in arguments):
            raise TypeError(f"the kernel {self.function.__qualname__} must take its arrays in a Struct")
        source, key = self.function, fingerprint(self.function, arguments, checked)
        # Symbols are named after the function, and closures of one function must not share a name.
        unique = FunctionType(source.__code__, source.__globals__, None, source.__defaults__, source.__closure__)
        unique.__qualname__ = f"{source.__name__}_{key}"
        callback: Any = CFunc(unique, (arguments, numba_type(self.returns)), {}, dict(OPTIONS), Pipeline)
        cache = callback._cache = KernelCache(source, key)
        if not waits and cache.is_claimed():
            raise BlockingIOError
        try:
            with cache.turn(), compiling(checked):
                if not cache.is_filled() and (announce := on_compile.get()):
                    announce(f"{self.function.__module__}.{self.function.__name__}")
                callback.compile()
        except (NumbaError, UnsupportedBytecodeError, TypeError) as error:
            raise RunError(explain_failure(source, error)) from None
        faults.kernels[unique.__qualname__] = faults.kernels[callback.address] = source, checked
        _clock.seconds = compile_seconds() + time.thread_time() - began
        return callback

    @property
    def compiled(self) -> Any:
        """numba's C callback, from the cache if possible."""
        return self._version()[0]

    @property
    def address(self) -> int:
        """Where the machine code starts."""
        return int(self.compiled.address)

    def __call__(self, *arguments: P.args, **keywords: P.kwargs) -> R:
        if keywords:
            arguments = inspect.signature(self.function).bind(*arguments, **keywords).args  # type: ignore[assignment]
        self.require(*(type(a) if isinstance(a, Struct) else None for a in arguments))
        values = [address_of(a) if isinstance(a, Struct) else a for a in arguments]
        system = next((a for a in arguments if isinstance(a, System)), None)
        return typing.cast(R, faults.guarded(self._version()[1], values, system))

    def require(self, *parameters: type | None, returns: type | None = None) -> None:
        """Refuse a call that would read the wrong memory. `None` stands for any number."""
        matches = len(parameters) == len(self.parameters) and all(
            own in (int, float) if given is None else issubclass(given, own)
            for given, own in zip(parameters, self.parameters, strict=True)
        )
        if not matches or returns not in (None, self.returns):
            wanted = ", ".join(given.__name__ if given else "number" for given in parameters)
            result = f" -> {returns.__name__}" if returns else ""
            raise TypeError(f"the kernel {self.function.__qualname__} must take ({wanted}){result}")


def share_compiling(kernels: Iterable[Kernel[..., Any] | None]) -> None:
    """Compile those that no other process is busy with, so that workers with a cold cache part the work."""
    for one in filter(None, kernels):
        # Whoever needs a kernel next waits for it, or meets its error.
        with suppress(BlockingIOError, RunError):
            one._version(waits=False)


def kernel(function: Callable[P, R]) -> Kernel[P, R]:
    """Compile `function` when it is first needed. It may not allocate arrays, and if it raises the run stops."""
    return Kernel(function)
