"""The figures of the free-energy workflows: the counterparts of Hasegawa and Ohno's Figs. 1 to 8."""

from typing import Any

import numpy as np

from mcf import kit

MARKERS = {"vapor_liquid": ("o", "C0"), "fluid_solid": ("s", "C3"), "sublimation": ("^", "C2")}
MOST_CURVES = 6


def _some(items: list[Any]) -> list[Any]:
    return [items[n] for n in np.unique(np.linspace(0, len(items) - 1, MOST_CURVES).round().astype(int))]


class _Drawer:
    def __init__(self, report: kit.Report) -> None:
        self.report, self.notes = report, report.results.notes

    def label(self, quantity: str) -> str:
        return f"{quantity} ({self.notes['free_energy_units'][quantity]})"

    def axes(self, name: str, caption: str, x: str, y: str) -> Any:
        axes = self.report.figure(name, caption).subplots()
        axes.set(xlabel=x, ylabel=y)
        return axes

    def isochores(self) -> None:
        power, isochores = self.notes["power"], _some(self.notes["isochores"])
        coldest = min(one["temperatures"][-1] for one in isochores)
        caption = "The integrand of the energy route at high temperature. Squares are its analytic limit."
        hot = self.axes("integrand", caption, f"y = (T0 / T)^{power:.3g}, with T0 = {coldest:g}", "U / NkTy")
        cold = self.axes("energy", "The fluid's energy along isochores.", f"T0 / T, with T0 = {coldest:g}", "U / NkT")
        for number, one in enumerate(isochores):
            ratios, energy, error = (
                coldest / np.array(one["temperatures"]),
                np.array(one["energy"]),
                np.array(one["error"]),
            )
            y, style = ratios**power, {"color": f"C{number}", "label": f"{one['density']:.3g}", "fmt": "o-", "ms": 3}
            hot.errorbar(y[ratios < 0.13], (energy / y)[ratios < 0.13], (error / y)[ratios < 0.13], **style)
            if one["limit"] is not None:
                hot.plot(0.0, power * one["limit"] / coldest**power, "s", color=f"C{number}")
            cold.errorbar(ratios, energy, error, **style)
        for axes in (hot, cold):
            axes.legend(title=self.label("density"), fontsize="small")

    def isotherms(self) -> None:
        caption = "The fluid's excess free energy with its fit. Dotted: the exact B2 and B3 alone."
        axes = self.axes("free_energy", caption, self.label("density"), "excess F / NkT")
        for number, one in enumerate(_some(self.notes["isotherms"])):
            axes.errorbar(
                one["densities"],
                one["excess"],
                one["error"],
                fmt="o",
                ms=3,
                color=f"C{number}",
                label=f"{one['temperature']:g}",
            )
            axes.plot(one["grid"], one["fit"], color=f"C{number}", lw=1)
            axes.plot(one["grid"][:40], one["virial"][:40], ":", color=f"C{number}", lw=1)
        axes.legend(title=self.label("temperature"), fontsize="small")

    def routes(self) -> None:
        own = self.notes["routes"]
        caption = f"The fluid's pressure at T = {own['temperature']:.5g}, by both routes."
        axes = self.axes("routes", caption, self.label("density"), self.label("pressure"))
        axes.errorbar(own["densities"], own["measured"], own["error"], fmt="o", mfc="none", label="virial pressure")
        axes.plot(own["grid"], own["fit"], label="energy route")
        axes.plot(own["grid"][:40], own["virial"][:40], ":", label="B2 and B3")
        axes.legend()

    def einstein(self) -> None:
        own = self.notes["einstein"]
        axes = self.axes(
            "einstein", "The integrand from the Einstein crystal to the model.", "λ", "(U − springs) / NkT"
        )
        axes.errorbar(own["lambda"], own["slope"], own["error"], fmt="o-", ms=3)

    def solid(self) -> None:
        axes = self.axes(
            "solid", "The crystal's pressure, with its fit.", self.label("density"), self.label("pressure")
        )
        for number, one in enumerate(self.notes["solid"]):
            axes.errorbar(
                one["densities"],
                one["measured"],
                one["error"],
                fmt="o",
                ms=3,
                color=f"C{number}",
                label=f"{one['temperature']:.5g}",
            )
            axes.plot(one["grid"], one["fit"], color=f"C{number}", lw=1)
        axes.legend(title=self.label("temperature"), fontsize="small")

    def lines(self) -> None:
        temperature, derived = self.label("temperature"), self.report.results.derived
        plane = self.axes(
            "phase_diagram", "The phase diagram. Open symbols are metastable.", self.label("density"), temperature
        )
        pressures = self.axes(
            "phase_pressures", "The same lines in the P-T plane.", temperature, self.label("pressure")
        )
        for name, points in self.notes["lines"].items():
            marker, colour = MARKERS[name]
            for stable in (True, False):
                if chosen := [point for point in points if point["stable"] == stable]:
                    t = [point["temperature"] for point in chosen]
                    values, errors = (
                        np.array([point[key] for point in chosen], float).T for key in ("values", "errors")
                    )
                    style = {
                        "fmt": marker + "-" * stable,
                        "ms": 4,
                        "lw": 1,
                        "color": colour,
                        "mfc": colour if stable else "none",
                    }
                    for side in (0, 1):
                        plane.errorbar(values[side], t, xerr=errors[side], **style)
                    pressures.errorbar(
                        t, values[2], errors[2], label=name.replace("_", "-") if stable else None, **style
                    )
        if "critical_temperature" in derived:
            rho, top = derived["critical_density"], derived["critical_temperature"]
            plane.errorbar(rho.mean, top.mean, top.error, rho.error, "kx", label="critical point")
        if "triple_temperature" in derived:
            plane.axhline(derived["triple_temperature"].mean, color="k", lw=0.6, ls="--", label="triple point")
        pressures.set_yscale("log")
        for axes in (plane, pressures):
            if axes.get_legend_handles_labels()[0]:
                axes.legend(fontsize="small")


def draw(report: kit.Report) -> None:
    """Each figure whose data the results hold, the phase diagram first."""
    if "free_energy_units" in report.results.notes:
        drawer = _Drawer(report)
        for name in ("lines", "isochores", "isotherms", "routes", "einstein", "solid"):
            if name in drawer.notes:
                getattr(drawer, name)()
