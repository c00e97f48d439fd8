"""Report how well the ladders worked, and each rung's averages."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import attrs
import numpy as np

import mcf
from mcf import kit

FEWEST_TRIPS = 50
"""Round trips of all walkers, under which the rungs have hardly been tied together."""
RARE = 0.05
"""Of the swaps."""
SHOWN = "energy_per_molecule", "mass_density", "pressure", "heat_capacity", "molecules", "loading"
"""The averages that get a table, if the rungs have them."""


class Rung(NamedTuple):
    """One state."""

    label: str
    keys: Mapping[str, object]
    """Of its ensemble."""
    place: float
    """Along the axis of the curves, in internal units."""


def _name(name: str, *labels: str) -> str:
    return "_".join([name, *labels]).replace(", ", "_").replace(" ", "_")


def _as_shown(unit: str) -> kit.Dimension:
    return kit.Dimension("result", unit, unit)


def report_swaps(findings: kit.Findings, rungs: Sequence[Rung], ladders: Sequence[kit.InStep]) -> bool:
    """The swap rates and the round trips. Returns whether the latter are enough."""
    notes = [ladder.notes for ladder in ladders if ladder.notes]
    tried, accepted = (np.sum([own[key] for own in notes], axis=0) for key in ("tried", "accepted"))
    if not np.all(tried):
        findings.warn("Not every pair of rungs tried a swap while sampling: sample for longer, or lower swap_every.")
        return False
    rows, rates = [], accepted / tried
    for (low, high), rate, count in zip(itertools.pairwise(rungs), rates, tried, strict=True):
        name = _name("swap_rate", low.label, "to", high.label)
        findings.add(name, kit.Estimate(rate, math.sqrt(rate * (1.0 - rate) / count), count))
        rows.append(((low.label, high.label), (name,)))
        if rate < RARE:
            findings.warn(
                f"Only {rate:.1%} of the swaps between {low.label} and {high.label} passed: add a rung there."
            )
    findings.tables.append(mcf.Table(title="Swaps", header=("from", "to", "rate"), rows=tuple(rows), figure="swaps"))
    trips = sum(own["crossings"] for own in notes) // 2
    findings.add("round_trips", kit.Estimate(trips, 0.0))
    if trips < FEWEST_TRIPS:
        findings.warn(
            f"Configurations made only {trips} round trips along the ladder, so a rung may be as stuck as a plain run, "
            "and its errors too small: sample for longer, or add rungs where swaps are rare."
        )
    return bool(trips >= FEWEST_TRIPS)


def _averages(run: mcf.Results) -> dict[str, mcf.Observable]:
    several = len(run.boxes) > 1
    of_boxes = {
        f"box{n}." * several + name: one for n, box in enumerate(run.boxes) for name, one in box.observables.items()
    }
    return of_boxes | run.derived


def report_averages(
    findings: kit.Findings,
    axis: tuple[str, kit.Dimension],
    rungs: Sequence[Rung],
    ladders: Sequence[kit.InStep],
    is_mixed: bool,
) -> None:
    """Each that every run has, pooled over the ladders: as a curve, and the leading ones as numbers too."""
    by_rung = [list(map(_averages, runs)) for runs in zip(*(ladder.runs.values() for ladder in ladders), strict=True)]
    names = [name for name in by_rung[0][0] if all(name in run for runs in by_rung for run in runs)]
    leading = [name for name in names if name in SHOWN or name in next(iter(ladders[0].runs.values())).derived]
    x = axis[0], [rung.place for rung in rungs], axis[1]
    for name in dict.fromkeys([*leading, *names]):
        pooled = [kit.pooled([run[name] for run in runs]) for runs in by_rung]
        dimension = _as_shown(pooled[0].unit)
        if len({one.mean for one in pooled}) == 1 and not pooled[0].error:
            continue
        findings.add_curve(name, x, (name, [one.mean for one in pooled], dimension), [one.error for one in pooled])
        rows = []
        for rung, one in zip(rungs, pooled, strict=True) if name in leading else ():
            fields = {field.name: getattr(one, field.name) for field in attrs.fields(kit.Estimate)}
            estimate = kit.Estimate(**fields | {"too_short": one.too_short or not is_mixed})
            findings.add(_name(name, "at", rung.label), estimate, dimension)
            rows.append(((rung.label,), (_name(name, "at", rung.label),)))
        if rows:
            title = name.replace("_", " ").capitalize()
            findings.tables.append(mcf.Table(title=title, header=("rung", name), rows=tuple(rows), figure=name))


def draw(report: kit.Report) -> None:
    """The swap rates, beside one walker's way along the ladder."""
    results = report.results
    table = next((table for table in results.tables if table.figure == "swaps"), None)
    if results.input.get("workflow", {}).get("kind") != "tempering" or table is None:
        return
    rates, walk = report.figure(
        "swaps", "The share of swaps that passed, and the rung of one configuration as time went on.", (6.8, 3.0)
    ).subplots(1, 2)
    pairs = np.arange(len(table.rows)) + 1.5
    rates.bar(pairs, [results[names[0]].mean for _, names in table.rows], width=0.7)
    rates.set(xlabel="between rungs", ylabel="swaps accepted", ylim=(0, 1))
    trace = np.array(results.notes["trace"])
    walk.step(np.arange(len(trace)) * results.notes["cycles_per_point"], trace + 1, where="post", lw=0.6)
    walk.set(xlabel="cycles of sampling", ylabel="rung", title=f"{results['round_trips'].mean:.0f} round trips in all")
    for axis in (rates.xaxis, walk.yaxis):
        axis.get_major_locator().set_params(integer=True)
