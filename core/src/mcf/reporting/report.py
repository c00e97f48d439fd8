"""A report in the making."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcf.contracts.reports import Atoms, Report
from mcf.inputs.sweep import as_text
from mcf.reporting import atoms
from mcf.results import Results, final_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Drawing(NamedTuple):
    """A figure that is yet to be saved."""

    name: str
    caption: str
    figure: "Figure"
    curves: Sequence[str]
    """Those that it shows, beside any of its name."""


class Draft(Report):
    """The engine's side of a `Report`."""

    def __init__(self, results: Results, headlines: Sequence[str] = ()) -> None:
        self.results, self.headlines = results, headlines
        self.drawings: list[Drawing] = []

    @property
    def runs(self) -> dict[str, Results]:
        if self.results.kind == "run":
            return {"": self.results}
        return self.results.runs | {point_label(point): point for point in self.results.points}

    def figure(
        self, name: str, caption: str, size: tuple[float, float] = (5.2, 3.6), curves: Sequence[str] = ()
    ) -> "Figure":
        from matplotlib.figure import Figure

        figure = Figure(figsize=size, layout="constrained")
        self.drawings.append(Drawing(name, caption, figure, curves))
        return figure

    def final_atoms(self, run: Results | None = None, box: int = 0) -> Atoms | None:
        run = run or self.results
        if run.folder is None or run.kind != "run" or not 0 <= box < len(run.boxes):
            return None
        path = run.folder / final_file(box, len(run.boxes))
        return atoms.read_atoms(path) if path.is_file() else None

    def draw_atoms(
        self,
        axes: "Axes",
        positions: ArrayLike,
        symbols: Sequence[str],
        cell: ArrayLike,
        direction: ArrayLike = (1.0, 0.3, 0.2),
        radius: float | None = None,
    ) -> None:
        sites = np.asarray(positions, float).reshape(-1, 3)
        if len(sites) != len(symbols):
            raise ValueError(f"there are {len(sites)} positions but {len(symbols)} symbols")
        atoms.draw(axes, Atoms(sites, list(symbols), np.asarray(cell, float).reshape(3, 3)), direction, radius)


def point_label(point: Results, without: Sequence[str] = ()) -> str:
    """A point's parameters in few words: keys lose their tables where that leaves them distinct."""
    short = {key: key.rpartition(".")[2] for key in point.parameters}
    distinct = len(set(short.values())) == len(short)
    return ", ".join(
        f"{short[key] if distinct else key} = {as_text(value)}"
        for key, value in point.parameters.items()
        if key not in without
    )
