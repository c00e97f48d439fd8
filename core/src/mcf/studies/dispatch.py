"""Keep a pool busy with jobs, each a single task or the rounds of a run's chains, and join their progress."""

import tempfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from mcf.ground.errors import InputError, RunError
from mcf.running.vacancy import RESUME
from mcf.running.watching import Watcher
from mcf.studies.chains import Chains
from mcf.workers.pools import Key, Pool
from mcf.workers.tasks import Outcome, Task

ADVICE = f": {RESUME}"


class Dispatch:
    """One batch of jobs. `done` others were finished before it."""

    def __init__(self, watcher: Watcher, jobs: Mapping[str, Task | Chains], done: int = 0) -> None:
        self.watcher, self._jobs = watcher, jobs
        self._total, self._done = done + len(jobs), done
        self._work: dict[str, tuple[float, float]] = {}
        """What each job that has begun has done, and has to do in all."""
        self._past = float(done)
        self._waiting = len(jobs)
        self._chains_in_flight = 0
        self.labels: Mapping[str, str] = {}
        """Shorter names, for the display."""
        self.failures: dict[str, str | InputError] = {}

    def check(self, pool: Pool) -> None:
        """Raise an error if the pool could not do the jobs."""
        tasks = [job.whole if isinstance(job, Chains) else job for job in self._jobs.values()]
        pool.check(tasks[0]["versions"], sorted({plugin for task in tasks for plugin in task["needs"]}))

    def run(self, pool: Pool, folders: Mapping[str, Path], keep: Callable[[str, Any], None], resumable: bool) -> None:
        """Hand each job's value to `keep`: a task's as data, and that of chains as `Results`.

        Chains pause in their checkpoints, so those that have no entry in `folders` get a scratch one.
        """
        self._keep = keep
        with ExitStack() as stack:
            tasks: dict[Key, Task] = {}
            for name, job in self._jobs.items():
                if not isinstance(job, Chains):
                    tasks[name, 0] = job
                    continue
                folder = folders.get(name) or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mcf-")))
                first = job.begin(folder, name in folders, lambda: min(1.0, pool.size / max(1, self._chains_in_flight)))
                tasks |= {(name, chain): task for chain, task in first.items()}
                self._chains_in_flight += len(first)
            self.show()
            try:
                pool.work(tasks, self)
            except RunError as error:
                pool.close()  # before the scratch folders go
                reason = str(error).removesuffix(ADVICE)
                raise type(error)(reason + ADVICE * (resumable and "--resume" not in reason)) from None

    def show(self, remark: str = "") -> None:
        """Tell the watcher where things stand."""
        label = f"{self._done} of {self._total} finished" + f", {len(self.failures)} failed" * bool(self.failures)
        label = label if self._total > 1 or "" not in self._jobs else "converging"
        done = self._past + sum(done for done, _ in self._work.values())
        whole = self._past + sum(whole for _, whole in self._work.values())
        begun = self._total - self._waiting
        whole += self._waiting * (whole / begun if begun else 1.0)
        self.watcher.progress(f"{label}, {remark}" if remark else label, done, max(whole, 1e-9))

    def advance(self, key: Key, share: float) -> None:
        """A task has done this share of its work."""
        name, job = key[0], self._jobs[key[0]]
        if isinstance(job, Chains):
            job.advance(key[1], share)
        self._note(name, job.work if isinstance(job, Chains) else (share, 1.0))
        self.show()

    def _note(self, name: str, work: tuple[float, float]) -> None:
        self._waiting -= name not in self._work
        self._work[name] = work

    def deliver(self, key: Key, outcome: Outcome) -> dict[Key, Task]:
        """Take a task's outcome, and return the tasks that follow from it."""
        name, job = key[0], self._jobs[key[0]]
        if not isinstance(job, Chains):
            self._end(name, 1.0, outcome.get("failure"), outcome.get("value"))
            return {}
        following = job.take(key[1], outcome)
        if job.results or job.failure:
            self._chains_in_flight -= job.count
            self.watcher.standing(self.labels.get(name, name), None)
            self._end(name, job.work[0], job.failure, job.results)
        elif following:
            self._note(name, job.work)
            self.show()
            self.watcher.standing(self.labels.get(name, name), job.standing)
        return {(name, chain): task for chain, task in following.items()}

    def _end(self, name: str, work: float, failure: str | InputError | None, value: Any) -> None:
        if failure is None:
            self._keep(name, value)
            self._done += 1
        else:
            self.failures[name] = failure
        self._note(name, (work, work))
        self._past += self._work.pop(name)[0]
        self.show()
