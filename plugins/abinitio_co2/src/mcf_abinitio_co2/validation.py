"""Exact dimer energies, and the tables of Oakley and Wheatley. The coexistence cases need the plugin open_ensembles."""

import functools
import math
from pathlib import Path
from typing import Any

import attrs

import mcf
from mcf import kit
from mcf.kit.units import HARTREE
from mcf_abinitio_co2 import published
from mcf_abinitio_co2.dimer import dimer_minimum
from mcf_abinitio_co2.epm import EPM
from mcf_abinitio_co2.model import AbInitioCO2

EXAMPLES = Path(__file__).with_name("examples")
SEPARATE = "two separately written programs with the same reading of the paper"
PAPER = (
    "Oakley and Wheatley, J. Chem. Phys. 130, 034110 (2009); the reconciled parameters were chosen to suit its tables"
)
MICROHARTREE = 1e-6 * HARTREE
NINETY_FIVE = 1.96
VAPOUR_SCATTER = 0.085
"""The relative spread of the vapour density over four seeds (CBS-a, 288 K). Blocking runs this short gives less."""

X, Y, Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
DIMER_MODELS = [
    ("cbs-i", "printed"),
    ("cbs-a", "printed"),
    ("qz-i", "reconciled"),
    ("cbs-i", "reconciled"),
    ("cbs-a", "reconciled"),
]
# The second molecule's centre and axis, the first lying along z at the origin; and each model's energy.
DIMERS = [
    ((3, 0, 1.85), Z, (-2067.56601, -2149.62321, -1933.57792, -2002.68095, -2157.50230)),
    ((0, 0, 4.2), X, (-1976.17067, -1946.84674, -1851.21827, -1898.84603, -1903.58816)),
    ((3.3, 0, 0), Y, (-787.25797, -765.04453, -805.08560, -827.68255, -783.76160)),
    ((0, 0, 5.3), Z, (432.86467, 137.36691, 432.65187, 407.40281, 37.59155)),
]
MINIMA = {
    "dz-i": (3.753, 54.8, -1628.2),
    "tz-i": (3.640, 56.0, -1864.6),
    "qz-i": (3.606, 56.2, -1961.4),
    "cbs-i": (3.591, 56.2, -2029.7),
    "dz-a": (3.667, 57.1, -1713.5),
    "tz-a": (3.561, 58.1, -1973.9),
    "qz-a": (3.527, 58.3, -2091.8),
    "cbs-a": (3.516, 58.2, -2158.3),
    "epm": (3.709, 56.1, -1856.3),
}
# A separate program's Gibbs runs with the effective three-body term, whose table we do not have from the paper.
EFFECTIVE = {
    228: published.Saturation((15.29, 0.04), (1145, 6), (15.6, 1.6), (6.2, 0.6)),
    258: published.Saturation((12.86, 0.12), (1028, 7), (49, 4), (19.1, 1.1)),
    288: published.Saturation((9.36, 0.13), (829, 23), (111, 7), (39.7, 1.3)),
}


def _keys(name: str) -> dict[str, Any]:
    return {"basis": name[:-2], "anisotropic": name.endswith("a")}


def _dimers() -> list[kit.Comparison]:
    return [
        kit.Comparison(
            quantity=f"{name} {parameters}, dimer {number}",
            value=AbInitioCO2(**_keys(name), parameters=parameters).pair_energy(centre, Z, axis) / MICROHARTREE,  # type: ignore[arg-type]
            reference=energy,
            rounding=1e-5,
            unit="microhartree",
        )
        for number, (centre, axis, energies) in enumerate(DIMERS, 1)
        for (name, parameters), energy in zip(DIMER_MODELS, energies, strict=True)
    ]


def _minima(references: dict[str, Any], roundings: tuple[float, ...], reason: str) -> list[kit.Comparison]:
    comparisons = []
    for name, row in references.items():
        found = dimer_minimum(EPM() if name == "epm" else AbInitioCO2(**_keys(name)))
        ours = found.distance, math.degrees(found.angle), found.energy / MICROHARTREE
        comparisons += [
            kit.Comparison(
                quantity=f"{name} {quantity}",
                value=value,
                reference=reference,
                rounding=rounding,
                unit=unit,
                fitted=bool(reason) and name == "cbs-i",
                known_difference=reason,
            )
            for (quantity, unit), value, reference, rounding in zip(
                [("distance", "angstrom"), ("angle", "deg"), ("energy", "microhartree")],
                ours,
                row,
                roundings,
                strict=True,
            )
        ]
    return comparisons


def _coexistence(
    model: dict[str, Any], temperature: int, near: published.Saturation, molecules: int = 667
) -> mcf.Results:
    """The boxes start well off the expected densities, so that a run too short to settle cannot agree by default."""
    vapour = min(molecules // 4, round(0.9 * molecules * near.vapor_density[0] / near.liquid_density[0]) + 6)
    boxes = [(molecules - vapour, 0.96 * near.liquid_density[0]), (vapour, 1.3 * near.vapor_density[0])]
    # Transfers into a dense liquid are rare, so a small vapour box settles sooner.
    transfer = {"kind": "transfer", "trials": 12, "weight": 200 if near.liquid_density[0] > 1150 else 100}
    overrides = {
        "model": {"kind": "abinitio_co2", **model},
        "box": [{"kind": "random", "molecules": count, "density": f"{density} kg/m^3"} for count, density in boxes],
        "ensemble.temperature": f"{temperature} K",
        "move": [*({"kind": kind} for kind in ("translate", "rotate", "volume_exchange")), transfer],
        "estimator": [{"kind": "coexistence", "every": 4, "insertions": 1}, {"kind": "pressure", "every": 100}],
        "stage.equilibrate.cycles": 800,
        "stage.sample.cycles": 2400,
    }
    return mcf.run(EXAMPLES / "co2_gibbs.toml", overrides=overrides)


def _compare(
    results: mcf.Results, references: dict[str, published.Value], systematic: dict[str, float] | None = None
) -> list[kit.Comparison]:
    comparisons = []
    for name, (value, error) in references.items():
        allowance = (systematic or {}).get(name, 0.0)
        one = kit.Comparison.of(
            name, results[name], reference=value, reference_error=error / NINETY_FIVE, rounding=allowance
        )
        if name.startswith("vapor_"):
            one = attrs.evolve(one, error=max(one.error, VAPOUR_SCATTER * one.value))
        comparisons.append(one)
    return comparisons


def _saturation(name: str, temperature: int) -> list[kit.Comparison]:
    row = published.SATURATION[name, temperature]
    # The repaired tables are not quite the paper's potentials: a separate program found them this far off.
    systematic = {"vaporization_enthalpy": 0.21, "liquid_density": 0.006 * row.liquid_density[0]}
    return _compare(_coexistence(_keys(name), temperature, row), row._asdict(), systematic)


def _small_system(temperature: int) -> list[kit.Comparison]:
    results = _coexistence(_keys("qz-i"), temperature, published.SATURATION["qz-i", temperature], 333)
    return _compare(results, {"vaporization_enthalpy": published.SMALL_SYSTEM_ENTHALPIES[temperature]})


def _effective(temperature: int) -> list[kit.Comparison]:
    results = _coexistence({"three_body": "effective"}, temperature, EFFECTIVE[temperature])
    measured = published.EXPERIMENT[temperature].vaporization_enthalpy[0]
    claim = kit.Comparison.of(
        "the paper's claim: near experiment", results["vaporization_enthalpy"], reference=measured, rounding=1.5
    )
    return [*_compare(results, EFFECTIVE[temperature]._asdict()), claim]


THREE_BODY_DIFFERENCES = {
    "dispersion": "the paper's value is 1.11 times what its Eq. (5) and Table VIII give, in a separate program too",
    "induction_anisotropic": "a separate program also finds the opposite sign",
}


def _three_body(temperature: int) -> list[kit.Comparison]:
    density = published.SATURATION["cbs-a", temperature].liquid_density[0]
    overrides = {"ensemble.temperature": f"{temperature} K", "box.density": f"{density} kg/m^3"}
    results = mcf.run(EXAMPLES / "co2_three_body.toml", overrides=overrides)
    return [
        kit.Comparison.of(
            name,
            results[f"three_body_{name}"],
            reference=row[temperature][0],
            reference_error=row[temperature][1] / NINETY_FIVE,
            rounding=0.005,
            known_difference=THREE_BODY_DIFFERENCES.get(name, ""),
        )
        for name, row in published.THREE_BODY.items()
    ]


def _long(name: str, compute: Any, *arguments: Any, source: str = PAPER) -> kit.Case:
    return kit.Case(name=name, source=source, compute=functools.partial(compute, *arguments), quick=False)


TEMPERATURES = (228, 258, 288)
CASES = [
    kit.Case(name="dimer energies", source=SEPARATE, compute=_dimers),
    kit.Case(name="dimer minima", source=SEPARATE, compute=functools.partial(_minima, MINIMA, (5e-4, 0.05, 0.05), "")),
    _long(
        "Table IV",
        _minima,
        published.MINIMA,
        (0.005, 0.5, 0.5),
        "the paper took the lowest pair met in a run; we minimise",
    ),
    *(_long(f"Table III at {t} K", _small_system, t) for t in TEMPERATURES),
    *(
        _long(f"Table {'VI' if n.endswith('a') else 'V'}: {n} at {t} K", _saturation, n, t)
        for n, t in published.SATURATION
    ),
    *(_long(f"Table X at {t} K", _three_body, t) for t in TEMPERATURES),
    *(
        _long(f"effective three-body term at {t} K", _effective, t, source="a separately written program")
        for t in TEMPERATURES
    ),
]
