"""Tables I and II of Oakley and Wheatley, J. Chem. Phys. 130, 034110 (2009), in atomic units, and our repairs.

The manual gives the reason for each repair.
"""

import math
from typing import Literal, NamedTuple

from mcf.kit.units import BOHR, HARTREE

Basis = Literal["dz", "tz", "qz", "cbs"]
ParameterSet = Literal["reconciled", "printed"]

BONDS = {"reconciled": 1.17, "printed": 1.1632}
"""The C-O length in angstrom, which the paper does not state."""
SIGNS_110 = {"reconciled": -1.0, "printed": 1.0}
RECONCILED_CHARGES = {"dz": 0.575, "tz": 0.541, "qz": 0.534, "cbs": 0.531}


class Coefficients(NamedTuple):
    """The carbon's charge, and A / r^12 and B / r^6 for each pair of elements."""

    charge: float
    a_cc: float
    a_co: float
    a_oo: float
    b_cc: float
    b_co: float
    b_oo: float
    a_co_011: float = 0.0
    a_oo_011: float = 0.0
    a_oo_110: float = 0.0
    a_oo_112: float = 0.0

    @property
    def is_anisotropic(self) -> bool:
        """Whether any repulsion depends on direction."""
        return any((self.a_co_011, self.a_oo_011, self.a_oo_110, self.a_oo_112))

    @property
    def dispersion(self) -> float:
        """B of a whole molecule."""
        return self.b_cc + 4.0 * (self.b_co + self.b_oo)


ISOTROPIC = {
    "dz": Coefficients(0.575, 3.08e5, 6.89e5, 1.12e6, -69.8, 42.8, 24.3),
    "tz": Coefficients(0.541, 2.57e5, 6.05e5, 1.10e6, -70.0, 46.0, 25.8),
    "qz": Coefficients(0.534, 2.60e5, 5.88e5, 1.08e6, -72.3, 47.9, 25.7),
    "cbs": Coefficients(0.568, 2.31e5, 6.01e5, 1.05e6, -78.2, 50.9, 24.7),
}
# B of O-O is negative in both parameter sets; the text of Table II shows no sign.
ANISOTROPIC = {
    "dz": Coefficients(0.654, 4.45e5, 4.71e5, 1.39e6, -151.0, 91.3, -3.80, -1.02e6, 9.66e5, -6.44e4, -2.96e5),
    "tz": Coefficients(0.576, 2.98e5, 4.52e5, 1.32e6, -153.0, 95.3, -2.96, -9.90e5, 9.18e5, -5.37e4, -2.43e5),
    "qz": Coefficients(0.562, 2.80e5, 4.55e5, 1.28e6, -156.0, 97.8, -3.35, -9.83e5, 8.98e5, -5.28e4, -2.40e5),
    "cbs": Coefficients(0.555, 2.38e5, 4.76e5, 1.24e6, -163.0, 101.0, -4.55, -9.72e5, 8.87e5, -5.89e4, -2.28e5),
}


def published(basis: Basis, anisotropic: bool, parameters: ParameterSet) -> Coefficients:
    """One of the eight potentials, with the sign of its 110 term applied."""
    row = (ANISOTROPIC if anisotropic else ISOTROPIC)[basis]
    charge = RECONCILED_CHARGES[basis] if parameters == "reconciled" else row.charge
    return row._replace(charge=charge, a_oo_110=SIGNS_110[parameters] * row.a_oo_110)


def for_kernel(own: Coefficients, bond: float) -> tuple[float, ...]:
    """The arguments of `pair.energy`: in kelvin and angstrom, with the square roots of Eq. (2) folded in."""
    repulsion, dispersion, root3, root30 = HARTREE * BOHR**12, HARTREE * BOHR**6, math.sqrt(3.0), math.sqrt(30.0)
    return (
        bond,
        HARTREE * BOHR * own.charge**2,
        *(repulsion * a for a in (own.a_cc, own.a_co, own.a_oo)),
        *(dispersion * b for b in (own.b_cc, own.b_co, own.b_oo)),
        repulsion * own.a_co_011 / root3,
        repulsion * own.a_oo_011 / root3,
        repulsion * (own.a_oo_110 / root3 + own.a_oo_112 / root30),
        repulsion * 3.0 * own.a_oo_112 / root30,
    )
