"""The potential's landmarks, its second virial coefficient, the crystal at rest, and one state of the fluid."""

import functools
import math
from pathlib import Path

import numpy as np

import mcf
from mcf import kit
from mcf_girifalco_c60.potential import GirifalcoC60

EXAMPLES = Path(__file__).with_name("examples")
PAPER = "Hasegawa and Ohno, J. Chem. Phys. 111, 5955 (1999)"
SEPARATE = f"a separately written program, with the constants of {PAPER}"
PLAIN_SUMS = f"plain numpy sums over Eq. (1) of {PAPER}"


def _energy(r: float | kit.Array) -> kit.Array:
    site = kit.Site(type="C60")
    return GirifalcoC60().pair_energy(r, site, site)


def _landmarks() -> list[kit.Comparison]:
    from scipy import optimize

    zero = optimize.brentq(_energy, 9.0, 10.0, xtol=1e-10)
    well = optimize.minimize_scalar(_energy, bounds=(9.6, 11.0), method="bounded", options={"xatol": 1e-8})
    return [
        kit.Comparison(quantity="zero", value=zero / 10, reference=0.959290, rounding=5e-7, unit="nm"),
        kit.Comparison(quantity="minimum at", value=well.x / 10, reference=1.005584, rounding=5e-7, unit="nm"),
        kit.Comparison(quantity="minimum", value=float(well.fun), reference=-3218.075, rounding=5e-4, unit="K"),
    ]


def _second_virial() -> list[kit.Comparison]:
    from scipy import integrate

    def coefficient(temperature: float) -> float:
        def integrand(r: float) -> float:
            return float(-np.expm1(-_energy(r) / temperature)) * r * r

        spans = ((7.1, 12.0), (12.0, 40.0), (40.0, math.inf))
        return 2e-3 * math.pi * (7.1**3 / 3 + sum(integrate.quad(integrand, *span)[0] for span in spans))

    return [
        kit.Comparison(quantity=f"B2 at {t} K", value=coefficient(t), reference=reference, rounding=5e-7, unit="nm^3")
        for t, reference in {1800: -3.258130, 2000: -2.468944, 3000: -0.591317}.items()
    ]


def _lattice() -> list[kit.Comparison]:
    """The perfect fcc crystal with a cell of 1.42 nm."""
    box = {"kind": "fcc", "molecules": 256, "side": "5.68 nm"}
    terms = mcf.energy({"model": {"kind": "girifalco_c60", "cutoff": "2.7 nm"}, "box": [box]})["boxes"][0]["terms"]
    return [
        kit.Comparison(quantity=name, value=terms[name] / 256, reference=reference, rounding=5e-6, unit="kJ/mol")
        for name, reference in {"girifalco_c60": -173.04209, "girifalco_c60_tail": -1.14899}.items()
    ]


def _fluid() -> list[kit.Comparison]:
    results = mcf.run(EXAMPLES / "c60_fluid.toml", overrides={"stage.sample.cycles": 10000})
    return [
        kit.Comparison.of("energy", results["energy_per_molecule"], reference=-24.34, reference_error=0.04),
        kit.Comparison.of("pressure", results["pressure"], reference=84.8, reference_error=0.6),
    ]


_separate = functools.partial(kit.Case, source=SEPARATE, origin="separate program")
CASES = [
    _separate(name="lattice energy", source=PLAIN_SUMS, compute=_lattice),
    _separate(name="zero and minimum of the potential", compute=_landmarks),
    _separate(name="second virial coefficient", source=PLAIN_SUMS, compute=_second_virial),
    _separate(name="fluid at 2600 K and 0.3 nm^-3", compute=_fluid),
]
