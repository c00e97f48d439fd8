"""The three systems of McBride, Vega and Sanz: the crystal, its melting, and the supercooled liquid."""

import functools
from pathlib import Path
from typing import Any

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
PAPER = "McBride, Vega and Sanz, Non-Markovian melting (2005)"
KCAL = 4.184


def _verdict(quantity: str, holds: bool) -> kit.Comparison:
    return kit.Comparison(quantity=f"{quantity} (1 is yes)", value=float(holds), reference=1.0)


def _crystal(system: str, cycles: int) -> mcf.Results:
    stages = [{"kind": "equilibrate", "cycles": cycles // 3}, {"kind": "sample", "cycles": cycles}]
    return mcf.run(EXAMPLES / f"melt_{system}.toml", overrides={"stage": stages})


def _liquid(system: str) -> tuple[mcf.Results, list[kit.Comparison]]:
    results = mcf.run(EXAMPLES / f"melt_{system}.toml")
    (melting,) = (stage for stage in results.stages if stage.kind == "nonmarkov_melt")
    notes, order = melting.notes, results["bragg_intensity"].mean
    return results, [
        _verdict(f"melts in {melting.cycles} cycles, to I = {notes['intensities'][-1]:.3f}", notes["melted"]),
        _verdict(f"stays liquid, with I = {order:.3f}", order < 0.03),
    ]


def _lennard_jones_values(results: mcf.Results) -> list[kit.Comparison]:
    # The paper prints no errors. Its two routes differ by 0.0003 and 0.002, which stand in for them.
    energy = results["energy_per_molecule"]
    return [
        kit.Comparison.of("liquid density", results["number_density"], reference=0.8782, reference_error=3e-4),
        kit.Comparison(
            quantity="liquid U/NkT",
            value=energy.mean / 0.75,
            error=energy.error / 0.75,
            reference=-8.3236,
            reference_error=2e-3,
        ),
    ]


def _lennard_jones_liquid() -> list[kit.Comparison]:
    results, comparisons = _liquid("lj")
    return comparisons + _lennard_jones_values(results)


def _lennard_jones_control() -> list[kit.Comparison]:
    return _lennard_jones_values(mcf.run(EXAMPLES / "melt_lj_by_heating.toml"))


def _lennard_jones_crystal() -> list[kit.Comparison]:
    results = _crystal("lj", 15000)
    return [
        kit.Comparison.of("solid density", results["number_density"], reference=0.98, rounding=0.005),
        kit.Comparison.of(
            "Bragg intensity (200)",
            results["bragg_intensity"],
            reference=0.72,
            rounding=0.005,
            known_difference="the paper does not name its plane; another program gives 0.70 for (200)",
        ),
        _verdict("survives", results["bragg_intensity"].mean > 0.5),
    ]


def _salt_crystal() -> list[kit.Comparison]:
    results = _crystal("nacl", 4500)
    order = results["bragg_intensity"]
    return [
        kit.Comparison.of("solid density", results["mass_density"], reference=1700.0, rounding=50.0),
        kit.Comparison.of("solid density, OpenMM", results["mass_density"], reference=1707.0, reference_error=1.0),
        kit.Comparison.of(
            "Bragg intensity", order, reference=0.748, known_difference="OpenMM does not reproduce it either"
        ),
        kit.Comparison.of("Bragg intensity, OpenMM", order, reference=0.722, reference_error=0.001),
        _verdict("survives", order.mean > 0.5),
    ]


def _energy_in_kcal(quantity: str, results: mcf.Results, molecules: int, **reference: Any) -> kit.Comparison:
    energy, factor = results["energy_per_molecule"], molecules / KCAL
    return kit.Comparison(
        quantity=quantity, value=factor * energy.mean, error=factor * energy.error, unit="kcal/mol", **reference
    )


def _salt_liquid() -> list[kit.Comparison]:
    results, comparisons = _liquid("nacl")
    return [
        *comparisons,
        kit.Comparison.of("liquid density", results["mass_density"], reference=1280.0, rounding=5.0),
        # The paper's two routes give -171.3 and -171.4.
        _energy_in_kcal("liquid energy per ion pair", results, 2, reference=-171.35, rounding=0.1),
    ]


def _ice_crystal() -> list[kit.Comparison]:
    results = _crystal("ice", 4500)
    return [
        kit.Comparison.of("solid density", results["mass_density"], reference=940.0, rounding=5.0),
        kit.Comparison.of(
            "Bragg intensity (002)",
            results["bragg_intensity"],
            reference=0.284,
            known_difference="the paper does not name its plane",
        ),
        _verdict("survives", results["bragg_intensity"].mean > 0.2),
    ]


def _water() -> list[kit.Comparison]:
    results, comparisons = _liquid("ice")
    # The paper's two routes give 0.99 and 1.00 g/cm^3, and -11.01 and -10.98 kcal/mol.
    return [
        *comparisons,
        kit.Comparison.of("liquid density", results["mass_density"], reference=995.0, rounding=10.0),
        _energy_in_kcal("liquid energy", results, 1, reference=-10.995, rounding=0.02),
    ]


_long = functools.partial(kit.Case, source=PAPER, quick=False)
CASES = [
    kit.Case(name="Lennard-Jones liquid", source=PAPER, compute=_lennard_jones_liquid),
    _long(name="Lennard-Jones crystal", compute=_lennard_jones_crystal),
    _long(name="Lennard-Jones by heating and cooling", compute=_lennard_jones_control),
    _long(name="NaCl crystal", compute=_salt_crystal),
    _long(name="NaCl liquid", compute=_salt_liquid),
    _long(name="TIP4P ice", compute=_ice_crystal),
    _long(name="TIP4P liquid", compute=_water),
]
