"""Results as HTML, for Jupyter. All text is escaped."""

import html
from collections.abc import Iterable, Mapping, Sequence

from mcf.results.quantities import Observable, doubt, with_error


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<table><thead>{line(header, 'th')}</thead><tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table>"
    )


def _unit(observable: Observable) -> str:
    return observable.unit.removesuffix("reduced")


def averages_table(named: Mapping[str, Observable]) -> str:
    """A row for each quantity."""
    rows = [(name, with_error(one.mean, one.error), _unit(one), doubt(one)) for name, one in named.items()]
    return _table(("quantity", "mean ± standard error", "unit", ""), rows) if rows else ""


def points_table(points: Sequence[tuple[Mapping[str, object], Mapping[str, Observable]]]) -> str:
    """A row for each point of a sweep, given as its parameters and its averages."""
    units = {name: _unit(one) for _, named in points for name, one in named.items()}

    def cell(one: Observable | None) -> str:
        return "" if one is None else f"{with_error(one.mean, one.error)} {doubt(one)}".strip()

    rows = [
        [*(str(value)[:40] for value in own.values()), *(cell(named.get(name)) for name in units)]
        for own, named in points
    ]
    headings = (f"{name} ({unit})" if unit else name for name, unit in units.items())
    return _table([*points[0][0], *headings], rows) if rows else ""


def notes_list(lines: Sequence[str]) -> str:
    """Warnings and remarks."""
    return "<ul>" + "".join(f"<li>{html.escape(line)}</li>" for line in lines) + "</ul>" if lines else ""
