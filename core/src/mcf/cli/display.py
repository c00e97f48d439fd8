"""What the terminal shows. Users' text is never read as markup."""

import re
import time
from collections.abc import Iterable, Sequence
from types import TracebackType

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mcf.inputs.sweep import as_text
from mcf.reporting.tables import brief, headline, named_observables, quantities, with_unit
from mcf.results import Observable, Results, with_error
from mcf.running.watching import Watcher

LOG_SECONDS = 30.0
"""Between lines of progress, where there is no terminal to draw a bar on."""


def _console(stderr: bool) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def plain(text: str) -> str:
    """Text without the control characters that could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(message: str, style: str = "") -> None:
    """Write a message to standard error."""
    _console(stderr=True).print(Text(plain(message), style), soft_wrap=True)


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Write a table to standard output."""
    table = Table(title=Text(plain(title), "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for name in header:
        table.add_column(Text(plain(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    if table.row_count:
        _console(stderr=False).print(table)


def show_observables(title: str, observables: dict[str, Observable]) -> None:
    """A table of averages."""
    rows = (
        (
            name,
            with_error(value.mean, value.error),
            value.unit,
            "drifting" if value.drifting else "short" * value.too_short,
        )
        for name, value in observables.items()
    )
    show_table(title, ("quantity", "mean ± standard error", "unit", ""), rows)


def show_results(results: Results) -> None:
    """The averages and acceptances of a run, the points of a sweep, or the findings of a workflow."""
    if results.points:
        names = headline(results.points)
        keys, columns = list(results.points[0].parameters), quantities(results.points)
        cells = (
            [*map(as_text, point.parameters.values()), *(brief(own.get(name)) for name in names)]
            for point, own in ((point, named_observables(point)) for point in results.points)
        )
        show_table("Points", [*keys, *(with_unit(name, columns[name]) for name in names)], cells)
    for number, own in enumerate(results.boxes):
        show_observables(f"Box {number}" if len(results.boxes) > 1 else "Averages", own.observables)
    show_observables("Derived", results.derived)
    rows = (
        (
            f"{move.kind} {move.label}",
            f"{move.trials:,}",
            f"{100 * move.acceptance:.3g} %",
            "" if move.step is None else f"{move.step:.4g} {move.step_unit}".removesuffix("reduced"),
        )
        for move in results.moves
    )
    show_table("Moves", ("move", "trials", "accepted", "step"), rows)
    for remark in results.remarks:
        say(remark)
    if seconds := results.performance.cpu_seconds:
        say(f"{results.performance.trials / seconds:,.0f} trials per CPU second while sampling.")


class Display(Watcher):
    """A progress bar with the time left, or a line now and then in a log."""

    def __init__(self) -> None:
        self._console = _console(stderr=True)
        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            disable=not self._console.is_terminal,
        )
        self._task = self._bar.add_task("starting", total=None)
        self._label, self._logged_at, self._explained = "", 0.0, False

    def __enter__(self) -> "Display":
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def compiling(self, kernel: str) -> None:
        if not self._explained:
            self._console.print("Compiling kernels for this processor. They are cached, so later runs skip this.")
            self._explained = True
        if self._console.is_terminal:
            self._bar.update(self._task, description=f"compiling {kernel}")
        else:
            self._console.print(f"  {kernel}")

    def warning(self, message: str) -> None:
        self._console.print(Text(plain(f"Warning: {message}"), "yellow"), soft_wrap=True)

    def progress(self, label: str, done: float, total: float) -> None:
        self._bar.update(self._task, description=plain(label), completed=done, total=total)
        if not self._console.is_terminal and (label != self._label or time.monotonic() > self._logged_at + LOG_SECONDS):
            left = self._bar.tasks[0].time_remaining
            self._console.print(f"{plain(label)}: {done / total:.0%} done" + (f", {left:.0f} s left" if left else ""))
            self._label, self._logged_at = label, time.monotonic()
