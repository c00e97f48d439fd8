"""The results of a run, a sweep or a workflow."""

import io
import math
from pathlib import Path
from typing import Any, Literal

import attrs
import numpy as np

from mcf.ground.errors import suggestion
from mcf.results.keeping import SERIES_FILE, Kept, final_file, series_in
from mcf.results.notebook import averages_table, notes_list, points_table
from mcf.results.quantities import Curve, Observable, flat_names

RESULTS_FILE = "results.json"
RUNS_FOLDER = "runs"


@attrs.frozen(kw_only=True)
class BoxResults:
    """What was measured in one box."""

    observables: dict[str, Observable] = attrs.field(factory=dict)
    curves: dict[str, Curve] = attrs.field(factory=dict)
    traces: dict[str, Curve] = attrs.field(factory=dict)
    """The time series, averaged down to a few hundred points. Only stages have them."""


@attrs.frozen(kw_only=True)
class MoveResults:
    """The tally of one move, for one box or species where it keeps them apart."""

    kind: str
    label: str
    weight: float
    """Trials per cycle of the whole move."""
    trials: int
    accepted: int
    too_narrow: int
    """Trials refused because a box would not have held its cutoff."""
    idle: int = 0
    """Further trials, which found nothing to act on, as in an empty box."""
    step: float | None
    step_unit: str
    tuned: dict[str, float] = attrs.field(factory=dict)
    """What else the move chose for itself."""

    @property
    def acceptance(self) -> float:
        """The accepted share of the trials."""
        return self.accepted / self.trials if self.trials else math.nan


@attrs.frozen(kw_only=True)
class Performance:
    """Trials and processor time, with estimators and without compiling."""

    trials: int = 0
    cpu_seconds: float = 0.0
    work: float = 0.0
    """An estimate of those seconds from counts of what was computed. It follows from the seed, and not from a clock."""

    @classmethod
    def total_(cls, parts: "list[Performance]") -> "Performance":
        """Of all of them."""
        return cls(**{field.name: sum(getattr(one, field.name) for one in parts) for field in attrs.fields(cls)})


@attrs.frozen(kw_only=True)
class StageResults:
    """One stage. Only a stage that samples has observables."""

    kind: str
    name: str
    sampled: bool
    first_cycle: int
    """The cycles that the run had done before it."""
    cycles: int
    boxes: list[BoxResults]
    derived: dict[str, Observable]
    curves: dict[str, Curve]
    moves: list[MoveResults]
    performance: Performance
    warnings: list[str]
    notes: dict[str, Any]
    """Whatever the stage itself recorded."""


@attrs.frozen(kw_only=True)
class Convergence:
    """How far a run with `[converge]` came. The engine creates it."""

    chains: int
    targets: dict[str, float]
    """The error that was asked of each quantity, in the unit of its results."""
    more_cycles: int
    """What each chain would still need, as far as can be told; 0 once converged."""
    more_cpu_seconds: float
    """The same as processor time, for all chains."""


@attrs.frozen(kw_only=True)
class Table:
    """Derived quantities, laid out for people. The terminal and the report show it in place of their list."""

    title: str
    header: tuple[str, ...]
    """Of the labels, then of the quantities."""
    rows: tuple[tuple[tuple[str, ...], tuple[str, ...]], ...]
    """Each has its labels, and the names of its quantities, which share a unit. One that lacks any is left out."""
    figure: str | None = None
    """The name of a figure that the report puts beside it."""


@attrs.frozen(kw_only=True, repr=False)
class Results:
    """A finished run, sweep or workflow.

    A run's `boxes`, `derived`, `curves` and `moves` are those of its last sampling stage. A sweep has
    `points` and a workflow `runs`, each the `Results` of a run; their own `derived` and `curves` come
    from analysing those. With `[converge]` a run's results are pooled, and its `runs` are its chains.
    """

    boxes: list[BoxResults]
    derived: dict[str, Observable]
    curves: dict[str, Curve]
    moves: list[MoveResults]
    warnings: list[str]
    remarks: list[str]
    """Choices that were made for the user, such as a default cutoff."""
    performance: Performance
    """Of all sampling stages."""
    stages: list[StageResults]
    input: dict[str, Any]
    """The run file with every default filled in."""
    seed: int
    versions: dict[str, str]
    folder: Path | None = attrs.field(default=None, eq=False)
    """Where the output is, if any was written."""
    kind: Literal["run", "sweep", "workflow"] = "run"
    points: "list[Results]" = attrs.field(factory=list)
    """A sweep's finished runs, in its order."""
    parameters: dict[str, Any] = attrs.field(factory=dict)
    """A point's swept keys with their values as written, and its `replica` if there are several."""
    coordinates: dict[str, tuple[float, str]] = attrs.field(factory=dict)
    """Those of `parameters` that are quantities, as a number and a unit, in the units of results."""
    runs: "dict[str, Results]" = attrs.field(factory=dict)
    """A workflow's finished runs, by name."""
    failures: dict[str, str] = attrs.field(factory=dict)
    """Why each missing point or job failed, by name."""
    notes: dict[str, Any] = attrs.field(factory=dict)
    """Whatever a workflow recorded."""
    texts: dict[str, str] = attrs.field(factory=dict)
    """The text files that a workflow saved, by name."""
    converged: bool | None = None
    """Whether every error that `[converge]` asked for was met, and can be trusted. None if none was asked."""
    convergence: Convergence | None = None
    pooled: "list[Results]" = attrs.field(factory=list)
    """For a sweep with replicas: the averages of each point, over its replicas."""
    tables: list[Table] = attrs.field(factory=list)
    """What a workflow or the analysis of a sweep laid out."""
    choices: dict[str, list[str]] = attrs.field(factory=dict)
    """Those of the remarks that are about defaults which change the model, by their key."""
    kept_: Kept | None = attrs.field(default=None, eq=False)

    def _named(self) -> dict[str, Observable]:
        return (self.boxes[0].observables if len(self.boxes) == 1 else {}) | self.derived

    def __getitem__(self, name: str) -> Observable:
        """A derived quantity, or an observable of the only box."""
        named = self._named()
        if name in named:
            return named[name]
        if any(name in box.observables for box in self.boxes):
            raise KeyError(f"each box has its own {name}: ask for results.boxes[0].observables[{name!r}]")
        raise KeyError(f"there is no {name!r}. {suggestion(str(name), named)}")

    def __contains__(self, name: object) -> bool:
        return name in self._named()

    def __repr__(self) -> str:
        lines = [f"{name} = {value}" for name, value in self._named().items()]
        lines += ["not converged"] * (self.converged is False)
        sizes = {name: len(getattr(self, name)) for name in ("boxes", "points", "runs", "warnings")}
        counts = ", ".join(f"{name}: {size}" for name, size in sizes.items() if size)
        return "\n  ".join([f"<Results of a {self.kind}; {counts}>", *lines])

    def _repr_html_(self) -> str:
        lines = ["Not converged."] * (self.converged is False) + [f"Warning: {text}" for text in self.warnings]
        lines += [f"{name} failed: {reason}" for name, reason in self.failures.items()]
        points = [(point.parameters, averages_of(point)) for point in self.pooled or self.points if point.parameters]
        return points_table(points) + averages_table(averages_of(self)) + notes_list(lines + self.remarks)

    __iter__ = None  # else Python would try the numbers from 0 as names

    def series(self) -> dict[str, np.ndarray]:
        """The full time series by column, with NaN where nothing was measured.

        The chains of `[converge]` follow one another, and the column "chain" tells them apart.
        """
        self._require_run("time series")
        if self.convergence:
            if len(self.runs) < self.convergence.chains:
                raise ValueError(f"the time series were in {(self.folder or Path()) / RUNS_FOLDER}, and are gone")
            chains = [run.series() for run in self.runs.values()]
            numbers = np.repeat(np.arange(float(len(chains))), [len(one["cycle"]) for one in chains])
            return {"chain": numbers} | {name: np.concatenate([one[name] for one in chains]) for name in chains[0]}
        if self.kept_ and self.kept_.series:
            return {name: column.copy() for name, column in self.kept_.series.items()}
        return series_in(self._file(SERIES_FILE, "time series"))

    def final_atoms(self, box: int = 0) -> Any:
        """A box's last configuration as an `ase.Atoms`, which another run can start from. Molecules are whole.

        With `[converge]` it is that of the first chain.
        """
        import ase.io

        self._require_run("final configuration")
        if not 0 <= box < len(self.boxes):
            raise IndexError(f"the boxes of this run count from 0 to {len(self.boxes) - 1}")
        text = self._file(final_file(box, len(self.boxes)), "final configuration").decode()
        atoms = ase.io.read(io.StringIO(text), format="extxyz")
        atoms.info["components"] = text.partition('components="')[2].partition('"')[0]  # ASE reads "1,2" as numbers
        return atoms

    def _require_run(self, wanted: str) -> None:
        if self.kind != "run":
            raise ValueError(f"a {self.kind} has no {wanted}: ask one of its runs")

    def _file(self, name: str, wanted: str) -> bytes:
        if self.folder is not None:
            return (self.folder / name).read_bytes()
        if self.kept_ is None or name not in self.kept_.files:
            raise ValueError(
                f"the {wanted} is not in memory, which keeps none that is very long, pooled or part of a workflow: "
                "pass out=... to mcf.run"
            )
        return self.kept_.files[name]


attrs.resolve_types(Results)


def averages_of(part: Results | StageResults) -> dict[str, Observable]:
    """Every average of a run or a stage, under the names of `flat_names`."""
    return flat_names(part.derived, [box.observables for box in part.boxes])
