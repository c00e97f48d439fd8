"""The base class of spherical pair potentials."""

import inspect
from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf.contracts.kinds import Model, Setup
from mcf.contracts.matter import Site, Species
from mcf.contracts.parts import Term
from mcf.ground.arrays import Array
from mcf.ground.errors import InputError, suggestion
from mcf.ground.keys import Length, Mass
from mcf.ground.units import LENGTH
from mcf.kit.lifting import Formula
from mcf.kit.site_pairs import Truncation, energies_at, site_pair_terms


@attrs.frozen(kw_only=True)
class PairPotential(Model):
    """A potential that depends on the distance between two sites.

    A subclass adds its parameters as fields and a static method `energy(r, ...)`, whose other
    arguments are named after them. It then serves as an `[[energy]]` table and as a `[model]`.
    """

    serves_as_energy = True

    energy: ClassVar[Formula]
    """u(r), or u(r2) to be given the squared distance. Return `math.inf` inside a hard core."""
    virial: ClassVar[Formula | None] = None
    """-r du/dr, with the same arguments. By default it is found numerically."""

    cutoff: Length | None = None
    """By default half the narrowest box, or a tenth less if volumes can change."""
    truncation: Truncation = "cut"
    """Leave the potential as it is inside the cutoff, or shift the energy, or the force too, to zero there."""
    tail: bool | None = None
    """Add the energy and pressure of a uniform fluid beyond the cutoff. By default on for "cut"."""
    cutoff_by: Literal["site", "centre"] = "site"
    """Apply the cutoff to each pair of sites, or to whole molecules by their centres."""
    sites: tuple[str, ...] = ()
    """The site types that it acts between. By default all."""
    mass: Mass | None = None
    """Of the atom, when this is the [model]. By default 1 in reduced units."""

    def formula(self) -> Formula:
        """The scalar function. Override it if that depends on the settings."""
        formula = getattr(type(self), "energy", None)
        if formula is None or next(iter(inspect.signature(formula).parameters), "self") == "self":
            raise InputError(f"the class of {self.kind} needs a @staticmethod energy(r, ...)")
        return formula

    def parameters(self, first: Site, second: Site) -> Sequence[float] | None:
        """The formula's arguments for two sites, or None if they do not interact."""
        names = list(inspect.signature(self.formula()).parameters)[1:]
        for name in names:
            if not isinstance(getattr(self, name, None), int | float):
                raise InputError(
                    f"energy() of {self.kind} takes {name!r}: add a field of that name, with a number in it"
                )
        return [getattr(self, name) for name in names]

    def _selected(self, first: Site, second: Site) -> Sequence[float] | None:
        chosen = not self.sites or (first.type in self.sites and second.type in self.sites)
        return self.parameters(first, second) if chosen else None

    def pair_energy(self, r: ArrayLike, first: Site, second: Site) -> Array:
        """The potential at any distances, without cutoff, shift or scale."""
        return energies_at(self.formula(), self._selected(first, second), np.asarray(r, float))

    def species(self, reduced: bool) -> Sequence[Species]:
        """One kind of atom."""
        if self.mass is None and not reduced:
            raise InputError('a [model] needs the mass of its atom, such as "39.948 g/mol"', "mass")
        return [Species.atom(self.sites[0] if self.sites else "atom", self.mass or 1.0)]

    def diameters(self, species: Sequence[Species]) -> Mapping[str, float]:
        """Where the potential turns positive inside its well, if it has one."""
        distances, found = np.geomspace(1e-2, 1e3, 1200), {}
        for site in {site.type: site for one in species for site in one.sites}.values():
            energies = self.pair_energy(distances, site, site)
            repulsive = np.nonzero((energies[:-1] > 0) & (energies[1:] < 0))[0]
            if len(repulsive):
                # Outside a hard core, not in it.
                found[site.type] = float(distances[repulsive[0] + np.isinf(energies[repulsive[0]])])
        return found

    def terms(self, setup: Setup, box: int) -> Sequence[Term]:
        """The pair sum, and its tail."""
        for name in self.sites:
            if name not in setup.site_types:
                raise InputError(f"no site has the type {name!r}. {suggestion(name, setup.site_types)}", "sites")
        cutoff = self.cutoff or setup.largest_cutoff()
        if self.cutoff is None:
            length = LENGTH.write(round(cutoff, 4), setup.reduced)
            setup.remark(f"The cutoff of {self.kind} is {length}, the longest that fits.", chose="cutoff")
        tail = self.truncation == "cut" if self.tail is None else self.tail
        if tail and cutoff < max(setup.diameters.values(), default=0.0):
            size = max(self.diameters(setup.species).values(), default=0.0)
            if cutoff < size:
                raise InputError(
                    f"it ends inside the repulsive core, which is {LENGTH.write(round(size, 3), setup.reduced)} wide: "
                    "give a longer one, as a length and not as a multiple of the diameter",
                    "cutoff",
                )
        return site_pair_terms(
            self.kind,
            self.formula(),
            self._selected,
            setup,
            cutoff=cutoff,
            truncation=self.truncation,
            tail=tail,
            cutoff_by=self.cutoff_by,
            virial=type(self).virial,
        )
