"""The pairs of sites that may touch while a box is packed."""

from collections.abc import Callable

import numpy as np

from mcf import kit
from mcf_basics.boxes.cells import width_of

SKIN = 0.2
"""Pairs are listed this far beyond contact, as a share of the largest diameter."""


class Contacts:
    """They are listed anew only when a site has moved far enough to matter.

    `may_touch` gets some pairs, and whether each meets through a face of the cell.
    """

    def __init__(
        self, cell: kit.Array, sizes: kit.Array, may_touch: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ) -> None:
        self._cell, self._may_touch, self._sizes = cell, may_touch, sizes
        self._reach = min((1.0 + SKIN) * sizes.max(), 0.5 * width_of(cell))
        self._skin = self._reach - sizes.max()
        self._listed_at = np.full((len(sizes), 3), np.inf)

    def at(self, positions: kit.Array) -> tuple[np.ndarray, kit.Array, kit.Array]:
        """The pairs, the vectors from first to second, and their distances of contact."""
        if 2.0 * np.linalg.norm(positions - self._listed_at, axis=1).max() > self._skin:
            self._pairs, gaps = kit.close_pairs(self._cell, positions, self._reach)
            contact, images = self._sizes[self._pairs].mean(axis=1), gaps - self._differences(positions)
            near = np.linalg.norm(gaps, axis=1) < contact + max(self._skin, 0.0)
            near &= self._may_touch(self._pairs, np.abs(images).sum(axis=1) > self._reach)
            self._pairs, self._contact, self._images = self._pairs[near], contact[near], images[near]
            self._listed_at = positions
        return self._pairs, self._differences(positions) + self._images, self._contact

    def _differences(self, positions: kit.Array) -> kit.Array:
        return positions.take(self._pairs[:, 1], axis=0) - positions.take(self._pairs[:, 0], axis=0)
