"""Draw the manual's figures from the numbers in stored/: python docs/figures/draw.py"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcf_abinitio_co2.published import SATURATION
from mcf_free_energy.validation import PER_NM3, SATURATED
from mcf_kihara_co2.figures import EXPERIMENT as DRY_ICE

HERE = Path(__file__).parent
OURS, OTHER, THIRD = "#0072b2", "#d55e00", "#009e73"
PAPER = {"color": "k", "mfc": "none", "ls": "none"}
STYLE = {"svg.fonttype": "none", "svg.hashsalt": "mcf", "font.size": 10, "legend.fontsize": 8.5, "lines.markersize": 5}

# Saturated states from the reference equations of state, as CoolProp 8.2 evaluates them: T in K, the liquid and the
# vapour in kg/m^3, and P in bar. The last row is the critical point.
MEASURED_CO2 = np.array(  # Span and Wagner (1996)
    [
        (228, 1136.3, 21.59, 8.27),
        (238, 1097.1, 31.05, 11.96),
        (248, 1054.8, 43.66, 16.75),
        (258, 1008.7, 60.44, 22.81),
        (268, 957.0, 82.97, 30.33),
        (278, 897.0, 114.07, 39.54),
        (288, 822.5, 159.87, 50.69),
        (296, 740.3, 219.14, 61.23),
        (301, 658.7, 286.15, 68.68),
        (303.5, 575.1, 362.32, 72.72),
        (304.13, 467.6, 467.6, 73.77),
    ]
)
MEASURED_N2 = np.array(  # Span, Lemmon, Jacobsen, Wagner and Yokozeki (2000)
    [
        (90, 745.0, 15.08, 3.60),
        (100, 689.4, 31.96, 7.78),
        (110, 621.5, 62.58, 14.66),
        (115, 578.7, 87.29, 19.37),
        (120, 523.4, 125.09, 25.11),
        (123, 476.1, 162.05, 29.12),
        (125, 426.1, 205.18, 32.07),
        (126, 372.0, 255.22, 33.65),
        (126.19, 313.3, 313.3, 33.96),
    ]
)
# McBride, Vega and Sanz: the last Bragg intensity with its cycle, and the liquid's density by melting and by heating.
MELTS = {
    "lj": ("Lennard-Jones", (200, 0.001), "number_density", (0.8779, 0.8782), 0.00005),
    "nacl": ("NaCl", (100, 0.02), "mass_density", (1280, 1280), 5),
    "ice": ("water", (200, 0.002), "mass_density", (990, 1000), 5),
}


def stored(name: str) -> dict[str, Any]:
    """What keep.py took from a run."""
    return json.loads((HERE / "stored" / f"{name}.json").read_text(encoding="utf-8"))


def swept(name: str, key: str, quantity: str) -> np.ndarray:
    """The swept values, the means and the errors."""
    return np.transpose([(point["at"][key], *point["averages"][quantity]) for point in stored(name)["points"]])


def measured_dome(axes: Axes, rows: np.ndarray) -> None:
    """Both branches as one line."""
    axes.plot([*rows[:, 2], *rows[::-1, 1]], [*rows[:, 0], *rows[::-1, 0]], color="0.45", lw=1, label="experiment")
    axes.set(xlabel="density (kg/m³)", ylabel="temperature (K)")


def gibbs_dome(axes: Axes, name: str, colour: str, label: str) -> None:
    """The coexisting densities of a sweep."""
    for phase in ("liquid", "vapor"):
        kelvins, means, errors = swept(name, "ensemble.temperature", f"{phase}_density")
        axes.errorbar(means, kelvins, xerr=errors, fmt="o", color=colour, label=label if phase == "vapor" else None)


def co2(figure: Figure) -> None:
    """Oakley and Wheatley."""
    dome, pressures = figure.subplots(1, 2)
    measured_dome(dome, MEASURED_CO2)
    pressures.plot(MEASURED_CO2[:, 0], MEASURED_CO2[:, 3], color="0.45", lw=1)
    for name, colour, label in (
        ("co2_recommended", OURS, "mcf, with the three-body term"),
        ("co2_pairs_only", OTHER, "mcf, pairs only"),
    ):
        gibbs_dome(dome, name, colour, label)
        pressures.errorbar(*swept(name, "ensemble.temperature", "vapor_pressure"), fmt="o", color=colour)
    rows = [(t, *(value for value, _ in row[1:])) for (name, t), row in SATURATION.items() if name == "cbs-a"]
    kelvins, liquid, vapour, bars = np.transpose(rows)
    dome.plot([*liquid, *vapour], [*kelvins, *kelvins], marker="s", ms=9, label="the paper, pairs only", **PAPER)
    pressures.plot(kelvins, bars, marker="s", ms=9, **PAPER)
    pressures.set(xlabel="temperature (K)", ylabel="vapour pressure (bar)")
    dome.legend(loc="lower center")


def first_curve(figure: Figure) -> None:
    """The tutorial's run."""
    axes = figure.subplots()
    measured_dome(axes, MEASURED_CO2)
    gibbs_dome(axes, "co2_coexistence", OURS, "mcf")
    for words, place in (("vapour", (40, 299)), ("liquid and vapour", (540, 262)), ("liquid", (1060, 285))):
        axes.annotate(words, place, ha="center", color="0.3")
    axes.set_xlim(-50, 1220)
    axes.legend(loc="lower center")


def first_isotherm(figure: Figure) -> None:
    """The tutorial's run."""
    axes = figure.subplots()
    axes.errorbar(*stored("mfi_isotherm")["curves"]["isotherm"], fmt="o-", color=OURS)
    axes.set(xscale="log", xlabel="pressure (bar)", ylabel="methane taken up (mol/kg)")


def phase_lines(axes: Axes, name: str) -> None:
    """Open symbols are metastable."""
    results = stored(name)
    for line, points in results["notes"]["lines"].items():
        if line != "vapor_liquid" and (stable := [one for one in points if one["stable"]]):
            axes.plot([one["values"][:2] for one in stable], [one["temperature"] for one in stable], color=OURS, lw=0.8)
        for point in points:
            if point["stable"] or line == "vapor_liquid":
                style = {"fmt": "o", "ms": 4, "lw": 0.8, "color": OURS, "mfc": OURS if point["stable"] else "w"}
                axes.errorbar(point["values"][:2], [point["temperature"]] * 2, xerr=point["errors"][:2], **style)
    axes.plot([], [], "o", ms=4, color=OURS, label="mcf, free energies")
    axes.axhline(results["averages"]["triple_temperature"][0], color=OURS, lw=0.7, ls="--", label="its triple point")


def c60(figure: Figure) -> None:
    """Hasegawa and Ohno."""
    whole, cut = figure.subplots(1, 2)
    for axes, name, title in ((whole, "c60", "The whole potential"), (cut, "c60_cut", "Cut at two diameters")):
        phase_lines(axes, f"{name}_phase_diagram")
        flat = stored(f"{name}_flat_histogram")["averages"]
        rows = [(float(key.split("_")[-2]), *value) for key, value in flat.items() if "_density_at_" in key]
        kelvins, means, errors = np.transpose(rows)
        axes.errorbar(
            PER_NM3 * means, kelvins, xerr=PER_NM3 * errors, fmt="x", color=OTHER, label="mcf, flat histograms"
        )
        (top, error), middle = flat["critical_temperature"], PER_NM3 * flat["critical_density"][0]
        axes.errorbar(middle, top, error, fmt="*", ms=9, color=OTHER, label="their critical point")
        axes.set(title=title, xlabel="density (nm⁻³)")
    whole.plot([0.439, 0.74], [1980, 1880], marker="s", ms=8, label="published critical and triple points", **PAPER)
    cut.plot(0.41, 1798, marker="s", ms=8, **PAPER)
    whole.set(ylabel="temperature (K)", ylim=(1785, 2160))
    cut.set_ylim(1635, 1920)
    whole.legend(loc="upper left")


def lennard_jones(figure: Figure) -> None:
    """Beside NIST."""
    axes = figure.subplots()
    phase_lines(axes, "lj_phase_diagram")
    rows = [(density, t) for t, phases in SATURATED.items() for density, _ in phases]
    axes.plot(*np.transpose(rows), marker="s", ms=8, label="NIST", **PAPER)
    axes.set(xlabel="reduced density", ylabel="reduced temperature")
    axes.legend(loc=(0.2, 0.2))


def dry_ice(figure: Figure) -> None:
    """Kobashi."""
    axes, (bars, means, errors) = figure.subplots(), swept("dry_ice_pv_curve", "ensemble.pressure", "molar_volume")
    axes.errorbar(1e-4 * bars, means, errors, fmt="o-", lw=1, color=OURS, label="mcf")
    axes.plot([1e-4, 10], [28.10, 18.786], marker="s", ms=9, label="the paper (the model is fitted to these)", **PAPER)
    for (source, point), marker in zip(DRY_ICE.items(), "^vD", strict=True):
        axes.plot(*point, marker, color=OTHER, mfc="none", label=f"experiment, {source}")
    axes.set(xlabel="pressure (GPa)", ylabel="molar volume (cm³/mol)")
    axes.legend()


def melting(figure: Figure) -> None:
    """McBride, Vega and Sanz."""
    decay, liquids = figure.subplots(1, 2)
    for place, (system, (title, end, quantity, paper, digit)), colour in zip(
        range(3), MELTS.items(), (OURS, OTHER, THIRD), strict=True
    ):
        decay.plot(*stored(f"melt_{system}")["melting"][0], "o-", ms=3, lw=1, color=colour, label=title)
        decay.plot(*end, marker="s", ms=8, **PAPER | {"color": colour})
        scale = 100.0 / np.mean(paper)
        for side, route, published in zip((-0.2, 0.2), ("", "_by_heating"), paper, strict=True):
            mean, error = stored(f"melt_{system}{route}")["averages"][quantity]
            liquids.errorbar(
                place + side - 0.05, scale * mean - 100, scale * error, fmt="^" if route else "o", color=colour
            )
            liquids.errorbar(place + side + 0.05, scale * published - 100, scale * digit, marker="s", lw=0.7, **PAPER)
    for axes in (decay, liquids):
        axes.plot([], [], marker="s", label="the paper", **PAPER)
    for marker, label in (("o", "mcf, repeated random numbers"), ("^", "mcf, heated and cooled")):
        liquids.plot([], [], marker, color="0.3", label=label)
    decay.set(title="The crystal's order fades", xlabel="cycle", ylabel="Bragg intensity")
    liquids.set(title="Both routes give one liquid", ylabel="density, from the paper's mean (%)")
    liquids.set_xticks(range(3), [title for title, *_ in MELTS.values()])
    decay.legend()
    liquids.legend(loc="lower left")


def nitrogen(figure: Figure) -> None:
    """From dimers to coexistence."""
    fit, dome = figure.subplots(1, 2)
    note = stored("n2_fit")["notes"]["molecule_fit"]["dimers"]
    fit.axline((0, 0), slope=1, color="0.45", lw=1)
    fit.plot(note["data"], note["held_out"], "o", ms=3, color=OURS)
    fit.set(xlim=(-1.4, 1.5), ylim=(-1.4, 1.5), xlabel="MP2 energy (kJ/mol)", ylabel="fit without that dimer (kJ/mol)")
    measured_dome(dome, MEASURED_N2)
    gibbs_dome(dome, "n2_model", OURS, "mcf, with the fit")
    dome.legend(loc="lower center")


WIDE, NARROW = (9.0, 3.8), (5.8, 3.8)
FIGURES: dict[Callable[[Figure], None], tuple[float, float]] = {
    **dict.fromkeys((co2, c60, melting, nitrogen), WIDE),
    **dict.fromkeys((first_curve, first_isotherm, lennard_jones, dry_ice), NARROW),
}


def draw(folder: Path, suffix: str = "svg") -> None:
    """Each under the name of its function."""
    with matplotlib.rc_context(STYLE):
        for function, size in FIGURES.items():
            function(figure := Figure(size, layout="constrained"))
            blank = dict.fromkeys(("Date", "Creator")) if suffix == "svg" else None
            figure.savefig(folder / f"{function.__name__}.{suffix}", metadata=blank)


if __name__ == "__main__":
    draw(HERE)
