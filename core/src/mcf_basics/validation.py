"""Lennard-Jones and hard spheres against published values."""

import functools
import math
from typing import Any

import numpy as np

import mcf
from mcf import kit

NIST = "NIST Standard Reference Simulation Website, Lennard-Jones fluid: N = 500, cut at 3 with tail"
# At T = 0.85: density -> (U, its error, p, its error). Where we have no error for a value,
# it counts as exact to its last digit, which is stricter than it deserves.
NIST_ISOTHERM = {
    0.001: (-1.0317e-02, None, 8.4402e-04, None),
    0.003: (-3.1019e-02, None, 2.4965e-03, None),
    0.005: (-5.1901e-02, 7.53e-05, 4.1003e-03, None),
    0.007: (-7.2834e-02, 1.34e-04, 5.6565e-03, None),
    0.009: (-9.3973e-02, 1.29e-04, 7.1641e-03, None),
    0.776: (-5.5121, 4.55e-04, 6.7714e-03, 1.77e-03),
    0.780: (-5.5386, None, 4.7924e-02, None),
    0.820: (-5.7947, None, 5.5355e-01, None),
    0.860: (-6.0305, None, 1.2660, None),
}


def _run(
    model: dict[str, Any], box: dict[str, Any], ensemble: dict[str, Any], cycles: int, **tables: Any
) -> mcf.Results:
    stages = [{"kind": "equilibrate", "cycles": cycles // 4}, {"kind": "sample", "cycles": cycles}]
    tables |= {"model": model, "box": [box], "ensemble": ensemble, "stage": stages}
    return mcf.run({"units": "reduced", "seed": 1, **tables})


def _isotherm(densities: list[float], cycles: int) -> list[kit.Comparison]:
    comparisons = []
    for density in densities:
        energy, energy_error, pressure, pressure_error = NIST_ISOTHERM[density]
        box = {"kind": "random", "molecules": 500, "density": density}
        results = _run({"kind": "lennard_jones", "cutoff": 3.0}, box, {"kind": "nvt", "temperature": 0.85}, cycles)
        for name, reference, error in (
            ("energy_per_molecule", energy, energy_error),
            ("pressure", pressure, pressure_error),
        ):
            last_digit = 10.0 ** (math.floor(math.log10(abs(reference))) - 4)
            comparisons.append(
                kit.Comparison.of(
                    f"{name} at {density}",
                    results[name],
                    reference=reference,
                    reference_error=error or 0.0,
                    rounding=last_digit / 2,
                )
            )
    return comparisons


def _constant_pressure() -> list[kit.Comparison]:
    """The density at NIST's pressure for 0.776, the liquid state whose pressure has an error bar.

    NIST's pressure takes g = 1 at the cutoff, whereas volume moves feel the pairs that really cross
    it. The difference, 2 pi / 3 rho^2 rc^3 u(rc) (g(rc) - 1), is measured and taken out.
    """
    density, cutoff = 0.776, 3.0
    *_, pressure, pressure_error = NIST_ISOTHERM[density]
    slope = (0.780 - density) / (NIST_ISOTHERM[0.780][2] - pressure)
    results = _run(
        {"kind": "lennard_jones", "cutoff": cutoff},
        {"kind": "random", "molecules": 500, "density": 0.8},
        {"kind": "npt", "temperature": 0.85, "pressure": pressure},
        4000,
        estimator=[{"kind": "rdf", "range": cutoff, "bins": 300, "every": 20}],
    )
    rdf, measured = results.boxes[0].curves["rdf"], results["number_density"]
    assert rdf.error is not None and pressure_error is not None
    shift_per_g = slope * 2.0 * math.pi / 3.0 * density**2 * cutoff**3 * 4.0 * (cutoff**-12 - cutoff**-6)
    return [
        kit.Comparison(
            quantity="number_density, for g = 1 at the cutoff",
            value=measured.mean + shift_per_g * float(rdf.y[-1] - 1.0),
            error=math.hypot(measured.error, shift_per_g * rdf.error[-1]),
            reference=density,
            reference_error=slope * pressure_error,
        )
    ]


def _fcc_lattice() -> list[kit.Comparison]:
    """The least energy of the crystal, -A6^2 / (2 A12).

    A uniform tail stands in for the shells beyond the cutoff. It errs either way, by where the cutoff
    falls among them, so the value and its error come from the scatter over several cutoffs.
    """
    a12, a6, last_digit, count = 12.13188, 14.45392, 1e-5, 10976
    box = {"kind": "fcc", "molecules": count, "density": math.sqrt(a6 / a12)}
    models = ({"kind": "lennard_jones", "cutoff": cutoff} for cutoff in np.linspace(9.0, 10.75, 8).tolist())
    totals = [mcf.energy({"units": "reduced", "model": model, "box": [box]})["boxes"][0]["total"] for model in models]
    energies, least = np.array(totals) / count, -(a6**2) / (2.0 * a12)
    return [
        kit.Comparison(
            quantity="energy per atom",
            value=float(energies.mean()),
            error=float(energies.std(ddof=1)) / math.sqrt(len(energies)),
            reference=least,
            rounding=0.5 * last_digit * abs(least) * (2.0 / a6 + 1.0 / a12),
        )
    ]


def _hard_spheres() -> list[kit.Comparison]:
    packing = 0.3
    box = {"kind": "random", "molecules": 500, "density": 6.0 * packing / math.pi}
    pressure = _run({"kind": "hard_spheres"}, box, {"kind": "nvt", "temperature": 1.0}, 12000)["pressure"]
    factor = (1.0 + packing + packing**2 - 2.0 / 3.0 * packing**3 * (1.0 + packing)) / (1.0 - packing) ** 3
    return [kit.Comparison.of("pressure at a packing of 0.3", pressure, reference=factor * 6.0 * packing / math.pi)]


CASES = [
    kit.Case(name="fcc lattice energy", source="Lennard-Jones and Ingham's lattice sums (1925)", compute=_fcc_lattice),
    kit.Case(
        name="Lennard-Jones vapour and liquid", source=NIST, compute=functools.partial(_isotherm, [0.009, 0.776], 4000)
    ),
    kit.Case(name="Lennard-Jones at constant pressure", source=NIST, compute=_constant_pressure),
    kit.Case(
        name="hard-sphere pressure", source="the Carnahan-Starling-Kolafa equation of state", compute=_hard_spheres
    ),
    kit.Case(
        name="Lennard-Jones isotherm",
        source=NIST,
        compute=functools.partial(_isotherm, list(NIST_ISOTHERM), 20000),
        quick=False,
    ),
]
