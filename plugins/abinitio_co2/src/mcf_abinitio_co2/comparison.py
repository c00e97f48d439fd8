"""Put experiment beside a CO2 model's coexistence, and draw the dimer maps."""

from collections.abc import Sequence

import numpy as np

import mcf
from mcf import kit
from mcf.kit import units
from mcf_abinitio_co2.published import EXPERIMENT, Saturation

MODELS = ("abinitio_co2", "epm", "epm2")
DIMENSIONS = dict(
    zip(Saturation._fields, (units.ENERGY, units.MASS_DENSITY, units.MASS_DENSITY, units.PRESSURE), strict=True)
)
TITLES = {
    "liquid_density": "liquid density",
    "vapor_density": "vapour density",
    "vapor_pressure": "vapour pressure",
    "vaporization_enthalpy": "enthalpy of vaporization",
}
CRITICAL_POINT = {
    "temperature": (304.13, units.TEMPERATURE),
    "density": (467.6, units.MASS_DENSITY),
    "pressure": (73.77, units.PRESSURE),
}
"""In K, kg/m^3 and bar (Span and Wagner, J. Phys. Chem. Ref. Data 25, 1509 (1996))."""


def _saturated(points: Sequence[mcf.Results]) -> list[tuple[float, mcf.Results]]:
    """The Gibbs runs of CO2 in a temperature sweep that kept two phases."""
    return [
        (point.coordinates["ensemble.temperature"][0], point)
        for point in points
        if point.input.get("model", {}).get("kind") in MODELS
        and "ensemble.temperature" in point.coordinates
        and point.derived.keys() >= DIMENSIONS.keys()
        and not any(stage.notes.get("phases_merged") for stage in point.stages)
    ]


def analyse(points: Sequence[mcf.Results], findings: kit.Findings) -> None:
    """At each temperature that the paper quotes experiment for: our value, and the measured one."""
    saturated, compared = _saturated(points), []
    for temperature, row in EXPERIMENT.items():
        matching = [point for swept, point in saturated if abs(swept - temperature) < 0.01]
        # Several points are pooled only if they are replicas of one another.
        if matching and len({point.parameters.get("replica") for point in matching}) == len(matching):
            compared.append(temperature)
            for name, dimension in DIMENSIONS.items():
                ours = kit.pooled([one[name] for one in matching])
                findings.observables.setdefault(None, {})[f"{name}_{temperature}K"] = ours
                _add_measured(findings, f"{name}_{temperature}K", getattr(row, name)[0], dimension)
    # The table stands in for the list of points, so it must show them all.
    if compared and len(compared) == len({point.coordinates.get("ensemble.temperature") for point in points}):
        _tabulate(findings, sorted(compared))


def _add_measured(findings: kit.Findings, name: str, value: float, dimension: kit.Dimension) -> None:
    findings.add(f"experimental_{name}", kit.Estimate(value / dimension.factor, 0.0), dimension)


def _tabulate(findings: kit.Findings, temperatures: Sequence[int]) -> None:
    names = {(f"{kelvin} K", title): f"{name}_{kelvin}K" for kelvin in temperatures for name, title in TITLES.items()}
    if len(temperatures) > 2:  # enough for the plugin open_ensembles to fit a critical point
        for name, (value, dimension) in CRITICAL_POINT.items():
            _add_measured(findings, f"critical_{name}", value, dimension)
            names["critical", name] = f"critical_{name}"
    table = mcf.Table(
        title="CO2 at saturation",
        header=("", "quantity", "mcf", "experiment"),
        rows=tuple((labels, (name, f"experimental_{name}")) for labels, name in names.items()),
        figure="co2_and_experiment",
    )
    findings.tables.append(table)


def draw(report: kit.Report) -> None:
    """Whichever of the two figures the results allow."""
    if saturated := _saturated(report.results.points):
        caption = "CO2 at saturation: this model, and experiment as Oakley and Wheatley quote it."
        panels = report.figure("co2_and_experiment", caption, (7.5, 5.2)).subplots(2, 2, sharex=True)
        for axes, (name, dimension) in zip(panels.flat, DIMENSIONS.items(), strict=True):
            found = [(temperature, point[name].mean, point[name].error) for temperature, point in saturated]
            axes.errorbar(*np.transpose(found), fmt="o", label="mcf")
            axes.plot(
                list(EXPERIMENT),
                [getattr(row, name)[0] for row in EXPERIMENT.values()],
                "ks--",
                mfc="none",
                lw=0.7,
                label="experiment",
            )
            axes.set(xlabel="temperature (K)", ylabel=f"{name.replace('_', ' ')} ({dimension.shown})")
        panels[0, 0].legend()
    if dimer := report.results.notes.get("co2_dimer"):
        caption = (
            "The dimer energy in kJ/mol. One molecule lies at the origin along z, and the other's centre at (x, z)."
        )
        figure = report.figure("dimer_surface", caption, (9.0, 3.2))
        panels = figure.subplots(1, len(dimer["maps"]), sharey=True)
        for axes, (name, energies) in zip(panels, dimer["maps"].items(), strict=True):
            filled = axes.contourf(
                dimer["grid"], dimer["grid"], energies, np.linspace(-6, 6, 25), cmap="RdBu_r", extend="both"
            )
            axes.set(title=name, xlabel="x (angstrom)", aspect="equal")
        panels[0].set_ylabel("z (angstrom)")
        figure.colorbar(filled, ax=panels)
