"""Exact energies, volumes along the 200 K isotherm, and Kobashi's protocol."""

import functools
import math
from pathlib import Path

import mcf
from mcf import kit
from mcf_kihara_co2.model import KiharaCO2

EXAMPLES = Path(__file__).with_name("examples")
SEPARATE = "a separately written program with the same parameters, which are our fits"
PAPER = "Kobashi, arXiv:2106.00894. U0 and rho0 were fitted to figures of this paper"

X, Y, Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
# Separation, the two axes; then in kelvin the quadrupole energy, and the core energy of "table1" and "volumes".
PAIRS = [
    ((4, 0, 0), Z, Z, 294.263360, -122.494306, -130.506198),
    ((4, 0, 0), Z, Y, 98.087787, -122.494306, -130.506198),
    ((4.2, 0, 0), X, Z, -307.417390, -190.807403, -217.040493),
    ((5.5, 0, 0), X, X, 159.658275, -214.430317, -235.013305),
    ((3.2, 0, 2), Z, Z, -349.855965, -211.391009, -234.477762),
    ((2.5, 2.5, 0), (1, 1, 1), (1, -1, -1), -383.840637, 437.883922, 402.143852),
    ((12, 0, 0), X, Z, -1.614614, -0.264572, -0.278382),
]
LATTICES = {
    ("volumes", 4.95): -655.494,
    ("table1", 4.95): -373.801,
    ("volumes", 5.53725): -3371.095,
    ("table1", 5.53725): -3174.722,
}


def _pairs() -> list[kit.Comparison]:
    return [
        kit.Comparison(
            quantity=f"{model.preset}, pair {number}",
            value=model.pair_energy(separation, first, second),
            reference=quadrupole + core,
            rounding=1e-6,
            unit="K",
        )
        for number, (separation, first, second, quadrupole, *cores) in enumerate(PAIRS, 1)
        for model, core in zip((KiharaCO2(preset="table1"), KiharaCO2()), cores, strict=True)
    ]


def _lattices() -> list[kit.Comparison]:
    comparisons = []
    for (preset, constant), reference in LATTICES.items():
        box = {"kind": "pa3", "molecules": 1372, "side": f"{7 * constant} angstrom"}
        total = mcf.energy({"model": {"kind": "kihara_co2", "preset": preset}, "box": [box]})["boxes"][0]["total"]
        value = total / kit.units.ENERGY.factor / 1372
        quantity = f"{preset}, a = {constant} angstrom"
        comparisons.append(kit.Comparison(quantity=quantity, value=value, reference=reference, rounding=5e-4, unit="K"))
    return comparisons


def _state(pressure: str, density: float, volume: float, error: float, fitted: bool) -> list[kit.Comparison]:
    overrides = {"ensemble.pressure": pressure, "box.density": f"{density} g/cm^3", "stage.sample.cycles": 1000}
    results = mcf.run(EXAMPLES / "dry_ice.toml", overrides=overrides)
    return [
        kit.Comparison.of("volume", results["molar_volume"], reference=volume, reference_error=error, fitted=fitted)
    ]


def _table_one() -> list[kit.Comparison]:
    results = mcf.run(EXAMPLES / "dry_ice_table1.toml")
    comparisons = []
    for stage, accepted in zip([results.stages[n] for n in (1, 2, 4)], (36, 22, 34), strict=True):
        ours = next(move.accepted for move in stage.moves if move.kind == "volume")
        comparisons.append(
            kit.Comparison(
                quantity=f"{stage.name}: accepted volume trials",
                value=ours,
                error=math.sqrt(ours),
                reference=accepted,
                reference_error=math.sqrt(accepted),
            )
        )
    # The paper's three volumes span 18.786 to 18.798.
    comparisons.append(
        kit.Comparison.of("volume", results["molar_volume"], reference=18.792, rounding=0.006, fitted=True)
    )
    molecular = next(move for move in results.moves if move.kind == "translate_rotate")
    reason = "our move turns about a random axis, and the paper's own rates for its move range from 0.2 to 9.7 %"
    return [
        *comparisons,
        kit.Comparison(
            quantity="step 4: accepted molecular trials",
            value=100 * molecular.acceptance,
            reference=0.48,
            unit="%",
            known_difference=reason,
        ),
    ]


_long = functools.partial(kit.Case, quick=False)
CASES = [
    kit.Case(name="pair energies", source=SEPARATE, compute=_pairs),
    kit.Case(name="lattice energies", source=SEPARATE, compute=_lattices),
    _long(name="200 K and 1 bar", source=PAPER, compute=functools.partial(_state, "1 bar", 1.57, 28.10, 0.02, True)),
    _long(
        name="200 K and 2 GPa", source=SEPARATE, compute=functools.partial(_state, "2 GPa", 1.92, 22.83, 0.01, False)
    ),
    _long(
        name="200 K and 8 GPa", source=SEPARATE, compute=functools.partial(_state, "8 GPa", 2.27, 19.375, 0.004, False)
    ),
    _long(
        name="200 K and 10 GPa", source=PAPER, compute=functools.partial(_state, "10 GPa", 2.34, 18.786, 0.001, True)
    ),
    _long(name="Table 1", source=PAPER, compute=_table_one),
]
