"""Say something useful when compiled code touches memory that is not its own."""

import ctypes
import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from mcf.compiled import faults

_Handler = ctypes.CFUNCTYPE(None, ctypes.c_int)


@_Handler
def _last_words(number: int) -> None:
    """A Python signal handler would never run: the faulty instruction is simply tried again."""
    suspects = " or ".join(owner for owner in faults.owners() if not owner.endswith("(plugin basics)")) or "a kernel"
    message = (
        f"Error: the process crashed with {signal.Signals(number).name}, probably from a wrong index in {suspects}."
    )
    os.write(2, f"\n{message} To find the line, run again with --debug.\n".encode(errors="replace"))
    os._exit(1)


@contextmanager
def explained_crashes() -> Iterator[None]:
    """For the command, which owns its process."""
    if os.name != "posix":
        yield
        return
    install = ctypes.CDLL(None).signal
    install.argtypes, install.restype = (ctypes.c_int, ctypes.c_void_p), ctypes.c_void_p
    previous = {number: install(number, _last_words) for number in (signal.SIGSEGV, signal.SIGBUS)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            install(number, handler)
