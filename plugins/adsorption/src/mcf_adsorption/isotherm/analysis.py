"""Gather a framework's runs into numbers and curves."""

import itertools
import math
from collections.abc import Mapping, Sequence

import attrs

import mcf
from mcf import kit
from mcf_adsorption.estimators.henry import REPORTED
from mcf_adsorption.estimators.units import AMOUNTS, Size
from mcf_adsorption.isotherm.jobs import HENRY, VOID, Conditions, Host, Jobs

Quantities = dict[str, mcf.Observable]
"""In the units of results."""


@attrs.frozen(kw_only=True)
class Outcome:
    """Of one framework. What failed is missing."""

    host: Host
    limits: Quantities
    """The void fraction, and what holds at zero loading."""
    points: Mapping[float, Quantities]
    converged: Mapping[float, bool]
    problem: str
    """The first failure or warning, if there was any."""


def point_names(conditions: Conditions) -> list[str]:
    """The results of each pressure that the workflow passes on."""
    own = list(conditions.suffixes.values())
    amounts = itertools.product(("", "excess_"), AMOUNTS, dict.fromkeys(["", *own]))
    return [
        *("".join(parts) for parts in amounts),
        *(f"isosteric_heat{suffix}" for suffix in own),
        *(f"selectivity{first}{second}" for first, second in itertools.combinations(own, 2)),
        *(f"{name}{suffix}" for name in ("fugacity", "gas_pressure") for suffix in own),
    ]


def _excess(conditions: Conditions, run: mcf.Results, void: mcf.Observable) -> Quantities:
    """The loadings less the gas that would fill the pores if the host did not attract it."""
    suffixes = list(conditions.suffixes.values())
    if not all(f"gas_density{suffix}" in run for suffix in suffixes):
        return {}
    mass, units = run["host_cell_mass"].mean, kit.units
    cell = Size(mass, mass * units.MASS_DENSITY.factor / run["host_density"].mean, 1)
    in_gas: dict[str, float] = {}
    for suffix in suffixes:
        count = run[f"gas_number_density{suffix}"].mean / units.NUMBER_DENSITY.factor
        molecule = run[f"gas_density{suffix}"].mean / units.MASS_DENSITY.factor / count
        for name, amount in cell.one_molecule(molecule).items():
            for key in {name, name + suffix}:
                in_gas[key] = in_gas.get(key, 0.0) + amount * count * cell.volume
    return {
        f"excess_{name}": attrs.evolve(
            run[name], mean=run[name].mean - full * void.mean, error=math.hypot(run[name].error, full * void.error)
        )
        for name, full in in_gas.items()
    }


def outcome_of(study: kit.Study, jobs: Jobs, host: Host, runs: Mapping[str, mcf.Results]) -> Outcome:
    """From those of its runs that finished."""
    conditions, limits, points, converged = jobs.conditions, Quantities(), {}, {}
    zero = [name + suffix for suffix in conditions.suffixes.values() for name in REPORTED]
    for job, names in ((host.job(VOID), ["void_fraction"]), (host.job(HENRY), [*zero, "host_density"])):
        if job in runs:
            limits |= {name: runs[job][name] for name in names if name in runs[job]}
            study.uses(job, *names)
    for point in conditions.points:
        if run := runs.get(job := host.job(conditions.label(point))):
            found = _excess(conditions, run, limits["void_fraction"]) if "void_fraction" in limits else {}
            found |= {name: run[name] for name in point_names(conditions) if name in run}
            points[point] = {name: found[name] for name in point_names(conditions) if name in found}
            converged[point] = bool(run.converged)
            study.uses(job, *points[point])
    own = [host.label, *jobs.of_host(host)]
    if run := runs.get(host.job(HENRY)):
        limits |= {name: value for name, value in run.boxes[0].observables.items() if name.startswith("grid_error")}
        for remark in run.choices.get("grid_memory", ()):
            study.findings.warn(f"{host.label}: {remark}")
    problems = [f"failed: {study.failures[name]}" for name in own if name in study.failures]
    problems += [f"warning: {warning}" for name in own if name in runs for warning in runs[name].warnings]
    return Outcome(host=host, limits=limits, points=points, converged=converged, problem=next(iter(problems), ""))


def _shown_in(unit: str) -> kit.Dimension:
    return kit.Dimension("result", unit, unit)


def _add(findings: kit.Findings, name: str, observable: mcf.Observable) -> str:
    fields = {field.name: getattr(observable, field.name) for field in attrs.fields(kit.Estimate)}
    findings.add(name, kit.Estimate(**fields), _shown_in(observable.unit))
    return name


def _at(conditions: Conditions, name: str, point: float) -> str:
    return f"{name}_at_{conditions.label(point).replace(' ', '_')}"


def report_isotherm(findings: kit.Findings, conditions: Conditions, outcome: Outcome) -> None:
    """Of a single framework."""
    for name, observable in outcome.limits.items():
        _add(findings, name, observable)
    columns: dict[str, list[str]] = {"Loading": [], "Isosteric heat": [], "Selectivity": []}
    for name in point_names(conditions):
        points = {point: own[name] for point, own in outcome.points.items() if name in own}
        is_loading = name.removeprefix("excess_").removeprefix("loading") in ("", *conditions.suffixes.values())
        if points and (is_loading or name.startswith(("isosteric_heat", "selectivity"))):
            values = list(points.values())
            findings.add_curve(
                name.replace("loading", "isotherm", 1) if is_loading else name,
                (conditions.axis, list(points), kit.units.PRESSURE),
                (name, [value.mean for value in values], _shown_in(values[0].unit)),
                [value.error for value in values],
            )
            columns["Loading" if is_loading else "Selectivity" if name[0] == "s" else "Isosteric heat"].append(name)
            for point, value in points.items():
                _add(findings, _at(conditions, name, point), value)
    for title, names in columns.items():
        rows = (((conditions.label(p),), tuple(_at(conditions, name, p) for name in names)) for p in outcome.points)
        if names:
            findings.tables.append(mcf.Table(title=title, header=(conditions.axis, *names), rows=tuple(rows)))


def report_screening(findings: kit.Findings, conditions: Conditions, outcomes: Sequence[Outcome]) -> None:
    """The main figures of each framework. The files have the rest."""
    suffixes = conditions.suffixes.values()
    tables = {"Void fraction": ["void_fraction"], "Henry coefficient": [f"henry_coefficient{own}" for own in suffixes]}
    for suffix in suffixes:
        tables[f"Loading{suffix}".replace("_", " of ", 1)] = [
            _at(conditions, f"loading{suffix}", p) for p in conditions.points
        ]
    for title, names in tables.items():
        rows = []
        for outcome in outcomes:
            found = outcome.limits | {
                _at(conditions, name, point): value
                for point, own in outcome.points.items()
                for name, value in own.items()
            }
            if names and all(name in found for name in names):
                label = outcome.host.label
                rows.append(((label,), tuple(_add(findings, f"{label}_{name}", found[name]) for name in names)))
        if rows:
            header = ("framework", *(name.rpartition("_at_")[2].replace("_", " ") for name in names))
            findings.tables.append(mcf.Table(title=title, header=header, rows=tuple(rows)))
