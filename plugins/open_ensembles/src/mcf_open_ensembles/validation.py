"""Saturated Lennard-Jones by three routes, against NIST; and test insertions with an exact answer."""

import functools
import math
from pathlib import Path

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
NIST = "NIST Standard Reference Simulation Website: Lennard-Jones cut at 3 with tail, saturated at T = 1"
LIQUID, VAPOUR, PRESSURE, LOG_ACTIVITY = (0.70094, 6.3e-5), (0.029556, 3.5e-6), (0.02495, 1.7e-6), (-3.8345, 3.2e-5)
ENTHALPY = -0.2804 + 4.8953 + PRESSURE[0] * (1 / VAPOUR[0] - 1 / LIQUID[0]), 4e-4


def _compare(results: mcf.Results, **references: tuple[float, float]) -> list[kit.Comparison]:
    return [
        kit.Comparison.of(name, results[name], reference=value, reference_error=error)
        for name, (value, error) in references.items()
    ]


def _gibbs(cycles: int) -> list[kit.Comparison]:
    return _compare(
        mcf.run(EXAMPLES / "lj_gibbs.toml", overrides={"stage.sample.cycles": cycles}),
        liquid_density=LIQUID,
        vapor_density=VAPOUR,
        vapor_pressure=PRESSURE,
        vaporization_enthalpy=ENTHALPY,
        liquid_chemical_potential=LOG_ACTIVITY,
        vapor_chemical_potential=LOG_ACTIVITY,
    )


def _grand_canonical_vapour() -> list[kit.Comparison]:
    results = mcf.run(EXAMPLES / "lj_grand_canonical.toml")
    return _compare(results, number_density=VAPOUR, pressure=PRESSURE, chemical_potential=LOG_ACTIVITY)


def _liquid(canonical: bool) -> list[kit.Comparison]:
    overrides: dict[str, object] = {"box": [{"kind": "random", "molecules": 500, "density": LIQUID[0]}]}
    overrides |= {"estimator.insertions": 2000, "stage.sample.cycles": 12000}
    if canonical:
        overrides["ensemble"] = {"kind": "nvt", "temperature": 1.0}
    results = mcf.run(EXAMPLES / "lj_grand_canonical.toml", overrides=overrides)
    return _compare(results, chemical_potential=LOG_ACTIVITY, **({} if canonical else {"number_density": LIQUID}))


def _beside_one_atom() -> list[kit.Comparison]:
    """The mean Boltzmann factor of a test atom is an integral over its distance from the only real one."""
    from scipy import integrate

    side, cutoff, temperature = 4.0, 2.0, 0.3

    def mayer(r: float) -> float:
        return 4.0 * math.pi * r * r * math.expm1(-4.0 * (r**-12 - r**-6) / temperature)

    run = {
        "units": "reduced",
        "seed": 1,
        "model": {"kind": "lennard_jones", "cutoff": cutoff, "tail": False},
        "box": [{"kind": "random", "molecules": 1, "side": side}],
        "ensemble": {"kind": "nvt", "temperature": temperature},
        "estimator": [{"kind": "widom", "insertions": 10000, "every": 1}],
        "stage": [{"kind": "sample", "cycles": 400}],
    }
    exact = -temperature * math.log1p(integrate.quad(mayer, 0.0, cutoff, points=[1.0])[0] / side**3)
    return _compare(mcf.run(run), excess_chemical_potential=(exact, 0.0))


_nist = functools.partial(kit.Case, source=NIST, origin="published")
CASES = [
    kit.Case(
        name="Widom insertion beside one atom",
        source="quadrature of the Boltzmann factor",
        origin="exact",
        compute=_beside_one_atom,
    ),
    _nist(name="grand canonical vapour", compute=_grand_canonical_vapour),
    _nist(name="Gibbs, short", compute=functools.partial(_gibbs, 6000)),
    _nist(name="Gibbs, long", compute=functools.partial(_gibbs, 60000), quick=False),
    _nist(name="grand canonical liquid", compute=functools.partial(_liquid, False), quick=False),
    _nist(name="Widom insertion in the liquid", compute=functools.partial(_liquid, True), quick=False),
]
