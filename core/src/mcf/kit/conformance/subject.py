"""A simulation under test, which the checks drive one trial at a time."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from mcf.compiled import commit, pricing, sampler
from mcf.compiled.layout import MAX_CHANGED
from mcf.compiled.trials import clear_trial
from mcf.ground.arrays import Array
from mcf.inputs import runfile
from mcf.inputs.runfile import Source
from mcf.launching import entered
from mcf.running.moveset import ActiveMove

WARM_UP_CYCLES = 5
"""Enough to leave a perfect lattice, whose symmetry hides faults."""


class Subject:
    """One ensemble and set of moves of a run file. `reset` returns to the same disordered state."""

    def __init__(self, source: Source, overrides: Mapping[str, Any], stage: Mapping[str, Any], trials: int) -> None:
        self.source, self._overrides, self._stage, self.trials = source, overrides, stage, trials
        self.machine = machine = entered(runfile.load(source, self.overrides(1))).machine
        self.state, self.system, self.moves = machine.state, machine.system, machine.moves.moves
        self.boxes = range(len(self.system.boxes))
        machine.rehearse(WARM_UP_CYCLES)
        for box in self.boxes:
            self.state.recompute(box)
        self._warm = machine.snapshot()
        self.reset()

    def overrides(self, cycles: int) -> dict[str, Any]:
        """What turns the run file into one sampling stage."""
        stages = [{"kind": "sample", "cycles": cycles, **self._stage}]
        return {"seed": 1, **self._overrides, "stage": stages, "converge": None}

    def reset(self) -> None:
        """Undo whatever a check did."""
        clear_trial(self.system)
        self.state.fix(self.machine.setup.fixed)
        self.allow(())
        self.machine.restore(self._warm)
        self.random = np.random.default_rng(0)

    def allow(self, trials: Collection[str]) -> None:
        """Make the engine ready for these unusual kinds of trial, beside the run's own. The energies become stale."""
        self.state.install(self.machine.terms, self.machine.scales, self.machine.unusual_trials.union(trials))

    def drop_fractional(self) -> None:
        """Leave whole molecules alone in the boxes."""
        for number, box in enumerate(self.system.boxes):
            if box.fractional.coupling:
                box.fractional.coupling = box.new_fractional.coupling = 0.0
                self.state.recompute(number)

    def thermal(self, box: int) -> float:
        """N k T, the scale against which an energy near zero is judged."""
        return (self.system.boxes[box].count + 1) * self.machine.temperature

    def terms_bound_by(self, check: str, box: int) -> Iterator[tuple[int, str]]:
        """The number and name of each term that is not exempt from a check."""
        terms = enumerate(self.state.terms[box])
        of_space = check in ("translation", "rotation")
        return ((n, term.name) for n, term in terms if check not in term.exempt and not (of_space and term.external))

    def draw(self, move: ActiveMove) -> tuple[Array, Array]:
        """Uniform numbers and steps for one trial. Some steps are long, to cross cutoffs and cause overlaps."""
        longest = [slot.largest for slot in move.proposal.slots]
        steps = np.minimum(move.steps * self.random.choice([0.3, 1.0, 5.0]), np.maximum(longest, move.steps))
        return self.random.random(move.proposal.draws), steps

    def price(self, move: ActiveMove, draws: Array, steps: Array) -> tuple[float, float]:
        """Propose a trial. Returns its log bias, and its energy change, which is infinite if it is impossible."""
        system = self.system
        if any(box.count + MAX_CHANGED > len(box.species) for box in system.boxes):
            self.state.make_room()
        system.draws[: len(draws)] = draws
        bias = sampler.propose(system, move.kernel(steps))
        return bias, pricing.price(system) if bias > -math.inf else math.inf

    def finish(self, accept: bool) -> None:
        """End the trial that was priced."""
        if accept:
            commit.commit(self.system)
        clear_trial(self.system)
