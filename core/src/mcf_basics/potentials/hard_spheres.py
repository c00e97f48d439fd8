"""Additive hard spheres."""

import math
from collections.abc import Mapping, Sequence

import attrs

from mcf import kit

REACH = 1.02
"""The cutoff, in diameters. It must lie outside the core."""


def _energy(r2: float, contact: float) -> float:
    return math.inf if r2 < contact * contact else 0.0


@attrs.frozen(kw_only=True)
class HardSpheres(kit.Model):
    """Spheres that may not overlap, and otherwise do not interact."""

    kind = "hard_spheres"
    serves_as_energy = True

    diameter: kit.Length | None = None
    """Of all sites. By default 1 in reduced units."""
    types: Mapping[str, kit.Length] = attrs.field(factory=dict)
    """Diameters by site type. Types that are left out do not interact."""
    mass: kit.Mass | None = None
    """Of a sphere, when this is the [model]. By default 1 in reduced units."""

    def __attrs_post_init__(self) -> None:
        if self.types and self.diameter:
            raise kit.InputError("give either one diameter or types, not both", "types")

    def species(self, reduced: bool) -> Sequence[kit.Species]:
        if self.mass is None and not reduced:
            raise kit.InputError('a [model] needs the mass of a sphere, such as "40 g/mol"', "mass")
        return [kit.Species.atom(name, self.mass or 1.0) for name in self.types or ["atom"]]

    def diameters(self, species: Sequence[kit.Species]) -> Mapping[str, float]:
        return self.types or {site.type: self.diameter or 1.0 for one in species for site in one.sites}

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        if not (self.types or self.diameter or setup.reduced):
            raise kit.InputError('give it, as in diameter = "3 angstrom", or set units = "reduced"', "diameter")
        sizes = self.diameters(setup.species)
        for name in sizes.keys() - set(setup.site_types):
            raise kit.InputError(f"no site has this type. {kit.suggestion(name, setup.site_types)}", f"types.{name}")

        def parameters(first: kit.Site, second: kit.Site) -> tuple[float] | None:
            both = first.type in sizes and second.type in sizes
            return (0.5 * (sizes[first.type] + sizes[second.type]),) if both else None

        return kit.site_pair_terms(self.kind, _energy, parameters, setup, cutoff=REACH * max(sizes.values()))
