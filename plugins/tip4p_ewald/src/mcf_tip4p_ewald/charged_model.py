"""The base of models made of Lennard-Jones sites and point charges."""

from collections.abc import Mapping, Sequence
from typing import Literal

import attrs

from mcf import kit
from mcf_basics import LennardJones, LennardJonesPair, LennardJonesType
from mcf_tip4p_ewald.ewald import Ewald


@attrs.frozen(kw_only=True)
class ChargedModel(Ewald, kit.Model):
    """A subclass gives `species` and `site_types`, and may give `cutoff` a default."""

    cutoff: kit.Length | None = None
    """Of the Lennard-Jones term, between sites. The Ewald sum has its own."""
    tail: bool = True
    """Add the Lennard-Jones energy and pressure of a uniform fluid beyond the cutoff."""
    types: Mapping[str, LennardJonesType] = attrs.field(factory=dict)
    """Lennard-Jones parameters for the site types of further species, such as a solute. They mix with the model's."""
    pairs: tuple[LennardJonesPair, ...] = ()
    """Exceptions to the mixing rule."""

    def site_types(self) -> Mapping[str, LennardJonesType]:
        """The Lennard-Jones parameters."""
        raise NotImplementedError

    def mixing(self) -> Literal["lorentz_berthelot", "geometric"]:
        """The rule for unlike sites."""
        return "lorentz_berthelot"

    def _dispersion(self) -> LennardJones:
        for name in sorted(self.types.keys() & self.site_types().keys()):
            raise kit.InputError("the model has this site type already: give yours another name", f"types.{name}")
        types = {**self.site_types(), **self.types}
        return LennardJones(types=types, pairs=self.pairs, mixing=self.mixing(), cutoff=self.cutoff, tail=self.tail)

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        return self._dispersion().diameters(species)

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        setup.require_real_units(self.kind)
        dispersion = self._dispersion().terms(setup, box)
        return [
            *dispersion,
            *super().terms(attrs.evolve(setup, earlier_terms=(*setup.earlier_terms, *dispersion)), box),
        ]
