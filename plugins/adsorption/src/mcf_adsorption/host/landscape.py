"""What a molecule feels from the host, as the terms, moves and estimators of one stage share it."""

from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf_adsorption.grids.lattice import Shape, random_sites
from mcf_adsorption.grids.splines import Entry, Field, Table, energies_in, field_of
from mcf_adsorption.grids.tables import PairSum, Source, inputs_of, tabulated
from mcf_adsorption.host.blocking import Blocks, close_pockets, in_spheres
from mcf_adsorption.host.pockets import Pockets, share_in

CANDIDATES, COMPARED = 100_000, 200
"""Random poses, and how many of them are drawn by their Boltzmann factors to test the grids."""
NO_ROOM = 20.0
"""In kT. A molecule whose best pose is this high takes none."""
NOTABLE_SHARE = 1e-3


@attrs.define(kw_only=True, eq=False)
class Landscape:
    """It is cheap to make. Nothing is computed until `prepare`."""

    cell: kit.Array
    """The unit cell."""
    repeat: Shape
    species: Sequence[kit.Species]
    shape: Shape
    sources: Sequence[Source]
    tables: Sequence[Table]
    """One for each source."""
    entries: Sequence[Entry]
    """Of all tabulated terms, with their scales."""
    guiding: Sequence[Entry]
    """Those that tell where molecules are likely to be."""
    blocks: Blocks
    spheres: Mapping[int, kit.Array]
    pockets: Mapping[int, Pockets]
    """For each species whose pockets can be found."""
    flooded: frozenset[int]
    """The species whose pockets are closed."""
    _held: list[Mapping[str, np.ndarray]] = attrs.field(factory=list)
    _is_prepared: bool = False

    def field(self, entries: Sequence[Entry]) -> Field:
        """Some entries, for a kernel."""
        return field_of(self.cell, self.shape, self.tables, entries, len(self.species))

    def guides(self, species: int) -> bool:
        """Whether the grids tell where a species is likely to be."""
        return any(entry.species == species for entry in self.guiding)

    def prepare(self) -> None:
        """Fill the tables and close the pockets."""
        if self._is_prepared:
            return
        for source, table in zip(self.sources, self.tables, strict=True):
            self._held.append(arrays := tabulated(source, self.shape))
            table.coefficients, table.floor = arrays["coefficients"], float(arrays["floor"])
            table.compressed = isinstance(source, PairSum)
        if found := {species: self.pockets[species].found() for species in sorted(self.flooded)}:
            self._held += found.values()
            close_pockets(self.blocks, self.pockets[min(found)].shape, found)
        self._is_prepared = True

    def inputs(self, entries: Sequence[Entry], species: int) -> list[ArrayLike]:
        """For a key of the cache: all that decides a species' energy from these entries."""
        own = [entry for entry in entries if entry.species == species]
        parts = [part for entry in own for part in (entry.site, entry.factor, *inputs_of(self.sources[entry.table]))]
        return [self.cell, self.shape, self.species[species].offsets, *parts]

    def grid_errors(self, species: int, temperature: float) -> kit.Array:
        """The grids' energy less the direct sums', in poses that a lone molecule takes at this temperature."""

        def compute() -> dict[str, np.ndarray]:
            self.prepare()
            random = np.random.default_rng(0)
            sites = random_sites(self.cell, self.species[species], CANDIDATES, random)
            guide = energies_in(self.field(self.guiding or self.entries), species, sites)
            if guide.min() > NO_ROOM * temperature:
                return {"errors": np.zeros(0)}
            weights = np.exp((guide.min() - guide) / temperature)
            sites = sites[random.choice(CANDIDATES, COMPARED, p=weights / weights.sum())]
            errors = energies_in(self.field(self.entries), species, sites)
            for number, source in enumerate(self.sources):
                if own := [entry for entry in self.entries if (entry.species, entry.table) == (species, number)]:
                    exact = source.potential(sites[:, [entry.site for entry in own]].reshape(-1, 3))
                    errors -= exact.reshape(COMPARED, -1) @ [entry.factor for entry in own]
            return {"errors": errors}

        inputs = [temperature, len(self.guiding), *self.inputs(self.entries, species)]
        return kit.cached_arrays("adsorption grid errors 2", inputs, compute)["errors"]

    def doubts(self, temperature: float) -> str | None:
        """A warning of closed pockets that molecules are put into, or of a host that has nothing else."""
        messages = []
        for species, pockets in self.pockets.items():
            found, name = pockets.found(), self.species[species].name
            if species in self.flooded:
                if not found["has_channels"]:
                    messages.append(f"No channel lets {name} through this rigid host, so all of it is blocked.")
                continue
            is_left = ~in_spheres(self.cell, self.spheres.get(species, np.zeros((0, 4))), found["inside_sites"])
            if (share := share_in(found, is_left, temperature)) > NOTABLE_SHARE:
                messages.append(
                    f"At low loading about {100 * share:.2g} % of {name} sits in closed pockets, which no molecule "
                    'could reach in a rigid host. To leave them empty, set block = "auto".'
                )
        return " ".join(messages) or None


@attrs.frozen(kw_only=True)
class LandscapeTerm(kit.Term):
    """One of a host's terms carries the landscape, so that moves and estimators find it."""

    landscape: Landscape


def landscape_of(setup: kit.Setup) -> Landscape | None:
    """None unless the box is a framework."""
    return next((term.landscape for own in setup.terms for term in own if isinstance(term, LandscapeTerm)), None)
