"""The energy of perfect rock salt."""

import math
from pathlib import Path

import mcf
from mcf import kit

EXAMPLES = Path(__file__).with_name("examples")
MADELUNG = 1.747564594633
COULOMB = 1389.35457644
"""e^2 / (4 pi epsilon_0), in kJ/mol angstrom."""
SPACING, PAIRS = 2.82, 256


def _terms() -> dict[str, float]:
    """For one pair of ions."""
    box = {"kind": "rock_salt", "molecules": 2 * PAIRS, "side": f"{8 * SPACING} angstrom"}
    terms = mcf.energy({"model": {"kind": "nacl", "accuracy": 1e-8}, "box": [box]})["boxes"][0]["terms"]
    return {name: energy / PAIRS for name, energy in terms.items()}


def _madelung() -> list[kit.Comparison]:
    """The tolerance is the accuracy that the sum is asked for."""
    value = -math.fsum(energy for name, energy in _terms().items() if name.startswith("ewald")) * SPACING / COULOMB
    return [kit.Comparison(quantity="Madelung constant", value=value, reference=MADELUNG, rounding=1e-8 * MADELUNG)]


def _lennard_jones() -> list[kit.Comparison]:
    terms = _terms()
    return [
        kit.Comparison(quantity=name, value=terms[name], reference=reference, rounding=5e-6, unit="kJ/mol")
        for name, reference in {"lennard_jones": 73.27732, "lennard_jones_tail": -0.71075}.items()
    ]


CASES = [
    kit.Case(name="rock salt", source="the exact lattice sum", origin="exact", compute=_madelung),
    kit.Case(
        name="Lennard-Jones energy of an ion pair in the crystal",
        source="OpenMM 8.6.1 with Smith and Dang's parameters; the tail from a plain numpy sum",
        origin="separate program",
        compute=_lennard_jones,
    ),
]
