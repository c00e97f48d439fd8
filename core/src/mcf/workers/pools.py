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
from collections import deque
from collections.abc import Mapping
from typing import Any, Protocol

from mcf.discovery.registry import Registry
from mcf.ground.errors import InterruptedRunError
from mcf.running.checkpoint import readable_header
from mcf.running.watching import Watcher, stop_requests
from mcf.workers.tasks import Outcome, Task, perform

ATTEMPTS = 2
"""A task that loses this many workers at one checkpoint is taken to be the cause."""
POLL_SECONDS = 0.2
GRACE_SECONDS = 20.0
"""For a worker to save its checkpoint when told to stop."""
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

Key = tuple[str, int]
"""A task's job, and its chain."""


class Listener(Protocol):
    """Whoever gave a pool its tasks."""

    watcher: Watcher

    def show(self, remark: str = "") -> None:
        """Display the progress."""

    def advance(self, key: Key, share: float) -> None:
        """A task has done this share of its work."""

    def deliver(self, key: Key, outcome: Outcome) -> Mapping[Key, Task]:
        """A task is over. Returns any further tasks."""


class _Share(Watcher):
    def __init__(self, listener: Listener, key: Key) -> None:
        self._listener, self._key = listener, key

    def compiling(self, kernel: str) -> None:
        self._listener.watcher.compiling(kernel)

    def progress(self, label: str, done: float, total: float) -> None:
        self._listener.advance(self._key, done / total)


class Pool:
    """Somewhere to do tasks. This one does them in turn, in the caller's process."""

    size = 1
    """How many tasks it can do at once."""

    def __init__(self, registry: Registry | None = None) -> None:
        self._registry = registry

    def check(self, versions: dict[str, str], needs: list[str]) -> None:
        """Raise an error now if the workers cannot be reached, or could not do the tasks."""

    def work(self, tasks: Mapping[Key, Task], listener: Listener) -> None:
        """Deliver each task's outcome as soon as it is known, until no further tasks follow."""
        waiting = deque(tasks.items())
        while waiting:
            key, task = waiting.popleft()
            waiting.extend(listener.deliver(key, perform(task, _Share(listener, key), self._registry)).items())

    def close(self) -> None:
        """Stop whatever was started."""


class Losses:
    """Counts the workers that each task has lost since it last got further."""

    def __init__(self) -> None:
        self._seen: dict[Key, tuple[int, int]] = {}
        """The cycles in its checkpoint, and the losses there."""

    def add(self, key: Key, task: Task) -> int:
        """Note one more, and return their number."""
        header = readable_header(task["out"])
        cycles = header.cycles_done if header else 0
        earlier, losses = self._seen.get(key, (cycles, 0))
        self._seen[key] = cycles, 1 + losses * (cycles == earlier)
        return self._seen[key][1]

    def forget(self, key: Key) -> None:
        """The task is over."""
        self._seen.pop(key, None)


def interrupted() -> InterruptedRunError:
    """The error for a signal to stop."""
    return InterruptedRunError("stopped before every run had finished")


class _Worker:
    """A process that reads tasks and writes messages, one line of JSON each. None marks its end."""

    def __init__(self, messages: "queue.Queue[tuple[_Worker, Any]]") -> None:
        search_path = os.pathsep.join(entry or os.curdir for entry in sys.path)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "mcf.workers.worker"],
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


def _death(status: int) -> Outcome:
    how = f"signal {-status}" if status < 0 else f"exit status {status}"
    advice = "look for a wrong index with --debug" if status == -signal.SIGSEGV else "is there enough memory?"
    return Outcome(failure=f"its worker died twice ({how}): {advice}")


class LocalPool(Pool):
    """Up to `size` processes, started when there is work for them and kept between rounds."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._messages: queue.Queue[tuple[_Worker, Any]] = queue.Queue()
        self._workers: dict[_Worker, tuple[Key, Task] | None] = {}
        """The task that each is doing."""

    def work(self, tasks: Mapping[Key, Task], listener: Listener) -> None:
        waiting, losses = deque(tasks.items()), Losses()
        with stop_requests() as stop:
            while waiting or any(self._workers.values()):
                if stop.is_set():
                    raise interrupted()
                self._hand_out(waiting)
                try:
                    worker, message = self._messages.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    continue
                doing = self._workers.get(worker)
                if message is None:
                    self._workers.pop(worker, None)
                    status = worker.wait()
                if doing is None:
                    continue
                key = doing[0]
                if message is None:
                    if losses.add(*doing) < ATTEMPTS:
                        waiting.appendleft(doing)
                    else:
                        waiting.extend(listener.deliver(key, _death(status)).items())
                elif "share" in message:
                    listener.advance(key, message["share"])
                elif "compiling" in message:
                    listener.watcher.compiling(message["compiling"])
                else:
                    self._workers[worker] = None
                    losses.forget(key)
                    self._hand_out(waiting)
                    waiting.extend(listener.deliver(key, message).items())

    def _hand_out(self, waiting: deque[tuple[Key, Task]]) -> None:
        idle = [worker for worker, doing in self._workers.items() if doing is None]
        while waiting and (idle or len(self._workers) < self.size):
            worker = idle.pop() if idle else _Worker(self._messages)
            self._workers[worker] = _, task = waiting.popleft()
            worker.send(task)

    def close(self) -> None:
        for worker in self._workers:
            worker.dismiss()
        for worker in self._workers:
            worker.wait()
        self._workers.clear()
