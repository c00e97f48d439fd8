"""The Madelung constant of rock salt."""

import math
from pathlib import Path

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
MADELUNG = 1.747564594633
COULOMB = 1389.35457644
"""e^2 / (4 pi epsilon_0), in kJ/mol angstrom."""


def _madelung() -> list[kit.Comparison]:
    spacing, ions = 2.82, 512
    box = {"kind": "rock_salt", "molecules": ions, "side": f"{8 * spacing} angstrom"}
    terms = mcf.energy({"model": {"kind": "nacl", "accuracy": 1e-8}, "box": [box]})["boxes"][0]["terms"]
    coulomb = math.fsum(energy for name, energy in terms.items() if name.startswith("ewald"))
    value = -coulomb / (ions / 2) * spacing / COULOMB
    return [kit.Comparison(quantity="Madelung constant", value=value, reference=MADELUNG, rounding=1e-8 * MADELUNG)]


CASES = [kit.Case(name="rock salt", source="the exact lattice sum", compute=_madelung)]
