"""The keys that say how many molecules a box holds, and how large it is."""

import typing
from collections.abc import Mapping

import attrs
import numpy as np

from mcf import kit

MOST_MOLECULES: int = typing.get_args(kit.Molecules)[1].most


def require_room(molecules: int, key: str) -> None:
    """Refuse a box that is too large, before any work goes into it."""
    if molecules > MOST_MOLECULES:
        raise kit.InputError(f"a box holds at most {MOST_MOLECULES:,} molecules, not {molecules:,}", key)


@attrs.frozen(kw_only=True)
class Filled(kit.Builder):
    """A box whose contents the user states."""

    molecules: kit.Molecules | Mapping[str, kit.Molecules]
    """Their number; for a mixture a table by species, such as { A = 100, B = 50 }."""
    density: kit.Density | None = None
    """By number or by mass. Give this or `side`."""
    side: kit.Length | None = None
    """The box has the volume of a cube with this side."""

    def __attrs_post_init__(self) -> None:
        self._require_one_size()
        require_room(sum(self.molecules.values()) if isinstance(self.molecules, Mapping) else 0, "molecules")

    def _require_one_size(self) -> None:
        if (self.density is None) == (self.side is None):
            raise kit.InputError("give either a density or a side", "density")

    def species_numbers(self, setup: kit.Setup) -> np.ndarray:
        """The species of each molecule, in order."""
        counts = np.zeros(len(setup.species), np.int64)
        if isinstance(self.molecules, Mapping):
            for name, count in self.molecules.items():
                counts[setup.species_number(name, f"molecules.{name}")] = count
        elif len(setup.mobile) == 1 or not self.molecules:
            counts[setup.mobile[0]] = self.molecules
        else:
            example = ", ".join(f"{one.name} = {self.molecules // len(counts)}" for one in setup.species)
            raise kit.InputError(f"there are several species: write molecules = {{ {example} }}", "molecules")
        return np.repeat(np.arange(len(counts)), counts)

    def volume(self, setup: kit.Setup, numbers: np.ndarray) -> float:
        """Of a box with these molecules."""
        if self.density is None:
            return float(min(self.side or 0.0, 1e30) ** 3)
        if not len(numbers):
            raise kit.InputError("an empty box has no density: give its side", "density")
        return len(numbers) / self.density.number(float(np.array([one.mass for one in setup.species])[numbers].mean()))
