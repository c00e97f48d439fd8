"""Perfect crystals."""

import math
from typing import Annotated, ClassVar

import attrs
import numpy as np

from mcf import kit
from mcf_basics.boxes.contents import Filled

Cells = Annotated[int, kit.Limits(least=1, most=10_000)]


@attrs.frozen(kw_only=True)
class Lattice(Filled):
    """A crystal with a rectangular unit cell. A subclass gives `basis`, and may override `decorate`."""

    basis: ClassVar[tuple[kit.Vector, ...]]
    """The molecules of the unit cell, in fractions of it."""
    proportions: ClassVar[kit.Vector] = (1.0, 1.0, 1.0)

    cells: tuple[Cells, Cells, Cells] | None = None
    """Unit cells along x, y and z. By default the box is as near a cube as the count allows."""

    def _repeats(self, count: int) -> tuple[int, int, int] | None:
        """The most cubic block of cells with `count` sites, unless that is far from cubic."""
        cells, spare = divmod(count, len(self.basis))
        divisors = [n for n in range(1, 4 * round(cells ** (1 / 3)) + 1) if cells % n == 0]
        options = [(a, b, cells // (a * b)) for a in divisors for b in divisors if cells % (a * b) == 0]

        def elongation(repeats: tuple[int, int, int]) -> float:
            lengths = [n * length for n, length in zip(repeats, self.proportions, strict=True)]
            return max(lengths) / min(lengths)

        best = min(options, key=elongation, default=None)
        return best if best and not spare and elongation(best) <= 2.0 else None

    def build(self, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        numbers = self.species_numbers(setup)
        count, size = len(numbers), len(self.basis)
        if self.cells and size * math.prod(self.cells) != count:
            raise kit.InputError(f"these cells hold {size * math.prod(self.cells)} molecules, not {count}", "cells")
        repeats = self.cells or self._repeats(count)
        if repeats is None:
            below = next((n for n in range(count // size * size, 0, -size) if self._repeats(n)), size)
            above = next(n for n in range(below + size, 9 * below, size) if self._repeats(n))
            raise kit.InputError(
                f'{count} molecules do not fill a box of {self.kind} cells: use {below} or {above}, or kind = "random"',
                "molecules",
            )
        lengths = np.multiply(repeats, self.proportions)
        cell = np.diag(lengths * (self.volume(setup, numbers) / lengths.prod()) ** (1 / 3))
        corners = np.indices(repeats).reshape(3, -1).T
        fractions = (corners[:, None] + np.array(self.basis)).reshape(-1, 3) / repeats
        crystal = kit.Configuration.of(cell, numbers, fractions @ cell, setup.species)
        return self.decorate(crystal, setup, random)

    def decorate(self, crystal: kit.Configuration, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        """Assign species and orientations. Molecule `i` sits on basis point `i % len(basis)`.

        By default the species are spread at random, and all molecules point the same way.
        """
        return kit.Configuration.of(crystal.cell, random.permutation(crystal.species), crystal.centres, setup.species)


@attrs.frozen(kw_only=True)
class FCC(Lattice):
    """A face-centred cubic crystal: 4 molecules a cell."""

    kind = "fcc"
    basis = ((0.0, 0.0, 0.0), (0.5, 0.5, 0.0), (0.0, 0.5, 0.5), (0.5, 0.0, 0.5))


@attrs.frozen(kw_only=True)
class BCC(Lattice):
    """A body-centred cubic crystal: 2 molecules a cell."""

    kind = "bcc"
    basis = ((0.0, 0.0, 0.0), (0.5, 0.5, 0.5))


@attrs.frozen(kw_only=True)
class HCP(Lattice):
    """An ideal hexagonal close-packed crystal, stacked along z: 4 molecules a rectangular cell."""

    kind = "hcp"
    basis = ((0.0, 0.0, 0.0), (0.5, 0.5, 0.0), (0.5, 1 / 6, 0.5), (0.0, 2 / 3, 0.5))
    proportions = (1.0, math.sqrt(3.0), math.sqrt(8.0 / 3.0))


@attrs.frozen(kw_only=True)
class SimpleCubic(Lattice):
    """A simple cubic crystal: 1 molecule a cell."""

    kind = "sc"
    basis = ((0.0, 0.0, 0.0),)
