"""What the terminal shows while a run goes on."""

import time
from collections import deque
from types import TracebackType

from rich.console import Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from mcf.cli.display import console_for, plain
from mcf.converging.outcome import duration
from mcf.running.watching import Watcher

LOG_SECONDS = 30.0
"""Between lines of progress, where there is no terminal to draw a bar on."""
PACE_SECONDS = 60.0
"""The time left follows the pace of about this long a past."""
MOST_STANDINGS = 8
COMPILING = "Compiling for this processor"


class Display(Watcher):
    """A progress bar with the time left, over the errors so far; or a line now and then in a log."""

    def __init__(self) -> None:
        self._console = console_for(stderr=True)
        self._label, self._done, self._total = "starting", 0.0, 0.0
        self._past: deque[tuple[float, float]] = deque()
        self._standings: dict[str, str] = {}
        self._logged, self._logged_at, self._kernels = "", 0.0, 0
        self._live = Live(console=self._console, transient=True, refresh_per_second=4, get_renderable=self._picture)

    def __enter__(self) -> "Display":
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._live.stop()

    def _picture(self) -> Group:
        line = Table.grid(padding=(0, 1))
        bar = ProgressBar(self._total or None, self._done, width=30)
        line.add_row(Text(self._label), bar, Text(self._state() if self._total else ""))
        return Group(line, *map(Text, list(self._standings.values())[:MOST_STANDINGS]))

    def _state(self) -> str:
        state = f"{self._done / (self._total or 1.0):.0%} done"
        past = list(self._past)  # a copy, since the bar is drawn by another thread
        if len(past) < 2 or past[-1][1] <= past[0][1] or self._done >= self._total:
            return state
        (began, first), (now, last) = past[0], past[-1]
        return f"{state}, {duration((self._total - self._done) * (now - began) / (last - first))} left"

    def compiling(self, kernel: str) -> None:
        self._kernels += 1
        self._past.clear()
        if self._live.is_started:
            self._label, self._total = f"{COMPILING}, once only: kernel {self._kernels}", 0.0
        elif self._kernels == 1:
            self._console.print(f"{COMPILING}. The kernels are cached, so later runs skip this.")

    def warning(self, message: str) -> None:
        self.notice(f"Warning: {message}")

    def notice(self, message: str) -> None:
        self._console.print(Text(plain(message), "yellow"), soft_wrap=True)

    def progress(self, label: str, done: float, total: float) -> None:
        self._label, self._done, self._total, now = plain(label), done, total, time.monotonic()
        if self._past and done < self._past[-1][1]:  # a new round of chains counts afresh
            self._past.clear()
        self._past += [(now, done)] * (done > 0)
        while len(self._past) > 2 and self._past[1][0] < now - PACE_SECONDS:
            self._past.popleft()
        if not self._console.is_terminal and (label != self._logged or now > self._logged_at + LOG_SECONDS):
            self._console.print(f"{self._label}: {self._state()}")
            self._logged, self._logged_at = label, now

    def standing(self, run: str, errors: str | None) -> None:
        if errors is None:
            self._standings.pop(run, None)
            return
        self._standings[run] = plain(f"{run}: {errors}" if run else errors)
        if not self._console.is_terminal:
            self._console.print(f"{self._standings[run]}; {self._state()}", soft_wrap=True)
