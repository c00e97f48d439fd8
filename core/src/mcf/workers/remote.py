"""What a Dask worker does with a task: it works in a scratch folder, and sends each checkpoint home at once."""

import os
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any, Literal, NamedTuple

from mcf.ground.errors import InterruptedRunError
from mcf.inputs.copies import Copies
from mcf.inputs.overrides import value_at
from mcf.running.watching import Watcher
from mcf.workers import parcels
from mcf.workers.tasks import Outcome, Task, perform

BEAT_SECONDS = 1.0
"""Between reports of progress, at which a run also learns whether it is still wanted."""
MOST_NOTES = 32
PATIENCE_SECONDS = 60.0
"""A caller whose queue of notes stays full for this long is taken to be dead."""


class Line(NamedTuple):
    """Names on the scheduler, by which one attempt at a task reaches its caller."""

    notes: str
    """A queue of (lease, kind, content), which all tasks of a caller share."""
    lease: str
    """An event. The attempt sets it as it begins, and the caller clears it to stop the attempt."""


class Return(NamedTuple):
    """How an attempt ended."""

    outcome: Outcome | Literal["lost", "stopped"]
    parcel: parcels.Parcel


class _Courier(Watcher):
    def __init__(self, line: Line, out: Path, sent: dict[str, int]) -> None:
        from distributed import Event, Queue, get_client

        client = get_client()
        self._notes, self.lease = Queue(line.notes, client, MOST_NOTES), Event(line.lease, client)
        self._line, self._out, self.sent, self._beat_at = line, out, sent, time.monotonic()

    def send(self, kind: str, content: Any) -> bool:
        try:
            self._notes.put((self._line.lease, kind, content), timeout=PATIENCE_SECONDS)
        except Exception:  # the caller or the scheduler has gone, which Dask tells in many ways
            self.stopping = True
            return False
        return True

    def compiling(self, kernel: str) -> None:
        self.send("compiling", kernel)

    def progress(self, label: str, done: float, total: float) -> None:
        if time.monotonic() > self._beat_at + BEAT_SECONDS and self.send("share", done / total):
            self._beat_at = time.monotonic()
            self.stopping = self.stopping or not self.lease.is_set()

    def saved(self, file_lengths: dict[str, int]) -> None:
        if not self.stopping and self.send("parcel", parcels.pack(self._out, self.sent)):
            self.sent = file_lengths

    def close(self) -> None:
        self._notes.close()


def attempt(task: Task, inputs: list[bytes], packed: tuple[Any, Any], names: tuple[str, str]) -> Return:
    """Do a task, given the content of its input files, and the fields of its `Luggage` and of its `Line`."""
    luggage, line = parcels.Luggage(*packed), Line(*names)
    with tempfile.TemporaryDirectory(prefix="mcf-task-") as scratch:
        out = Path(scratch, "out")
        with closing(_Courier(line, out, luggage.lengths)) as courier:
            # Dask repeats a lost worker's task by itself, but only the caller has the latest checkpoint.
            if courier.lease.is_set():
                return Return("lost", {})
            courier.lease.set()
            courier.send("begun", None)
            out.mkdir()
            luggage.unpack(out)
            moved = _with_inputs(task, inputs, Path(scratch))
            moved["out"] = str(out) if task["out"] else None
            try:
                return Return(perform(moved, courier), parcels.pack(out, courier.sent))
            except InterruptedRunError:
                return Return("stopped", parcels.pack(out, courier.sent))


def _with_inputs(task: Task, inputs: list[bytes], scratch: Path) -> Task:
    """The tables stay as they are, so that the checkpoint fits on every machine."""
    written = [value_at(task["tables"], place) for place, _ in task["inputs"]]
    depth = max((Path(text).parts.count(os.pardir) for text in written), default=0)
    folder, copies = Path(scratch, "in", *["_"] * depth), Copies(scratch / "copies", preferred=True)
    for text, content in zip(written, inputs, strict=True):
        path = copies.place(text) if Path(text).anchor or text.startswith("~") else folder / text
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    moved = task.copy()
    moved["folder"], moved["copies"] = str(folder), (str(copies.folder), copies.preferred)
    return moved
