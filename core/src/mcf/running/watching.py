"""How a run tells the outside what it is doing, and hears that it should stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mcf.results import Results

on_results: ContextVar[Callable[[Results], None] | None] = ContextVar("on_results", default=None)
"""Shown whatever `mcf.run` returns, so that a validation can pass on the warnings of its runs."""


class Watcher:
    """Hears of a run's progress. This one does nothing with it."""

    def compiling(self, kernel: str) -> None:
        """A kernel is about to be compiled."""

    def warning(self, message: str) -> None:
        """A doubt about the input, before the first cycle. The results repeat it."""

    def progress(self, label: str, done: float, total: float) -> None:
        """`done` of `total` cycles, over all stages, have been run."""

    def standing(self, run: str, errors: str | None) -> None:
        """The errors of a run with `[converge]`, beside those asked for. None when it is over."""


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that SIGINT and SIGTERM set. A second signal has its usual effect."""
    requested = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield requested
        return
    previous = {number: signal.getsignal(number) or signal.SIG_DFL for number in (signal.SIGINT, signal.SIGTERM)}

    def restore() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    def request(*_: object) -> None:
        requested.set()
        restore()

    for number in previous:
        signal.signal(number, request)
    try:
        yield requested
    finally:
        restore()
