"""What a run leaves beside its averages: in its folder, or without one in memory."""

import base64
import csv
import io
from typing import Any

import attrs
import numpy as np

from mcf.ground.arrays import Array

SERIES_FILE = "series.csv"
MOST_KEPT = 20_000_000
"""The values of time series that one call keeps in memory."""


def final_file(box: int, boxes: int, stem: str = "final") -> str:
    """The name of a box's last structure, or with another stem of its trajectory."""
    return f"{stem}_box{box}.xyz" if boxes > 1 else f"{stem}.xyz"


def series_in(content: bytes) -> dict[str, Array]:
    """The columns of a series.csv."""
    header, *rows = csv.reader(io.StringIO(content.decode(), newline=""))
    table = np.array([[float(cell or "nan") for cell in row] for row in rows]).reshape(-1, len(header))
    return {name.partition(" [")[0]: column for name, column in zip(header, table.T, strict=True)}


@attrs.frozen(eq=False)
class Kept:
    """What the folder of a run would hold."""

    files: dict[str, bytes]
    series: dict[str, Array] = attrs.field(factory=dict)
    """In place of series.csv. If there is neither, it was too long to keep."""

    def as_data(self) -> dict[str, Any]:
        """For a worker to send."""
        parts = {"files": self.files, "series": {name: column.tobytes() for name, column in self.series.items()}}
        return {key: {name: base64.b64encode(one).decode() for name, one in own.items()} for key, own in parts.items()}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Kept":
        """The inverse of `as_data`."""
        files, series = (
            {name: base64.b64decode(text) for name, text in data[key].items()} for key in ("files", "series")
        )
        return cls(files, {name: np.frombuffer(content) for name, content in series.items()})
