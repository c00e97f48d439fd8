"""The output folder of one run."""

import csv
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcf.errors import InputError
from mcf.matter import Array
from mcf.results import RESULTS_FILE, SERIES_FILE, Results, as_document
from mcf.running import extxyz
from mcf.running.files import spreadsheet_text, write_text
from mcf.running.simulation import Simulation


def require_unused(path: Path) -> None:
    """Refuse a folder that holds anything."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(
            "this already exists, and mcf overwrites nothing: continue that run with --resume, "
            "or choose another folder with --out",
            file=str(path),
        )


def create(path: Path) -> None:
    """Make the folder, or say why that cannot be done."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create it ({error.strerror}): choose another --out", file=str(path)) from None


class OutputFolder:
    """Appends to the time series and trajectories, and can cut them back to a checkpoint."""

    def __init__(self, path: Path, columns: Mapping[str, str]) -> None:
        self.path = path
        self.columns = dict(columns)
        """The unit of each column of the time series."""
        self._lengths: dict[str, int] = {}

    def _append(self, name: str, text: str) -> None:
        with (self.path / name).open("ab" if name in self._lengths else "wb") as file:
            file.write(text.encode())
            self._lengths[name] = file.tell()

    def add_rows(self, stage: int, cycles: np.ndarray, series: Mapping[str, Array]) -> None:
        """Append one row for each cycle."""
        text = io.StringIO()
        if SERIES_FILE not in self._lengths:
            names = (f"{name} [{unit}]" if unit else name for name, unit in self.columns.items())
            csv.writer(text, lineterminator="\n").writerow(["stage", "cycle", *map(spreadsheet_text, names)])
        blank = np.full(len(cycles), np.nan)
        table = np.column_stack([cycles, *(series.get(name, blank) for name in self.columns)])
        pattern = f"{stage},%d" + ",%.10g" * len(self.columns) + "\n"
        text.write("".join(pattern % tuple(row) for row in table.tolist()).replace("nan", ""))
        self._append(SERIES_FILE, text.getvalue())

    @staticmethod
    def _frames(stem: str, simulation: Simulation, cycle: int) -> dict[str, str]:
        boxes = len(simulation.setup.boxes)
        return {
            f"{stem}_box{box}.xyz" if boxes > 1 else f"{stem}.xyz": extxyz.frame(
                simulation.configuration(box), simulation.setup.species, cycle
            )
            for box in range(boxes)
        }

    def add_frames(self, simulation: Simulation, cycle: int) -> None:
        """Append to each box's trajectory."""
        for name, text in self._frames("trajectory", simulation, cycle).items():
            self._append(name, text)

    def finish(self, simulation: Simulation, cycle: int, results: Results) -> None:
        """Write the final structures, and last the results, which mark the run as finished."""
        for name, text in self._frames("final", simulation, cycle).items():
            write_text(self.path / name, text)
        write_text(self.path / RESULTS_FILE, json.dumps(as_document(results), allow_nan=False) + "\n")

    def settle(self) -> dict[str, int]:
        """Force the growing files to disk, and return their lengths."""
        for name in self._lengths:
            with (self.path / name).open("ab") as file:
                os.fsync(file.fileno())
        return dict(self._lengths)

    def rewind(self, lengths: Mapping[str, int]) -> None:
        """Drop what was written after `settle` returned `lengths`."""
        for name, length in lengths.items():
            path = self.path / name
            if path.name != name or not path.is_file() or path.stat().st_size < length:
                raise InputError("it is missing, or shorter than the checkpoint says: restore it", file=str(path))
        for name, length in lengths.items():
            os.truncate(self.path / name, length)
        self._lengths = dict(lengths)
