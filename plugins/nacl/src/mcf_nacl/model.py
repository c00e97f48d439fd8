"""Sodium chloride as charged Lennard-Jones spheres."""

from collections.abc import Mapping, Sequence

import attrs

from mcf import kit
from mcf_basics import LennardJonesType
from mcf_tip4p_ewald import ChargedModel

KCAL = 4184.0 / kit.units.GAS_CONSTANT
"""1 kcal/mol, in kelvin."""


@attrs.frozen(kw_only=True)
class SmithDang(ChargedModel):
    """Na+ and Cl- of Smith and Dang, J. Chem. Phys. 100, 3757 (1994). Each ion counts as a molecule."""

    kind = "nacl"

    cutoff: kit.Length = 10.6
    """Of the Lennard-Jones term. The Ewald sum has its own."""

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        return [kit.Species.atom("Na", 22.98977, charge=1.0), kit.Species.atom("Cl", 35.453, charge=-1.0)]

    def site_types(self) -> Mapping[str, LennardJonesType]:
        return {
            "Na": LennardJonesType(epsilon=0.13 * KCAL, sigma=2.35),
            "Cl": LennardJonesType(epsilon=0.10 * KCAL, sigma=4.40),
        }
