"""The boxes and the Markov chain, as stages and estimators see them. `kinds.Simulation` adds the set-up."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

from mcf.compiled.layout import System, Words
from mcf.contracts.matter import Configuration, Outline
from mcf.ground.arrays import Array

Snapshot = Mapping[str, np.ndarray]


class LiveState(Protocol):
    """Everything is in internal units."""

    @property
    def cycle(self) -> int:
        """Cycles done in this stage."""

    @property
    def notes(self) -> dict[str, Any]:
        """The stage's own record: JSON data or arrays, which checkpoints and the results keep as lists."""

    @notes.setter
    def notes(self, notes: dict[str, Any]) -> None: ...

    @property
    def system(self) -> System:
        """The state as kernels take it."""

    @property
    def temperature(self) -> float:
        """Of this stage."""

    @property
    def term_names(self) -> list[str]:
        """The energy terms, in the order of every array over terms."""

    def configuration(self, box: int = 0, unwrapped: bool = False) -> Configuration:
        """A copy of a box. With `unwrapped`, centres follow the molecules through the faces."""

    def place(self, configuration: Configuration, box: int = 0) -> bool:
        """Put this in the place of a box's molecules and cell. If its energy is infinite, return False and leave them.

        Only what the ensemble varies may differ in size. In a stage that samples, keep detailed balance.
        """

    def outline(self, box: int = 0) -> Outline:
        """A box's present cell and counts."""

    def energies(self, box: int = 0) -> Array:
        """A box's running energy, by term."""

    def term_pressures(self, box: int = 0, at_cutoff: bool = False) -> Array:
        """Each term's share of the pressure: -dU/dV with the molecules rigid, and the impulse of any step or hard core.

        As in tables of virials, the step at the cutoff counts only with `at_cutoff`. Impulses are estimates:
        only their mean over many states is exact.
        """

    def pressure(self, box: int = 0) -> float:
        """The instantaneous pressure: N k T / V plus the terms' shares, with the impulses at their cutoffs."""

    def pressure_doubt(self) -> str | None:
        """Why `pressure` lacks a part, if that has come to light. Then report nothing that depends on it."""

    @property
    def confined(self) -> bool:
        """Fixed matter or an external field acts on the molecules, so that they have no one pressure."""

    def memory(self, kind: str | None = None) -> Mapping[str, np.ndarray]:
        """The live arrays that the ensemble `remembers`, or the move of this kind. A stage may change them in place."""

    def new_stream(self, purpose: str) -> Words:
        """A stream for `uniform`, independent of the chain's. List it under a meter's `remembers`."""

    def restart_stream(self) -> None:
        """Put the chain's stream back to the start of the stage."""

    def tune(self) -> None:
        """Adjust the free steps to the recent acceptances. This breaks detailed balance."""

    @property
    def steps(self) -> dict[str, float]:
        """The steps that the user left free, by "kind: label". Assign to change them."""

    @steps.setter
    def steps(self, steps: Mapping[str, float]) -> None: ...

    def warn(self, message: str) -> None:
        """Add a warning to this stage's results."""

    def snapshot(self) -> Snapshot:
        """Copies of the boxes, the stream, the steps, the tallies and all that is remembered."""

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a snapshot of this stage, bit for bit."""

    def rehearse(self, cycles: int) -> None:
        """Run cycles that are not counted or recorded, to try something out after a `snapshot`."""
