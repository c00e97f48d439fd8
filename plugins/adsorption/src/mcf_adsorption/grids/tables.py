"""What a grid tabulates: how its nodes are filled and cached, and the exact sum that it stands for."""

from collections.abc import Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf_adsorption.grids.electrostatics import Charges
from mcf_adsorption.grids.lattice import Shape, pairs_near
from mcf_adsorption.grids.radial import Radial
from mcf_adsorption.grids.splines import fitted
from mcf_adsorption.grids.spreading import spread


@attrs.frozen(eq=False)
class PairSum:
    """The energy of one guest site with all the host's atoms."""

    cell: kit.Array
    positions: kit.Array
    types: np.ndarray
    radial: Radial

    @property
    def inputs(self) -> list[ArrayLike]:
        """All that decides it."""
        return [self.cell, self.positions, self.types, self.radial.distances, self.radial.energies]

    def potential(self, points: kit.Array) -> kit.Array:
        """By a direct sum."""
        point, atom, distance = pairs_near(self.cell, points, self.positions, self.radial.cutoff)
        energies = self.radial.curve()(distance)[self.types[atom], np.arange(len(atom))]
        return np.asarray(np.bincount(point, energies, len(points)), float)

    def on_nodes(self, shape: Shape, reach: float = np.inf) -> np.ndarray:
        """At the nodes of a grid, in single precision, from the atoms within `reach`."""
        nodes, weights = np.zeros(shape, np.float32), np.ones(len(self.types))
        cutoff = min(reach, self.radial.cutoff)
        spread(nodes, self.cell, self.positions, self.types, weights, self.radial.curve(), cutoff)
        return nodes


Source = PairSum | Charges


def inputs_of(source: Source) -> list[ArrayLike]:
    """For a key of the cache."""
    return source.inputs if isinstance(source, PairSum) else [source.cell, source.positions, source.charges]


def tabulated(source: Source, shape: Shape) -> Mapping[str, np.ndarray]:
    """The arrays of a `Table`."""
    compressed = isinstance(source, PairSum)
    return kit.cached_arrays(
        "adsorption grid 1", [shape, *inputs_of(source)], lambda: fitted(source.on_nodes(shape), compressed)
    )
