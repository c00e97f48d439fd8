"""The three systems of McBride, Vega and Sanz: the crystal, its melting, and the supercooled liquid.

The long cases need the plugins nacl, tip4p_ewald and hybrid.
"""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, Final

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
PAPER = "McBride, Vega and Sanz, Non-Markovian melting (2005)"
WITH_OPENMM = f"{PAPER}; and runs of OpenMM"
SEPARATE: Final = "separate program"
KCAL = 4.184

Route = Callable[[str], tuple[mcf.Results, list[kit.Comparison]]]
"""From a system's name to its liquid, and the checks that it is one."""


def _verdict(quantity: str, holds: bool, **rest: Any) -> kit.Comparison:
    return kit.Comparison(quantity=f"{quantity} (1 is yes)", value=float(holds), reference=1.0, **rest)


def _two_routes(first: float, second: float, last_digit: float) -> dict[str, Any]:
    """The paper prints no errors, but reaches each liquid twice: their mean is the reference."""
    return {"reference": (first + second) / 2, "reference_error": abs(first - second) / 2, "rounding": last_digit / 2}


def _energy(quantity: str, results: mcf.Results, factor: float, **rest: Any) -> kit.Comparison:
    energy = results["energy_per_molecule"]
    return kit.Comparison(quantity=quantity, value=factor * energy.mean, error=factor * energy.error, **rest)


def _crystal(system: str, cycles: int) -> mcf.Results:
    stages = [{"kind": "equilibrate", "cycles": cycles // 8}, {"kind": "sample", "cycles": cycles}]
    return mcf.run(EXAMPLES / f"melt_{system}.toml", overrides={"stage": stages, "move": [{"kind": "hybrid"}]})


def _control(system: str) -> tuple[mcf.Results, list[kit.Comparison]]:
    results = mcf.run(EXAMPLES / f"melt_{system}_by_heating.toml")
    order = results["bragg_intensity"].mean
    return results, [_verdict(f"stays liquid, with I = {order:.3f}", order < 0.03)]


def _liquid(system: str) -> tuple[mcf.Results, list[kit.Comparison]]:
    results = mcf.run(EXAMPLES / f"melt_{system}.toml")
    (melting,) = (stage for stage in results.stages if stage.kind == "nonmarkov_melt")
    notes, order = melting.notes, results["bragg_intensity"].mean
    melts = f"melts in {melting.cycles} cycles, to I = {notes['intensities'][-1]:.3f}"
    return results, [
        _verdict(melts, notes["melted"], origin="fitted"),  # the stage tries steps until one does it
        _verdict(f"stays liquid, with I = {order:.3f}", order < 0.03),
    ]


def _lennard_jones_lattice() -> list[kit.Comparison]:
    """The crystal that is melted has five shells of neighbours inside the cutoff, and a tail."""
    density, cutoff, count = 0.98, 2.7, 256
    nearest = (math.sqrt(2.0) / density) ** (1 / 3)
    shells = ((size, nearest * math.sqrt(number)) for number, size in enumerate((12, 6, 24, 12, 24), 1))
    pairs = sum(2.0 * size * (r**-12 - r**-6) for size, r in shells)
    tail = 8.0 / 3.0 * math.pi * density * (cutoff**-9 / 3.0 - cutoff**-3)
    energy = mcf.energy(EXAMPLES / "melt_lj.toml")["boxes"][0]["total"] / count
    return [kit.Comparison(quantity="energy per atom", value=energy, reference=pairs + tail, rounding=1e-10)]


def _lennard_jones_liquid(route: Route) -> list[kit.Comparison]:
    results, comparisons = route("lj")
    return [
        *comparisons,
        kit.Comparison.of("liquid density", results["number_density"], **_two_routes(0.8779, 0.8782, 1e-4)),
        _energy("liquid U/NkT", results, 1 / 0.75, **_two_routes(-8.3216, -8.3236, 1e-4)),
    ]


def _lennard_jones_crystal() -> list[kit.Comparison]:
    results = _crystal("lj", 20000)
    return [
        kit.Comparison.of("solid density", results["number_density"], reference=0.98, rounding=0.005),
        kit.Comparison.of(
            "Bragg intensity (200)",
            results["bragg_intensity"],
            reference=0.72,
            rounding=0.005,
            known_difference="the paper does not name its plane; another program gives 0.70 for (200)",
            expected=0.7066,  # from eight runs on other seeds
            expected_error=0.0007,
        ),
        _verdict("survives", results["bragg_intensity"].mean > 0.5),
    ]


def _salt_crystal() -> list[kit.Comparison]:
    results, openmm, its_error = _crystal("nacl", 8000), 0.722, 0.001
    order, density = results["bragg_intensity"], results["mass_density"]
    return [
        kit.Comparison.of("solid density", density, reference=1700.0, rounding=50.0),
        kit.Comparison.of("solid density, OpenMM", density, reference=1707.0, reference_error=1.0, origin=SEPARATE),
        kit.Comparison.of(
            "Bragg intensity",
            order,
            reference=0.748,
            rounding=5e-4,
            known_difference="OpenMM does not reproduce it either",
            expected=openmm,
            expected_error=its_error,
        ),
        kit.Comparison.of(
            "Bragg intensity, OpenMM", order, reference=openmm, reference_error=its_error, origin=SEPARATE
        ),
        _verdict("survives", order.mean > 0.5),
    ]


def _salt_liquid(route: Route) -> list[kit.Comparison]:
    results, comparisons = route("nacl")
    density, energy = (
        results["mass_density"],
        functools.partial(_energy, results=results, factor=2 / KCAL, unit="kcal/mol"),
    )
    return [
        *comparisons,
        kit.Comparison.of("liquid density", density, **_two_routes(1280.0, 1280.0, 10.0)),
        kit.Comparison.of("liquid density, OpenMM", density, reference=1285.0, reference_error=2.0, origin=SEPARATE),
        energy("liquid energy per ion pair", **_two_routes(-171.3, -171.4, 0.1)),
        energy("liquid energy per ion pair, OpenMM", reference=-171.39, reference_error=0.03, origin=SEPARATE),
    ]


def _ice_crystal() -> list[kit.Comparison]:
    results = _crystal("ice", 8000)
    return [
        kit.Comparison.of("solid density", results["mass_density"], reference=940.0, rounding=5.0),
        kit.Comparison.of(
            "Bragg intensity (002)",
            results["bragg_intensity"],
            reference=0.284,
            rounding=5e-4,
            known_difference="the paper does not name its plane",
            expected=0.4198,  # from four runs on other seeds
            expected_error=0.0011,
        ),
        _verdict("survives", results["bragg_intensity"].mean > 0.2),
    ]


def _water(route: Route) -> list[kit.Comparison]:
    results, comparisons = route("ice")
    return [
        *comparisons,
        kit.Comparison.of("liquid density", results["mass_density"], **_two_routes(990.0, 1000.0, 10.0)),
        _energy("liquid energy", results, 1 / KCAL, unit="kcal/mol", **_two_routes(-11.01, -10.98, 0.01)),
    ]


_long = functools.partial(kit.Case, source=PAPER, origin="published", quick=False)
CASES = [
    kit.Case(
        name="Lennard-Jones lattice", source="the sum over shells", origin="exact", compute=_lennard_jones_lattice
    ),
    kit.Case(
        name="Lennard-Jones liquid",
        source=PAPER,
        origin="published",
        compute=functools.partial(_lennard_jones_liquid, _liquid),
    ),
    _long(name="Lennard-Jones crystal", compute=_lennard_jones_crystal),
    _long(name="Lennard-Jones by heating and cooling", compute=functools.partial(_lennard_jones_liquid, _control)),
    _long(name="NaCl crystal", source=WITH_OPENMM, compute=_salt_crystal),
    _long(name="NaCl liquid", source=WITH_OPENMM, compute=functools.partial(_salt_liquid, _liquid)),
    _long(name="NaCl by heating and cooling", source=WITH_OPENMM, compute=functools.partial(_salt_liquid, _control)),
    _long(name="TIP4P ice", compute=_ice_crystal),
    _long(name="TIP4P liquid", compute=functools.partial(_water, _liquid)),
    _long(name="TIP4P by heating and cooling", compute=functools.partial(_water, _control)),
]
