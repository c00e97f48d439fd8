"""What the terminal shows. Users' text is never read as markup."""

import codecs
import re
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mcf.ground.streams import escaped
from mcf.inputs.sweep import as_text
from mcf.reporting import tables
from mcf.results import Observable, Results, averages_of, doubt, with_error


def console_for(stderr: bool) -> Console:
    """Standard error, or standard output."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def plain(text: str) -> str:
    """Text without the control characters that could steer a terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(message: str, style: str = "") -> None:
    """Write a message to standard error."""
    console_for(stderr=True).print(Text(plain(message), style), soft_wrap=True)


def show_toml(text: str) -> None:
    """Write a run file to standard output. It stays valid in any encoding."""
    sys.stdout.write(text if codecs.lookup(sys.stdout.encoding or "ascii").name.startswith("utf") else escaped(text))


def show_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Write a table to standard output. Headings break between words only, even if it is then too wide."""
    table = Table(title=Text(plain(title), "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    console, words = console_for(stderr=False), [max(map(len, name.split()), default=1) for name in header]
    for name, longest in zip(header, words, strict=True):
        table.add_column(Text(plain(name)), overflow="fold", min_width=longest)
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    if table.row_count:
        console.print(table, crop=False)


def show_observables(title: str, observables: dict[str, Observable]) -> None:
    """A table of averages."""
    rows = (
        (name, with_error(value.mean, value.error), value.unit, tables.independent(value), doubt(value))
        for name, value in observables.items()
    )
    counted = any(value.independent_samples for value in observables.values())
    show_table(title, ("quantity", "mean ± standard error", "unit", "independent samples" * counted, ""), rows)


def _show_points(title: str, points: Sequence[Results], headlines: Sequence[str]) -> None:
    names, units = tables.headline(points, headlines), tables.quantities(points)
    rows = (
        [*map(as_text, point.parameters.values()), *(tables.brief(own.get(name)) for name in names)]
        for point, own in ((point, averages_of(point)) for point in points)
    )
    header = [*points[0].parameters, *(tables.with_unit(name, units[name]) for name in names)]
    show_table(title, [re.sub(r"[_.]", " ", heading) for heading in header], rows)


def show_results(results: Results, headlines: Sequence[str]) -> None:
    """The averages and acceptances of a run, the points of a sweep, or the findings of a workflow.

    The tables of an analysis come last, and stand in for the points.
    """
    if results.points and not results.tables:
        _show_points("Points", results.points, headlines)
        if results.pooled and results.pooled[0].parameters:
            _show_points("Pooled over the replicas", results.pooled, headlines)
    for number, own in enumerate(results.boxes):
        show_observables(f"Box {number}" if len(results.boxes) > 1 else "Averages", own.observables)
    show_observables("Derived", tables.untabled(results))
    rows = (
        (
            f"{move.kind} {move.label}",
            f"{move.trials:,}",
            f"{100 * move.acceptance:.3g} %",
            ", ".join(f"{key} {value:.3g}" for key, value in move.tuned.items())
            if move.step is None
            else f"{move.step:.4g} {move.step_unit}".removesuffix("reduced"),
        )
        for move in results.moves
    )
    show_table("Moves", ("move", "trials", "accepted", "step"), rows)
    for table in results.tables:
        show_table(table.title, (*table.header, "unit"), tables.cells(table, results.derived))
    for remark in results.remarks:
        say(remark)
    if results.converged:
        say("Converged: every error is within its target.")
    if seconds := results.performance.cpu_seconds:
        say(f"{results.performance.trials / seconds:,.0f} trials per CPU second while sampling.")
