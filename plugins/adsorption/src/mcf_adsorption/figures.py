"""The report's pictures: isotherms, heats, and where the gas sits."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mcf
from mcf import kit

MOST_MAPS = 4
"""Species that get a picture."""
WIDE_RANGE = 30.0
"""Pressures that span more than this factor get a logarithmic axis."""


def _curves(report: kit.Report, start: str, caption: str, label: str) -> None:
    curves = {
        name: own for name, own in report.results.curves.items() if name.removeprefix("excess_").startswith(start)
    }
    if not curves:
        return
    axes = report.figure(start, caption).subplots()
    for name, curve in curves.items():
        style = "s--" if name.startswith("excess_") else "o-"
        axes.errorbar(
            curve.x, curve.y, curve.error, fmt=style, markersize=4, label=_literal(curve.y_label.replace("_", " "))
        )
    first = next(iter(curves.values()))
    axes.set(xlabel=f"{first.x_label} ({first.x_unit})", ylabel=f"{label} ({first.y_unit})".removesuffix(" ()"))
    axes.set_xscale("log" if first.x.max() > WIDE_RANGE * first.x.min() else "linear")
    if len(curves) > 1:
        axes.legend()


def _literal(text: str) -> str:
    """Matplotlib would read what is between dollar signs as a formula."""
    return text.replace("$", r"\$")


def _maps_of(run: mcf.Results) -> Iterator[dict[str, Any]]:
    """Those of its last sampling stage, or of each of its chains'."""
    for chain in run.runs.values():
        yield from _maps_of(chain)
    if not run.runs:
        yield from [stage.notes["gas_map"] for stage in run.stages if "gas_map" in stage.notes][-1:]


def _flattened(cell: kit.Array, view: int) -> kit.Array:
    """The two other edges as seen along one, in a plane whose first axis follows the first of them."""
    sight = cell[view] / np.linalg.norm(cell[view])
    edges = cell[[(view + 1) % 3, (view + 2) % 3]]
    edges = edges - np.outer(edges @ sight, sight)
    across = edges[0] / np.linalg.norm(edges[0])
    return np.asarray(edges @ np.array([across, np.cross(sight, across)]).T)


def _gas_map(report: kit.Report, run: mcf.Results, where: str) -> None:
    maps = list(_maps_of(run))
    names = list(dict.fromkeys(name for own in maps for name in own["counts"]))[:MOST_MAPS]
    if not names:
        return
    caption = f"Where the molecules sit{where}: one unit cell seen along each edge. Grey dots are the host's atoms."
    rows = report.figure("gas_map", caption, (8.4, 2.9 * len(names))).subplots(len(names), 3, squeeze=False)
    cell, atoms = np.array(maps[0]["cell"]), np.array(maps[0]["atoms"])
    for name, row in zip(names, rows, strict=True):
        counts = np.sum([own["counts"][name] for own in maps if name in own["counts"]], axis=0)
        corners = np.stack(np.meshgrid(*[np.linspace(0, 1, counts.shape[1] + 1)] * 2, indexing="ij"), axis=-1)
        for view, axes in enumerate(row):
            plane = _flattened(cell, view)
            x, y = np.moveaxis(corners @ plane, -1, 0)
            axes.pcolormesh(x, y, np.sqrt(counts[view]), cmap="Oranges", vmin=0, rasterized=True)
            dots = np.unique(atoms[:, [(view + 1) % 3, (view + 2) % 3]], axis=0) @ plane
            axes.scatter(*dots.T, s=5, color="0.35", linewidths=0, rasterized=True)
            axes.set(aspect="equal", title=f"{_literal(name)} along {'abc'[view]}", xlabel="angstrom")
            axes.grid(False)


def draw(report: kit.Report) -> None:
    """For the workflow, or for any run in a framework."""
    results = report.results
    if results.kind == "run":
        _gas_map(report, results, "")
    elif results.input.get("workflow", {}).get("kind") == "isotherm":
        _curves(report, "isotherm", "The amount adsorbed.", "loading")
        _curves(report, "isosteric_heat", "The heat that one more molecule gives off.", "isosteric heat")
        _curves(report, "selectivity", "The ratio of two gases in the host, over that in the gas.", "selectivity")
        loaded = {name: run for name, run in results.runs.items() if "loading" in run and any(_maps_of(run))}
        if loaded:
            name = max(loaded, key=lambda name: loaded[name]["loading"].mean)
            _gas_map(report, loaded[name], f" at {name}")
