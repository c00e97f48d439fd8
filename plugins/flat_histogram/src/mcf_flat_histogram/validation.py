"""Flat histograms against exact integrals, and against NIST's transition-matrix runs."""

import functools
import math
from pathlib import Path
from typing import Any

import numpy as np

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
NIST = "NIST Standard Reference Simulation Website: transition-matrix runs of"


def _compare(results: mcf.Results, **references: tuple[float, float]) -> list[kit.Comparison]:
    return [
        kit.Comparison.of(name, results[name], reference=value, reference_error=error)
        for name, (value, error) in references.items()
    ]


def _point(name: str, curve: mcf.Curve, place: int, reference: float, error: float = 0.0) -> kit.Comparison:
    assert curve.error is not None
    value, own_error = float(curve.y[place]), float(curve.error[place])
    return kit.Comparison(quantity=name, value=value, error=own_error, reference=reference, reference_error=error)


def _lennard_jones(workers: int | None = None, **keys: Any) -> mcf.Results:
    overrides = {f"workflow.{key}": value for key, value in keys.items()}
    return mcf.run(EXAMPLES / "lj_flat_histogram.toml", overrides=overrides, workers=workers)


def _two_atoms() -> list[kit.Comparison]:
    """Q(2) / Q(1) is half the integral of the Boltzmann factor over the distance between the two."""
    from scipy import integrate

    side, cutoff, temperature = 4.0, 2.0, 0.5

    def moment(power: int) -> float:
        def integrand(r: float) -> float:
            energy = 4.0 * (r**-12 - r**-6)
            return 4.0 * math.pi * r * r * (energy**power * math.exp(-energy / temperature) - (not power))

        return float(integrate.quad(integrand, 0.0, cutoff, points=[1.0])[0])

    run = {
        "units": "reduced",
        "seed": 1,
        "model": {"kind": "lennard_jones", "cutoff": cutoff, "tail": False},
        "box": [{"kind": "random", "molecules": 0, "side": side}],
        "ensemble": {"kind": "flat_molecules", "temperature": temperature, "chemical_potential": 0.0, "most": 2},
        "stage": [{"kind": "equilibrate", "cycles": 500}, {"kind": "sample", "cycles": 20000}],
    }
    curves, room = mcf.run(run).curves, side**3 + moment(0)
    weights = np.array([1.0, side**3, 0.5 * side**3 * room])
    return [
        _point("ln Pi(1)", curves["ln_pi"], 1, math.log(weights[1] / weights.sum())),
        _point("energy of two", curves["energy"], 2, moment(1) / room),
    ]


def _first_steps() -> list[kit.Comparison]:
    keys = {"temperature": 1.5, "chemical_potential": -1.568214 * 1.5, "most_molecules": 5, "coexistence": False}
    steps = _lennard_jones(1, **keys).curves["ln_pi_step"]
    nist = {2: (3.98704, 2.0e-4), 3: (3.59130, 3.0e-4), 4: (3.31347, 1.9e-4), 5: (3.09978, 2.6e-4)}
    return [_point(f"ln Pi({n}) - ln Pi({n - 1})", steps, n - 1, *values) for n, values in nist.items()]


def _near_the_critical_point() -> list[kit.Comparison]:
    return _compare(
        _lennard_jones(),
        liquid_density=(0.563286, 2.6e-5),
        vapor_density=(0.100301, 5.4e-6),
        vapor_pressure=(0.077210, 3.3e-6),
    )


def _cold_liquid() -> list[kit.Comparison]:
    return _compare(
        _lennard_jones(temperature=0.7, most_molecules=460, error="2 %"),
        liquid_density=(0.843409, 2.1e-5),
        vapor_density=(0.0019956, 2e-7),
        vapor_pressure=(0.0013693, 1.4e-7),
    )


def _above_the_critical_point() -> list[kit.Comparison]:
    """NIST's mean N and pressure at ln z = -3, -2.5 and -1.568214."""
    nist = {-4.5: (35.5096, 0.087129), -3.75: (90.007, 0.169042), -2.352321: (310.40, 0.80471)}
    results = _lennard_jones(temperature=1.5, most_molecules=370, error="0.4 %", chemical_potentials=list(nist))
    references = {f"mass_density_at_{key}": (count / 512.0, 1.3e-4 * count / 512.0) for key, (count, _) in nist.items()}
    references |= {f"pressure_at_{key}": (pressure, 5.5e-5 * pressure) for key, (_, pressure) in nist.items()}
    return _compare(results, **references)


def _water() -> list[kit.Comparison]:
    """With NIST's Ewald sum and range."""
    ewald = {"alpha": "0.28 /angstrom", "real_cutoff": "10 angstrom", "k_cutoff": "1.6 /angstrom", "n_max": 5}
    overrides = {f"model.{key}": value for key, value in ewald.items()} | {"workflow.most_molecules": 264}
    results = mcf.run(EXAMPLES / "water_flat_histogram.toml", overrides=overrides)
    return _compare(
        results, liquid_density=(748.40, 0.55), vapor_density=(15.689, 0.026), vapor_pressure=(27.507, 0.022)
    )


_nist = functools.partial(kit.Case, source=f"{NIST} Lennard-Jones in a cube of 8, cut at 3", origin="published")
CASES = [
    kit.Case(name="two atoms", source="quadrature of the Boltzmann factor", origin="exact", compute=_two_atoms),
    _nist(name="the first steps at T = 1.5", compute=_first_steps),
    _nist(name="coexistence at T = 1.2", compute=_near_the_critical_point, quick=False),
    _nist(name="coexistence at T = 0.7", compute=_cold_liquid, quick=False),
    _nist(name="the equation of state at T = 1.5", compute=_above_the_critical_point, quick=False),
    _nist(name="SPC/E water at 525 K", source=f"{NIST} SPC/E in a cube of 20 angstrom", compute=_water, quick=False),
]
