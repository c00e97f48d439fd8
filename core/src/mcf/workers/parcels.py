"""How a run's output folder travels between its caller and a worker that has another disk.

The series and the trajectories only grow. So a worker never needs their content, and sends only their new ends.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mcf.ground.files import is_inside, replacing
from mcf.results import RESULTS_FILE
from mcf.running.checkpoint import readable_header
from mcf.running.folder import intact_files, withdraw_results
from mcf.running.vacancy import CHECKPOINT_FILE

Parcel = Mapping[str, Sequence[Any]]
"""For each file, a position and all its bytes from there on."""


class Luggage(NamedTuple):
    """What a worker needs of a run that has begun."""

    checkpoint: bytes | None
    lengths: dict[str, int]
    """Of the growing files."""

    @classmethod
    def of(cls, folder: Path | None) -> "Luggage":
        """From the caller's folder."""
        if folder is None or not (folder / CHECKPOINT_FILE).is_file():
            return cls(None, {})
        header = readable_header(folder)
        return cls((folder / CHECKPOINT_FILE).read_bytes(), intact_files(folder, header.file_lengths if header else {}))

    def unpack(self, folder: Path) -> None:
        """Into the worker's folder, with blank files of the right lengths."""
        if self.checkpoint is not None:
            (folder / CHECKPOINT_FILE).write_bytes(self.checkpoint)
        for name, length in self.lengths.items():
            (folder / name).parent.mkdir(exist_ok=True)
            with (folder / name).open("wb") as file:
                file.truncate(length)


def pack(folder: Path, sent: Mapping[str, int]) -> Parcel:
    """The worker's files, less as much of each as the caller has."""
    parcel = {}
    for path in filter(Path.is_file, [*folder.iterdir(), *folder.glob("*/*")]):
        name = path.relative_to(folder).as_posix()
        with path.open("rb") as file:
            parcel[name] = file.seek(sent.get(name, 0)), file.read()
    return parcel


def unpack(parcel: Parcel, folder: Path) -> None:
    """Write the checkpoint after the files that it describes, and the results last."""
    folder.mkdir(parents=True, exist_ok=True)
    withdraw_results(folder)
    names = filter(is_inside, parcel)
    for name in sorted(names, key=lambda name: (Path(name).name == RESULTS_FILE, name == CHECKPOINT_FILE)):
        path, (start, content) = folder / name, parcel[name]
        path.parent.mkdir(exist_ok=True)
        if not start:
            with replacing(path) as file:
                file.write(content)
        elif path.is_file() and path.stat().st_size >= start:  # else the user has deleted it
            with path.open("r+b") as file:
                file.truncate(file.seek(start))
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
