"""Follow tasks through a Dask cluster, whose workers may die at any time."""

import itertools
import time
import uuid
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from mcf.discovery.installing import CORE
from mcf.ground.errors import RunError
from mcf.workers import parcels, remote
from mcf.workers.link import CONNECT_SECONDS, Link, envoy
from mcf.workers.pools import GRACE_SECONDS, POLL_SECONDS, Key, Listener, Losses
from mcf.workers.tasks import Outcome, Task

LOSSES_TO_SUSPECT, LOSSES_TO_FAIL = 2, 4
"""Of workers, at one checkpoint. A suspect waits for the other tasks and then runs alone, so it can harm no other."""


@attrs.define
class _Attempt:
    """A task that the scheduler has."""

    key: Key
    task: Task
    future: Any
    earlier_starts: int
    """How many attempts had begun when it was submitted."""
    begun: bool = False


class Batch:
    """Tasks on their way through a cluster. One that loses its worker goes on from its last checkpoint."""

    def __init__(self, link: Link, listener: Listener, scratch: Path) -> None:
        from distributed import Queue

        self._link, self._listener, self._scratch = link, listener, scratch
        self._name, self._numbers = f"mcf-{uuid.uuid4().hex}", itertools.count()
        with link.connection() as client:
            self._notes = Queue(self._name, client, remote.MOST_NOTES)
        self._attempts: dict[str, _Attempt] = {}
        """By lease."""
        self._suspects: deque[tuple[Key, Task]] = deque()
        self._losses, self._starts = Losses(), 0

    def add(self, tasks: Mapping[Key, Task]) -> None:
        """A run without an output folder gets a scratch one, for its checkpoints."""
        for key, task in tasks.items():
            own = task.copy()
            if not own["out"] and "function" not in own:
                own["out"] = str(self._scratch / str(next(self._numbers)))
            self._submit(key, own)

    def _submit(self, key: Key, task: Task) -> None:
        inputs = [Path(path).read_bytes() for _, path in task["inputs"]]
        luggage = tuple(parcels.Luggage.of(Path(task["out"]) if task["out"] else None))
        call, version, number = envoy(), task["versions"][CORE], next(self._numbers)
        line = self._name, f"{self._name}-{number}"
        with self._link.connection() as client:
            # As a closure: Dask would search arguments for its own keys and tasks. Keys that share their first part
            # wait at the scheduler, and not at a worker that may die.
            future = client.submit(
                lambda: call(version, "remote.attempt", task, inputs, luggage, line), key=(self._name, number)
            )
        self._attempts[line[1]] = _Attempt(key, task, future, self._starts)

    def step(self) -> bool:
        """Take in what has arrived, and submit what follows from it. Returns whether any work is left."""
        for attempt, outcome in self._ended():
            if outcome == "lost":
                losses = self._losses.add(attempt.key, attempt.task)
                if losses >= LOSSES_TO_FAIL:
                    outcome = Outcome(
                        failure=f"its worker died {losses} times with no new checkpoint: is there enough memory, and "
                        "is output.checkpoint_seconds well under the walltime?"
                    )
                elif losses >= LOSSES_TO_SUSPECT:
                    self._suspects.append((attempt.key, attempt.task))
                    continue
            if isinstance(outcome, str):
                self._submit(attempt.key, attempt.task)
            else:
                self._losses.forget(attempt.key)
                self.add(self._listener.deliver(attempt.key, outcome))
        if self._suspects and not self._attempts:
            self._submit(*self._suspects.popleft())
        return bool(self._attempts)

    def _ended(self) -> Iterator[tuple[_Attempt, Outcome | str]]:
        """The attempts that are over, once all that they sent is on disk."""
        over = [lease for lease, one in self._attempts.items() if one.future.status not in ("pending", "lost")]
        self._read_notes()
        for lease in over:
            attempt = self._attempts[lease]
            if ending := self._collect(attempt):
                self._withdraw(lease)
                if ending[1] and attempt.task["out"]:
                    parcels.unpack(ending[1], Path(attempt.task["out"]))
                yield attempt, ending[0]

    def _read_notes(self) -> None:
        with self._link.connection():
            notes = self._notes.get(batch=True)
        for lease, kind, content in notes:
            if not (attempt := self._attempts.get(lease)):
                continue
            if kind == "begun":
                attempt.begun, self._starts = True, self._starts + 1
            elif kind == "share":
                self._listener.advance(attempt.key, content)
            elif kind == "compiling":
                self._listener.watcher.compiling(content)
            elif attempt.task["out"]:
                parcels.unpack(content, Path(attempt.task["out"]))

    def _collect(self, attempt: _Attempt) -> tuple[Outcome | str, parcels.Parcel] | None:
        """None if the result went down with its worker, and Dask has yet to try again."""
        from distributed import KilledWorker

        try:
            fault, ending = attempt.future.result(timeout=CONNECT_SECONDS)
        except KilledWorker:
            # One that never began only stood in the queue, unless no other can have been the cause.
            return "lost" if attempt.begun or attempt.earlier_starts == self._starts else "stopped", {}
        except Exception as error:
            if attempt.future.status == "error":
                return Outcome(failure=f"{type(error).__name__} on the worker: {error}"), {}
            if isinstance(error, TimeoutError):
                return None
            raise self._link.lost() from None
        return (Outcome(failure=fault), {}) if fault else ending

    def _end_lease(self, lease: str) -> None:
        from distributed import Event

        with self._link.connection() as client:
            Event(lease, client).clear()

    def _withdraw(self, lease: str) -> None:
        attempt = self._attempts.pop(lease)
        attempt.future.release()
        if attempt.begun:
            self._end_lease(lease)

    def recall(self) -> None:
        """Withdraw the tasks that wait, and give the runs that have begun time to send a last checkpoint."""
        self._read_notes()
        for lease, attempt in reversed(list(self._attempts.items())):
            (self._end_lease if attempt.begun and attempt.task["out"] else self._withdraw)(lease)
        deadline = time.monotonic() + GRACE_SECONDS
        while self._attempts and time.monotonic() < deadline and self._link.threads():
            time.sleep(POLL_SECONDS)
            list(self._ended())

    def close(self) -> None:
        """Leave nothing running or stored on the cluster."""
        with suppress(RunError):
            for lease in list(self._attempts):
                self._withdraw(lease)
            with self._link.connection():
                self._notes.close()
