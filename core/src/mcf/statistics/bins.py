"""A series of any length in bounded memory."""

from collections.abc import Callable, Mapping

import numpy as np

from mcf.ground.arrays import Array

MAX_BINS = 2048
WIDEST_SPOTTED = 64
"""More columns than this are a histogram, whose single samples are not worth keeping."""


class Bins:
    """Sums of consecutive samples of several columns. When it is full, neighbours merge.

    The sums do not depend on how the samples were split between calls.
    """

    def __init__(self, columns: int) -> None:
        self.sums = np.zeros((MAX_BINS, columns))
        self.spots = np.full((MAX_BINS * (columns <= WIDEST_SPOTTED), columns), np.nan)
        """The first sample of each bin, which shows how widely single samples scatter. NaN where unknown."""
        self.width = 1
        self.count = 0

    def add(self, rows: Array) -> None:
        """Append samples, shape (samples, columns)."""
        while len(rows):
            index, used = divmod(self.count, self.width)
            whole = 0 if used else min(len(rows) // self.width, MAX_BINS - index)
            if whole:
                taken = whole * self.width
                grouped = rows[:taken].reshape(whole, self.width, -1)
                self.sums[index : index + whole] = grouped.cumsum(axis=1)[:, -1]
            else:
                taken = min(len(rows), self.width - used)
                self.sums[index] = np.vstack([self.sums[index], rows[:taken]]).cumsum(axis=0)[-1]
            if len(self.spots) and not used:
                self.spots[index : index + max(whole, 1)] = rows[: taken : self.width]
            rows = rows[taken:]
            self.count += taken
            if self.count == MAX_BINS * self.width:
                self.sums[: MAX_BINS // 2] = self.sums[::2] + self.sums[1::2]
                self.sums[MAX_BINS // 2 :] = 0.0
                self.spots[: MAX_BINS // 2] = self.spots[::2]
                self.spots[MAX_BINS // 2 :] = np.nan
                self.width *= 2

    @property
    def means(self) -> Array:
        """The mean of each full bin, shape (bins, columns)."""
        return self.sums[: self.count // self.width] / self.width

    @property
    def mean(self) -> Array:
        """Over all samples."""
        return np.asarray(self.sums.sum(axis=0) / self.count)

    @property
    def samples(self) -> Array:
        """How many each bin holds, the last and unfinished one included."""
        return np.append(np.full(self.count // self.width, float(self.width)), self.count % self.width)

    def state(self) -> dict[str, np.ndarray]:
        """For a checkpoint."""
        used = self.count // self.width + 1
        return {"sums": self.sums[:used], "spots": self.spots[:used], "size": np.array([self.width, self.count])}

    def restore(self, state: Mapping[str, np.ndarray], upgrade: Callable[[Array, Array], Array] | None = None) -> None:
        """The inverse of `state`. `upgrade` converts sums that have another number of columns."""
        self.width, self.count = (int(number) for number in state["size"])
        sums = state["sums"]
        if upgrade and sums.shape[1] != self.sums.shape[1]:
            sums = upgrade(sums, self.samples)
        if sums.shape[1] != self.sums.shape[1]:
            raise ValueError("the columns do not fit")
        self.sums[: len(sums)] = sums
        if "spots" in state and state["spots"].shape == self.spots[: len(sums)].shape:
            self.spots[: len(sums)] = state["spots"]
