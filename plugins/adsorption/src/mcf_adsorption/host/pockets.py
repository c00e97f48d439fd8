"""Find the pockets of a host that a molecule would fit in, and could never reach.

The molecule's bulkiest site is flooded through the crystal wherever its energy is under a barrier. A region that
runs into its own periodic image is a channel. Any other is a closed pocket.
"""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf_adsorption.grids.lattice import Shape, fractions_of, random_sites, shape_for, volume_of
from mcf_adsorption.grids.tables import PairSum

SPACING, MOST_NODES = 0.25, 1e7
REACH = 6.0
"""In angstrom. Atoms beyond it change a barrier by a few kJ/mol at most."""
POSES = 100_000
NEGLIGIBLE = 1e4
"""In kelvin, above the lowest pose."""


def _channels(is_open: np.ndarray) -> np.ndarray:
    """The open nodes of a periodic grid that are joined to one of their own images."""
    from scipy import ndimage

    labels, count = ndimage.label(is_open)
    links: dict[int, list[tuple[int, np.ndarray]]] = {}
    for axis, step in enumerate(np.eye(3, dtype=int)):
        faces = np.stack([labels.take(-1, axis).ravel(), labels.take(0, axis).ravel()], axis=1)
        for here, there in np.unique(faces[faces.all(axis=1)], axis=0).tolist():
            links.setdefault(here, []).append((there, step))
            links.setdefault(there, []).append((here, -step))
    endless, seen = np.zeros(count + 1, bool), set()
    for start in links:
        if start in seen:
            continue
        cells, members, loops = {start: np.zeros(3, int)}, [start], False
        for here in members:
            for there, step in links[here]:
                if there not in cells:
                    cells[there] = cells[here] + step
                    members.append(there)
                loops = loops or bool((cells[there] != cells[here] + step).any())
        endless[members] = loops
        seen.update(members)
    return np.asarray(endless[labels])


def closed_nodes(is_open: np.ndarray) -> np.ndarray:
    """The pockets, widened into their walls so that no sliver of one is missed between nodes."""
    from scipy import ndimage

    channels = _channels(is_open)
    return np.asarray(ndimage.maximum_filter(is_open & ~channels, 3, mode="wrap") & ~channels)


@attrs.frozen(eq=False)
class Pockets:
    """The closed pockets for one species."""

    cell: kit.Array
    species: kit.Species
    sums: Sequence[tuple[int, float, PairSum]]
    """Each site that feels the host, with a factor and its energy."""
    barrier: float

    @property
    def shape(self) -> Shape:
        """Of the grid that is flooded."""
        return shape_for(self.cell, max(SPACING, (volume_of(self.cell) / MOST_NODES) ** (1 / 3)))

    def found(self) -> Mapping[str, np.ndarray]:
        """`closed` has a bit for each node, and `site` is the one that was flooded. The rest is for `share`."""
        inputs: list[ArrayLike] = [self.species.offsets, self.barrier]
        inputs += [part for site, factor, own in self.sums for part in (site, factor, *own.inputs)]
        return kit.cached_arrays("adsorption pockets 1", inputs, self._flood)

    def _flood(self) -> dict[str, np.ndarray]:
        shape = np.array(self.shape)
        sites = random_sites(self.cell, self.species, POSES, np.random.default_rng(0))
        nearest = np.rint(fractions_of(self.cell, sites) * shape).astype(int) % shape
        alike: dict[tuple[tuple[float, PairSum], ...], list[int]] = {}
        for site in dict.fromkeys(site for site, _, _ in self.sums):
            alike.setdefault(tuple((factor, own) for n, factor, own in self.sums if n == site), []).append(site)
        energies, bulkiest, is_open = np.zeros(POSES), -1, np.ones(self.shape, bool)
        for parts, members in alike.items():
            nodes = np.asarray(sum(factor * own.on_nodes(self.shape, REACH) for factor, own in parts))
            energies += sum(nodes[tuple(nearest[:, site].T)] for site in members)
            if bulkiest < 0 or np.count_nonzero(nodes < self.barrier) < np.count_nonzero(is_open):
                bulkiest, is_open = members[0], nodes < self.barrier
        closed = closed_nodes(is_open)
        inside, matters = closed[tuple(nearest[:, bulkiest].T)], energies < energies.min() + NEGLIGIBLE
        return {
            "closed": np.packbits(np.append(closed, np.zeros(-closed.size % 32, bool)), bitorder="little"),
            "site": np.array(bulkiest),
            "has_channels": np.array((is_open & ~closed).any()),
            "inside_sites": sites[inside & matters].astype(np.float32),
            "inside_energies": energies[inside & matters],
            "outside_energies": energies[~inside & matters],
        }


def share_in(found: Mapping[str, np.ndarray], counted: np.ndarray, temperature: float) -> float:
    """Roughly the share of a lone molecule's time in pockets, if only the `counted` poses in them are allowed."""
    inside, outside = found["inside_energies"][counted], found["outside_energies"]
    if not len(inside):
        return 0.0
    lowest = min(inside.min(), outside.min(initial=math.inf))
    within, without = (float(np.exp((lowest - own) / temperature).sum()) for own in (inside, outside))
    return within / (within + without)
