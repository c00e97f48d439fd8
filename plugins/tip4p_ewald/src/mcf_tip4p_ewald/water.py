"""Rigid water with one Lennard-Jones site."""

import math
from collections.abc import Mapping, Sequence
from typing import ClassVar, NamedTuple

import attrs

from mcf import kit
from mcf_basics import LennardJonesType
from mcf_tip4p_ewald.charged_model import ChargedModel


class Parameters(NamedTuple):
    """In angstrom, kelvin, e and degrees."""

    sigma: float
    epsilon: float
    hydrogen_charge: float
    m_distance: float
    """From the oxygen to the negative charge, along the bisector. Zero puts it on the oxygen."""
    bond: float = 0.9572
    angle: float = 104.52


@attrs.frozen(kw_only=True)
class Water(ChargedModel):
    """Sites O, H, H and, if the negative charge is off the oxygen, M."""

    parameters: ClassVar[Parameters]

    cutoff: kit.Length = 8.5
    """Of the Lennard-Jones term, between oxygens. The Ewald sum has its own."""

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        own = self.parameters
        half = math.radians(own.angle / 2)
        x, z, charge = own.bond * math.sin(half), own.bond * math.cos(half), own.hydrogen_charge
        sites = [
            kit.Site(type="O", mass=15.9994, charge=0.0 if own.m_distance else -2 * charge),
            *(kit.Site(type="H", position=(side * x, 0.0, z), mass=1.00794, charge=charge) for side in (1, -1)),
        ]
        if own.m_distance:
            sites.append(kit.Site(type="M", position=(0.0, 0.0, own.m_distance), charge=-2 * charge, element="X"))
        return [kit.Species(name="H2O", sites=tuple(sites))]

    def site_types(self) -> Mapping[str, LennardJonesType]:
        return {"O": LennardJonesType(epsilon=self.parameters.epsilon, sigma=self.parameters.sigma)}


@attrs.frozen(kw_only=True)
class TIP4P(Water):
    """TIP4P water (Jorgensen et al. 1983)."""

    kind = "tip4p"
    parameters = Parameters(sigma=3.15365, epsilon=78.02, hydrogen_charge=0.52, m_distance=0.15)


@attrs.frozen(kw_only=True)
class TIP4P2005(Water):
    """TIP4P/2005 water (Abascal and Vega 2005)."""

    kind = "tip4p_2005"
    parameters = Parameters(sigma=3.1589, epsilon=93.2, hydrogen_charge=0.5564, m_distance=0.1546)


@attrs.frozen(kw_only=True)
class TIP4PIce(Water):
    """TIP4P/Ice water (Abascal et al. 2005)."""

    kind = "tip4p_ice"
    parameters = Parameters(sigma=3.1668, epsilon=106.1, hydrogen_charge=0.5897, m_distance=0.1577)


@attrs.frozen(kw_only=True)
class SPCE(Water):
    """SPC/E water (Berendsen et al. 1987), with NIST's digits."""

    kind = "spce"
    parameters = Parameters(
        sigma=3.16555789, epsilon=78.19743111, hydrogen_charge=0.4238, m_distance=0.0, bond=1.0, angle=109.47
    )
