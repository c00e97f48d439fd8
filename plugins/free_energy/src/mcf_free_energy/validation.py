"""Virial coefficients, the hard-sphere crystal, and the phase diagrams of Lennard-Jones and C60.

The cases for C60 need the plugin girifalco_c60, and the one with a Gibbs run also open_ensembles.
"""

import functools
import math
from pathlib import Path
from typing import Any

import attrs

import mcf
from mcf import kit
from mcf_free_energy import virial_coefficients

EXAMPLES = Path(__file__).with_name("examples")
PAPER = "Hasegawa and Ohno, J. Chem. Phys. 111, 5955 (1999)"
NIST = "NIST Standard Reference Simulation Website: Lennard-Jones cut at 3 with tail"
# The paper gives no errors. Ours move by this much with the degree of the fitted polynomial, from 5 to 8.
FIT_SPREAD = {"temperature": 15.0, "density": 0.03, "exponent": 0.0}
SATURATED_LIQUID = {0.8: 0.79981, 1.0: 0.70094, 1.1: 0.64075}


def _exact_virials() -> list[kit.Comparison]:
    hard = virial_coefficients({"kind": "hard_spheres"}, units="reduced", temperatures=[1.0])
    soft = virial_coefficients({"kind": "lennard_jones"}, units="reduced", temperatures=[1.0])
    series = sum(2 ** (j + 0.5) / (4 * math.factorial(j)) * math.gamma((2 * j - 1) / 4) for j in range(60))
    # The midpoint rule is good to a few parts in 1e7 on these grids.
    return [
        kit.Comparison.of("hard spheres, B2", hard["B2"], reference=2 * math.pi / 3, rounding=2e-6),
        kit.Comparison.of("hard spheres, B3", hard["B3"], reference=5 * math.pi**2 / 18, rounding=3e-6),
        kit.Comparison.of("Lennard-Jones, B2 at T = 1", soft["B2"], reference=-2 * math.pi / 3 * series, rounding=5e-6),
    ]


def _hard_sphere_crystal(sizes: list[int], cycles: int) -> list[kit.Comparison]:
    overrides = {"workflow.molecules": sizes, "workflow.cycles": cycles}
    results = mcf.run(EXAMPLES / "hard_sphere_free_energy.toml", overrides=overrides)
    return [kit.Comparison.of("excess F / NkT", results["excess_free_energy"], reference=5.91889, reference_error=4e-5)]


def _binodal(results: mcf.Results, temperature: float, side: int, **reference: Any) -> kit.Comparison:
    point = next(point for point in results.notes["lines"]["vapor_liquid"] if point["temperature"] == temperature)
    quantity = f"{('vapour', 'liquid')[side]} density at {temperature:g}"
    return kit.Comparison(quantity=quantity, value=point["values"][side], error=point["errors"][side], **reference)


def _routes(results: mcf.Results) -> kit.Comparison:
    return kit.Comparison.of("pressure route less energy route", results["route_difference"], reference=0.0)


def _lennard_jones() -> list[kit.Comparison]:
    results = mcf.run(EXAMPLES / "lj_phase_diagram.toml")
    # A box of 256 and a polynomial across the two-phase gap are held to 2 %.
    liquid = [_binodal(results, t, 1, reference=value, rounding=0.02 * value) for t, value in SATURATED_LIQUID.items()]
    return [*liquid, _routes(results)]


def _landmarks(results: mcf.Results, **references: float) -> list[kit.Comparison]:
    return [
        kit.Comparison.of(name, results[name], reference=value, rounding=FIT_SPREAD[name.split("_")[1]])
        if name in results.derived
        else kit.Comparison(quantity=name, value=math.nan, reference=value)
        for name, value in references.items()
    ]


def _fullerene() -> list[kit.Comparison]:
    results = mcf.run(EXAMPLES / "c60_phase_diagram.toml")
    gibbs = mcf.run(EXAMPLES / "c60_gibbs.toml")
    per_nm3 = 1.0 / (720.66 * kit.units.MASS_DENSITY.factor / 1000.0)
    against_gibbs = [
        _binodal(
            results, 1850.0, side, reference=per_nm3 * gibbs[name].mean, reference_error=per_nm3 * gibbs[name].error
        )
        for side, name in enumerate(("vapor_density", "liquid_density"))
    ]
    table = {
        "critical_temperature": 1980,
        "critical_density": 0.439,
        "critical_exponent": 0.439,
        "triple_temperature": 1880,
    }
    table |= {"triple_density": 0.74, "critical_temperature_ising": 1954, "critical_density_ising": 0.444}
    return [*_landmarks(results, **table), _routes(results), *against_gibbs]


def _larger_fullerene() -> list[kit.Comparison]:
    results = mcf.run(
        EXAMPLES / "c60_phase_diagram.toml", overrides={"workflow.molecules": 500, "workflow.cycles": 800}
    )
    return _landmarks(results, critical_temperature=1976, critical_density=0.445, critical_exponent=0.436)


def _cut_fullerene() -> list[kit.Comparison]:
    results = mcf.run(EXAMPLES / "c60_cut_phase_diagram.toml")
    liquid = kit.Comparison(
        quantity="stable liquid (0 is no)",
        value=float(results.notes["stable_liquid"] is not False),
        reference=0,
        known_difference="we find one over some 50 K, and have not found why",
    )
    temperature, density = _landmarks(results, critical_temperature_ising=1798, critical_density_ising=0.41)
    reason = "free-energy fits put it above Gibbs runs, for the whole potential too"
    return [temperature, attrs.evolve(density, known_difference=reason), liquid]


POLSON = "Polson et al., J. Chem. Phys. 112, 5339 (2000): density 1.0409, infinite size"
_long = functools.partial(kit.Case, quick=False)
CASES = [
    kit.Case(name="virial coefficients", source="closed forms and Lennard-Jones's series", compute=_exact_virials),
    kit.Case(
        name="small hard-sphere crystals",
        source=POLSON,
        compute=functools.partial(_hard_sphere_crystal, [108, 256], 800),
    ),
    _long(
        name="hard-sphere crystal",
        source=POLSON,
        compute=functools.partial(_hard_sphere_crystal, [108, 256, 500], 8000),
    ),
    _long(name="Lennard-Jones phase diagram", source=NIST, compute=_lennard_jones),
    _long(name="C60, 256 molecules", source=f"{PAPER}; the densities at 1850 K from our Gibbs run", compute=_fullerene),
    _long(name="C60, 500 molecules", source=PAPER, compute=_larger_fullerene),
    _long(name="C60 cut at 2 sigma", source=f"Hagen et al. (1993), as quoted by {PAPER}", compute=_cut_fullerene),
]
