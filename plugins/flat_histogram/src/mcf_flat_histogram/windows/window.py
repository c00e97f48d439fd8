"""One window: the jobs of its chains, and what they have gathered.

Its first jobs fill the box and learn ln Pi roughly. That gives the activity at which neither end of the window is
favoured, where the unbiased chances are least noisy, and all later jobs run at it. Each of those doubles the samples.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import mcf
from mcf import kit
from mcf_flat_histogram.matrix import CHANCES, CHANGES, ENERGY, TRIALS

Tables = dict[str, Any]

USUAL_WIDTH, CROWDING = 48, 1.5
"""The edges are evenly spaced in N to this power, since a dense fluid takes longer to cross a window."""
FEWEST_EXCHANGES = 200
"""In a cycle. Short cycles would fill the disk with their time series."""
FILLING_CYCLES, SETTLING_CYCLES = 2000, 2_000_000
"""At most. The first is for a hundred molecules."""
SETTLING_TRIPS, FIRST_TRIPS, FEWEST_TRIPS = 2, 6, 10
"""Of each chain: to settle at the final activity, to aim at with the first samples, and before errors count."""
LEAST_WORK = 0.15
"""In seconds: a shorter job would hardly repay its start."""
DROPPED = 1 / 16
"""The share of the samples, from the start, that may go as equilibration."""
DOWN, UP, WEIGHT, ENERGY_SUM = range(4)
"""The columns of `Window.sums`."""


def edges_of(least: int, most: int, windows: int | None) -> list[int]:
    """Neighbours share an edge."""
    count = min(most - least, windows or math.ceil((most - least) / USUAL_WIDTH))
    edges = np.linspace(least**CROWDING, most**CROWDING, count + 1) ** (1.0 / CROWDING)
    return sorted(set(edges.round().astype(int).tolist()))


def steps_of(sums: kit.Array) -> kit.Array:
    """ln Pi(N + 1) - ln Pi(N) = ln P(N -> N + 1) - ln P(N + 1 -> N). NaN where a step was never made both ways."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log(sums[:-1, UP] / sums[:-1, WEIGHT]) - np.log(sums[1:, DOWN] / sums[1:, WEIGHT])
    return np.where(np.isfinite(steps), steps, np.nan)


def _sums(tallies: kit.Array) -> kit.Array:
    """Jobs differ in the share of their trials that are exchanges, so trials are counted in exchanges."""
    share = tallies[1:, CHANGES].sum() / max(1.0, tallies[1:, TRIALS].sum())
    return np.column_stack([tallies[:, CHANCES], tallies[:, CHANCES + 2], share * tallies[:, [TRIALS, ENERGY]]])


@attrs.frozen(kw_only=True)
class System:
    """What all windows of one temperature share."""

    tables: Tables
    """With the box."""
    species: str
    temperature: float
    reduced: bool
    volume: float
    most: int
    chains: int


@attrs.frozen
class _Round:
    cycles: int
    sums: kit.Array
    """By chain."""
    trips: float
    """Of the mean chain."""
    work: float


class Window:
    """Call `jobs`, and hand their results to `take`, as often as it takes."""

    def __init__(self, system: System, least: int, most: int, guess: kit.Array) -> None:
        """`guess` has ln Q(N + 1) - ln Q(N) for each step, or NaN where that is unknown."""
        self.system, self.least, self.most = system, least, most
        self.log_z = math.log(0.5 * (least + most) / system.volume)
        self._steps: kit.Array | None = None
        if np.isfinite(guess).all():
            self._centre_on(guess)
        self._states: list[Tables] = []
        self._rounds: list[_Round] = []
        self._first_cycles = 0
        self.matter: Mapping[str, Any] = {}
        self.work = 0.0
        """Nominal processor seconds so far."""

    def _centre_on(self, gains: kit.Array) -> None:
        self.log_z = -float(gains.mean())
        self._steps = gains + self.log_z

    def _ensemble(self, least: int, most: int) -> Tables:
        system, units = self.system, kit.units
        return {
            "kind": "flat_molecules",
            "temperature": units.TEMPERATURE.write(system.temperature, system.reduced),
            "chemical_potential": {system.species: units.ENERGY.write(system.temperature * self.log_z, system.reduced)},
            "exchanges_per_cycle": max(FEWEST_EXCHANGES, (self.least + self.most) // 2),
            "least": least,
            "most": most,
        }

    def _stages(self, chain: int) -> list[Tables]:
        settle = {"kind": "flat_settle", "cycles": SETTLING_CYCLES}
        if not self._states:
            # Every second chain enters from above, so that the chains disagree if the window remembers the way in.
            entry = min(self.system.most - 1, self.most + (self.most - self.least) // 2) if chain % 2 else self.least
            cycles = FILLING_CYCLES * (1 + entry // 100)
            return [settle | {"cycles": cycles, "ensemble": self._ensemble(entry, entry + 1)}, settle | {"trips": 1}]
        collect = {"kind": "flat_collect", "cycles": sum(one.cycles for one in self._rounds) or self._first_cycles}
        # The default moves follow the molecules that a stage begins with, so one stage must do nothing but place them.
        return [
            settle | {"state": self._states[chain]},
            *[settle | {"trips": SETTLING_TRIPS}] * (not self._rounds),
            collect,
        ]

    def _name(self, chain: int) -> str:
        part = len(self._rounds) + bool(self._states)
        return f"t_{self.system.temperature:.7g}_n_{self.least}_to_{self.most}_chain_{chain + 1}_part_{part}"

    def jobs(self) -> dict[str, Tables]:
        """The next job of each chain."""
        ensemble = self._ensemble(self.least, self.most)
        if self._steps is not None:
            ensemble["guess"] = np.append(0.0, self._steps.cumsum()).round(4).tolist()
        shared = self.system.tables | {"ensemble": ensemble, "estimator": [{"kind": "ln_pi", "blocks": 0}]}
        return {self._name(chain): shared | {"stage": self._stages(chain)} for chain in range(self.system.chains)}

    def take(self, runs: Sequence[mcf.Results]) -> str | None:
        """The results of `jobs`, in their order. Returns why the window cannot go on, if it cannot."""
        for stage in (stage for run in runs for stage in run.stages if stage.notes.get("is_done") is False):
            reached = stage.notes["molecules"]
            if "state" not in stage.notes:
                return f"the box could not be filled beyond {reached} molecules: lower most_molecules"
            return (
                f"a chain could not cross from {self.least} to {self.most} molecules in {stage.cycles:,} cycles: lower "
                "most_molecules, or ask for more windows"
            )
        lasts = [run.stages[-1] for run in runs]
        self.work += sum(stage.performance.work for run in runs for stage in run.stages)
        if self._states:
            self._take_samples(lasts)
        else:
            self._take_survey(lasts)
        self._states = [stage.notes["state"] for stage in lasts]
        return None

    def _take_survey(self, stages: Sequence[Any]) -> None:
        self._centre_on(np.median([np.diff(stage.notes["ln_pi"]) for stage in stages], axis=0) - self.log_z)
        trip = np.mean([stage.notes["last_trip"] * stage.cycles / stage.performance.trials for stage in stages])
        cycle = np.mean([stage.performance.work / stage.cycles for stage in stages])
        self._first_cycles = math.ceil(max(FIRST_TRIPS * trip, LEAST_WORK / cycle))

    def _take_samples(self, stages: Sequence[Any]) -> None:
        sums = np.array([_sums(np.array(stage.notes["tallies"])) for stage in stages])
        trips = float(np.mean([stage.notes["trips"] for stage in stages]))
        self._rounds.append(_Round(stages[0].cycles, sums, trips, sum(stage.performance.work for stage in stages)))
        self.matter, steps = stages[0].notes["matter"], steps_of(self.sums.sum(axis=0))
        assert self._steps is not None
        self._steps = np.where(np.isnan(steps), self._steps, steps)

    @property
    def _kept(self) -> list[_Round]:
        ends = np.cumsum([one.cycles for one in self._rounds])
        return [one for one, end in zip(self._rounds, ends, strict=True) if end > DROPPED * ends[-1]]

    @property
    def sums(self) -> kit.Array:
        """Shape (chains, numbers of molecules, columns)."""
        return np.asarray(np.sum([one.sums for one in self._kept], axis=0))

    @property
    def trips(self) -> float:
        """Of the mean chain, in the samples that count."""
        return sum(one.trips for one in self._kept)

    @property
    def next_work(self) -> float:
        """What its next jobs will cost."""
        return sum(one.work for one in self._rounds)

    @property
    def has_errors(self) -> bool:
        """Whether every step can do without any one chain."""
        return bool(self._rounds) and all(
            np.isfinite(steps_of(np.delete(self.sums, chain, axis=0).sum(axis=0))).all()
            for chain in range(self.system.chains)
        )

    @property
    def is_trusted(self) -> bool:
        """Whether the chains have crossed it often enough for their scatter to be its error."""
        return self.has_errors and self.trips >= FEWEST_TRIPS
