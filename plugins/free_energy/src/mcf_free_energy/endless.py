"""From a crystal in a small box with a cutoff to the endless crystal of the whole potential.

Both differences follow from the lattice and from the measured mean square displacement.
"""

import functools
import math
from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_free_energy.spherical import Spherical

SIZE_RESIDUE = {"fcc": 0.5, "hcp": 0.5, "bcc": 3.0, "sc": 3.0}
"""Times 1 / N: one standard error of the size term, whose springs only imitate the real forces.

The open lattices have soft shear waves, which depend far more on the potential.
"""
RIGID = 12
"""Springs go to whole shells of neighbours until there are this many, which makes any of the lattices stable."""
SUMMED = 12.0
"""In molecular spacings: how far the shells are summed one by one."""
LARGE = (8, 12)
"""Unit cells along the side of two crystals that are extrapolated to the endless one."""


@attrs.frozen(eq=False, slots=False)
class Crystal:
    """A perfect lattice in a rectangular box, scaled to one molecule per unit volume."""

    unit: kit.Array
    """The sides of the unit cell."""
    basis: kit.Array
    """The places of its molecules."""
    repeats: tuple[int, ...]

    @classmethod
    def of(cls, box: kit.Configuration) -> "Crystal":
        """From a box whose first molecule lies at the origin."""
        sides = np.diag(box.cell)
        fractions = (box.centres - box.centres[0]) / sides % 1.0
        off_axis = np.minimum(fractions, 1.0 - fractions) > 1e-9
        repeats = np.array([np.sum(~np.delete(off_axis, axis, 1).any(axis=1)) for axis in range(3)])
        unit = sides / repeats * (len(fractions) / sides.prod()) ** (1 / 3)
        inside = (fractions * repeats < 1.0 - 1e-9).all(axis=1)
        return cls(unit, fractions[inside] * repeats * unit, tuple(repeats.tolist()))

    @property
    def molecules(self) -> int:
        """In the box."""
        return len(self.basis) * math.prod(self.repeats)

    def _gaps(self, reach: float) -> kit.Array:
        """From each molecule of a cell to all of the cells around: shape (basis, basis, cells, 3)."""
        extent = np.ceil(reach / self.unit).astype(int) + 1
        corners = (np.indices((2 * extent + 1).tolist()).reshape(3, -1).T - extent) * self.unit
        return corners + (self.basis[None] - self.basis[:, None])[:, :, None]

    def shells(self, reach: float) -> tuple[kit.Array, kit.Array]:
        """The distances of a molecule's neighbours, and how many lie at each."""
        distances = np.linalg.norm(self._gaps(reach)[0], axis=-1).round(8)
        return np.unique(distances[(distances > 0) & (distances < reach)], return_counts=True)

    def modes(self, repeats: Sequence[int]) -> kit.Array:
        """The force constants of the 3 (N - 1) waves of a box of these repeats, with unit springs to neighbours."""
        radii, counts = self.shells(2.5)
        reach, size = radii[np.argmax(np.cumsum(counts) >= RIGID)] + 1e-6, len(self.basis)
        waves = 2.0 * math.pi * np.indices(repeats).reshape(3, -1).T / (self.unit * repeats)
        matrices, gaps = np.zeros((len(waves), size, 3, size, 3), complex), self._gaps(reach)
        lengths = np.linalg.norm(gaps, axis=-1)
        for first, second, cell in np.argwhere((lengths > 1e-6) & (lengths < reach)):
            gap = gaps[first, second, cell]
            along = np.outer(gap, gap) / (gap @ gap)
            matrices[:, first, :, first] += along
            matrices[:, first, :, second] -= np.exp(1j * waves @ gap)[:, None, None] * along
        return np.sort(np.linalg.eigvalsh(matrices.reshape(len(waves), 3 * size, -1)), axis=None)[3:]

    @functools.cached_property
    def _harmonic(self) -> tuple[float, float]:
        """With unit springs: what the missing waves add to F / NkT, and this box's mean square displacement."""

        def per_molecule(modes: kit.Array) -> tuple[float, float]:
            count = len(modes) / 3 + 1
            return 1.0 / count, (0.5 * float(np.log(modes).sum()) - math.log(count)) / count

        own = self.modes(self.repeats)
        inverse_sizes, values = zip(*(per_molecule(self.modes((n, n, n))) for n in LARGE), strict=True)
        limit = np.polyfit(inverse_sizes, values, 1)[1]
        return float(limit) - per_molecule(own)[1], float(np.sum(1.0 / own)) / self.molecules

    def size_term(self, density: float, displacement: float) -> float:
        """The endless crystal's F_ex / NkT, less this box's F_ex / NkT + (ln N) / N.

        The box lacks the long waves. They are those of a harmonic crystal whose springs give the same `displacement`.
        """
        waves, unit_displacement = self._harmonic
        stiffness = unit_displacement / displacement / (2.0 * math.pi)
        return waves + (1.5 * math.log(stiffness) - math.log(density) + 0.5 * math.log(2.0 * math.pi)) / self.molecules


class Endless:
    """What must be added to the F_ex / NkT of a simulated crystal."""

    def __init__(self, crystal: Crystal, potential: Spherical, density: float) -> None:
        """`density` is a typical one."""
        self.crystal, self._potential = crystal, potential
        if potential.has_tail:
            spacing = density ** (-1 / 3)
            self._radii, self._counts = crystal.shells(max(SUMMED, 2.0 * potential.cutoff / spacing))
            self._distances = np.geomspace(potential.cutoff, 2.0 * spacing * self._radii[-1], 4000)
            self._energies = potential.whole(self._distances)

    def tail(self, density: float, displacement: float) -> float:
        """The energy per molecule that the shifted potential lacks: u(max(r, cutoff)) for each pair.

        Each shell of neighbours is blurred by the two molecules' Gaussian displacements.
        """
        if not self._potential.has_tail:
            return 0.0
        spacing, nodes = density ** (-1 / 3), np.linspace(-5.0, 5.0, 801)
        radii, weights = spacing * self._radii[:, None], np.exp(-0.5 * nodes**2)
        distances = radii + math.sqrt(2.0 * displacement / 3.0) * nodes
        energies = (np.interp(distances, self._distances, self._energies) * distances / radii) @ weights / weights.sum()
        edge = spacing * (0.75 / math.pi * (1 + self._counts.sum())) ** (1 / 3)
        return float(0.5 * self._counts @ energies + 2.0 * math.pi * density * self._potential.beyond(edge, 24))

    def __call__(self, density: float, temperature: float, displacement: float) -> float:
        """The tail and the size term."""
        return self.tail(density, displacement) / temperature + self.crystal.size_term(density, displacement)
