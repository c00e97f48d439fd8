"""Exact energies, volumes along the 200 K isotherm, and Kobashi's protocol."""

import functools
import math
import statistics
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


def _crystal(pressure: str, density: float) -> mcf.Results:
    overrides = {"ensemble.pressure": pressure, "box.density": f"{density} g/cm^3"}
    lengths = {"stage.equilibrate.cycles": 400, "stage.sample.cycles": 1000}
    return mcf.run(EXAMPLES / "dry_ice.toml", overrides=overrides | lengths)


def _state(pressure: str, density: float, volume: float, error: float) -> list[kit.Comparison]:
    ours = _crystal(pressure, density)["molar_volume"]
    return [kit.Comparison.of("volume", ours, reference=volume, reference_error=error)]


# A preset meets a volume that it was fitted to only within the error of the runs that it was fitted with.
def _at_one_bar() -> list[kit.Comparison]:
    ours = _crystal("1 bar", 1.57)["molar_volume"]
    return [kit.Comparison.of("volume", ours, reference=28.10, systematic_error=0.02)]


def _at_ten_gigapascals() -> list[kit.Comparison]:
    results = _crystal("10 GPa", 2.34)
    energy, to_millions = results["energy_per_molecule"], 2048e-6 / kit.units.ENERGY.factor
    return [
        kit.Comparison.of("volume", results["molar_volume"], reference=18.786, systematic_error=0.001),
        kit.Comparison(
            quantity="total energy",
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
    comparisons, rates = [], []
    for stage, accepted in zip([results.stages[n] for n in (1, 2, 4)], (36, 22, 34), strict=True):
        moves = {move.kind: move for move in stage.moves}
        rates.append(100 * moves["translate_rotate"].acceptance)
        comparisons.append(
            kit.Comparison(
                quantity=f"{stage.name}: accepted volume trials",
                value=moves["volume"].accepted,
                error=math.sqrt(moves["volume"].accepted),
                reference=accepted,
                reference_error=math.sqrt(accepted),
            )
        )
    trials = moves["translate_rotate"].trials
    return [
        *comparisons,
        # The paper's three volumes span 18.786 to 18.798.
        kit.Comparison.of("volume", results["molar_volume"], reference=18.792, rounding=0.006, origin="fitted"),
        kit.Comparison(
            quantity="step 4: accepted molecular trials",
            value=rates[-1],
            error=max(statistics.stdev(rates), math.sqrt(rates[-1] * (100 - rates[-1]) / trials)),
            reference=0.48,
            unit="%",
            known_difference="our move turns about a random axis, and the paper's own rates range from 0.2 to 9.7 %",
            expected=10.958,  # from four runs on other seeds, with a tuned volume step
            expected_error=0.011,
        ),
    ]


_separate = functools.partial(kit.Case, source=SEPARATE, origin="separate program")
_paper = functools.partial(kit.Case, source=PAPER, quick=False)
CASES = [
    _separate(name="pair energies", compute=_pairs),
    _separate(name="lattice energies", compute=_lattices),
    _paper(name="200 K and 1 bar", origin="fitted", compute=_at_one_bar),
    _separate(name="200 K and 2 GPa", compute=functools.partial(_state, "2 GPa", 1.92, 22.83, 0.01), quick=False),
    _separate(name="200 K and 8 GPa", compute=functools.partial(_state, "8 GPa", 2.27, 19.375, 0.004), quick=False),
    _paper(name="200 K and 10 GPa", origin="fitted", compute=_at_ten_gigapascals),
    _paper(name="Table 1", origin="published", compute=_table_one),
]
