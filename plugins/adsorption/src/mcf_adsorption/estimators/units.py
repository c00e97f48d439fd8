"""The usual ways to state an amount adsorbed."""

import math
from typing import NamedTuple

import attrs

from mcf import kit
from mcf_adsorption.host.contents import adsorbent_of

STP_VOLUME = 22414.0
"""In cm^3/mol: an ideal gas at 273.15 K and 1 atm."""
PASCAL = 1e-5 / kit.units.PRESSURE.factor
"""In internal units."""


def _shown_as(name: str, unit: str) -> kit.Dimension:
    return kit.Dimension(name, unit, unit)


LOADING = _shown_as("loading", "mol/kg")
HENRY = _shown_as("Henry coefficient", "mol/(kg Pa)")
AMOUNTS = {
    "loading": LOADING,
    "loading_per_cell": kit.units.NUMBER,
    "loading_by_mass": _shown_as("loading by mass", "mg/g"),
    "loading_stp": _shown_as("gas volume per mass", "cm^3/g"),
    "loading_stp_by_volume": _shown_as("gas volume per volume", "cm^3/cm^3"),
}


class Size(NamedTuple):
    """Of the host in the box."""

    mass: float
    """In g/mol, with its cations."""
    volume: float
    cells: int

    @classmethod
    def of(cls, setup: kit.Setup, kind: str) -> "Size":
        """For a kind that needs a framework."""
        host = adsorbent_of(setup, kind)
        return cls(host.mass_in(setup), setup.initial[0].volume, math.prod(host.repeat_in(setup)))

    def one_molecule(self, mass: float) -> dict[str, float]:
        """What one molecule of this mass in the box comes to, in each of `AMOUNTS`."""
        molar_volume = self.volume * kit.units.MOLAR_VOLUME.factor
        amounts = (
            1e3 / self.mass,
            1 / self.cells,
            1e3 * mass / self.mass,
            STP_VOLUME / self.mass,
            STP_VOLUME / molar_volume,
        )
        return dict(zip(AMOUNTS, amounts, strict=True))


def rescaled(estimate: kit.Estimate, factor: float, shift: float = 0.0) -> kit.Estimate:
    """factor * estimate + shift, for a positive factor."""
    return attrs.evolve(estimate, mean=factor * estimate.mean + shift, error=factor * estimate.error)


def shifted(estimate: kit.Estimate, shift: float, error: float) -> kit.Estimate:
    """Plus a number that has an error of its own, such as the energy of a flexible molecule in the gas."""
    return attrs.evolve(rescaled(estimate, 1.0, shift), error=math.hypot(estimate.error, error))
