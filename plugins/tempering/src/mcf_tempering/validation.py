"""Two atoms in a double well, where the answer is an integral and a plain run stays on the wrong side."""

import math
from pathlib import Path

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
VOLUME, CUTOFF = 6.0**3, 3.0


def _mean_energy(temperature: float) -> float:
    """Per atom."""
    from scipy import integrate

    def moment(power: int) -> float:
        def integrand(r: float) -> float:
            energy = -26.5 * math.exp(-16.0 * (r - 1.0) ** 2) - 25.0 * math.exp(-16.0 * (r - 2.0) ** 2)
            return 4.0 * math.pi * r * r * (energy**power * math.exp(-energy / temperature) - (not power))

        return float(integrate.quad(integrand, 0.0, CUTOFF, points=[1.0, 1.5, 2.0])[0])

    return 0.5 * moment(1) / (VOLUME + moment(0))


def _double_well() -> list[kit.Comparison]:
    curve = mcf.run(EXAMPLES / "double_well_tempering.toml", workers=1).curves["energy_per_molecule"]
    assert curve.error is not None
    return [
        kit.Comparison(quantity=f"energy at T = {x:.3g}", value=y, error=error, reference=_mean_energy(x))
        for x, y, error in zip(curve.x, curve.y, curve.error, strict=True)
    ]


CASES = [
    kit.Case(name="a double well", source="quadrature of the Boltzmann factor", origin="exact", compute=_double_well)
]
