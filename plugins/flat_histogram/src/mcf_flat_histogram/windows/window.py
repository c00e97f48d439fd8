"""One window: the jobs of its chains, and what they have gathered.

Its first jobs fill the box and learn ln Pi roughly. That gives the activity at which neither end of the window is
favoured, where the unbiased chances are least noisy, and all later jobs run at it. Each of those adds samples.
The jobs follow from the window's own past alone, so a run that resumes with a smaller error keeps them all.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

import mcf
from mcf import kit
from mcf_flat_histogram.jackknife import without_each
from mcf_flat_histogram.windows.stages import PIECES
from mcf_flat_histogram.windows.sums import independent_energies, steps_of, sums_of

Tables = dict[str, Any]

FIRST_WIDTH, LAST_WIDTH = 64, 14
"""Of a window, in an empty box and in the fullest. A dense fluid is slow, and a crossing takes as long as width^2."""
FEWEST_EXCHANGES = 200
"""In a cycle. Short cycles would fill the disk with their time series."""
FILLING_CYCLES, SETTLING_CYCLES = 2000, 300_000
"""At most. The first is for a hundred molecules."""
SETTLING_TRIPS, FIRST_TRIPS, FEWEST_TRIPS = 2, 6, 10
"""Of each chain: to settle at the final activity, to aim at in one job at least, and before errors count."""
FEWEST_ENERGIES = 300
"""Independent ones, of all chains. N can cross a window many times while a droplet keeps the shape it began with."""
LEAST_WORK = 0.15
"""In seconds: a shorter job would hardly repay its start."""
DOUBLING_WORK, LATER_GROWTH = 4.0, 0.4
"""Each round doubles the samples until they have cost so many seconds, and then adds this share."""
DROPPED = 1 / 16
"""The share of the samples, from the start, that may go as equilibration."""


def edges_of(least: int, most: int, windows: int | None) -> list[int]:
    """Neighbours share an edge."""
    rate = math.log(FIRST_WIDTH / LAST_WIDTH) / most
    low, high = math.exp(rate * least), math.exp(rate * most)
    count = min(most - least, windows or math.ceil((high - low) / (rate * FIRST_WIDTH)))
    return sorted(set((np.log(np.linspace(low, high, count + 1)) / rate).round().astype(int).tolist()))


class System(NamedTuple):
    """What all windows of one temperature share."""

    tables: Tables
    """With the box."""
    species: str
    temperature: float
    reduced: bool
    volume: float
    most: int
    chains: int


class _Piece(NamedTuple):
    cycles: int
    sums: kit.Array
    """By chain."""
    trips: float
    """Of the mean chain."""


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
        self._pieces: list[_Piece] = []
        self._parts, self._fewest_cycles, self._cycle_work = 0, 0.0, 0.0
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
        collect = {"kind": "flat_collect", "cycles": self._next_cycles}
        # The default moves follow the molecules that a stage begins with, so one stage must do nothing but place them.
        return [
            settle | {"state": self._states[chain]},
            *[settle | {"trips": SETTLING_TRIPS}] * (not self._pieces),
            collect,
        ]

    def _name(self, chain: int) -> str:
        return f"t_{self.system.temperature:.7g}_n_{self.least}_to_{self.most}_chain_{chain + 1}_part_{self._parts}"

    def jobs(self) -> dict[str, Tables]:
        """The next job of each chain."""
        ensemble = self._ensemble(self.least, self.most)
        if self._steps is not None:
            ensemble["guess"] = np.append(0.0, self._steps.cumsum()).round(4).tolist()
        shared = self.system.tables | {"ensemble": ensemble, "estimator": [{"kind": "flat_ln_pi", "blocks": 0}]}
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
        self._states, self._parts = [stage.notes["state"] for stage in lasts], self._parts + 1
        return None

    def _take_survey(self, stages: Sequence[Any]) -> None:
        self._centre_on(np.median([np.diff(stage.notes["ln_pi"]) for stage in stages], axis=0) - self.log_z)
        trip = np.mean([stage.notes["last_trip"] * stage.cycles / stage.performance.trials for stage in stages])
        cycle = np.mean([stage.performance.work / stage.cycles for stage in stages])
        self._fewest_cycles = max(FIRST_TRIPS * trip, LEAST_WORK / cycle)

    def _take_samples(self, stages: Sequence[Any]) -> None:
        trips = float(np.mean([stage.notes["trips"] for stage in stages]))
        by_piece = np.array([sums_of(stage) for stage in stages]).swapaxes(0, 1)
        self._pieces += [_Piece(stages[0].cycles // PIECES, sums, trips / PIECES) for sums in by_piece]
        self._cycle_work = sum(stage.performance.work for stage in stages) / stages[0].cycles
        self.matter, steps = stages[0].notes["matter"], steps_of(self.by_chain.sum(axis=0))
        assert self._steps is not None
        self._steps = np.where(np.isnan(steps), self._steps, steps)

    @property
    def _kept(self) -> list[_Piece]:
        ends = np.cumsum([one.cycles for one in self._pieces])
        return [one for one, end in zip(self._pieces, ends, strict=True) if end > DROPPED * ends[-1]]

    @property
    def by_chain(self) -> kit.Array:
        """The sums, with the shape (chains, numbers of molecules, columns)."""
        return np.asarray(np.sum([one.sums for one in self._kept], axis=0))

    @property
    def by_block(self) -> kit.Array:
        """The same, with each chain cut into stretches of about equal length."""
        kept = self._kept
        cycles, sums = np.array([one.cycles for one in kept]), np.array([one.sums for one in kept])
        blocks = (PIECES * (cycles.cumsum() - 0.5 * cycles) / cycles.sum()).astype(int)
        return np.concatenate([sums[blocks == block].sum(axis=0) for block in np.unique(blocks)])

    @property
    def trips(self) -> float:
        """Of the mean chain, in the samples that count."""
        return sum(one.trips for one in self._kept)

    @property
    def _cycles(self) -> int:
        return sum(one.cycles for one in self._pieces)

    @property
    def sampling_work(self) -> float:
        """What its samples have cost."""
        return self._cycle_work * self._cycles

    @property
    def _next_cycles(self) -> int:
        growth = 1.0 if self.sampling_work < DOUBLING_WORK else LATER_GROWTH
        wanted = max(growth * self._cycles, self._fewest_cycles)
        return PIECES * math.ceil(wanted / PIECES)

    @property
    def next_work(self) -> float:
        """What its next jobs will cost, once that is known."""
        return self._cycle_work * self._next_cycles

    @property
    def has_errors(self) -> bool:
        """Whether every step can do without any one chain."""
        return bool(self._pieces) and all(np.isfinite(steps_of(own)).all() for own in without_each(self.by_chain))

    @property
    def is_trusted(self) -> bool:
        """Whether the chains have crossed it, and changed their structure, often enough for their errors to hold."""
        if not (self.has_errors and self.trips >= FEWEST_TRIPS):
            return False
        return min(map(independent_energies, (self.by_chain, self.by_block))) >= FEWEST_ENERGIES
