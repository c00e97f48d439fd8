"""The quantities of runs under flat names, for the columns of a table or the panels of a figure."""

from collections.abc import Mapping, Sequence

from mcf.results import Observable, Results, Table, averages_of, doubt, with_error


def quantities(runs: Sequence[Results]) -> dict[str, str]:
    """The unit of everything that any of the runs reports."""
    return {name: observable.unit for run in runs for name, observable in averages_of(run).items()}


def ranked(runs: Sequence[Results], headlines: Sequence[str]) -> list[str]:
    """The quantities that are not the same in every run. Headlines come first, and of those the whole system's."""
    tables = [averages_of(run) for run in runs]
    names = [
        name
        for name in quantities(runs)
        if len({f"{table[name].mean:.10g}" if name in table else "" for table in tables}) > 1 or len(runs) == 1
    ]
    leading = [name for name in headlines if name in names]
    leading.sort(key=lambda name: not any(name in run.derived for run in runs))
    return leading + [name for name in names if name not in leading]


def headline(runs: Sequence[Results], headlines: Sequence[str]) -> list[str]:
    """As many quantities as fit across a terminal."""
    names = ranked(runs, headlines)
    return ([name for name in names if name in headlines] or names)[:4]


def common_unit(key: str, points: Sequence[Results]) -> str | None:
    """The unit of a swept key, or None unless it is the same kind of quantity at every point."""
    units = {point.coordinates[key][1] if key in point.coordinates else None for point in points}
    return units.pop() if len(units) == 1 else None


def with_unit(name: str, unit: str | None) -> str:
    """A heading or an axis label."""
    return f"{name} ({unit})" if unit and unit != "reduced" else name


def brief(observable: Observable | None) -> str:
    """A mean and its error for a cell, with an asterisk if they are in doubt."""
    return "" if observable is None else with_error(observable.mean, observable.error) + " *" * bool(doubt(observable))


def independent(observable: Observable) -> str:
    """The number of independent samples, to two digits."""
    return f"{float(f'{observable.independent_samples:.2g}'):,.0f}" if observable.independent_samples else ""


def cells(table: Table, derived: Mapping[str, Observable]) -> list[list[str]]:
    """A table's rows as text, each ending in its unit. A first label that repeats the one above is left blank."""
    rows, above = [], None
    for labels, names in table.rows:
        if names and all(name in derived for name in names):
            shown = ["" if number == 0 and label == above else label for number, label in enumerate(labels)]
            rows.append(
                [*shown, *(brief(derived[name]) for name in names), derived[names[0]].unit.replace("reduced", "")]
            )
            above = labels[0] if labels else None
    return rows


def untabled(results: Results) -> dict[str, Observable]:
    """The derived quantities that no table shows. What only stands beside a missing one goes with it."""
    rows = (names for table in results.tables for _, names in table.rows)
    whole = (
        names for names in rows if names and (names[0] not in results.derived or results.derived.keys() >= {*names})
    )
    shown = {name for names in whole for name in names}
    return {name: observable for name, observable in results.derived.items() if name not in shown}


def describe_failures(failures: Mapping[str, str]) -> str:
    """Each reason once, with the jobs that it stopped."""
    groups: dict[str, list[str]] = {}
    for name, reason in failures.items():
        groups.setdefault(reason, []).append(name)
    lines = (
        f"  {'; '.join(names[:3])}{f' and {len(names) - 3} more' * (len(names) > 3)}: {reason}"
        for reason, names in groups.items()
    )
    return "\n".join([f"{len(failures)} of the jobs failed:", *lines])
