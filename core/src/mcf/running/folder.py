"""The output folder of one run."""

import csv
import io
import itertools
import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from mcf.contracts.kinds import Simulation
from mcf.ground.arrays import Array
from mcf.ground.errors import InputError
from mcf.ground.files import spreadsheet_text, write_text
from mcf.results import RESULTS_FILE, SERIES_FILE, Results, as_document, final_file
from mcf.running import extxyz

EARLIER_RESULTS_FILE = "earlier_results.json"


def create(path: Path) -> None:
    """Make the folder, or say why that cannot be done."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot create it ({error.strerror}): choose another --out", file=str(path)) from None


def frames(stem: str, simulation: Simulation, cycle: int) -> dict[str, str]:
    """Each box with its fixed matter, by the name of its file."""
    setup = simulation.setup
    return {
        final_file(box, len(setup.boxes), stem): extxyz.frame(
            simulation.configuration(box).joined(fixed), setup.species, cycle
        )
        for box, fixed in enumerate(setup.fixed)
    }


class OutputFolder:
    """Appends to the time series and trajectories, and can cut them back to a checkpoint."""

    def __init__(self, path: Path, columns: Mapping[str, str]) -> None:
        self.path = path
        self.columns = dict(columns)
        """The unit of each column of the time series."""
        self._lengths: dict[str, int] = {}

    def _is_begun(self, name: str) -> bool:
        """A file that the user deletes or empties while the run goes on is begun again."""
        return name in self._lengths and (path := self.path / name).exists() and path.stat().st_size > 0

    def _append(self, name: str, text: str) -> None:
        with (self.path / name).open("ab" if self._is_begun(name) else "wb") as file:
            file.write(text.encode())
            self._lengths[name] = file.tell()

    def add_rows(self, stage: int, cycles: np.ndarray, series: Mapping[str, Array]) -> None:
        """Append one row for each cycle."""
        text = io.StringIO()
        if not self._is_begun(SERIES_FILE):
            names = (f"{name} [{unit}]" if unit else name for name, unit in self.columns.items())
            csv.writer(text, lineterminator="\n").writerow(["stage", "cycle", *map(spreadsheet_text, names)])
        blank = np.full(len(cycles), np.nan)
        table = np.column_stack([cycles, *(series.get(name, blank) for name in self.columns)])
        pattern = f"{stage},%d" + ",%.10g" * len(self.columns) + "\n"
        text.write("".join(pattern % tuple(row) for row in table.tolist()).replace("nan", ""))
        self._append(SERIES_FILE, text.getvalue())

    def add_frames(self, simulation: Simulation, cycle: int) -> None:
        """Append to each box's trajectory."""
        for name, text in frames("trajectory", simulation, cycle).items():
            self._append(name, text)

    def finish(self, simulation: Simulation, cycle: int, results: Results) -> None:
        """Write the final structures, and the results."""
        for name, text in frames("final", simulation, cycle).items():
            write_text(self.path / name, text)
        write_results(self.path, results)

    def settle(self) -> dict[str, int]:
        """Force the growing files to disk, and return their lengths."""
        self._lengths = {name: length for name, length in self._lengths.items() if self._is_begun(name)}
        for name in self._lengths:
            with (self.path / name).open("ab") as file:
                os.fsync(file.fileno())
        return dict(self._lengths)

    def rewind(self, lengths: Mapping[str, int]) -> list[str]:
        """Drop what was written after `settle` returned `lengths`. Returns the files that have to begin again."""
        self._lengths = intact_files(self.path, lengths)
        for name, length in self._lengths.items():
            os.truncate(self.path / name, length)
        return [name for name in lengths if name not in self._lengths]


def intact_files(folder: Path, lengths: Mapping[str, int]) -> dict[str, int]:
    """Those that are as long as a checkpoint says. What is left of a shorter one is renamed."""
    intact = {}
    for name, length in lengths.items():
        if (path := folder / name).is_file() and path.stat().st_size >= length:
            intact[name] = length
        elif path.is_file() and path.stat().st_size:
            places = (path.with_name(f"cut_off_{number}_{name}") for number in itertools.count(1))
            path.rename(next(place for place in places if not place.exists()))
    return intact


def write_results(folder: Path, results: Results) -> None:
    """They mark the folder's run as finished, so they are written last."""
    write_text(folder / RESULTS_FILE, json.dumps(as_document(results), allow_nan=False) + "\n")


def withdraw_results(folder: Path) -> None:
    """Set aside results that describe a shorter run, and no longer mark a finished one."""
    with suppress(FileNotFoundError):
        (folder / RESULTS_FILE).replace(folder / EARLIER_RESULTS_FILE)
