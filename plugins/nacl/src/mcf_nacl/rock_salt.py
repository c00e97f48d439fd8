"""The rock-salt structure."""

from collections.abc import Mapping

import attrs
import numpy as np

from mcf import kit
from mcf_basics import Lattice

_FCC = ((0.0, 0.0, 0.0), (0.5, 0.5, 0.0), (0.0, 0.5, 0.5), (0.5, 0.0, 0.5))


@attrs.frozen(kw_only=True)
class RockSalt(Lattice):
    """Two species on interleaved fcc lattices: 8 ions a cell. `molecules` counts the ions."""

    kind = "rock_salt"
    basis = tuple(((x + shift) % 1.0, y, z) for x, y, z in _FCC for shift in (0.0, 0.5))

    def species_numbers(self, setup: kit.Setup) -> np.ndarray:
        if isinstance(self.molecules, Mapping) or len(setup.species) != 2:
            numbers = super().species_numbers(setup)
        else:
            numbers = np.arange(self.molecules) % 2
        present, counts = np.unique(numbers, return_counts=True)
        if len(present) != 2 or counts[0] != counts[1]:
            raise kit.InputError("rock salt needs equal numbers of two species, such as 512 ions in all", "molecules")
        return np.tile(present, counts[0])

    def decorate(self, crystal: kit.Configuration, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        return crystal  # the species already alternate, as the basis does
