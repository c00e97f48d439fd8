"""What the potentials that users define have in common."""

from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit

UNREACHABLE = 12.0
"""A wall of this many kT keeps pairs from touching what lies behind it."""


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

    def checked_terms(self, setup: kit.Setup, box: int, core: float | None, doubt: str = "") -> Sequence[kit.Term]:
        """The terms, which warn of `doubt`, or if pairs can touch the hard core at `core`."""
        if self.between and self.sites:
            raise kit.InputError("give either between or sites, not both", "between")
        for name in self.between or ():
            if name not in setup.site_types:
                advice = kit.suggestion(name, setup.site_types)
                raise kit.InputError(f"no site has the type {name!r}. {advice}", "between")
        pairs, *rest = super().terms(setup, box)
        if core and setup.ensemble:
            wall = self.scale * float(self.curve(np.array(core * (1.0 + 1e-9)))) / setup.ensemble.temperature
            if wall < UNREACHABLE:
                doubt = (
                    f"The energy of {self.kind} is only {wall:.3g} kT at its hard core, so pairs touch it, and the "
                    "virial pressure lacks their collisions. Continue the potential inwards, or use NPT."
                )
        return [attrs.evolve(pairs, review=lambda outline: doubt) if doubt else pairs, *rest]
