"""Additive hard spheres."""

import math
from collections.abc import Mapping, Sequence

import attrs

from mcf import kit

SHELL = 0.02
"""The pressure comes from pairs within this share of a diameter from contact."""


def _energy(r2: float, contact: float, temperature: float) -> float:
    return math.inf if r2 < contact * contact else 0.0


def _virial(r2: float, contact: float, temperature: float) -> float:
    """kT r delta(r - contact), with a weight that extrapolates the pair density quadratically to contact."""
    depth = (math.sqrt(r2) / contact - 1.0) / SHELL
    return temperature * (9.0 - 36.0 * depth + 30.0 * depth * depth) / SHELL if depth < 1.0 else 0.0


@attrs.frozen(kw_only=True)
class HardSpheres(kit.Model):
    """Spheres that may not overlap, and otherwise do not interact."""

    kind = "hard_spheres"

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
        # The engine scales every virial, but a hard core is the same at any scale.
        temperature = (setup.ensemble.temperature if setup.ensemble else 0.0) / (self.scale or 1.0)

        def parameters(first: kit.Site, second: kit.Site) -> tuple[float, float] | None:
            if first.type in sizes and second.type in sizes:
                return 0.5 * (sizes[first.type] + sizes[second.type]), temperature
            return None

        cutoff = (1.0 + SHELL) * max(sizes.values())
        terms = kit.site_pair_terms(self.kind, _energy, parameters, setup, cutoff=cutoff, virial=_virial)
        doubt = None if self.scale else "At scale = 0 the pressure leaves out the hard spheres: remove that scale."
        exempt = {"virial": "it estimates the contact value; the energy has no slope"}
        return [attrs.evolve(term, review=lambda box: doubt, exempt=exempt) for term in terms]
