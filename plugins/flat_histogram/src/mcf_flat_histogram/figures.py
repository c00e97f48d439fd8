"""ln Pi, the branches of an isotherm or an equation of state, and the coexistence curve."""

import re

import numpy as np

import mcf
from mcf import kit
from mcf_open_ensembles import SaturationCurve

BRANCHES = {"": "-", "_vapor": "--", "_liquid": ":", "_adsorption": "--", "_desorption": ":"}
DASHES = "Dashes and dots follow each phase while it is metastable."
CAPTIONS = {
    "ln_pi": "The log probability of each number of molecules. Two peaks are two phases.",
    "isotherm": "The isotherm at equilibrium. Where there is hysteresis, dashes show adsorption and dots desorption.",
    "isosteric_heat": f"The heat that one more molecule releases. {DASHES}",
    "molecules": f"The mean number of molecules in the box. {DASHES}",
    "equation_of_state": f"The pressure against the density, in this box. {DASHES}",
    "mass_density": f"The density at each chemical potential. {DASHES}",
    "pressure": f"The pressure at each chemical potential. {DASHES}",
    "energy_per_molecule": f"The energy at each chemical potential. {DASHES}",
    "ln_pi_step": "The steps of ln Pi. Unlike ln Pi itself, each has an error of its own.",
    "energy": "The mean energy of the box at each number of molecules.",
}


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit not in ("", "reduced") else name


def _draw_family(report: kit.Report, stem: str) -> None:
    """All temperatures and branches in one figure."""
    pattern = re.compile(rf"{stem}({'|'.join(BRANCHES)})(?:_at_(.+))?")
    found = [(match, curve) for name, curve in report.results.curves.items() if (match := pattern.fullmatch(name))]
    if not found:
        return
    axes = report.figure(stem, CAPTIONS[stem], curves=[match[0] for match, _ in found]).subplots()
    colours = dict[str | None, str]()
    for match, curve in found:
        colour = colours.setdefault(match[2], f"C{len(colours)}")
        label = match[2].replace("_", " ") if match[2] and not match[1] else None
        axes.plot(curve.x, curve.y, BRANCHES[match[1]], color=colour, label=label)
        if curve.error is not None:
            axes.fill_between(curve.x, curve.y - curve.error, curve.y + curve.error, color=colour, alpha=0.25, lw=0)
    first = found[0][1]
    axes.set(xlabel=_label(first.x_label, first.x_unit), ylabel=_label(first.y_label, first.y_unit))
    if first.x_label == "fugacity":
        axes.set_xscale("log")
    if len(colours) > 1:
        axes.legend()


def _saturation(curves: dict[str, mcf.Curve]) -> SaturationCurve | None:
    own = [curves[name] for name in ("liquid_density", "vapor_density", "vapor_pressure") if name in curves]
    return SaturationCurve(own[0].x, *np.transpose([(one.y, one.error) for one in own], (1, 2, 0))) if own else None


def draw(report: kit.Report) -> None:
    """For the workflow's results."""
    if report.results.input.get("workflow", {}).get("kind") == "flat_histogram":
        if curve := _saturation(report.results.curves):
            curve.draw(report)
        for stem in CAPTIONS:
            _draw_family(report, stem)
