"""Exact energies, volumes along the 200 K isotherm, and Kobashi's protocol."""

import functools
import math
from pathlib import Path
from typing import Any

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
            rounding=1e-6,  # the sum of two numbers with six decimals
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


def _pv_curve() -> list[kit.Comparison]:
    """A preset meets a volume that it was fitted to only within the error of the runs that it was fitted with."""
    points = {run.parameters["ensemble.pressure"]: run for run in mcf.run(EXAMPLES / "dry_ice_pv_curve.toml").points}
    energy, to_millions = points["10 GPa"]["energy_per_molecule"], 2048e-6 / kit.units.ENERGY.factor

    def volume(pressure: str, reference: float, **rest: Any) -> kit.Comparison:
        return kit.Comparison.of(f"volume at {pressure}", points[pressure]["molar_volume"], reference=reference, **rest)

    return [
        volume("1 bar", 28.10, systematic_error=0.02, origin="fitted"),
        volume("0.5 GPa", 25.72, reference_error=0.02),
        volume("2 GPa", 22.83, reference_error=0.01),
        volume("8 GPa", 19.375, reference_error=0.004),
        volume("10 GPa", 18.786, systematic_error=0.001, origin="fitted"),
        kit.Comparison(
            quantity="energy of 2048 molecules at 10 GPa",
            value=to_millions * energy.mean,
            error=to_millions * energy.error,
            unit="1e6 K",
            reference=-1.079,
            rounding=0.04,  # the paper's four values span -1.039 to -1.119
            origin="published",
            known_difference="no U0 and rho0 that we tried meet this and both volumes",
            expected=-1.626,  # from the separate program
            expected_error=0.003,
        ),
    ]


def _table_one() -> list[kit.Comparison]:
    results = mcf.run(EXAMPLES / "dry_ice_table1.toml")
    comparisons = []
    for stage, accepted in zip([results.stages[n] for n in (1, 2, 4)], (36, 22, 34), strict=True):
        moves = {move.kind: move for move in stage.moves}
        comparisons.append(
            kit.Comparison(
                quantity=f"{stage.name}: accepted volume trials",
                value=moves["volume"].accepted,
                error=math.sqrt(moves["volume"].accepted),
                reference=accepted,
                reference_error=math.sqrt(accepted),
            )
        )
    # The paper's three volumes span 18.786 to 18.798.
    volume = kit.Comparison.of("volume", results["molar_volume"], reference=18.792, rounding=0.006, origin="fitted")
    return [*comparisons, volume]


def _own_rotation() -> list[kit.Comparison]:
    (move,) = mcf.run(EXAMPLES / "dry_ice_rotations.toml").points[0].moves
    return [
        kit.Comparison(
            quantity="accepted molecular trials",
            value=100.0 * move.acceptance,
            error=100.0 * math.sqrt(move.accepted) / move.trials,
            reference=0.448,
            rounding=0.207,  # its steps 1, 2 and 4 span 0.241 to 0.655
            unit="%",
            known_difference="no one move gives the paper's own rates, which range from 0.2 to 9.7 %",
            expected=1.5,  # The separate program has "1 to 2", in whole numbers.
            expected_rounding=1.0,
        )
    ]


_separate = functools.partial(kit.Case, source=SEPARATE, origin="separate program")
_paper = functools.partial(kit.Case, source=PAPER, origin="published", quick=False)
CASES = [
    _separate(name="pair energies", compute=_pairs),
    _separate(name="lattice energies", compute=_lattices),
    _separate(name="the P-V curve at 200 K", source=f"{SEPARATE}; and {PAPER}", compute=_pv_curve, quick=False),
    _paper(name="Table 1", compute=_table_one),
    _paper(name="the paper's own rotation", compute=_own_rotation),
]
