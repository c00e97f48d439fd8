"""The process behind each worker of a `LocalPool`."""

import contextlib
import gc
import json
import os
import queue
import signal
import sys
import threading
import time
from typing import IO, Any

from mcf.ground.errors import InterruptedRunError
from mcf.ground.streams import forgiving_streams
from mcf.running.watching import Watcher
from mcf.workers.tasks import Task, perform

PROGRESS_SECONDS = 0.5


class _Messenger(Watcher):
    def __init__(self, pipe: IO[bytes]) -> None:
        self._pipe, self._sent_at = pipe, 0.0

    def send(self, message: Any) -> None:
        with contextlib.suppress(BrokenPipeError):  # the caller has died, and `_receive` is about to stop the run
            self._pipe.write(json.dumps(message).encode() + b"\n")
            self._pipe.flush()

    def compiling(self, kernel: str) -> None:
        self.send({"compiling": kernel})

    def progress(self, label: str, done: float, total: float) -> None:
        if time.monotonic() > self._sent_at + PROGRESS_SECONDS:
            self._sent_at = time.monotonic()
            self.send({"share": done / total})


def _receive(pipe: IO[bytes], tasks: "queue.Queue[Task | None]") -> None:
    """The pipe closes when the caller is done, stopped or killed. A run then saves its checkpoint."""
    with contextlib.suppress(ValueError):
        for line in pipe:
            tasks.put(json.loads(line))
    tasks.put(None)
    signal.raise_signal(signal.SIGTERM)  # on Windows, os.kill would bypass the run's handler


def main() -> None:
    """Do the tasks that arrive on standard input."""
    gc.set_threshold(100_000)  # for a quicker start, as in the command
    incoming, messenger = os.fdopen(os.dup(0), "rb"), _Messenger(os.fdopen(os.dup(1), "wb"))
    # A plugin that prints or reads must not disturb the messages.
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    tasks: queue.Queue[Task | None] = queue.Queue()
    threading.Thread(target=_receive, args=(incoming, tasks), daemon=True).start()
    with forgiving_streams(), contextlib.suppress(InterruptedRunError):
        while task := tasks.get():
            outcome = perform(task, messenger)
            sys.stdout.flush()
            messenger.send(outcome)
    os._exit(0)  # an orderly exit would wait for the pipe that `_receive` holds


if __name__ == "__main__":
    main()
