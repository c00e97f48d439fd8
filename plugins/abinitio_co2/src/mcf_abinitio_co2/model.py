"""The `abinitio_co2` kind."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf.kit.units import BOHR, HARTREE
from mcf_abinitio_co2 import pair
from mcf_abinitio_co2.dispersion import AxilrodTeller, Triple
from mcf_abinitio_co2.parameters import BONDS, Basis, Coefficients, ParameterSet, for_kernel, published
from mcf_abinitio_co2.three_body import NU_BEST_FIT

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


class _Dispersion(AxilrodTeller):
    def mean_field(self, molecular: kit.Array, closest: float) -> tuple[kit.Array, float]:
        """The liquid's N k rho^2.5, in proportion to the coefficients: 0.45 kJ/mol within the default cutoff."""
        k = 0.45 / kit.units.ENERGY.factor * max(0.0, float(molecular.sum())) / (1993.0 * HARTREE * BOHR**9)
        return np.array([(k * GRAMS_PER_CM3**2.5) ** (1 / 3.5)]), 2.5


@attrs.frozen(kw_only=True)
class AbInitioCO2(kit.Model):
    """Oakley and Wheatley's rigid CO2, fitted to MP2 dimer energies."""

    kind = "abinitio_co2"
    uses_charges = True

    basis: Basis = "cbs"
    """aug-cc-pVDZ, TZ or QZ, or the basis-set limit."""
    anisotropic: bool = True
    """Let the repulsion of the oxygens depend on direction."""
    parameters: ParameterSet = "reconciled"
    """The tables repaired so that they give the paper's own results, or with only the unavoidable repairs."""
    coefficients: Mapping[str, float] | None = None
    """A potential of your own instead, in atomic units: charge, a_cc, a_co, a_oo, b_cc, b_co and b_oo,
    and optionally a_co_011, a_oo_011, a_oo_110 and a_oo_112."""
    bond_length: kit.Length | None = None
    """C-O. By default that of the parameter set."""
    three_body: Literal["none", "effective", "explicit"] = "none"
    """Add N k rho^2.5, as the paper recommends; or the Axilrod-Teller energy of all triples of atoms."""
    nu: tuple[float, float, float, float] = NU_BEST_FIT
    """The explicit term's coefficients for CCC, CCO, COO and OOO, in atomic units."""
    three_body_cutoff: kit.Length = 7.5
    """Of the explicit term, between carbons. A tail covers the rest."""
    k: kit.Energy = 0.559 / kit.units.ENERGY.factor
    """The effective three-body energy per molecule at 1 g/cm^3. The default is derived from the paper's Table X."""
    cutoff: Annotated[float, kit.units.LENGTH, kit.Limits(least=5)] = 12.0
    """Between the carbons. Molecules interact whole or not at all, and there is no Ewald sum."""
    tail: bool = True
    """Add the dispersion of a uniform fluid beyond the cutoff."""

    def __attrs_post_init__(self) -> None:
        for name in (self.coefficients or {}).keys() - Coefficients._fields:
            raise kit.InputError(f"unknown key. {kit.suggestion(name, Coefficients._fields)}", f"coefficients.{name}")
        for name in Coefficients._fields if self.coefficients is not None else ():
            if name not in {**(self.coefficients or {}), **Coefficients._field_defaults}:
                raise kit.InputError("this key is required: add it", f"coefficients.{name}")

    @property
    def bond(self) -> float:
        """The C-O length."""
        return self.bond_length or BONDS[self.parameters]

    def _coefficients(self) -> Coefficients:
        if self.coefficients:
            return Coefficients(**self.coefficients)
        return published(self.basis, self.anisotropic, self.parameters)

    def _formula(self) -> Callable[..., float]:
        return pair.formula(self._coefficients().is_anisotropic)

    def pair_energy(self, separation: ArrayLike, first_axis: ArrayLike, second_axis: ArrayLike) -> float:
        """In kelvin, for a separation in angstrom, without the cutoff."""
        axes = (np.asarray(axis, float) for axis in (first_axis, second_axis))
        first, second = ((tuple(self.bond * axis / np.linalg.norm(axis)),) for axis in axes)
        arguments = for_kernel(self._coefficients(), self.bond)
        return float(self._formula()(tuple(np.asarray(separation, float)), first, second, *arguments))

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        return [carbon_dioxide(self.bond, self._coefficients().charge)]

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        return {"C": 2.8, "O": 3.0}

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        setup.require_real_units(self.kind)
        if len(setup.species) > 1:
            raise kit.InputError("this model describes pure CO2: remove the other species")
        for key, needed in (("k", "effective"), ("nu", "explicit"), ("three_body_cutoff", "explicit")):
            if self.three_body != needed and not np.allclose(getattr(self, key), getattr(AbInitioCO2(), key)):
                setup.remark(f'The key {key} does nothing here: it needs three_body = "{needed}".')
        own = self._coefficients()
        arguments = for_kernel(own, self.bond)
        terms = [kit.molecule_pair_term("pairs", self._formula(), arguments, setup, cutoff=self.cutoff, sites=[1])]
        if self.tail:
            # The published walls keep molecules far from the hard cores, so the pressure need not search for them.
            terms[0] = attrs.evolve(terms[0], continuous=self.coefficients is None and self.scale >= 1.0)
            energy = -2.0 * math.pi / 3.0 * own.dispersion * HARTREE * BOHR**6 / self.cutoff**3
            terms.append(kit.tail_term("tail", [[energy]], [[2.0 * energy]]))
        if self.three_body == "effective":
            terms.append(kit.bulk_term("three_body", _effective_three_body, [self.k]))
        if self.three_body == "explicit":
            sites = itertools.combinations_with_replacement("CO", 3)
            triples = tuple(
                Triple(types=types, nu=nu * HARTREE * BOHR**9) for types, nu in zip(sites, self.nu, strict=True)
            )
            if 2.0 * self.three_body_cutoff > setup.boxes[box].width:
                raise kit.InputError(f"it is more than half of box[{box}]: shorten it", "three_body_cutoff")
            terms += _Dispersion(cutoff=self.three_body_cutoff, triples=triples, tail=self.tail).terms(setup, box)
        return terms
