"""The `kihara_co2` kind."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import attrs
import numpy as np

from mcf import kit
from mcf_kihara_co2.potential import formulas

BOND = 1.16
"""The oxygens, this far from the carbon, carry the axis and the mass. The energy does not depend on it."""
BUCKINGHAM2 = 1e-19 / kit.units.BOLTZMANN
"""(1 debye angstrom)^2 / angstrom^5, in kelvin."""
PRESETS = {"volumes": (236.0, 3.248), "table1": (214.6, 3.272)}
"""U0 in kelvin and rho0 in angstrom."""

Quadrupole = Annotated[float, kit.Dimension("quadrupole moment", "debye*angstrom", "debye*angstrom")]
Exponent = Annotated[int, kit.Limits(least=4, most=48)]


@attrs.frozen(kw_only=True)
class KiharaCO2(kit.Model):
    """CO2 as a rod with an n-m potential and a point quadrupole. Its U0 and rho0 are our fits.

    u = U0 [m (rho0/rho)^n - n (rho0/rho)^m] / (n - m), with rho the least distance between the rods.
    """

    kind = "kihara_co2"

    preset: Literal["volumes", "table1"] = "volumes"
    """U0 and rho0 as fitted to Kobashi's volumes at 1 bar and 10 GPa, or to his volume and energy at 10 GPa."""
    u0: kit.WellDepth | None = None
    """The depth of the well. By default the preset's."""
    rho0: kit.Length | None = None
    """The distance between the rods at the minimum. By default the preset's."""
    core_length: Annotated[float, kit.units.LENGTH, kit.Limits(least=0)] = 2.21
    """The length of the rod."""
    quadrupole: Quadrupole = -4.3
    """Q. Its sign does not matter."""
    exponents: tuple[Exponent, Exponent] = (9, 6)
    """n and m."""
    core_range: kit.Length = 10.0
    """Beyond this distance between centres only the attraction is kept, and it acts between the centres."""
    cutoff: kit.Length = 15.0
    """Between centres, for the attraction and the quadrupoles. There is no shift and no tail."""

    def __attrs_post_init__(self) -> None:
        if self.exponents[0] <= max(5, self.exponents[1]):
            raise kit.InputError("the first must exceed the second, and 5, or the molecules collapse", "exponents")

    def _well(self) -> tuple[float, float]:
        depth, rho0 = PRESETS[self.preset]
        return depth if self.u0 is None else self.u0, self.rho0 or rho0

    def _parameters(self) -> tuple[float, ...]:
        return BOND, 0.5 * self.core_length, *self._well(), BUCKINGHAM2 * self.quadrupole**2, self.core_range

    def pair_energy(
        self, separation: Sequence[float], first_axis: Sequence[float], second_axis: Sequence[float]
    ) -> float:
        """In kelvin, for a separation in angstrom, without the cutoff."""
        ends = (tuple(BOND * np.divide(axis, np.linalg.norm(axis))) for axis in (first_axis, second_axis))
        first, second = ((end,) for end in ends)
        return float(formulas(*self.exponents)[0](separation, first, second, *self._parameters()))

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        oxygens = (kit.Site(type="O", position=(0.0, 0.0, z), mass=15.9994) for z in (BOND, -BOND))
        return [kit.Species(name="CO2", sites=(kit.Site(type="C", mass=12.0107), *oxygens))]

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        n, m = self.exponents
        zero = self._well()[1] * (m / n) ** (1 / (n - m))
        return {"C": zero, "O": max(0.0, zero + min(0.0, self.core_length - 2 * BOND))}

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        setup.require_real_units(self.kind)
        if len(setup.species) > 1:
            raise kit.InputError("this model describes pure CO2: remove the other species")
        if self.u0 is None or self.rho0 is None:
            setup.remark(
                f'The "{self.preset}" values of U0 and rho0 are fits to published volumes, not published values.'
            )
        energy, virial = formulas(*self.exponents)
        return [
            kit.molecule_pair_term(
                "kihara", energy, self._parameters(), setup, cutoff=self.cutoff, sites=[1], virial=virial
            )
        ]
