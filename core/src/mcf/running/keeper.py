"""Keep in memory what a run without a folder would have written."""

from collections.abc import Mapping

import numpy as np

from mcf.ground.arrays import Array
from mcf.results import Kept


class Keeper:
    """The time series, up to `most` values, and some files. It goes on from what was kept `earlier`."""

    def __init__(self, columns: Mapping[str, str], most: int, earlier: Kept | None = None) -> None:
        self._names, self._room = ["stage", "cycle", *columns], most
        self._parts: list[Array] = []
        self.files: dict[str, bytes] = {}
        if earlier and earlier.series:
            self._add(earlier.series)
        elif earlier:
            self._room = -1

    def add_rows(self, stage: int, cycles: np.ndarray, series: Mapping[str, Array]) -> None:
        """Append one row for each cycle."""
        self._add({**series, "stage": np.full(len(cycles), stage), "cycle": cycles})

    def _add(self, columns: Mapping[str, np.ndarray]) -> None:
        blank = np.full(len(columns["cycle"]), np.nan)
        self._room -= len(blank) * len(self._names)
        if self._room < 0:
            self._parts.clear()
        else:
            self._parts.append(np.array([columns.get(name, blank) for name in self._names], float))

    def kept(self) -> Kept:
        """All of it."""
        return Kept(self.files, dict(zip(self._names, np.hstack(self._parts), strict=True)) if self._parts else {})
