"""What estimators hand to the engine, and how they report."""

from collections.abc import Callable, Mapping

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf.ground.arrays import Array
from mcf.ground.units import NUMBER, Dimension
from mcf.results import Curve, Observable, Table
from mcf.statistics.averages import Averages, Estimate


@attrs.frozen(eq=False)
class History:
    """What the sampler logged at the end of each of a run of cycles."""

    unscaled_terms: Array
    """Energies before `scale` is applied, shape (cycles, boxes, terms)."""
    scales: Array
    """Shape (terms,)."""
    volumes: Array
    """Shape (cycles, boxes)."""
    counts: Array
    """Shape (cycles, boxes, species)."""

    @property
    def terms(self) -> Array:
        """Energies, shape (cycles, boxes, terms)."""
        return self.unscaled_terms * self.scales

    @property
    def energies(self) -> Array:
        """Shape (cycles, boxes)."""
        return np.asarray(self.terms.sum(axis=2))

    @property
    def molecules(self) -> Array:
        """Shape (cycles, boxes)."""
        return np.asarray(self.counts.sum(axis=2))


class Findings:
    """Collects results in internal units, and converts them. `box=None` files one under "derived"."""

    def __init__(self, reduced: bool) -> None:
        self.reduced = reduced
        self.observables: dict[int | None, dict[str, Observable]] = {}
        self.curves: dict[int | None, dict[str, Curve]] = {}
        self.warnings: list[str] = []
        self.tables: list[Table] = []
        """For a workflow or the analysis of a sweep to append to."""

    def add(self, name: str, estimate: Estimate, dimension: Dimension = NUMBER, box: int | None = None) -> None:
        """Report a number."""
        factor, unit = dimension.present(self.reduced)
        self.observables.setdefault(box, {})[name] = Observable(
            mean=factor * estimate.mean,
            error=factor * estimate.error,
            unit=unit,
            samples=int(estimate.samples),
            too_short=bool(estimate.too_short),
            drifting=bool(estimate.drifting),
            independent_samples=estimate.independent_samples,
            shortfall=estimate.shortfall,
            disagreeing=estimate.disagreeing,
            blocks=estimate.blocks,
            quick_error=estimate.quick_error,
            bias=estimate.bias,
        )

    def add_curve(
        self,
        name: str,
        x: tuple[str, ArrayLike, Dimension],
        y: tuple[str, ArrayLike, Dimension],
        error: ArrayLike | None = None,
        box: int | None = None,
    ) -> None:
        """Report y against x, each as (label, values, dimension)."""
        (x_factor, x_unit), (y_factor, y_unit) = x[2].present(self.reduced), y[2].present(self.reduced)
        self.curves.setdefault(box, {})[name] = Curve(
            x=x_factor * np.asarray(x[1], float),
            y=y_factor * np.asarray(y[1], float),
            error=None if error is None else y_factor * np.asarray(error, float),
            x_label=x[0],
            y_label=y[0],
            x_unit=x_unit,
            y_unit=y_unit,
        )

    def warn(self, message: str) -> None:
        """Tell the user of a doubt about the results, and what to do about it."""
        if message not in self.warnings:
            self.warnings.append(message)


@attrs.frozen(kw_only=True)
class Meter:
    """A set of numbers that are sampled together. Give it `measure` or `from_history`.

    With both, a row is what `measure` returns, then the mean of `from_history` over the cycles since the last row.
    """

    box: int | None
    """The box that its results belong to; None for the system as a whole."""
    columns: Mapping[str, Dimension]
    """The leading columns: they go to the time series, and are reported as averages."""
    hidden: int = 0
    """Further columns, such as moments or histogram bins, for `conclude` alone."""
    per: int | None = None
    """The hidden column, such as -1 for the last, that the leading ones are divided by: the count of molecules, say.

    Each average is then a ratio of means, and a sample in which that column is zero has no value.
    """
    measure: Callable[[], ArrayLike] | None = None
    """Returns one row for the present state."""
    every: int = 1
    """Cycles between calls of `measure`. The first follows a stage's first cycle."""
    from_history: Callable[[History], Array] | None = None
    """Returns a row for each logged cycle, at almost no cost."""
    conclude: Callable[[Averages, Findings], None] | None = None
    """Reports whatever is not a plain average, and may replace one that is."""
    derives: Mapping[str, Dimension] | None = None
    """The further numbers that `conclude` may report. With this, a misspelt name in `[converge]` is refused at once."""
    sampling_only: bool = False
    """Skip it in stages that take no averages."""
    remembers: Mapping[str, np.ndarray] = attrs.field(factory=dict)
    """Arrays that it changes in place. Checkpoints store them."""
    upgrade: Callable[[Array, Array], Array] | None = None
    """For a checkpoint from when it had another number of columns: from the sums of the old columns, shape
    (bins, columns), and the samples in each bin, returns the sums of the present ones. A meter that has only
    gained a last column for `per` needs none."""

    def __attrs_post_init__(self) -> None:
        if self.measure is None and self.from_history is None:
            raise TypeError("a meter needs measure or from_history")
        width = len(self.columns) + self.hidden
        if self.per is not None and not (-self.hidden <= self.per < 0 or len(self.columns) <= self.per < width):
            raise TypeError("a meter's `per` must be one of its hidden columns")
        if self.every < 1:
            raise TypeError("a meter's `every` must be at least 1")
