"""Lennard-Jones and hard spheres against published values."""

import functools
import math
from typing import Any

import mcf
from mcf import kit

NIST = "NIST Standard Reference Simulation Website, Lennard-Jones fluid: N = 500, cut at 3 with tail"
# At T = 0.85: density -> (U, its error, p, its error). None where we have no error for the value.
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


def _run(model: dict[str, Any], box: dict[str, Any], ensemble: dict[str, Any], cycles: int) -> mcf.Results:
    stages = [{"kind": "equilibrate", "cycles": cycles // 4}, {"kind": "sample", "cycles": cycles}]
    return mcf.run({"units": "reduced", "seed": 1, "model": model, "box": [box], "ensemble": ensemble, "stage": stages})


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
    # NIST's error in p, times the compressibility (0.1) and the density, is the reference's error.
    box = {"kind": "random", "molecules": 500, "density": 0.8}
    ensemble = {"kind": "npt", "temperature": 0.85, "pressure": NIST_ISOTHERM[0.82][2]}
    results = _run({"kind": "lennard_jones", "cutoff": 3.0}, box, ensemble, 4000)
    return [kit.Comparison.of("number_density", results["number_density"], reference=0.82, reference_error=2e-4)]


def _fcc_lattice() -> list[kit.Comparison]:
    # With the lattice sums A12 = 12.13188 and A6 = 14.45392, the minimum is -A6^2 / (2 A12).
    density = math.sqrt(2.0) / math.sqrt(2.0 * 12.13188 / 14.45392)
    box = {"kind": "fcc", "molecules": 16384, "density": density}
    total = mcf.energy({"units": "reduced", "model": {"kind": "lennard_jones"}, "box": [box]})["boxes"][0]["total"]
    # A uniform tail stands in for the shells beyond 12 sigma: it holds 0.005, good to a few per cent.
    return [kit.Comparison(quantity="energy per atom", value=total / 16384, reference=-8.6102, rounding=3e-4)]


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
