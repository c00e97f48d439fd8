"""The basic potentials against closed forms and published values."""

import functools
import math
import tempfile
from pathlib import Path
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


def _simple_cubic(model: dict[str, Any], spacing: float, units: str = "real") -> dict[str, float]:
    """Each term's energy per atom."""
    side = 4 * spacing if units == "reduced" else f"{4 * spacing} angstrom"
    run = {"units": units, "model": model, "box": [{"kind": "sc", "molecules": 64, "side": side}]}
    return {name: energy / 64 for name, energy in mcf.energy(run)["boxes"][0]["terms"].items()}


def _argon_lattice() -> list[kit.Comparison]:
    """One potential, given in three ways. Only the six nearest neighbours lie inside the cutoff."""
    epsilon, sigma, spacing, cutoff, kj_per_kelvin = 119.8, 3.405, 3.7, 4.5, 8.31446261815324e-3

    def potential(r: Any) -> Any:
        return 4.0 * kj_per_kelvin * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6)

    shared = {"mass": "39.948 g/mol", "cutoff": f"{cutoff} angstrom"}
    constants = {"epsilon": f"{epsilon} K", "sigma": f"{sigma} angstrom"}
    formula = {"expression": "4*epsilon*((sigma/r)^12 - (sigma/r)^6)", "constants": constants}
    built_in = _simple_cubic({"kind": "lennard_jones", **constants, **shared}, spacing)
    typed = _simple_cubic({"kind": "expression", **formula, **shared}, spacing)
    distances, step = np.linspace(3.0, 5.0, 400, retstep=True)
    with tempfile.TemporaryDirectory() as folder:
        path, heading = Path(folder, "argon.csv"), "r (angstrom), u (kJ/mol)"
        np.savetxt(path, np.column_stack([distances, potential(distances)]), "%.17g", ",", header=heading, comments="")
        tabulated = _simple_cubic({"kind": "table", "path": path, **shared}, spacing)
    pairs, ratio = 3.0 * potential(spacing), sigma / cutoff
    tail = 8.0 / 3.0 * math.pi * kj_per_kelvin * epsilon * (sigma / spacing) ** 3 * (ratio**9 / 3.0 - ratio**3)
    # A cubic spline errs by at most 5/384 of the table's fourth difference.
    spline = 3.0 * 5.0 / 384.0 * abs(float(np.diff(potential(spacing + step * np.arange(-3, 2)), 4)[0]))
    compare = functools.partial(kit.Comparison, unit="kJ/mol", rounding=1e-9)
    return [
        compare(quantity="lennard_jones", value=built_in["lennard_jones"], reference=pairs),
        compare(quantity="its tail", value=built_in["lennard_jones_tail"], reference=tail),
        compare(quantity="expression, with its tail", value=sum(typed.values()), reference=pairs + tail),
        compare(quantity="table", value=sum(tabulated.values()), reference=pairs, rounding=spline),
    ]


def _other_wells() -> list[kit.Comparison]:
    """Three bonds an atom, each at the bottom of its well or on its repulsive flank."""

    def bond(model: dict[str, Any], spacing: float) -> float:
        return sum(_simple_cubic(model | {"cutoff": 1.3 * spacing, "tail": False}, spacing, "reduced").values()) / 3.0

    shared, compare = {"epsilon": 2.0, "sigma": 1.0}, functools.partial(kit.Comparison, rounding=1e-10)
    comparisons = []
    for n, m in ((12.65, 6.0), (20.0, 7.5)):
        mie, well, name = {"kind": "mie", "n": n, "m": m, **shared}, (n / m) ** (1.0 / (n - m)), f"Mie {n:g}-{m:g}"
        comparisons.append(compare(quantity=f"{name} at its minimum", value=bond(mie, well), reference=-2.0))
        flank = 2.0 * (m * (well / 0.9) ** n - n * (well / 0.9) ** m) / (n - m)
        comparisons.append(compare(quantity=f"{name} at 0.9 sigma", value=bond(mie, 0.9), reference=flank))
    exp6, flank = {"kind": "exp6", "alpha": 14.0, **shared}, 2.0 * (6.0 * math.exp(14.0 * 0.2) - 14.0 / 0.8**6) / 8.0
    by_minimum = exp6 | {"sigma_at": "minimum"}
    return [
        *comparisons,
        compare(quantity="exp-6 at sigma", value=bond(exp6, 1.0), reference=0.0),
        compare(quantity="exp-6 at its minimum", value=bond(by_minimum, 1.0), reference=-2.0),
        compare(quantity="exp-6 at 0.8 of that", value=bond(by_minimum, 0.8), reference=flank),
    ]


def _calculator() -> list[kit.Comparison]:
    """ASE's own Lennard-Jones potential, which is shifted to its cutoff."""
    epsilon, sigma, spacing, cutoff, kj_per_ev = 0.0103, 3.405, 3.7, 4.5, 96.48533212
    model = {"kind": "ase", "calculator": "lj", "arguments": {"epsilon": epsilon, "sigma": sigma, "rc": cutoff}}
    bond, shift = (4.0 * kj_per_ev * epsilon * ((sigma / r) ** 12 - (sigma / r) ** 6) for r in (spacing, cutoff))
    found = _simple_cubic(model | {"elements": ["Ar"]}, spacing)["ase"]
    return [
        kit.Comparison(quantity="energy", value=found, reference=3.0 * (bond - shift), unit="kJ/mol", rounding=1e-9)
    ]


def _contact() -> list[kit.Comparison]:
    """Spheres of diameter 1 fit a lattice that is a little wider than that, and no narrower one."""

    def fits(spacing: float) -> bool:
        try:
            return sum(_simple_cubic({"kind": "hard_spheres"}, spacing, "reduced").values()) == 0.0
        except kit.InputError:  # an overlapping start is refused
            return False

    return [
        kit.Comparison(quantity=f"they fit {spacing} apart (1 is yes)", value=fits(spacing), reference=spacing > 1.0)
        for spacing in (0.999, 1.001)
    ]


_exact = functools.partial(kit.Case, origin="exact")
_published = functools.partial(kit.Case, source=NIST, origin="published")
CASES = [
    _exact(name="argon on a lattice", source="the sum over nearest neighbours", compute=_argon_lattice),
    _exact(name="Mie and exp-6 on a lattice", source="their definitions", compute=_other_wells),
    _exact(name="an ASE calculator on a lattice", source="the sum over nearest neighbours", compute=_calculator),
    _exact(name="hard spheres at contact", source="their definition", compute=_contact),
    _exact(name="fcc lattice energy", source="Lennard-Jones and Ingham's lattice sums (1925)", compute=_fcc_lattice),
    _published(name="Lennard-Jones vapour and liquid", compute=functools.partial(_isotherm, [0.009, 0.776], 4000)),
    _published(name="Lennard-Jones at constant pressure", compute=_constant_pressure),
    _published(
        name="hard-sphere pressure", source="the Carnahan-Starling-Kolafa equation of state", compute=_hard_spheres
    ),
    _published(
        name="Lennard-Jones isotherm", compute=functools.partial(_isotherm, list(NIST_ISOTHERM), 20000), quick=False
    ),
]
