"""The potential of a crystal's charges as an Ewald sum over one unit cell, in e per angstrom.

Its mean over the cell is zero. So it does not depend on the split, even for a host whose cations carry the rest of
the charge.
"""

import math

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import Shape, fractions_of, pairs_near, volume_of
from mcf_adsorption.grids.spreading import spread

EXACT, TABULATED = 4.5, 3.6
"""alpha times the real cutoff. Both halves of the sum then stop at exp(-this^2) of their first terms."""
GRID_CUTOFF = 6.0
NUCLEUS = 0.35
"""On a grid each charge is a Gaussian of this width in angstrom. From 1.2 angstrom on, that is a point to 1e-6."""


@attrs.frozen(eq=False)
class Charges:
    """Point charges in a periodic cell."""

    cell: kit.Array
    positions: kit.Array
    charges: kit.Array

    def waves(self, cutoff: float, sharpness: float) -> np.ndarray:
        """c, such that the smooth half of the potential is Re sum c[h, k, l] exp(2 pi i (h x + k y + l z)).

        The indices h and k run from -n to n, and l from 0 to n.
        """
        alpha, volume = sharpness / cutoff, volume_of(self.cell)
        most = np.ceil(alpha * sharpness * np.linalg.norm(self.cell, axis=1) / math.pi).astype(int)
        numbers = _wave_numbers((2 * most[0] + 1, 2 * most[1] + 1, most[2] + 1))
        x, y, z = _phases(-fractions_of(self.cell, self.positions).T, numbers)
        factors = np.array([(y.T * (self.charges * along)) @ z for along in x.T])
        vectors = np.stack(np.meshgrid(*numbers, indexing="ij"), axis=-1) @ (2.0 * math.pi * np.linalg.inv(self.cell).T)
        k2 = np.einsum("...i,...i", vectors, vectors)
        k2[most[0], most[1], 0] = math.inf
        factors *= 4.0 * math.pi / volume * np.exp(-k2 / (4.0 * alpha**2)) / k2
        factors[:, :, 1:] *= 2.0  # for the waves of negative l
        factors[most[0], most[1], 0] = -math.pi * self.charges.sum() / (volume * alpha**2)
        return factors

    def potential(self, points: kit.Array) -> kit.Array:
        """Converged, at any points."""
        from scipy.special import erfc

        cutoff = 2.0 * GRID_CUTOFF
        point, atom, distance = pairs_near(self.cell, points, self.positions, cutoff)
        near = np.bincount(point, self.charges[atom] * erfc(EXACT / cutoff * distance) / distance, len(points))
        waves = self.waves(cutoff, EXACT)
        x, y, z = _phases(fractions_of(self.cell, points).T, _wave_numbers(waves.shape))
        far = sum(along * ((y @ plane) * z).sum(axis=1) for along, plane in zip(x.T, waves, strict=True))
        return np.asarray(near + np.real(far))

    def on_nodes(self, shape: Shape) -> np.ndarray:
        """At the nodes of a grid, in single precision."""
        from scipy.special import erfc

        def short_range(distances: kit.Array) -> kit.Array:
            r = np.maximum(distances, 1e-6)
            return np.asarray((erfc(TABULATED / GRID_CUTOFF * r) - erfc(r / NUCLEUS)) / r)[None]

        waves, nodes = self.waves(GRID_CUTOFF, TABULATED), np.empty(shape, np.float32)
        x, y, z = _phases([np.arange(count) / count for count in shape], _wave_numbers(waves.shape))
        for plane, along in zip(nodes, x, strict=True):
            plane[:] = (y @ np.tensordot(along, waves, 1) @ z.T).real
        spread(
            nodes, self.cell, self.positions, np.zeros(len(self.charges), int), self.charges, short_range, GRID_CUTOFF
        )
        return nodes


def _wave_numbers(shape: tuple[int, ...]) -> list[np.ndarray]:
    return [np.arange(shape[0]) - shape[0] // 2, np.arange(shape[1]) - shape[1] // 2, np.arange(shape[2])]


def _phases(fractions: kit.Array | list[kit.Array], numbers: list[np.ndarray]) -> list[np.ndarray]:
    """For each axis, exp(2 pi i n x) with shape (points, n)."""
    return [np.exp(2j * math.pi * np.outer(own, n)) for own, n in zip(fractions, numbers, strict=True)]
