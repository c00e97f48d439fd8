"""From a temperature sweep of Gibbs runs to the coexistence curve and its critical point."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import mcf
from mcf import kit
from mcf.kit import units

ISING_EXPONENT = 0.326
QUANTITIES = ("liquid_density", "vapor_density", "vapor_pressure")
CRITICAL = {"temperature": units.TEMPERATURE, "density": units.MASS_DENSITY, "pressure": units.PRESSURE}
RESAMPLES = 400


class SaturationCurve(NamedTuple):
    """Saturated states in rising order, in the units of results. The columns are the two densities and the pressure."""

    temperatures: kit.Array
    means: kit.Array
    errors: kit.Array

    def critical_point(self) -> tuple[float, float, float]:
        """T, density and pressure, from width ~ (Tc - T)^0.326, a straight diameter, and ln P straight in 1 / T."""
        temperatures, (liquid, vapour, pressure), errors = self.temperatures, self.means.T, self.errors
        width, spread = np.abs(liquid - vapour), np.hypot(errors[:, 0], errors[:, 1])
        line = np.polyfit(temperatures, width ** (1 / ISING_EXPONENT), 1, w=width ** (1 - 1 / ISING_EXPONENT) / spread)
        critical = -line[1] / line[0]
        diameter = np.polyfit(temperatures, 0.5 * (liquid + vapour), 1, w=1.0 / spread)
        clapeyron = np.polyfit(1.0 / temperatures, np.log(np.abs(pressure)), 1, w=np.abs(pressure) / errors[:, 2])
        return (
            critical,
            float(np.polyval(diameter, critical)),
            math.exp(min(700.0, float(np.polyval(clapeyron, 1.0 / critical)))),
        )

    def _excess_scatter(self) -> float:
        """By how much the widths miss the scaling law, in their errors; at least 1."""
        width, spread = self.means[:, 0] - self.means[:, 1], np.hypot(self.errors[:, 0], self.errors[:, 1])
        weights = ISING_EXPONENT * width ** (1 - 1 / ISING_EXPONENT) / spread
        squares = np.polyfit(self.temperatures, width ** (1 / ISING_EXPONENT), 1, w=weights, full=True)[1].sum()
        return math.sqrt(max(1.0, float(squares) / (len(width) - 2)))

    def report(self, findings: kit.Findings, errors: Callable[[float], kit.Array], too_short: bool) -> None:
        """Add the critical point. `errors` gives its three, if those of the states were so many times larger."""
        if len(set(self.temperatures)) < 3 or not (self.errors > 0).all():
            findings.warn("A critical point needs two distinct phases, with error bars, at three temperatures or more.")
            return
        best = self.critical_point()
        if not self.temperatures[-1] < best[0] < 2.0 * self.temperatures[-1]:
            findings.warn("The densities do not extrapolate to a critical point: sample for longer, and nearer to it.")
            return
        for (name, dimension), value, error in zip(CRITICAL.items(), best, errors(self._excess_scatter()), strict=True):
            factor = dimension.present(findings.reduced)[0]
            findings.add(
                f"critical_{name}", kit.Estimate(value / factor, error / factor, too_short=too_short), dimension
            )
        if self.temperatures[-1] < 0.88 * best[0]:
            findings.warn(
                "The critical point is a long extrapolation, whose error is statistical only: add higher temperatures."
            )

    def draw(self, report: kit.Report) -> None:
        """The coexistence curve and the Clausius-Clapeyron plot."""
        derived, reduced = report.results.derived, report.results.input.get("units") == "reduced"
        kelvin, density, pressure = (dimension.present(reduced)[1] for dimension in CRITICAL.values())
        axes = report.figure("coexistence_curve", "The coexisting densities, and the fitted critical point.").subplots()
        for column, phase in enumerate(("liquid", "vapour")):
            axes.errorbar(self.means[:, column], self.temperatures, xerr=self.errors[:, column], fmt="o", label=phase)
        if "critical_temperature" in derived:
            top, middle = derived["critical_temperature"], derived["critical_density"]
            axes.errorbar(middle.mean, top.mean, top.error, middle.error, "kx", label="critical point")
            below, depths = (top.mean - self.temperatures[0]) * np.linspace(0, 1, 80) ** 3, top.mean - self.temperatures
            width = np.mean((self.means[:, 0] - self.means[:, 1]) / depths**ISING_EXPONENT) * below**ISING_EXPONENT
            diameter = middle.mean + below * (depths @ (self.means[:, :2].mean(axis=1) - middle.mean)) / (
                depths @ depths
            )
            for side in (-0.5, 0.5):
                axes.plot(diameter + side * width, top.mean - below, "k", lw=0.7)
        axes.set(xlabel=f"density ({density})", ylabel=f"temperature ({kelvin})")
        axes.legend()
        axes = report.figure("clausius_clapeyron", "The vapour pressure against the inverse temperature.").subplots()
        axes.errorbar(1.0 / self.temperatures, self.means[:, 2], self.errors[:, 2], fmt="o-")
        axes.set(xlabel=f"1 / temperature ({kelvin})", ylabel=f"vapour pressure ({pressure})", yscale="log")
        axes.locator_params(axis="x", nbins=5)


def saturation_curve(points: Sequence[mcf.Results]) -> SaturationCurve | None:
    """None unless the points are Gibbs runs of a pure substance over temperature. Merged phases are left out."""
    rows, settings = [], dict[float, dict[str, object]]()
    for point in points:
        swept = point.parameters.keys() - {"replica"}
        if not point.derived.keys() >= set(QUANTITIES) or "ensemble.temperature" not in swept:
            return None
        # Zipped keys, such as starting densities, may follow the temperature; other models may not.
        if any(not key.startswith(("box", "stage", "converge", "move", "estimator", "ensemble.t")) for key in swept):
            return None
        temperature, own = point.coordinates["ensemble.temperature"][0], {key: point.parameters[key] for key in swept}
        if settings.setdefault(temperature, own) != own or any("_fraction_" in name for name in point.derived):
            return None
        if not any(stage.notes.get("phases_merged") for stage in point.stages):
            found = [point.derived[name] for name in QUANTITIES]
            rows.append((temperature, [q.mean for q in found], [q.error for q in found]))
    return SaturationCurve(*(np.array(column) for column in zip(*sorted(rows), strict=True))) if rows else None


def analyse(points: Sequence[mcf.Results], findings: kit.Findings) -> None:
    """Report the critical point, with errors by resampling."""
    curve = saturation_curve(points)
    if curve is None:
        return
    if len(curve.temperatures) < len(points):
        findings.warn("Points whose phases merged are left out of the coexistence curve.")

    def errors(widening: float) -> kit.Array:
        random = np.random.default_rng(points[0].seed)
        draws = (random.normal(curve.means, curve.errors * widening) for _ in range(RESAMPLES))
        return np.std([curve._replace(means=means).critical_point() for means in draws], axis=0, ddof=1)

    curve.report(findings, errors, any(point.derived[name].too_short for point in points for name in QUANTITIES))


def draw(report: kit.Report) -> None:
    """The figures of a sweep's curve."""
    if curve := saturation_curve(report.results.points):
        curve.draw(report)
