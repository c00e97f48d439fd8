"""What the hook `mcf_figures` works with."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from numpy.typing import ArrayLike

from mcf.ground.arrays import Array
from mcf.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Atoms(NamedTuple):
    """The sites of one box."""

    positions: Array
    """Shape (sites, 3)."""
    symbols: list[str]
    """Chemical symbols, with X for anything else."""
    cell: Array
    """The rows are the cell vectors."""


@runtime_checkable
class Report(Protocol):
    """A report in the making."""

    results: Results
    """Of the run, the sweep or the workflow: `results.kind` says which."""

    @property
    def runs(self) -> dict[str, Results]:
        """The single runs behind the results, by label: a sweep's points, a workflow's runs, or the one run."""

    def figure(
        self, name: str, caption: str, size: tuple[float, float] = (5.2, 3.6), curves: Sequence[str] = ()
    ) -> "Figure":
        """An empty figure, `size` inches large, that will be shown and saved as figures/NAME.svg.

        It replaces the automatic plot of a curve of the same name, and those of any `curves`.
        """

    def final_atoms(self, run: Results | None = None, box: int = 0) -> Atoms | None:
        """The last configuration of one of `runs`, by default of the only one. None if its file is gone."""

    def draw_atoms(
        self,
        axes: "Axes",
        positions: ArrayLike,
        symbols: Sequence[str],
        cell: ArrayLike,
        direction: ArrayLike = (1.0, 0.3, 0.2),
        radius: float | None = None,
    ) -> None:
        """Draw atoms and their cell, seen along the lattice direction [uvw], such as (1, 1, 1).

        `radius` is that of the largest atom; by default it suits the density. Positions are not wrapped.
        """
