"""What stages and estimators may see of the machine, and do to it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mcf.compiled.layout import System, Words
from mcf.contracts.kinds import Setup, Simulation
from mcf.contracts.live import Snapshot
from mcf.contracts.matter import Configuration, Outline
from mcf.ground.arrays import Array
from mcf.ground.errors import RunError
from mcf.running.machine import Machine


class View(Simulation):
    """The live simulation. Everything is in internal units."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine

    @property
    def setup(self) -> Setup:
        return self._machine.setup

    @property
    def cycle(self) -> int:
        return self._machine.cycle

    @property
    def notes(self) -> dict[str, Any]:
        return self._machine.notes

    @notes.setter
    def notes(self, notes: dict[str, Any]) -> None:
        self._machine.notes = notes

    @property
    def system(self) -> System:
        return self._machine.system

    @property
    def temperature(self) -> float:
        return self._machine.temperature

    @property
    def term_names(self) -> list[str]:
        return self._machine.term_names

    def configuration(self, box: int = 0, unwrapped: bool = False) -> Configuration:
        return self._machine.state.configuration(box, unwrapped)

    def place(self, configuration: Configuration, box: int = 0) -> bool:
        return self._machine.place(configuration, box)

    def outline(self, box: int = 0) -> Outline:
        return self._machine.state.outline(box)

    def energies(self, box: int = 0) -> Array:
        return self._machine.energies(box)

    def term_pressures(self, box: int = 0, at_cutoff: bool = False) -> Array:
        return np.asarray(self._machine.pressure_shares(box)[0 if at_cutoff else 1 :].sum(axis=0))

    def pressure(self, box: int = 0) -> float:
        own = self.system.boxes[box]
        return own.count * self.temperature / own.volume + float(self.term_pressures(box, at_cutoff=True).sum())

    def pressure_doubt(self) -> str | None:
        return self._machine.pressure_doubt()

    @property
    def confined(self) -> bool:
        return self._machine.confined

    def memory(self, kind: str | None = None) -> Mapping[str, np.ndarray]:
        assert self.setup.ensemble is not None
        return self._machine.memory.of(kind or self.setup.ensemble.kind)

    def new_stream(self, purpose: str) -> Words:
        return self._machine.new_stream(purpose)

    def restart_stream(self) -> None:
        self._machine.restart_stream()

    def tune(self) -> None:
        if self._machine.sampling:
            raise RunError("a stage that samples may not tune its steps")
        for move in self._machine.moves.moves:
            move.tune()

    @property
    def steps(self) -> dict[str, float]:
        return self._machine.moves.free_steps()

    @steps.setter
    def steps(self, steps: Mapping[str, float]) -> None:
        self._machine.moves.set_free_steps(steps)

    def warn(self, message: str) -> None:
        self._machine.warn(message)

    def snapshot(self) -> Snapshot:
        return self._machine.snapshot()

    def restore(self, snapshot: Snapshot) -> None:
        self._machine.restore(snapshot)

    def rehearse(self, cycles: int) -> None:
        self._machine.rehearse(cycles)
