"""Turn fitted fluids, crystals and diagrams into a study's numbers, curves and notes.

Notes hold what the figures need, in the units of results.
"""

import csv
import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcf import kit
from mcf.kit import units
from mcf_free_energy.coexistence import branches, fluid_grid
from mcf_free_energy.diagram import LINES, Diagram
from mcf_free_energy.isotherms import Isotherms
from mcf_free_energy.solid import Solid

POOR_FIT = 4.0
"""chi^2 per degree of freedom."""
MOSTLY = 0.5
ROUTE_RESAMPLES = 100
LANDMARKS = {
    "temperature": units.TEMPERATURE,
    "density": units.NUMBER_DENSITY,
    "exponent": units.NUMBER,
    "pressure": units.PRESSURE,
}


class Reporter:
    """Writes to one study."""

    def __init__(self, study: kit.Study) -> None:
        self.study, self.findings, self.notes = study, study.findings, study.notes
        shown = {name: dimension.present(study.setup.reduced) for name, dimension in LANDMARKS.items()}
        self.density, self.pressure = shown["density"][0], shown["pressure"][0]
        self.notes["free_energy_units"] = {name: unit for name, (_, unit) in shown.items()}

    def table(self, name: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Save numbers as CSV."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([header, *rows])
        self.study.save_text(name, text.getvalue())

    def _headed(self, name: str, quantity: str) -> str:
        return f"{name} [{self.notes['free_energy_units'][quantity]}]"

    def fluid(self, isotherms: Isotherms, temperatures: Sequence[float]) -> None:
        """The isochores, the isotherms, and the comparison of the two routes."""
        fluid = isotherms.fluid
        self.notes["fit_degree"], self.notes["power"] = isotherms.likeliest_degree, fluid.path.power
        self.notes["degree_weights"] = {str(degree): weight for degree, weight in isotherms.degrees.items()}
        self.notes["isochores"] = [
            {
                "density": self.density * one.density,
                "temperatures": one.temperatures,
                "energy": one.energy.mean,
                "error": one.energy.error,
                "limit": limit if fluid.path.potential.core and math.isfinite(limit) else None,
            }
            for one, (_, limit) in zip(fluid.isochores, fluid.references, strict=True)
        ]
        self.notes["isotherms"], rows, doubtful = [], [], 0.0
        for temperature in temperatures:
            densities, measured, _ = fluid.points(temperature, fluid.draw())
            values, errors = measured.mean, measured.error
            isotherm = isotherms.at(temperature, isotherms.draw())
            fit, misfit = isotherm.excess, isotherm.squares / isotherm.freedom
            if isotherm.shares.any():  # Hard spheres have no energy to doubt.
                doubtful = max(doubtful, float(np.average(fluid.doubtful_shares(temperature), weights=isotherm.shares)))
            if misfit > POOR_FIT:
                self.findings.warn(
                    f"The fluid's isotherm at {temperature:g} fits poorly: use more densities, or a narrower range."
                )
            grid = np.linspace(0.0, densities.max(), 80)
            self.notes["isotherms"].append(
                {
                    "temperature": temperature,
                    "densities": self.density * densities,
                    "excess": values,
                    "error": errors,
                    "grid": self.density * grid,
                    "fit": fit(grid),
                    "virial": fit.cutdeg(2)(grid),
                    "misfit": misfit,
                }
            )
            rows += [
                (temperature, *row) for row in np.column_stack([self.density * densities, values, errors]).tolist()
            ]
        header = self._headed("temperature", "temperature"), self._headed("density", "density"), "excess F/NkT", "error"
        self.table("fluid_free_energy.csv", header, rows)
        self.notes["share_of_short_runs"] = doubtful
        if doubtful > MOSTLY:
            self.findings.warn(
                f"Runs that are too short to trust their errors make {100 * doubtful:.0f} % of the variance of the "
                "fluid's free energies. Their errors were widened, but may still be too small: use more cycles."
            )
        self._routes(isotherms, max(temperatures))

    def _routes(self, isotherms: Isotherms, highest: float) -> None:
        """Compare on the coldest rung, no colder than `highest`, that every isochore reached without a loop."""
        fluid, random = isotherms.fluid, self.study.random
        densities = np.array([one.density for one in fluid.isochores])
        degree = isotherms.likeliest_degree
        for rung in reversed(range(min(len(one.temperatures) for one in fluid.isochores))):
            temperature = float(fluid.isochores[0].temperatures[rung])
            fit = fluid.routes(temperature, degree)[0]
            if temperature >= highest * (1 - 1e-9) and len(branches(fit, fluid_grid(densities[-1]))) == 1:
                break

        def difference(random: np.random.Generator | None) -> kit.Array:
            by_energy, by_pressure = fluid.routes(temperature, degree, random, isotherms.widening)
            return (by_pressure - by_energy)(densities)

        found, errors = difference(None), np.std([difference(random) for _ in range(ROUTE_RESAMPLES)], axis=0, ddof=1)
        x, y = (
            ("density", densities, units.NUMBER_DENSITY),
            ("pressure route less energy route, F/NkT", found, units.NUMBER),
        )
        self.findings.add_curve("route_difference", x, y, errors)
        self.findings.add("route_difference", kit.Estimate(found[-1], errors[-1]))
        if (np.abs(found) > 3.5 * errors + 1.0 / fluid.molecules).any():
            self.findings.warn("The energy and the pressure route disagree: use more cycles and more densities.")
        smooth, ideal = np.linspace(0.0, densities.max(), 80), self.pressure * temperature
        self.notes["routes"] = {
            "temperature": temperature,
            "densities": self.density * densities,
            "measured": [ideal * one.density * (1 + one.compression.mean[rung]) for one in fluid.isochores],
            "error": [ideal * one.density * one.compression.error[rung] for one in fluid.isochores],
            "grid": self.density * smooth,
            "fit": ideal * smooth * (1 + smooth * fit.deriv()(smooth)),
            "virial": ideal * smooth * (1 + smooth * fit.cutdeg(2).deriv()(smooth)),
        }

    def solid(self, solid: Solid) -> None:
        """The crystal's pressures and their fit, and its free energy along each simulated isotherm."""
        if solid.misfit > POOR_FIT:
            self.findings.warn(
                "The crystal's pressures and energies fit poorly: narrow solid_densities, or use more cycles."
            )
        self.notes["solid"], rows = [], []
        resamples = [solid.draw(self.study.random) for _ in range(ROUTE_RESAMPLES)]
        for rung, temperature in enumerate(max((one.temperatures for one in solid.isochores), key=len).tolist()):
            held = [one for one in solid.isochores if len(one.temperatures) > rung]
            densities, fit = np.array([one.density for one in held]), solid.isotherm(temperature, solid.draw())
            grid, ideal = np.linspace(densities.min(), densities.max(), 40), self.pressure * temperature
            self.notes["solid"].append(
                {
                    "temperature": temperature,
                    "densities": self.density * densities,
                    "measured": [ideal * one.density * (1 + one.compression.mean[rung]) for one in held],
                    "error": [ideal * one.density * one.compression.error[rung] for one in held],
                    "grid": self.density * grid,
                    "fit": ideal * grid * (1 + grid * fit.deriv()(grid)),
                }
            )
            errors = np.std([solid.isotherm(temperature, one)(densities) for one in resamples], axis=0, ddof=1)
            rows += [
                (temperature, *row)
                for row in np.column_stack([self.density * densities, fit(densities), errors]).tolist()
            ]
        header = self._headed("temperature", "temperature"), self._headed("density", "density"), "excess F/NkT", "error"
        self.table("solid_free_energy.csv", header, rows)

    def diagram(self, measured: Diagram, resamples: Sequence[Diagram], temperatures: Sequence[float]) -> None:
        """The landmarks and the lines, with the spread of the resamples as their errors."""
        found, others = measured.landmarks(), [one.landmarks() for one in resamples]
        for name, value in found.items():
            values = [other[name] for other in others if name in other]
            error = math.hypot(_spread(values, value), measured.size_error(name, value))
            self.findings.add(name, kit.Estimate(value, error), LANDMARKS[name.split("_")[1]])
            if len(values) < 0.9 * len(others):
                self.findings.warn(
                    f"Only {len(values)} of {len(others)} resamples have a {name}, so its error is too small."
                )
        if "critical_temperature" not in found:
            self.findings.warn("No critical point was found: the temperatures must reach at least 4 % below it.")
        self._verdict(measured, resamples)
        self.notes["lines"], rows = {name: [] for name in LINES}, []
        for temperature in temperatures:
            resampled = [one.lines(temperature) for one in resamples]
            for name, (point, stable) in measured.lines(temperature).items():
                scale = np.array([self.density, self.density, self.pressure * temperature])
                samples = np.array([other[name][0][:3] for other in resampled if name in other]).reshape(-1, 3) * scale
                values = (scale * point[:3]).tolist()
                errors = list(map(_spread, samples.T, values))
                if name == "vapor_liquid":
                    errors = np.hypot(errors, scale * measured.binodal_size_error(temperature, point)).tolist()
                self.notes["lines"][name].append(
                    {"temperature": temperature, "values": values, "errors": errors, "stable": stable}
                )
                rows.append(
                    [
                        name,
                        "stable" if stable else "metastable",
                        temperature,
                        *np.column_stack([values, errors]).ravel().tolist(),
                    ]
                )
        if not any(self.notes["lines"][name] for name in ("sublimation", "fluid_solid")):
            self.findings.warn(
                "The crystal meets no fluid within the simulated densities: widen solid_densities and fluid_densities."
            )
        header = ["line", "stability", self._headed("temperature", "temperature")]
        for name, quantity in (("lighter density", "density"), ("denser density", "density"), ("pressure", "pressure")):
            header += [self._headed(name, quantity), "error"]
        self.table("phase_lines.csv", header, rows)

    def _verdict(self, measured: Diagram, resamples: Sequence[Diagram]) -> None:
        self.notes["stable_liquid"] = measured.has_liquid
        if measured.has_liquid is False:
            agreeing = sum(one.has_liquid is False for one in resamples)
            self.findings.warn(
                f"No liquid is stable, in {agreeing} of {len(resamples)} resamples too: the crystal pre-empts it "
                "up to the critical point, so there is no triple point."
            )
        elif {"triple_temperature", "critical_temperature"} <= (found := self.findings.observables[None]).keys():
            top, bottom = found["critical_temperature"], found["triple_temperature"]
            if top.mean - bottom.mean < 2.0 * math.hypot(top.error, bottom.error):
                self.findings.warn(
                    "The liquid's range is under twice its error, and a small box overstates it. "
                    "To be sure of a liquid, find the critical point with the workflow flat_histogram."
                )
        elif not math.isfinite(measured.triple):
            where = {-math.inf: "lies below these temperatures", math.inf: "lies above these temperatures"}
            self.findings.warn(
                f"The triple point {where.get(measured.triple, 'was not found')}: widen the ranges to locate it."
            )


def _spread(values: Sequence[float] | kit.Array, measured: float) -> float:
    """About the measured value, since separation can only have moved it one way."""
    return math.sqrt(np.mean(np.subtract(values, measured) ** 2)) if len(values) > 1 else math.nan
