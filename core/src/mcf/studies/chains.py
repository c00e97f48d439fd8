"""A run with `[converge]`, as rounds of tasks: each takes one chain to the length that the plan has reached."""

import math
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import attrs

from mcf.converging import contest, record
from mcf.converging.brief import Brief, chain_file, contenders
from mcf.converging.outcome import Look
from mcf.converging.plan import FIRST_TUNING, Plan
from mcf.ground.errors import InputError
from mcf.inputs.converge import FEWEST_CYCLES
from mcf.inputs.runfile import RunFile
from mcf.results import Results, from_document
from mcf.running.vacancy import CHAINS_FILE
from mcf.workers.tasks import Outcome, Task, task_for

PATIENCE = 100_000
"""Without `max_cycles`, chains that have not settled by this many cycles are given up; after ten times as many,
so are those whose errors are met and cannot be trusted."""
FEWEST_SAMPLED = FEWEST_CYCLES // 2
SAFETY = 0.7
"""The share of the time left that one round may plan for."""


class Chains:
    """Call `begin`, do the tasks, and hand their outcomes to `take`, until `results` or `failure` is set.

    A limit only cuts the plan short, so a run that is resumed after one ends as if it had never stopped.
    """

    def __init__(self, run_file: RunFile, seed: int, keep: int = 0, earlier: Mapping[str, bytes] | None = None) -> None:
        """Without a folder, the results keep up to `keep` values of series; and `earlier` ones may be gone on from."""
        assert run_file.settings.converge is not None
        self._keep, self._earlier = keep, earlier or {}
        self._run_file, self._seed, self._converge = run_file, seed, run_file.settings.converge
        self._brief = Brief.of(run_file, seed)
        most = self._converge.max_cycles or math.inf
        tuning = int(min(FIRST_TUNING, most / 3))
        self._plan = Plan(((tuning, 2 * FIRST_TUNING),))
        if self._brief.prices_whole_box and (mixes := contenders(run_file, seed)):
            self._plan = contest.without_contest(mixes[0], tuning)
        self._outcomes: dict[int, Outcome] = {}
        self._shares: dict[int, float] = {}
        self._look: Look | None = None
        self._advanced = False
        self.whole: Task = task_for(run_file)
        """For what it says of the plugins that the chains need."""
        self.count: int = self._converge.chains
        self.warnings: list[str] = self._brief.warnings
        self.results: Results | None = None
        self.failure: str | InputError | None = None

    def begin(self, folder: Path, kept: bool, cores: Callable[[], float]) -> dict[int, Task]:
        """Start, or go on from what `folder` holds. It is scratch unless `kept`. `cores` gives each chain's share."""
        self._folder, self._kept, self._cores, self._began = folder, kept, cores, time.monotonic()
        folder.mkdir(parents=True, exist_ok=True)
        record.unpack(self._earlier, folder)
        if (folder / CHAINS_FILE).exists():
            self._plan = record.read(folder, self._run_file).plan
        self._plan = attrs.evolve(self._plan, least=self._converge.least_cycles or 0)
        done = [record.cycles_done(record.chain_folder(folder, chain)) for chain in range(self.count)]
        self._first = self._previous = self._reach = min(done)
        least = max(*done, self._plan.discarded + FEWEST_SAMPLED)
        # Under a limit on time, the first round only measures the speed.
        wished = least if self._converge.max_seconds else min(self._plan.length, self._converge.max_cycles or math.inf)
        return self._round(self._plan, int(max(least, wished)))

    def _round(self, plan: Plan, reach: int) -> dict[int, Task]:
        self._plan, self._previous, self._reach, self._outcomes, self._shares = plan, self._reach, reach, {}, {}
        record.write(self._folder, record.Record(self._run_file.resolved() | {"seed": self._seed}, self._seed, plan))
        tasks = {}
        for chain in range(self.count):
            task = tasks[chain] = task_for(chain_file(self._run_file, self._seed, chain, plan.ending_at(reach)))
            task["out"] = str(record.chain_folder(self._folder, chain).absolute())
            if not self._kept:
                task["tables"].get("output", {}).pop("trajectory_every", None)
        return tasks

    def take(self, chain: int, outcome: Outcome) -> dict[int, Task]:
        """The next round's tasks, if this was the last outcome of a round and the run goes on."""
        self._outcomes[chain], self._shares[chain] = outcome, 1.0
        if len(self._outcomes) < self.count:
            return {}
        outcomes = sorted(self._outcomes.items())
        if failed := [f"{one['failure']} (in chain {chain})" for chain, one in outcomes if "failure" in one]:
            self.failure = failed[0]
            return {}
        runs = [
            from_document(one["value"], record.chain_folder(self._folder, chain) if self._kept else None)
            for chain, one in outcomes
        ]
        try:
            look = self._look = Look(self._run_file, self._brief, self._plan.ending_at(self._reach), runs)
        except InputError as error:
            self.failure = error
            return {}
        plan: Plan | None = self._plan
        if self._reach >= self._plan.length:
            plan = contest.follow(self._plan, look, lambda: contenders(self._run_file, self._seed))
        reach, limit = self._allowed(plan, look) if plan else (0, "")
        if plan and reach:
            self._advanced = True
            return self._round(plan, reach)
        self.results = attrs.evolve(look.results(self._seed, limit), folder=self._folder if self._kept else None)
        if self._kept:
            record.finish(self._folder, self.results)
        elif self._keep:
            self.results = record.in_memory(self._folder, self.results, self._keep)
        return {}

    def _allowed(self, plan: Plan, look: Look) -> tuple[int, str]:
        """How far the limits let the chains follow `plan`; or 0, and how to lift the limit."""
        converge, reach = self._converge, plan.length
        # A new attempt must get far enough to be worth the samples that it drops.
        least = plan.discarded + look.plan.sampled // 2 if plan.discarded >= self._reach else self._reach + 1
        if converge.max_cycles:
            reach = min(reach, converge.max_cycles)
            if converge.max_cycles < least:
                return 0, "raise converge.max_cycles and use --resume"
        elif self._is_hopeless(look):
            return 0, "set converge.max_cycles and use --resume"
        if converge.max_seconds:
            left = converge.max_seconds - (time.monotonic() - self._began)
            cycles = left * self._cores() * self.count / max(look.seconds_per_cycle, 1e-9)
            least = min(reach, max(least, self._reach + look.plan.sampled // 20))
            # Each resumption gets somewhere, however short its time.
            if self._reach + cycles < least and (self._advanced or not self._first):
                return 0, "use --resume"
            reach = int(max(least, min(reach, self._reach + SAFETY * cycles)))
        return reach, ""

    def _is_hopeless(self, look: Look) -> bool:
        if look.verdict.state == "unsettled":
            return self._reach >= PATIENCE and not look.plan.extended
        return self._reach >= 10 * PATIENCE and look.verdict.state == "short"

    def advance(self, chain: int, share: float) -> None:
        """A chain has done this share of the length that its task asks for."""
        self._shares[chain] = share

    @property
    def standing(self) -> str:
        """Each error beside its target."""
        return self._look.standing() if self._look else ""

    @property
    def work(self) -> tuple[float, float]:
        """The processor seconds since `begin`, and those expected in all. A guess until the first round is over."""
        look, chains = self._look, range(self.count)
        if look is None:
            return 0.0, 1.0
        done = sum(max(self._previous, self._shares.get(chain, 0.0) * self._reach) for chain in chains) / len(chains)
        end = min(look.expected_length, self._converge.max_cycles or math.inf)
        end = self._reach if self.results else max(end, self._reach)
        spent, expected = ((cycles - self._first) * look.seconds_per_cycle for cycles in (done, end))
        if self._converge.max_seconds:
            left = max(0.0, self._converge.max_seconds - (time.monotonic() - self._began))
            expected = min(expected, spent + left * self._cores() * len(chains))
        return spent, expected
