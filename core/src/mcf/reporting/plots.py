"""The figures that every report has.

Their margins are fixed, since a layout engine would double the time that they take.
"""

import functools
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mcf.inputs.sweep import as_text
from mcf.reporting.report import Draft, point_label
from mcf.reporting.tables import common_unit, ranked, with_unit
from mcf.results import Curve, Results, averages_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TRACES = 4
MOST_QUANTITIES = 12
MOST_CURVES = 24
MOST_LEGEND_ENTRIES = 10
MOST_PICTURES = 4

Plot = tuple[str, Callable[[], None]]
"""A figure's name, and the function that draws it."""


def literal(text: str) -> str:
    """A user's text, safe from Matplotlib's mathematics and from XML's forbidden characters."""
    text = re.sub(r"[\x00-\x1f]", " ", text if len(text) <= 60 else text[:59] + "…")
    return text.replace("$", r"\$")


def _axes(report: Draft, name: str, caption: str, x_label: str, y_label: str) -> "Axes":
    figure = report.figure(name, caption, (5.0, 3.2))
    figure.set_layout_engine(None)
    axes = figure.add_axes((0.16, 0.15, 0.81, 0.78))
    axes.set_xlabel(literal(x_label))
    axes.set_ylabel(literal(y_label))
    # Placed by hand, the labels need no measuring of the ticks.
    axes.xaxis.set_label_coords(0.5, -0.12)
    axes.yaxis.set_label_coords(-0.15, 0.5)
    axes.set_title("", y=1.0)
    axes.locator_params(nbins=5)
    return axes


def _colours(count: int) -> list[Any]:
    from matplotlib import colormaps

    return [f"C{n}" for n in range(count)] if count <= 3 else list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def _legend(axes: "Axes", handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Of many lines it names a few, evenly spread, between which the colours run."""
    if any(labels):
        chosen = _spread(len(labels), MOST_LEGEND_ENTRIES)
        axes.legend([handles[n] for n in chosen], [literal(labels[n]) for n in chosen])


def _spread(count: int, most: int) -> list[int]:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _in_box(name: str, box: int, run: Results) -> str:
    return f"box{box}.{name}" if len(run.boxes) > 1 else name


def _shown_runs(report: Draft) -> dict[str, Results]:
    """A workflow's runs differ in ways unknown here, so only its own figures can compare them."""
    return {} if report.results.kind == "workflow" else report.runs


def against_swept_key(report: Draft) -> Iterator[Plot]:
    """Each quantity that varies over a sweep."""
    points = report.results.points
    if len(points) > 1:
        for name in ranked(points, report.headlines)[:MOST_QUANTITIES]:
            yield f"sweep_{name}", functools.partial(_draw_sweep, report, name)


def _draw_sweep(report: Draft, name: str) -> None:
    points = [point for point in report.results.points if name in averages_of(point)]
    keys = [key for key in points[0].parameters if key != "replica"] or ["replica"]
    zipped = report.results.input["sweep"]["mode"] == "zip"
    key = keys[0] if zipped else max(keys, key=lambda key: len({as_text(p.parameters[key]) for p in points}))
    unit = common_unit(key, points)
    words = list(dict.fromkeys(as_text(point.parameters[key]) for point in points))
    lines: dict[str, list[tuple[float, float, float]]] = {}
    for point in points:
        x = words.index(as_text(point.parameters[key])) if unit is None else point.coordinates[key][0]
        observable = averages_of(point)[name]
        label = "" if zipped else point_label(point, without=(key, "replica"))
        lines.setdefault(label, []).append((x, observable.mean, observable.error))
    caption = f"{name} against {key}, with one standard error."
    if "replica" in points[0].parameters and key != "replica":
        caption += " The line joins the means of the replicas."
    axes = _axes(report, f"sweep_{name}", caption, with_unit(key, unit), with_unit(name, observable.unit))
    handles = []
    for rows, colour in zip(lines.values(), _colours(len(lines)), strict=True):
        xs, means, errors = np.array(rows).T
        handles.append(axes.errorbar(xs, means, errors, fmt="o", color=colour))
        if unit is not None:
            axes.plot(np.unique(xs), [means[xs == x].mean() for x in np.unique(xs)], color=colour, linewidth=0.8)
    if unit is None:
        ticks = _spread(len(words), 8)
        axes.set_xticks(ticks, [literal(words[n][: 60 // len(ticks)]) for n in ticks])
    _legend(axes, handles, list(lines))


def traces(report: Draft) -> Iterator[Plot]:
    """The leading time series that vary, with the boxes of a run or the points of a sweep in one figure."""
    runs = _shown_runs(report).values()
    varying = {
        name: trace
        for run in runs
        for stage in run.stages
        for box in stage.boxes
        for name, trace in box.traces.items()
        if len(trace.y) and np.ptp(trace.y) > 1e-12 * np.abs(trace.y).max()
    }
    leading: list[str] = []
    for name in filter(varying.__contains__, report.headlines):
        if not any(_are_reciprocal(varying[name], varying[earlier]) for earlier in leading):
            leading.append(name)
    for name in (leading or list(varying))[:MOST_TRACES]:
        yield f"trace_{name}", functools.partial(_draw_trace, report, name)


def _are_reciprocal(first: Curve, second: Curve) -> bool:
    """Whether one trace would only repeat the other, as a volume does a density."""
    return len(first.y) == len(second.y) and np.ptp(first.y * second.y) < 0.1 * np.ptp(first.y) * abs(second.y.mean())


def _draw_trace(report: Draft, name: str) -> None:
    runs, lines = report.runs, {}
    # A run with [converge] shows each of its chains. In a sweep they would be too many, and the first stands for all.
    for label, run in (report.results.runs if report.results.kind == "run" else {}).items() or runs.items():
        boxes = {
            box: parts
            for box in range(len(run.boxes))
            if (parts := [stage.boxes[box].traces[name] for stage in run.stages if name in stage.boxes[box].traces])
        }
        # The first box also holds the traces of the whole system, which must not be labelled as its own.
        for box, parts in boxes.items():
            lines[", ".join(filter(None, [label, f"box {box}" * (list(boxes) != [0])]))] = parts
    plans = [
        [(stage.first_cycle, stage.first_cycle + stage.cycles) for stage in run.stages if not stage.sampled]
        for run in runs.values()
    ]
    shared = all(plan == plans[0] for plan in plans)
    caption = f"{name} along the run."
    if any(plans):
        caption += f" {'Shaded' if shared else 'Faint'}: equilibration and other stages that enter no average."
    unit = next(iter(lines.values()))[0].y_unit
    axes = _axes(report, f"trace_{name}", caption, "cycle", with_unit(name, unit))
    for start, end in plans[0] if shared else ():
        axes.axvspan(start, end, color="0.9", linewidth=0, gid=f"unsampled_{start}_{end}")
    labels = list(lines)
    labels, handles = [labels[n] for n in _spread(len(labels), MOST_CURVES)], []
    unsampled = {
        id(box.traces.get(name)) for run in runs.values() for s in run.stages if not s.sampled for box in s.boxes
    }
    for label, colour in zip(labels, _colours(len(labels)), strict=True):
        for part in lines[label]:
            alpha = 0.35 if id(part) in unsampled and not shared else 1.0
            (line,) = axes.plot(part.x, part.y, "-" if len(part.x) > 1 else ".", color=colour, lw=0.8, alpha=alpha)
        handles.append(line)
    axes.margins(x=0)
    _legend(axes, handles, labels)


def _curves_of(run: Results) -> dict[str, Curve]:
    own = {_in_box(name, n, run): curve for n, box in enumerate(run.boxes) for name, curve in box.curves.items()}
    return own | run.curves


def own_curves(report: Draft) -> Iterator[Plot]:
    """The curves that a workflow or the analysis of a sweep found."""
    if report.results.kind != "run":
        for name, curve in itertools.islice(_curves_of(report.results).items(), MOST_CURVES):
            yield name, functools.partial(_draw_curves, report, name, {"": curve})


def run_curves(report: Draft) -> Iterator[Plot]:
    """The curves of estimators, such as g(r), with the points of a sweep in one figure."""
    groups: dict[str, dict[str, Curve]] = {}
    for label, run in _shown_runs(report).items():
        for name, curve in _curves_of(run).items():
            groups.setdefault(name, {})[label] = curve
    for name, curves in itertools.islice(groups.items(), MOST_CURVES):
        yield name, functools.partial(_draw_curves, report, name, curves)


def _draw_curves(report: Draft, name: str, curves: dict[str, Curve]) -> None:
    first, labels = next(iter(curves.values())), list(curves)
    labels = [labels[n] for n in _spread(len(labels), MOST_CURVES)]
    errors = "" if first.error is None else ", with one standard error"
    caption = f"{name}: {first.y_label} against {first.x_label}{errors}."
    axes = _axes(report, name, caption, with_unit(first.x_label, first.x_unit), with_unit(first.y_label, first.y_unit))
    handles: list[Any] = []
    for label, colour in zip(labels, _colours(len(labels)), strict=True):
        curve = curves[label]
        ordered = bool((np.diff(curve.x) >= 0).all() or (np.diff(curve.x) <= 0).all())
        if len(curve.x) <= 30 or not ordered:
            style = "o-" if ordered else "o"
            handles.append(axes.errorbar(curve.x, curve.y, curve.error, fmt=style, color=colour, linewidth=0.8))
            continue
        handles += axes.plot(curve.x, curve.y, color=colour)
        if curve.error is not None:
            axes.fill_between(curve.x, curve.y - curve.error, curve.y + curve.error, color=colour, alpha=0.25, lw=0)
    _legend(axes, handles, labels)


def configurations(report: Draft) -> Iterator[Plot]:
    """The last state of each box, for a sweep of its first and last point."""
    runs = list(_shown_runs(report).items())
    chosen = [(n, box) for n in _spread(len(runs), 2) for box in range(len(runs[n][1].boxes))]
    for number, box in chosen[: MOST_PICTURES if len(runs) > 1 else None]:
        label, run = runs[number]
        name = _in_box("final", box, run) + (f"_point{number}" if label else "")
        where = "".join(f", {part}" for part in (label, f"box {box}" * (len(run.boxes) > 1)) if part)
        yield name, functools.partial(_draw_final, report, name, f"The final configuration{where}.", run, box)


def _draw_final(report: Draft, name: str, caption: str, run: Results, box: int) -> None:
    if atoms := report.final_atoms(run, box):
        figure = report.figure(name, caption, (5.0, 3.8))
        figure.set_layout_engine(None)
        report.draw_atoms(figure.add_axes((0.0, 0.0, 1.0, 1.0)), *atoms)
