"""How a run tells the outside what it is doing, and hears that it should stop."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mcf.results import Results

on_results: ContextVar[Callable[[Results], None] | None] = ContextVar("on_results", default=None)
"""Shown whatever `mcf.run` returns, so that a validation can pass on the warnings of its runs."""

OTHER_STOPS = ("SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU", "SIGBREAK")
"""A closed terminal or a batch system sends these, beside SIGINT and SIGTERM. Not every platform has each."""


class Watcher:
    """Hears of a run's progress. This one passes on only notices."""

    stopping = False
    """Asks the run to save and stop, as a signal does."""

    def compiling(self, kernel: str) -> None:
        """A kernel is about to be compiled."""

    def warning(self, message: str) -> None:
        """A doubt about the input, before the first cycle. The results repeat it."""

    def notice(self, message: str) -> None:
        """Something that the user must hear now, and that has no bearing on the results."""
        logging.getLogger("mcf").warning(message)

    def progress(self, label: str, done: float, total: float) -> None:
        """`done` of `total` cycles, over all stages, have been run."""

    def saved(self, file_lengths: dict[str, int]) -> None:
        """A checkpoint has been written, with the series and the trajectories at these lengths."""

    def standing(self, run: str, errors: str | None) -> None:
        """The errors of a run with `[converge]`, beside those asked for. None when it is over."""


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that any signal to stop sets.

    Signals often come in pairs, and must not cut the saving short. Only a second Ctrl-C has its usual effect.
    """
    requested = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield requested
        return
    others = (getattr(signal, name) for name in OTHER_STOPS if hasattr(signal, name))
    # Those that nohup ignores, or that the calling program handles, would not end the run.
    numbers = [signal.SIGINT, signal.SIGTERM, *(one for one in others if signal.getsignal(one) == signal.SIG_DFL)]
    previous = {number: signal.getsignal(number) or signal.SIG_DFL for number in numbers}

    def request(number: int, _: object) -> None:
        requested.set()
        if number == signal.SIGINT:
            signal.signal(number, previous[number])

    for number in previous:
        signal.signal(number, request)
    try:
        yield requested
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
