"""The results of a run, a sweep or a workflow, and their form as results.json."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

import attrs
import cattrs
import numpy as np

from mcf.ground.arrays import Array
from mcf.ground.errors import InputError, suggestion

FORMAT = 1
RESULTS_FILE = "results.json"
SERIES_FILE = "series.csv"
RUNS_FOLDER = "runs"

T = TypeVar("T")


@attrs.frozen(kw_only=True)
class Observable:
    """An average with one standard error."""

    mean: float
    error: float
    """NaN (null in JSON) if there was only one sample."""
    unit: str
    samples: int = 0
    too_short: bool = False
    """The series had too few independent samples, so the error may be too small."""
    drifting: bool = False
    """It had not settled, so the mean may be wrong."""
    independent_samples: float | None = None
    """How many uncorrelated samples would give the same error. None for a constant, or if it is unknown."""
    shortfall: float | None = None
    """If it is too short: how many times longer it must be at least, where that is known."""
    disagreeing: bool = False
    """It pools runs whose means differ by more than their errors allow."""
    blocks: tuple[float, ...] = attrs.field(default=(), repr=False)
    """For pooling: how far equal stretches of the series lie from the mean, in units of the error."""
    quick_error: float = attrs.field(default=1.0, repr=False)
    """For pooling: the error that the quick fluctuations alone would give, in the same units."""
    bias: float = attrs.field(default=0.0, repr=False)
    """For pooling: what a function of means, such as a variance, gains by the run's being finite, in the same units."""

    def __str__(self) -> str:
        return f"{with_error(self.mean, self.error)} {self.unit}".removesuffix("reduced").strip()


def with_error(mean: float, error: float) -> str:
    """A value to the two leading digits of its error."""
    if not (math.isfinite(error) and math.isfinite(mean) and error > 1e-12 * abs(mean)):
        return f"{mean:.8g}"
    decimals = 1 - math.floor(math.log10(error))
    if -3 <= decimals <= 8:
        return f"{mean:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"
    digits = max(1, math.floor(math.log10(abs(mean) or error)) + decimals)
    return f"{mean:.{digits}e} ± {error:.1e}"


def flat_names(derived: Mapping[str, T], boxes: Sequence[Mapping[str, T]]) -> dict[str, T]:
    """Derived quantities, then each box's. A name carries its box where it would else be ambiguous."""
    named = dict(derived)
    for number, box in enumerate(boxes):
        for name, value in box.items():
            named[f"box{number}.{name}" if len(boxes) > 1 or name in named else name] = value
    return named


@attrs.frozen(kw_only=True, eq=False)
class Curve:
    """y against x."""

    x: Array
    y: Array
    error: Array | None = None
    x_label: str
    y_label: str
    x_unit: str
    y_unit: str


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

    @property
    def acceptance(self) -> float:
        """The accepted share of the trials."""
        return self.accepted / self.trials if self.trials else math.nan


@attrs.frozen(kw_only=True)
class Performance:
    """Trials and processor time, with estimators and without compiling."""

    trials: int = 0
    cpu_seconds: float = 0.0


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

    __iter__ = None  # else Python would try the numbers from 0 as names

    def series(self) -> dict[str, np.ndarray]:
        """The full time series by column, with NaN where nothing was measured.

        The chains of `[converge]` follow one another, and the column "chain" tells them apart.
        """
        if self.kind != "run":
            raise ValueError(f"a {self.kind} has no time series: ask one of its runs")
        if self.folder is None:
            raise ValueError("the full time series needs an output folder: pass out=... to mcf.run")
        if self.convergence:
            if len(self.runs) < self.convergence.chains:
                raise ValueError(f"the time series were in {self.folder / RUNS_FOLDER}, and are gone")
            chains = [run.series() for run in self.runs.values()]
            numbers = np.repeat(np.arange(float(len(chains))), [len(one["cycle"]) for one in chains])
            return {"chain": numbers} | {name: np.concatenate([one[name] for one in chains]) for name in chains[0]}
        with (self.folder / SERIES_FILE).open(newline="", encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        table = np.array([[float(cell or "nan") for cell in row] for row in rows]).reshape(-1, len(header))
        return {name.partition(" [")[0]: column for name, column in zip(header, table.T, strict=True)}


attrs.resolve_types(Results)


def averages_of(part: Results | StageResults) -> dict[str, Observable]:
    """Every average of a run or a stage, under the names of `flat_names`."""
    return flat_names(part.derived, [box.observables for box in part.boxes])


def _finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


converter = cattrs.Converter()
"""Between result classes and strict JSON, in which null stands for NaN."""
converter.register_unstructure_hook(float, _finite_or_none)
converter.register_structure_hook(float, lambda value, _: math.nan if value is None else float(value))
converter.register_unstructure_hook_func(
    lambda hint: hint is Array or hint is np.ndarray, lambda array: [_finite_or_none(v) for v in array]
)
converter.register_structure_hook_func(lambda hint: hint is Array, lambda values, _: np.array(values, float))


_OPTIONAL = (
    *("folder", "points", "parameters", "coordinates", "runs", "failures", "notes", "texts"),
    *("converged", "convergence", "pooled", "tables", "choices"),
)


def as_document(results: Results) -> dict[str, Any]:
    """The content of results.json."""
    document = converter.unstructure(attrs.evolve(results, folder=None, points=[], pooled=[], runs={}))
    # A workflow may have thousands of runs, so its file only says where they are.
    document["runs"] = {name: _place(run, results) for name, run in results.runs.items()}
    document["points"] = [as_document(point) | {"folder": _place(point, results)} for point in results.points]
    document["pooled"] = [as_document(point) for point in results.pooled]
    for key in _OPTIONAL:
        if document[key] in (None, [], {}) and not (key == "points" and results.kind == "sweep"):
            del document[key]
    if results.kind == "sweep":
        for point in document["points"]:
            point.setdefault("parameters", {})
    return {"format": FORMAT, **document}


def _place(run: Results, whole: Results) -> str | None:
    return run.folder.name if run.folder and whole.folder else None


def from_document(document: dict[str, Any], folder: Path | None) -> Results:
    """The reverse of `as_document`. A workflow's runs are those that `folder` still holds."""

    def inside(name: str | None) -> Path | None:
        return folder / RUNS_FOLDER / Path(name).name if folder and name else None

    own = {key: value for key, value in document.items() if key not in ("folder", "points", "pooled", "runs")}
    places = {name: inside(place) for name, place in document.get("runs", {}).items()}
    return attrs.evolve(
        converter.structure(own, Results),
        folder=folder,
        points=[from_document(point, inside(point.get("folder"))) for point in document.get("points", ())],
        pooled=[from_document(point, None) for point in document.get("pooled", ())],
        runs={name: load(place) for name, place in places.items() if place and (place / RESULTS_FILE).is_file()},
    )


def read_document(path: Path) -> dict[str, Any]:
    """The JSON of a results file, if this version can read its format."""
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        newer = document["format"] > FORMAT
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); give a finished run's folder", file=str(path)) from None
    except (ValueError, KeyError, TypeError):
        raise InputError("this is not an mcf results file, or it is damaged", file=str(path)) from None
    if newer:
        raise InputError(f"format {document['format']} comes from a newer mcf: upgrade", file=str(path))
    return dict(document)


def load(folder: str | Path) -> Results:
    """Read the results of a run, a sweep or a workflow from its output folder."""
    path = Path(folder) / RESULTS_FILE
    document = read_document(path)
    try:
        return from_document(document, Path(folder))
    except (cattrs.BaseValidationError, AttributeError, TypeError):
        raise InputError("this is not an mcf results file, or it is damaged", file=str(path)) from None
