"""What the potentials that users define have in common."""

from collections.abc import Sequence

import attrs

from mcf import kit


@attrs.frozen(kw_only=True)
class CustomPotential(kit.PairPotential):
    """One curve u(r), for all sites or for one pair of types."""

    between: tuple[str, str] | None = None
    """The two site types that it acts between. For a mixture, write one [[energy]] table for each pair."""

    def acts_between(self, first: kit.Site, second: kit.Site) -> bool:
        """Whether `between` allows these sites."""
        return self.between is None or sorted(self.between) == sorted((first.type, second.type))

    def curve(self, distances: kit.Array) -> kit.Array:
        """u(r) for the sites that it acts between."""
        first, second = self.between or (self.sites or ("any",))[:1] * 2
        return self.pair_energy(distances, kit.Site(type=first), kit.Site(type=second))

    def checked_terms(self, setup: kit.Setup, box: int, doubt: str = "") -> Sequence[kit.Term]:
        """The terms, which warn of `doubt` if there is one."""
        if self.between and self.sites:
            raise kit.InputError("give either between or sites, not both", "between")
        for name in self.between or ():
            if name not in setup.site_types:
                advice = kit.suggestion(name, setup.site_types)
                raise kit.InputError(f"no site has the type {name!r}. {advice}", "between")
        pairs, *rest = super().terms(setup, box)
        return [attrs.evolve(pairs, review=lambda outline: doubt) if doubt else pairs, *rest]
