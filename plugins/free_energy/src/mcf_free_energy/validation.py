"""Virial coefficients, Einstein and hard-sphere crystals, and the phase diagrams of Lennard-Jones and C60.

The cases for C60 need the plugin girifalco_c60, and two of them also flat_histogram.
"""

import functools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs

import mcf
from mcf import kit
from mcf_free_energy import virial_coefficients
from mcf_free_energy.spherical import GRID_DIAMETERS, GRID_POINTS

EXAMPLES = Path(__file__).with_name("examples")
PAPER = "Hasegawa and Ohno, J. Chem. Phys. 111, 5955 (1999)"
NIST = "NIST Standard Reference Simulation Website: Lennard-Jones cut at 3 with tail"
POLSON = "Polson et al., J. Chem. Phys. 112, 5339 (2000): density 1.0409, infinite size"
LATTICE_DYNAMICS = "lattice dynamics and anharmonic Monte Carlo in a separate program, for the whole potential"
SATURATED = {
    0.7: ((0.0019956, 2e-7), (0.84341, 2e-5)),
    0.8: ((0.0061007, 6e-7), (0.79981, 1.3e-5)),
    1.0: ((0.029556, 3.5e-6), (0.70094, 6.3e-5)),
    1.1: ((0.055061, 6.7e-6), (0.64075, 4.0e-5)),
    1.2: ((0.100301, 5.4e-6), (0.56329, 2.6e-5)),
}
"""NIST's vapour and liquid, with their errors."""
CENTRE_OF_MASS = 10.0
"""In kelvin. The paper does not say how it treats the crystal's centre of mass, which is a term in 1 / N.

With 256 molecules, such terms move the triple point by this much.
"""
PER_NM3 = 1000.0 / (720.66 * kit.units.MASS_DENSITY.factor)
"""1 kg/m^3 of C60."""
PHASES = ("vapor", "liquid")

Reading = tuple[float, float]
"""A value and its standard error."""


def _run(example: str, **workflow: Any) -> mcf.Results:
    return mcf.run(EXAMPLES / f"{example}.toml", overrides={f"workflow.{k}": v for k, v in workflow.items()} or None)


def _landmark(diagram: mcf.Results, name: str, reference: float, rounding: float, **rest: Any) -> kit.Comparison:
    return kit.Comparison.of(name, diagram[name], reference=reference, rounding=rounding, **rest)


def _binodal(
    diagram: mcf.Results, temperature: float, references: Iterable[Reading], **rest: Any
) -> list[kit.Comparison]:
    (point,) = (one for one in diagram.notes["lines"]["vapor_liquid"] if one["temperature"] == temperature)
    return [
        kit.Comparison(
            quantity=f"{phase}_density at {temperature:g}",
            value=value,
            error=error,
            reference=reference,
            reference_error=reference_error,
            widest_tolerance=0.5 * reference,
            **rest,
        )
        for phase, value, error, (reference, reference_error) in zip(
            PHASES, point["values"], point["errors"], references, strict=False
        )
    ]


def _routes(diagram: mcf.Results) -> kit.Comparison:
    return kit.Comparison.of(
        "pressure route less energy route", diagram["route_difference"], reference=0.0, origin="exact"
    )


def _against_flat_histograms(diagram: mcf.Results, flat: mcf.Results, *temperatures: int) -> list[kit.Comparison]:
    """Two of our own methods, which share nothing but the potential."""
    found = []
    for kelvin in temperatures:
        densities = (flat[f"{phase}_density_at_{kelvin}_K"] for phase in PHASES)
        found += _binodal(
            diagram, kelvin, ((PER_NM3 * one.mean, PER_NM3 * one.error) for one in densities), origin="exact"
        )
    top = flat["critical_temperature"]
    # The error for the box's size was judged with these flat histograms in view.
    return [
        *found,
        _landmark(diagram, "critical_temperature", top.mean, 0.0, reference_error=top.error, origin="fitted"),
    ]


def _exact_virials() -> list[kit.Comparison]:
    hard = virial_coefficients({"kind": "hard_spheres"}, units="reduced", temperatures=[1.0])
    soft = virial_coefficients({"kind": "lennard_jones"}, units="reduced", temperatures=[1.0])
    series = sum(2 ** (j + 0.5) / (4 * math.factorial(j)) * math.gamma((2 * j - 1) / 4) for j in range(60))
    exact = [
        ("hard spheres, B2", hard["B2"], 2 * math.pi / 3),
        ("hard spheres, B3", hard["B3"], 5 * math.pi**2 / 18),
        ("Lennard-Jones, B2 at T = 1", soft["B2"], -2 * math.pi / 3 * series),
    ]
    # The midpoint rule's relative error goes as the square of its spacing, in diameters.
    quadrature = (GRID_DIAMETERS / GRID_POINTS) ** 2
    return [kit.Comparison.of(name, ours, reference=b, rounding=quadrature * abs(b)) for name, ours, b in exact]


def _einstein_crystal() -> list[kit.Comparison]:
    """Each of the 3 (N - 1) coordinates about the centre of mass holds kT / 2 in its spring."""
    count, spring, temperature = 108, 40.0, 1.5
    run = {
        "units": "reduced",
        "seed": 1,
        "species": [{"name": "atom", "sites": [{"type": "atom", "mass": 1.0}]}],
        "energy": [{"kind": "einstein", "spring": spring}],
        "box": [{"kind": "fcc", "molecules": count, "density": 1.0}],
        "ensemble": {"kind": "nvt", "temperature": temperature},
        "estimator": [{"kind": "msd", "origin": "run", "every": 10}],
        "stage": [{"kind": "equilibrate", "cycles": 500}, {"kind": "sample", "cycles": 60000}],
    }
    results, energy = mcf.run(run), 1.5 * temperature * (count - 1) / count
    return [
        kit.Comparison.of("energy per atom", results["energy_per_molecule"], reference=energy),
        kit.Comparison.of("mean square displacement", results["mean_square_displacement"], reference=energy / spring),
    ]


def _lattice_at_rest() -> list[kit.Comparison]:
    """The springs hold no energy, and each atom has 12 neighbours at one spacing and 6 at root two."""
    spacing, count = 1.1, 108
    run = {
        "units": "reduced",
        "model": {"kind": "lennard_jones", "cutoff": 1.5 * spacing, "tail": False},
        "energy": [{"kind": "einstein", "spring": 40.0}],
        "box": [{"kind": "fcc", "molecules": count, "density": math.sqrt(2.0) / spacing**3}],
    }
    exact = sum(2.0 * shell * (r**-12 - r**-6) for shell, r in ((12, spacing), (6, math.sqrt(2.0) * spacing)))
    energy = mcf.energy(run)["boxes"][0]["total"] / count
    return [kit.Comparison(quantity="energy per atom", value=energy, reference=exact, rounding=1e-10)]


def _hard_sphere_crystal(**workflow: Any) -> list[kit.Comparison]:
    found = _run("hard_sphere_free_energy", **workflow)["excess_free_energy"]
    return [kit.Comparison.of("excess F / NkT", found, reference=5.91889, reference_error=4e-5)]


def _lennard_jones_crystal() -> list[kit.Comparison]:
    found, ideal = _run("lj_crystal_free_energy")["excess_free_energy"], math.log(1.28) - 1.0
    return [
        kit.Comparison.of(
            "F / NkT", attrs.evolve(found, mean=found.mean + ideal), reference=2.596, reference_error=0.001
        )
    ]


def _lennard_jones() -> list[kit.Comparison]:
    diagram = _run("lj_phase_diagram")
    # The degrees of the fit, and the errors near the critical point, were chosen with the hottest state in view.
    origins = {temperature: "fitted" if temperature == max(SATURATED) else "published" for temperature in SATURATED}
    states = (_binodal(diagram, t, densities, origin=origins[t]) for t, densities in SATURATED.items())
    return [*(one for state in states for one in state), _routes(diagram)]


def _fullerene() -> list[kit.Comparison]:
    diagram = _run("c60_phase_diagram")
    return [
        _landmark(diagram, "critical_temperature", 1980, 0.5),
        _landmark(diagram, "critical_density", 0.439, 0.0005),
        _landmark(diagram, "critical_exponent", 0.439, 0.0005),
        _landmark(diagram, "triple_temperature", 1880, 0.5 + CENTRE_OF_MASS),
        _landmark(diagram, "triple_density", 0.74, 0.005),
        _landmark(diagram, "critical_temperature_ising", 1954, 0.5),
        _landmark(diagram, "critical_density_ising", 0.444, 0.0005),
        _routes(diagram),
        *_against_flat_histograms(diagram, _run("c60_flat_histogram"), 1825, 1875, 1900),
    ]


def _larger_fullerene() -> list[kit.Comparison]:
    diagram = _run("c60_phase_diagram", molecules=500, cycles=6000)
    return [
        _landmark(diagram, "critical_temperature", 1976, 0.5),
        _landmark(diagram, "critical_density", 0.445, 0.0005),
        _landmark(diagram, "critical_exponent", 0.436, 0.0005),
    ]


def _cut_fullerene() -> list[kit.Comparison]:
    diagram, flat = _run("c60_cut_phase_diagram"), _run("c60_cut_flat_histogram")
    top, bottom, own = flat["critical_temperature"], diagram["triple_temperature"], diagram["critical_density_ising"]
    density = flat["critical_density"]
    return [
        kit.Comparison.of(
            "critical_temperature, flat histograms",
            top,
            reference=1798,
            rounding=0.5,
            known_difference="Gibbs boxes merge by 1770 K, and ln Pi still has two peaks at 1740 K",
            expected=1755,
            expected_rounding=15,
        ),
        kit.Comparison(
            quantity="critical_density, flat histograms",
            value=PER_NM3 * density.mean,
            error=PER_NM3 * density.error,
            unit=own.unit,
            reference=0.41,
            rounding=0.005,
            known_difference="our free energies also put it higher",
            expected=own.mean,
            expected_error=own.error,
        ),
        kit.Comparison(
            quantity="range of the liquid",
            value=top.mean - bottom.mean,
            error=math.hypot(top.error, bottom.error),
            unit="K",
            reference=0.0,
        ),
        _landmark(diagram, "triple_temperature", 1760.0, 0.0, reference_error=10.0, origin="separate program"),
        *_against_flat_histograms(diagram, flat, 1700),
    ]


_exact = functools.partial(kit.Case, origin="exact")
_long = functools.partial(kit.Case, origin="published", quick=False)
CASES = [
    _exact(name="Lennard-Jones lattice on springs", source="the sum over two shells", compute=_lattice_at_rest),
    _exact(name="virial coefficients", source="closed forms and Lennard-Jones's series", compute=_exact_virials),
    _exact(name="Einstein crystal", source="equipartition", compute=_einstein_crystal),
    kit.Case(
        name="small hard-sphere crystals",
        source=POLSON,
        origin="published",
        compute=functools.partial(_hard_sphere_crystal, molecules=108, cycles=800),
    ),
    _long(name="hard-sphere crystal", source=POLSON, compute=_hard_sphere_crystal),
    _long(
        name="Lennard-Jones crystal", source=LATTICE_DYNAMICS, origin="separate program", compute=_lennard_jones_crystal
    ),
    _long(name="Lennard-Jones phase diagram", source=NIST, compute=_lennard_jones),
    _long(name="C60, 256 molecules", source=f"{PAPER}; and our own flat histograms", compute=_fullerene),
    _long(name="C60, 500 molecules", source=PAPER, compute=_larger_fullerene),
    _long(name="C60 cut at 2 sigma", source=f"Hagen et al. (1993), as quoted by {PAPER}", compute=_cut_fullerene),
]
