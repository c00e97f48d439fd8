"""Do tasks on this machine.

Each worker is a process of its own with a pair of pipes, and nothing listens on a port. A standard pool
would not do: one lost worker breaks all of it, it imports the caller's script again, and its workers
outlive a killed caller.
"""

import contextlib
import json
import os
import queue
import signal
import subprocess
import sys
import threading
from collections import Counter, deque
from collections.abc import Callable, Mapping
from typing import Any

from mcf.errors import InterruptedRunError
from mcf.running.watching import Watcher, stop_requests
from mcf.studies.tasks import Outcome, Task, perform

ATTEMPTS = 2
"""A task that loses this many workers is taken to be the cause."""
POLL_SECONDS = 0.2
GRACE_SECONDS = 20.0
"""For a worker to save its checkpoint when told to stop."""
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

Deliver = Callable[[str, Outcome], None]


class Tally:
    """Joins the progress of many tasks into one."""

    def __init__(self, watcher: Watcher, total: int, done: int) -> None:
        self.watcher, self._total, self._done, self._failed = watcher, total, done, 0
        self._shares: dict[str, float] = {}

    def show(self, remark: str = "") -> None:
        """Tell the watcher where things stand."""
        label = f"{self._done} of {self._total} finished" + f", {self._failed} failed" * bool(self._failed)
        progress = self._done + self._failed + sum(self._shares.values())
        self.watcher.progress(f"{label}, {remark}" if remark else label, progress, self._total)

    def advance(self, name: str, share: float) -> None:
        """A task has done this share of its work."""
        self._shares[name] = share
        self.show()

    def end(self, name: str, failed: bool) -> None:
        """A task is over."""
        self._shares.pop(name, None)
        self._done, self._failed = self._done + (not failed), self._failed + failed
        self.show()


class _Share(Watcher):
    def __init__(self, tally: Tally, name: str) -> None:
        self._tally, self._name = tally, name

    def compiling(self, kernel: str) -> None:
        self._tally.watcher.compiling(kernel)

    def progress(self, label: str, done: float, total: float) -> None:
        self._tally.advance(self._name, done / total)


class Pool:
    """Somewhere to do tasks. This one does them in turn, in the caller's process."""

    def check(self, versions: dict[str, str], needs: list[str]) -> None:
        """Raise an error now if the workers cannot be reached, or could not do the tasks."""

    def work(self, tasks: Mapping[str, Task], tally: Tally, deliver: Deliver) -> None:
        """Hand each task's outcome to `deliver` as soon as it is known."""
        for name, task in tasks.items():
            deliver(name, perform(task, _Share(tally, name)))

    def close(self) -> None:
        """Stop whatever was started."""


def cores() -> int:
    """How many this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def interrupted() -> InterruptedRunError:
    """The error for a signal to stop."""
    return InterruptedRunError("stopped before every run had finished")


class _Worker:
    """A process that reads tasks and writes messages, one line of JSON each. None marks its end."""

    def __init__(self, messages: "queue.Queue[tuple[_Worker, Any]]") -> None:
        search_path = os.pathsep.join(entry or os.curdir for entry in sys.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mcf.studies.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**dict.fromkeys(THREAD_LIMITS, "1"), **os.environ, "PYTHONPATH": search_path},
            start_new_session=True,  # Ctrl-C reaches the caller alone, which stops the workers in order
        )
        threading.Thread(target=self._listen, args=(messages,), daemon=True).start()

    def _listen(self, messages: "queue.Queue[tuple[_Worker, Any]]") -> None:
        assert self.process.stdout
        with self.process.stdout as lines, contextlib.suppress(ValueError):  # a killed worker may leave half a line
            for line in lines:
                messages.put((self, json.loads(line)))
        messages.put((self, None))

    def send(self, task: Task) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # the listener reports a dead worker
            self.process.stdin.write(json.dumps(task).encode() + b"\n")
            self.process.stdin.flush()

    def dismiss(self) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):
            self.process.stdin.close()

    def wait(self) -> int:
        self.dismiss()
        try:
            return self.process.wait(GRACE_SECONDS)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()


class LocalPool(Pool):
    """Up to `size` processes, started when there is work for them and kept between rounds."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._messages: queue.Queue[tuple[_Worker, Any]] = queue.Queue()
        self._workers: dict[_Worker, str | None] = {}
        """The task that each is doing."""

    def work(self, tasks: Mapping[str, Task], tally: Tally, deliver: Deliver) -> None:
        waiting, losses = deque(tasks), Counter[str]()
        with stop_requests() as stop:
            while waiting or any(name is not None for name in self._workers.values()):
                if stop.is_set():
                    raise interrupted()
                self._hand_out(waiting, tasks)
                try:
                    worker, message = self._messages.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                name = self._workers[worker]
                if message is None:
                    del self._workers[worker]
                    status = worker.wait()
                if name is None:
                    continue
                if message is None:
                    losses[name] += 1
                    if losses[name] < ATTEMPTS:
                        waiting.appendleft(name)
                    else:
                        how = f"signal {-status}" if status < 0 else f"exit status {status}"
                        crashed = status == -signal.SIGSEGV
                        advice = "look for a wrong index with --debug" if crashed else "is there enough memory?"
                        deliver(name, Outcome(failure=f"its worker died twice ({how}): {advice}"))
                elif "share" in message:
                    tally.advance(name, message["share"])
                elif "compiling" in message:
                    tally.watcher.compiling(message["compiling"])
                else:
                    self._workers[worker] = None
                    deliver(name, message)

    def _hand_out(self, waiting: deque[str], tasks: Mapping[str, Task]) -> None:
        idle = [worker for worker, name in self._workers.items() if name is None]
        while waiting and (idle or len(self._workers) < self._size):
            worker = idle.pop() if idle else _Worker(self._messages)
            self._workers[worker] = name = waiting.popleft()
            worker.send(tasks[name])

    def close(self) -> None:
        for worker in self._workers:
            worker.dismiss()
        for worker in self._workers:
            worker.wait()
        self._workers.clear()
