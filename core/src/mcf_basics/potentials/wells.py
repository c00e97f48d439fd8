"""What potentials with a well and a size have in common: site types, mixing rules and exceptions to them."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, ClassVar, Literal

import attrs

from mcf import kit

Diameter = Annotated[float, kit.units.LENGTH, kit.Limits(least=0)]


@attrs.frozen(kw_only=True)
class LennardJonesType:
    """The parameters of one site type."""

    epsilon: kit.WellDepth
    """The depth of the well. Zero switches the type off."""
    sigma: Diameter
    """Where the potential crosses zero."""
    mass: kit.Mass | None = None
    """Of the atom, when this is the [model]."""


@attrs.frozen(kw_only=True)
class LennardJonesPair:
    """Parameters that replace the mixing rule for two types."""

    types: tuple[str, str]
    """The two site types."""
    epsilon: kit.WellDepth
    """The depth of the well."""
    sigma: Diameter
    """Where the potential crosses zero."""


@attrs.frozen(kw_only=True)
class WellPotential(kit.PairPotential):
    """A subclass gives the formula, and its `parameters` from `_mixed`."""

    _title: ClassVar[str]

    epsilon: kit.WellDepth | None = None
    """The depth of the well, if all sites are alike. By default 1 in reduced units."""
    sigma: kit.Length | None = None
    """Where the potential crosses zero, if all sites are alike. By default 1 in reduced units."""
    types: Mapping[str, LennardJonesType] = attrs.field(factory=dict)
    """Parameters by site type. Types that are left out do not interact."""
    mixing: Literal["lorentz_berthelot", "geometric"] = "lorentz_berthelot"
    """Unlike types get the geometric mean of epsilon, and the arithmetic or geometric mean of sigma."""
    pairs: tuple[LennardJonesPair, ...] = ()
    """Exceptions to the mixing rule. Without `types`, `epsilon` and `sigma`, the only pairs that interact."""

    def __attrs_post_init__(self) -> None:
        if self.types and (self.epsilon is not None or self.sigma is not None):
            raise kit.InputError("give either epsilon and sigma for all sites, or types, not both", "types")
        if len({frozenset(pair.types) for pair in self.pairs}) < len(self.pairs):
            raise kit.InputError("two entries name the same types: remove one", "pairs")

    @property
    def _all_alike(self) -> bool:
        return not self.types and not (self.pairs and self.epsilon is None and self.sigma is None)

    def _exception(self, first: str, second: str) -> LennardJonesPair | None:
        return next((pair for pair in self.pairs if sorted(pair.types) == sorted((first, second))), None)

    def _of_types(self, key: str, first: str, second: str) -> tuple[float, float]:
        """A further parameter of two types, to be mixed: their exception's, else each one's own, else the table's."""
        exception = getattr(self._exception(first, second), key, None)
        own, other = (
            exception or getattr(self.types.get(name), key, None) or getattr(self, key) for name in (first, second)
        )
        return own, other

    def _mixed(self, first: str, second: str) -> tuple[float, float]:
        """epsilon and sigma; zero for types that do not interact."""
        if pair := self._exception(first, second):
            return pair.epsilon, pair.sigma
        if self._all_alike:
            return 1.0 if self.epsilon is None else self.epsilon, self.sigma or 1.0
        if first not in self.types or second not in self.types:
            return 0.0, 0.0
        a, b = self.types[first], self.types[second]
        sigma = math.sqrt(a.sigma * b.sigma) if self.mixing == "geometric" else 0.5 * (a.sigma + b.sigma)
        return math.sqrt(a.epsilon * b.epsilon), sigma

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        sites = (site for one in species for site in one.sites if not self.sites or site.type in self.sites)
        return {site.type: self._mixed(site.type, site.type)[1] for site in sites if self.parameters(site, site)}

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        if not self.types:
            self._require_parameters(reduced)
            return super().species(reduced)
        for name, own in self.types.items():
            if not (own.mass or self.mass or reduced):
                raise kit.InputError('a [model] needs each mass, such as "39.948 g/mol"', f"types.{name}.mass")
        return [kit.Species.atom(name, own.mass or self.mass or 1.0) for name, own in self.types.items()]

    def _require_parameters(self, reduced: bool) -> None:
        for key, example in (("epsilon", "119.8 K"), ("sigma", "3.405 angstrom")):
            if getattr(self, key) is None and self._all_alike and not reduced:
                raise kit.InputError(f'give it, as in {key} = "{example}", or set units = "reduced"', key)

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        self._require_parameters(setup.reduced)
        named = {name: f"types.{name}" for name in self.types}
        named |= {name: f"pairs[{number}].types" for number, pair in enumerate(self.pairs) for name in pair.types}
        in_host = {site.symbol for one in setup.species if one.fixed for site in one.sites}
        for name, key in named.items():
            # One table may serve many hosts, and name elements that this one lacks.
            is_spare = setup.host and kit.Site(type=name).symbol == name and name not in in_host
            if name not in setup.site_types and not is_spare:
                raise kit.InputError(f"no site has the type {name!r}. {kit.suggestion(name, setup.site_types)}", key)
        terms = super().terms(setup, box)
        earlier = {
            pair
            for term in setup.earlier_terms
            if term.name.startswith(self.kind)
            for pair in term.short_range_pairs or ()
        }
        if twice := sorted(earlier.intersection(terms[0].short_range_pairs or ())):
            setup.warn(f"Two {self._title} terms act between {' and '.join(twice[0])}, and both are counted.")
        # Only a cut without a tail leaves a step for the pressure to find.
        continuous = len(terms) > 1 or self.truncation != "cut"
        return [attrs.evolve(term, continuous=continuous, named_types=tuple(self.types)) for term in terms]
