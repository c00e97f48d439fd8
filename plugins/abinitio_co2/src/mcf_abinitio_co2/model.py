"""The `abinitio_co2` kind."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf_abinitio_co2 import pair
from mcf_abinitio_co2.parameters import BOHR, BONDS, HARTREE, Basis, Coefficients, ParameterSet, for_kernel, published

CARBON_MASS, OXYGEN_MASS = 12.0107, 15.9994
GRAMS_PER_CM3 = (CARBON_MASS + 2 * OXYGEN_MASS) * kit.units.MASS_DENSITY.factor / 1000.0
"""For one molecule per cubic angstrom."""


def carbon_dioxide(bond: float, charge: float) -> kit.Species:
    """C, then the two O."""
    oxygens = (kit.Site(type="O", position=(0.0, 0.0, z), mass=OXYGEN_MASS, charge=-charge / 2) for z in (bond, -bond))
    return kit.Species(name="CO2", sites=(kit.Site(type="C", mass=CARBON_MASS, charge=charge), *oxygens))


def _effective_three_body(count: float, volume: float, k: float) -> float:
    """N k rho^2.5, with rho in g/cm^3."""
    density = GRAMS_PER_CM3 * count / volume
    return count * k * density * density * math.sqrt(density)


@attrs.frozen(kw_only=True)
class AbInitioCO2(kit.Model):
    """Oakley and Wheatley's rigid CO2, fitted to MP2 dimer energies."""

    kind = "abinitio_co2"

    basis: Basis = "cbs"
    """aug-cc-pVDZ, TZ or QZ, or the basis-set limit."""
    anisotropic: bool = True
    """Let the repulsion of the oxygens depend on direction."""
    parameters: ParameterSet = "reconciled"
    """The tables repaired so that they give the paper's own results, or with only the unavoidable repairs."""
    three_body: Literal["none", "effective"] = "none"
    """With "effective", add N k rho^2.5. The paper recommends this, with the default potential."""
    k: kit.Energy = 0.559 / kit.units.ENERGY.factor
    """The effective three-body energy per molecule at 1 g/cm^3. The default is derived from the paper's Table X."""
    cutoff: Annotated[float, kit.units.LENGTH, kit.Limits(least=5)] = 12.0
    """Between the carbons. Molecules interact whole or not at all, and there is no Ewald sum."""
    tail: bool = True
    """Add the dispersion of a uniform fluid beyond the cutoff."""

    @property
    def bond(self) -> float:
        """The C-O length."""
        return BONDS[self.parameters]

    def _coefficients(self) -> Coefficients:
        return published(self.basis, self.anisotropic, self.parameters)

    def pair_energy(self, separation: ArrayLike, first_axis: ArrayLike, second_axis: ArrayLike) -> float:
        """In kelvin, for a separation in angstrom, without the cutoff."""
        axes = (np.asarray(axis, float) for axis in (first_axis, second_axis))
        first, second = (((0.0, 0.0, 0.0), tuple(self.bond * axis / np.linalg.norm(axis))) for axis in axes)
        arguments = for_kernel(self._coefficients(), self.bond)
        return float(pair.formula(self.anisotropic)(tuple(np.asarray(separation, float)), first, second, *arguments))

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        return [carbon_dioxide(self.bond, self._coefficients().charge)]

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        return {"C": 2.8, "O": 3.0}

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        setup.require_real_units(self.kind)
        if len(setup.species) > 1:
            raise kit.InputError("this model describes pure CO2: remove the other species")
        own = self._coefficients()
        arguments = for_kernel(own, self.bond)
        terms = [kit.molecule_pair_term("pairs", pair.formula(self.anisotropic), arguments, setup, cutoff=self.cutoff)]
        if self.tail:
            energy = -2.0 * math.pi / 3.0 * own.dispersion * HARTREE * BOHR**6 / self.cutoff**3
            terms.append(kit.tail_term("tail", [[energy]], [[2.0 * energy]]))
        if self.three_body == "effective":
            terms.append(kit.bulk_term("three_body", _effective_three_body, [self.k]))
        return terms
