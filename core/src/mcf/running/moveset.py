"""The moves of a stage: their weights, tallies and step sizes."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mcf.compiled.faults import name_owner
from mcf.compiled.layout import MoveKernel, System
from mcf.compiled.sampler import ACCEPTED, IDLE, OUTCOMES, TOO_NARROW
from mcf.compiled.structs import address_of
from mcf.compiled.trials import KINDS_OF_TRIAL
from mcf.contracts.kinds import Move, Setup
from mcf.discovery.blame import blamed, described
from mcf.ground.arrays import Array
from mcf.ground.errors import InputError, located
from mcf.results import MoveResults

TRIALS_PER_ADJUSTMENT = 20


class ActiveMove:
    """One move with its running state."""

    def __init__(self, settings: Move, setup: Setup) -> None:
        assert setup.ensemble is not None
        if forbidden := settings.changes - setup.ensemble.varies:
            raise InputError(
                f"the move {settings.kind} changes the {sorted(forbidden)[-1]}, which the ensemble "
                f"{setup.ensemble.kind} holds fixed: remove the move or choose another ensemble"
            )
        self.settings = settings
        self.proposal = settings.proposal(setup)
        name_owner(self.proposal.data, described(settings))
        self.changes = settings.changes | self.proposal.changes
        self.weight = self.proposal.weight if settings.weight is None else settings.weight
        self.steps = np.array([slot.step or 0.0 for slot in self.proposal.slots], float)
        self.tallies = np.zeros((len(self.steps), OUTCOMES), np.int64)
        self.tallies_when_tuned = self.tallies.copy()
        self.adjustments = np.zeros(len(self.steps), np.int64)

    @property
    def tuned(self) -> list[int]:
        """The slots whose steps the user left free."""
        return [number for number, slot in enumerate(self.proposal.slots) if slot.step and slot.tuned]

    def tune(self) -> None:
        """Scale each free step towards the target acceptance, ever more gently once it is near."""
        for number in self.tuned:
            recent = (self.tallies[number] - self.tallies_when_tuned[number])[:IDLE]
            if recent.sum() >= TRIALS_PER_ADJUSTMENT:
                miss = recent[ACCEPTED] / recent.sum() - self.proposal.target
                self.adjustments[number] += abs(miss) < 0.25
                gain = 2.5 / math.sqrt(1.0 + self.adjustments[number] / 4.0)
                step = max(self.steps[number] * math.exp(gain * miss), 1e-12)
                self.steps[number] = min(step, self.proposal.slots[number].largest)
                self.tallies_when_tuned[number] = self.tallies[number]

    def kernel(self, steps: Array, threshold: float = 1.0) -> MoveKernel:
        """The move as the sampler takes it."""
        return MoveKernel(
            data=address_of(self.proposal.data),
            propose=self.proposal.propose.address,
            draws=self.proposal.draws,
            threshold=threshold,
            steps=steps,
            tallies=self.tallies,
            record=self.proposal.record.address if self.proposal.record else 0,
            makes=sum(1 << KINDS_OF_TRIAL.index(kind) for kind in self.proposal.makes),
        )

    def arrays(self) -> dict[str, np.ndarray]:
        """Its state, for a checkpoint to read or fill."""
        names = ("steps", "tallies", "tallies_when_tuned", "adjustments")
        return {name: getattr(self, name) for name in names}

    def prepare(self, system: System) -> None:
        """Let the move fit itself to the boxes' arrays."""
        if self.proposal.prepare:
            with blamed(self.settings):
                self.proposal.prepare(system)

    def results(self, reduced: bool) -> list[MoveResults]:
        """One entry for each slot that was tried."""
        tuned = self.proposal.tuned
        return [
            MoveResults(
                kind=self.settings.kind,
                label=slot.label,
                weight=self.weight,
                trials=int(tally[:IDLE].sum()),
                accepted=int(tally[ACCEPTED]),
                too_narrow=int(tally[TOO_NARROW]),
                idle=int(tally[IDLE]),
                step=None if slot.step is None else float(step) * slot.dimension.present(reduced)[0],
                step_unit="" if slot.step is None else slot.dimension.present(reduced)[1],
                tuned={key: float(value) for key, value in tuned(number).items()} if tuned else {},
            )
            for number, (slot, step, tally) in enumerate(
                zip(self.proposal.slots, self.steps, self.tallies, strict=True)
            )
            if tally.any()
        ]


class MoveSet:
    """All the moves of a stage, keyed by their place in the run file."""

    def __init__(self, moves: Mapping[str, Move], setup: Setup) -> None:
        self.moves: list[ActiveMove] = []
        for key, settings in moves.items():
            with located(key), blamed(settings):
                self.moves.append(ActiveMove(settings, setup))
        self.moves = [move for move in self.moves if move.weight > 0]
        if not self.moves:
            raise InputError("no move has any weight: add molecules, or give a [[move]] a weight", "move")
        shares = [move.proposal.plain_share for move in self.moves if "coupling" in move.proposal.makes]
        if any(shares) and len(shares) > 1:
            raise InputError("two moves would share one fractional molecule: remove one", "move")
        self.plain_share = shares[0] if shares else None
        """Of the trials, if those with a fractional molecule are hidden."""
        self.trials_per_cycle = max(1, round((self.plain_share or 1.0) * sum(move.weight for move in self.moves)))
        self.makes = frozenset(kind for move in self.moves for kind in move.proposal.makes)
        """The unusual kinds of trial."""

    def unchanged(self, varies: frozenset[str]) -> list[str]:
        """Which of the volume and the molecules may vary, and yet are changed by no move."""
        return sorted(varies.difference(*(move.changes for move in self.moves)) & {"volume", "molecules"})

    def kernels(self) -> Sequence[MoveKernel]:
        """The moves as the sampler takes them."""
        weights = np.cumsum([move.weight for move in self.moves])
        thresholds = weights / weights[-1]
        return [move.kernel(move.steps, threshold) for move, threshold in zip(self.moves, thresholds, strict=True)]

    def _free_steps(self) -> dict[str, tuple[ActiveMove, int]]:
        found: dict[str, tuple[ActiveMove, int]] = {}
        for move in self.moves:
            for number in move.tuned:
                key = f"{move.settings.kind}: {move.proposal.slots[number].label}"
                while key in found:
                    key += "+"
                found[key] = move, number
        return found

    def free_steps(self) -> dict[str, float]:
        """The steps that tuning may change, under names that mean the same in every stage."""
        return {key: float(move.steps[number]) for key, (move, number) in self._free_steps().items()}

    def set_free_steps(self, steps: Mapping[str, float]) -> None:
        """Take over those of `steps` that belong to these moves."""
        for key, (move, number) in self._free_steps().items():
            if key in steps:
                move.steps[number] = min(steps[key], move.proposal.slots[number].largest)

    @property
    def trials(self) -> int:
        """So far in this stage."""
        return sum(int(move.tallies.sum()) for move in self.moves)
