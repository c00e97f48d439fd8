"""Run the points of a sweep, analyse them, and tabulate them."""

import copy
import csv
import io
import itertools
import math
import re
from typing import Any

import attrs

from mcf.compiled.failures import explain_exception
from mcf.converging import joining
from mcf.ground.files import spreadsheet_text
from mcf.ground.plain_data import as_data
from mcf.inputs.describing import resolved
from mcf.inputs.overrides import value_at
from mcf.inputs.runfile import RunFile, Settings
from mcf.inputs.sweep import Point, Sweep, as_text
from mcf.reporting.tables import common_unit, quantities
from mcf.results import MOST_KEPT, Results, averages_of
from mcf.studies.study import ActiveStudy

_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?) (\S.*)")


def point_tables(sweep: Sweep) -> dict[str, dict[str, Any]]:
    """The jobs of a sweep. Unless the seed itself is swept, each point derives its own."""
    jobs = {point.name: sweep.tables(point) for point in sweep.points}
    if "seed" not in sweep.axes:
        for tables in jobs.values():
            tables.pop("seed", None)
    return jobs


def run_points(run_file: RunFile, sweep: Sweep, study: ActiveStudy) -> dict[str, Results]:
    """The finished points by name."""
    study.labels = {point.name: _label(sweep, point) for point in sweep.points}
    study.keep = max(1, MOST_KEPT // len(sweep.points))
    runs = study.run(point_tables(sweep))
    return {
        point.name: attrs.evolve(
            runs[point.name],
            parameters=as_data(sweep.parameters(point), strict=True),
            coordinates=_coordinates(run_file, sweep, point),
        )
        for point in sweep.points
        if point.name in runs
    }


def _label(sweep: Sweep, point: Point) -> str:
    """Its name; or of zipped keys the first alone, if that tells the points apart."""
    if sweep.mode == "zip" and point.values:
        key, value = next(iter(point.values.items()))
        if list(map(as_text, sweep.axes[key])).count(as_text(value)) == 1:
            return Point({key: value}, point.replica).name
    return point.name


def pooled_points(sweep: Sweep, points: dict[str, Results]) -> dict[str, Results]:
    """Each point over its finished replicas, by the name of the first. Empty if the sweep has no replicas."""
    groups: dict[str, list[Results]] = {}
    for point in sweep.points if sweep.replicas > 1 else ():
        if point.name in points:
            groups.setdefault(attrs.evolve(point, replica=0).name, []).append(points[point.name])
    return {name: joining.pooled_replicas(replicas) for name, replicas in groups.items()}


def with_points(summary: Results, points: dict[str, Results], pooled: dict[str, Results]) -> Results:
    """The results of the sweep. Replicas of a single point give it their pooled averages as its own."""
    results = attrs.evolve(summary, kind="sweep", points=list(points.values()), pooled=list(pooled.values()))
    if results.pooled and not (only := results.pooled[0]).parameters:
        return attrs.evolve(results, boxes=results.boxes or only.boxes, derived=only.derived | results.derived)
    return results


def analyse(run_file: RunFile, study: ActiveStudy, points: dict[str, Results], pooled: dict[str, Results]) -> None:
    """Pass on the points' warnings, and let every plugin analyse them."""
    named = {name.replace("replica=0", "all replicas"): point for name, point in pooled.items()}
    study.pass_on_doubts(named or points, "points")
    for key in sorted({key for point in points.values() for key in point.choices}):
        if len({tuple(point.choices[key]) for point in points.values() if key in point.choices}) > 1:
            study.findings.warn(
                f"The default {key} follows each point's box, so the points have different potentials: give a {key}."
            )
    for plugin in run_file.registry.versions if points else ():
        findings = copy.deepcopy(study.findings)
        try:
            run_file.registry.analyse_sweep(plugin, list(points.values()), findings)
            study.findings = findings
        except Exception as error:  # the points are good, whatever a plugin makes of them
            study.findings.warn(f"The plugin {plugin} could not analyse the sweep: {explain_exception(error)}")


def _coordinates(run_file: RunFile, sweep: Sweep, point: Point) -> dict[str, tuple[float, str]]:
    """The swept quantities in the units of results, so that "1 bar" and "2 GPa" fall on one axis."""
    settings = run_file.with_document(sweep.tables(point)).settings
    tables, coordinates = resolved(settings, Settings, None, settings.reduced), {}
    for key, place in sweep.places(point).items():
        try:
            value = value_at(tables, place)
            if type(value) in (int, float):
                coordinates[key] = float(value), ""
            elif isinstance(value, str) and place[-1] != "name" and (match := _QUANTITY.fullmatch(value)):
                coordinates[key] = float(match[1]), match[2]
        except (LookupError, ValueError):  # an empty list or table, or text that only starts like a number
            continue
    return coordinates


def points_table(sweep: Sweep, points: dict[str, Results], failures: dict[str, str]) -> str:
    """CSV with a row for each point, failed ones too, and a column for each mean and each error."""
    units = quantities(list(points.values()))
    axes = {key: common_unit(key, list(points.values())) for key in sweep.parameters(sweep.points[0])}

    def heading(name: str, unit: str | None) -> str:
        return spreadsheet_text(f"{name} [{unit}]" if unit else name)

    def number(value: float) -> str:
        return repr(value) if math.isfinite(value) else ""

    text = io.StringIO()
    writer = csv.writer(text)
    measured = (heading(name + suffix, unit) for name, unit in units.items() for suffix in ("", "_error"))
    converted = {key: unit for key, unit in axes.items() if unit}
    writer.writerow(
        [*map(spreadsheet_text, axes), *itertools.starmap(heading, converted.items()), *measured, "status", "warnings"]
    )
    for point in sweep.points:
        results = points.get(point.name)
        own = averages_of(results) if results else {}
        row = [
            value if type(value) in (int, float) else spreadsheet_text(as_text(value))
            for value in sweep.parameters(point).values()
        ]
        row += [number(results.coordinates[key][0]) if results else "" for key in converted]
        for name in units:
            row += [number(own[name].mean), number(own[name].error)] if name in own else ["", ""]
        doubts = " ".join(results.warnings) if results else failures[point.name]
        writer.writerow([*row, "done" if results else "failed", spreadsheet_text(doubts)])
    return text.getvalue()
