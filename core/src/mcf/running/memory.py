"""What ensembles and moves remember, from stage to stage and through checkpoints."""

from collections.abc import Mapping, Sequence

import numpy as np

from mcf.contracts.parts import Bias, Proposal, Weight
from mcf.ground.arrays import within
from mcf.ground.errors import suggestion


class Memory:
    """Arrays by "kind/field". Those of the present stage are the very ones that its kernels work on."""

    def __init__(self) -> None:
        self.arrays: dict[str, np.ndarray] = {}
        self._live: set[str] = set()

    def hand_over(self, parts: Sequence[tuple[str, Sequence[Weight | Bias | Proposal]]]) -> None:
        """Fill the arrays of a new stage's parts with what their kinds last held, where that fits."""
        self._live, kinds = set(), [kind for kind, _ in parts]
        for number, (kind, own) in enumerate(parts):
            for field, array in {name: getattr(part.data, name) for part in own for name in part.remembers}.items():
                name = f"{kind}{'+' * kinds[:number].count(kind)}/{field}"
                if name in self.arrays and self.arrays[name].shape == array.shape:
                    array[...] = self.arrays[name]
                self.arrays[name] = array
                self._live.add(name)

    def of(self, kind: str) -> dict[str, np.ndarray]:
        """By field."""
        if arrays := within(self.arrays, kind):
            return arrays
        kinds = {name.rpartition("/")[0] for name in self.arrays}
        raise KeyError(f"no ensemble or move called {kind!r} remembers anything. {suggestion(kind, kinds)}")

    def restore(self, saved: Mapping[str, np.ndarray]) -> None:
        """Return to copies of `arrays`."""
        for name, array in saved.items():
            if name in self._live:
                self.arrays[name][...] = array
            else:
                self.arrays[name] = array.copy()
