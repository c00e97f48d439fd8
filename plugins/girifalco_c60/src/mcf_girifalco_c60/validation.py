"""The potential's landmarks, its second virial coefficient, and one state of the fluid."""

import math
from pathlib import Path

import numpy as np

import mcf
from mcf import kit
from mcf_girifalco_c60.potential import GirifalcoC60

EXAMPLES = Path(__file__).with_name("examples")
SEPARATE = "a separately written program, with the constants of Hasegawa and Ohno, J. Chem. Phys. 111, 5955 (1999)"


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

    references = {1800: -3.25835, 2000: -2.46917, 3000: -0.59154}
    # The reference's quadrature began at 1.0001 diameters, and so missed a thin shell of the core.
    shell = 2.0 * math.pi * 0.71**3 * (1.0001**3 - 1.0) / 3.0
    return [
        kit.Comparison(
            quantity=f"B2 at {t} K, less the shell from 1 to 1.0001 diameters",
            value=coefficient(t) - shell,
            reference=reference,
            rounding=1e-5,  # a whole last digit, since that quadrature's own error is not stated
            unit="nm^3",
        )
        for t, reference in references.items()
    ]


def _fluid() -> list[kit.Comparison]:
    results = mcf.run(EXAMPLES / "c60_fluid.toml", overrides={"stage.sample.cycles": 10000})
    return [
        kit.Comparison.of("energy", results["energy_per_molecule"], reference=-24.34, reference_error=0.04),
        kit.Comparison.of("pressure", results["pressure"], reference=84.8, reference_error=0.6),
    ]


CASES = [
    kit.Case(name="zero and minimum of the potential", source=SEPARATE, compute=_landmarks),
    kit.Case(name="second virial coefficient", source=SEPARATE, compute=_second_virial),
    kit.Case(name="fluid at 2600 K and 0.3 nm^-3", source=SEPARATE, compute=_fluid),
]
