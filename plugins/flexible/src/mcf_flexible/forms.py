"""The usual energies of a bond, an angle and a torsion. A torsion is 180 degrees for trans."""

import math
from typing import Annotated

import attrs

from mcf import kit

STIFFNESS = kit.Dimension("spring constant", "k_B*K/angstrom**2", "kJ/mol/angstrom^2", kit.units.ENERGY.factor)

Opening = Annotated[float, kit.units.ANGLE, kit.Limits(above=0, most=math.pi * (1 + 1e-12))]
Phase = Annotated[float, kit.units.ANGLE]


@attrs.frozen(kw_only=True)
class FixedBond(kit.BondedForm):
    """A bond that never stretches."""

    kind = "fixed_bond"
    coordinate = "bond"

    length: kit.Length
    """Between the two sites."""


@attrs.frozen(kw_only=True)
class HarmonicBond(kit.BondedForm):
    """u = k (r - length)^2 / 2"""

    kind = "harmonic_bond"
    coordinate = "bond"

    length: kit.Length
    """At rest."""
    k: Annotated[float, STIFFNESS, kit.Limits(above=0)]
    """Amber and CHARMM list half of this."""

    @staticmethod
    def energy(r: float, length: float, k: float) -> float:
        return 0.5 * k * (r - length) ** 2


@attrs.frozen(kw_only=True)
class HarmonicAngle(kit.BondedForm):
    """u = k (theta - angle)^2 / 2"""

    kind = "harmonic_angle"
    coordinate = "angle"

    angle: Opening
    """At rest."""
    k: kit.WellDepth
    """Per squared radian. Amber, CHARMM, Towhee and GOMC list half of this."""

    @staticmethod
    def energy(theta: float, angle: float, k: float) -> float:
        return 0.5 * k * (theta - angle) ** 2


@attrs.frozen(kw_only=True)
class CosineTorsion(kit.BondedForm):
    """u = c0 + c1 (1 + cos phi) + c2 (1 - cos 2 phi) + c3 (1 + cos 3 phi) + c4 (1 - cos 4 phi), as in TraPPE."""

    kind = "cosine_torsion"
    coordinate = "torsion"

    c0: kit.Energy = 0.0
    """A constant."""
    c1: kit.Energy = 0.0
    """Half of OPLS's V1."""
    c2: kit.Energy = 0.0
    """Half of V2."""
    c3: kit.Energy = 0.0
    """Half of V3."""
    c4: kit.Energy = 0.0
    """Half of V4."""

    @staticmethod
    def energy(phi: float, c0: float, c1: float, c2: float, c3: float, c4: float) -> float:
        c = math.cos(phi)
        twice = 2.0 * c * c - 1.0
        return (
            c0
            + c1 * (1.0 + c)
            + c2 * (1.0 - twice)
            + c3 * (1.0 + c * (2.0 * twice - 1.0))
            + c4 * (2.0 - 2.0 * twice**2)
        )


@attrs.frozen(kw_only=True)
class RyckaertBellemans(kit.BondedForm):
    """u = sum of c_n cos^n(phi - 180 deg), as in GROMACS."""

    kind = "ryckaert_bellemans"
    coordinate = "torsion"

    c0: kit.Energy = 0.0
    """A constant."""
    c1: kit.Energy = 0.0
    """Of the first power."""
    c2: kit.Energy = 0.0
    """Of the second."""
    c3: kit.Energy = 0.0
    """Of the third."""
    c4: kit.Energy = 0.0
    """Of the fourth."""
    c5: kit.Energy = 0.0
    """Of the fifth."""

    @staticmethod
    def energy(phi: float, c0: float, c1: float, c2: float, c3: float, c4: float, c5: float) -> float:
        c = -math.cos(phi)
        return c0 + c * (c1 + c * (c2 + c * (c3 + c * (c4 + c * c5))))


@attrs.frozen(kw_only=True)
class PeriodicTorsion(kit.BondedForm):
    """u = k (1 + cos(n phi - phase)), as in Amber. Several may act on the same sites."""

    kind = "periodic_torsion"
    coordinate = "torsion"

    k: kit.Energy
    """Half the barrier."""
    n: Annotated[int, kit.Limits(least=0, most=12)]
    """The number of wells."""
    phase: Phase = 0.0
    """Where n phi has its peak."""

    @staticmethod
    def energy(phi: float, k: float, n: float, phase: float) -> float:
        return k * (1.0 + math.cos(n * phi - phase))


@attrs.frozen(kw_only=True)
class HarmonicTorsion(kit.BondedForm):
    """u = k (phi - angle)^2 / 2, the short way round: for a double bond, or an improper."""

    kind = "harmonic_torsion"
    coordinate = "torsion"

    angle: Phase
    """At rest."""
    k: kit.WellDepth
    """Per squared radian."""

    @staticmethod
    def energy(phi: float, angle: float, k: float) -> float:
        return 0.5 * k * ((phi - angle + math.pi) % (2.0 * math.pi) - math.pi) ** 2


FORMS = (FixedBond, HarmonicBond, HarmonicAngle, CosineTorsion, RyckaertBellemans, PeriodicTorsion, HarmonicTorsion)
