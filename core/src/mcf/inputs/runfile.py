"""The top level of a run file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs

from mcf.contracts.kinds import Builder, Ensemble, Estimator, Host, Interaction, Model, Move, Stage
from mcf.contracts.matter import Species
from mcf.contracts.workflows import Workflow
from mcf.discovery.blame import blamed
from mcf.discovery.plugin_files import with_plugin_files
from mcf.discovery.registry import Registry, installed
from mcf.ground.errors import InputError, located
from mcf.ground.keys import MAX_BOXES, MAX_HOST_SPECIES, MAX_SPECIES, Count, Limits, Positive
from mcf.ground.text import read_toml
from mcf.inputs.converge import Converge
from mcf.inputs.copies import Copies
from mcf.inputs.describing import resolved
from mcf.inputs.overrides import Place, assign
from mcf.inputs.python_values import Flattener
from mcf.inputs.reading import Reader
from mcf.inputs.sweep import Sweep, flattened

Source = str | Path | Mapping[str, Any]
"""A run file's path, or its tables."""
RUN_TABLES = ("box", "ensemble", "move", "estimator", "stage")


@attrs.frozen(kw_only=True)
class Output:
    """What to write, and how often."""

    trajectory_every: Count | None = None
    """Cycles between frames of the trajectory. By default none is written."""
    checkpoint_seconds: Positive = 60.0
    """Time between checkpoints."""


@attrs.frozen(kw_only=True)
class Settings:
    """A run file."""

    name: str | None = None
    """A title for the results."""
    units: Literal["real", "reduced"] = "real"
    """With "real" every quantity carries a unit; with "reduced" all are bare numbers and k_B is 1."""
    seed: Annotated[int, Limits(least=0, most=2**63 - 1)] | None = None
    """Fixes every random number. By default one is drawn, and recorded in the results."""
    plugins: tuple[Path, ...] = ()
    """Python files to load as plugins. Loading one runs it, so list only files that you trust."""
    model: Model | None = None
    """Species and their energy under one name."""
    species: tuple[Species, ...] = ()
    """Rigid molecules, beside any of the model."""
    energy: tuple[Interaction, ...] = ()
    """Energy terms, beside any of the model. With none, the molecules are an ideal gas."""
    box: tuple[Builder, ...] = ()
    """The starting configuration of each box."""
    ensemble: Ensemble | None = None
    """The ensemble of every stage that has none of its own."""
    move: tuple[Move, ...] = ()
    """Replaces the ensemble's default moves."""
    estimator: tuple[Estimator, ...] = ()
    """Adds to the ensemble's default estimators, and replaces one of the same kind."""
    stage: tuple[Stage, ...] = ()
    """What to run, in order."""
    converge: Converge | None = None
    """In place of stages: the errors to reach."""
    output: Output = Output()
    """What to write, and how often."""
    sweep: Mapping[str, Any] | None = None
    """A list of values for each key to vary; `mode`, "product" or "zip"; and the number of `replicas`."""
    workflow: Workflow | None = None
    """A calculation that plans its own runs of the model."""

    def __attrs_post_init__(self) -> None:
        for table in ("sweep", *RUN_TABLES, "converge") if self.workflow else ():
            if getattr(self, table) not in (None, ()) and table not in self.passed_on:
                raise InputError("a [workflow] plans its own runs, and would ignore this: remove one of them", table)
        if self.converge and self.stage:
            raise InputError("[converge] chooses the stages itself: remove it, or the [[stage]] tables", "stage")
        if len(self.box) > MAX_BOXES:
            raise InputError(f"a run has at most {MAX_BOXES} boxes", "box")
        if self.host and len(self.box) > 1:
            raise InputError(f"a {self.host.kind} must be the only box of its run: remove the others", "box")

    @property
    def host(self) -> Host | None:
        """The box that brings fixed matter of its own, if there is one."""
        return next((box for box in self.box if isinstance(box, Host)), None)

    @property
    def passed_on(self) -> list[str]:
        """The tables of a run that the workflow takes from the file."""
        return [table for table in RUN_TABLES if self.workflow and table in self.workflow.takes]

    @property
    def reduced(self) -> bool:
        """Whether quantities are bare numbers."""
        return self.units == "reduced"

    @property
    def is_study(self) -> bool:
        """Whether it is a sweep or a workflow."""
        return self.workflow is not None or self.sweep is not None

    @property
    def interactions(self) -> dict[str, Interaction]:
        """The model and the energy tables, by their place in the file."""
        tables: dict[str, Interaction] = {"model": self.model} if self.model else {}
        return tables | {f"energy[{number}]": kind for number, kind in enumerate(self.energy)}

    def all_species(self) -> tuple[Species, ...]:
        """The model's species, the file's own, and then any host's."""
        guests = self.guest_species()
        with located("box[0]"), blamed(self.host):
            own = tuple(self.host.fixed_species(self.reduced)) if self.host else ()
            if len(own) > MAX_HOST_SPECIES or not all(one.fixed for one in own):
                raise TypeError(f"a host brings at most {MAX_HOST_SPECIES} species, all of them fixed")
        for name in sorted({one.name for one in guests}.intersection(one.name for one in own)):
            raise InputError(f"a part of box[0] is called {name!r} too: rename this species", "species")
        return guests + own

    def guest_species(self) -> tuple[Species, ...]:
        """All but a host's."""
        with located("model"):
            species = (*(self.model.species(self.reduced) if self.model else ()), *self.species)
        names = [one.name for one in species]
        if not species:
            raise InputError("there are no molecules: add a [model] or a [[species]] table", "model")
        if all(one.fixed for one in species):
            raise InputError("all species are fixed, so nothing could move: add a species of molecules", "species")
        if len(species) > MAX_SPECIES:
            raise InputError(f"a run has at most {MAX_SPECIES} species", "species")
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two species are called {repeated[0]!r}: rename one", "species")
        return species


@attrs.frozen
class RunFile:
    """A run file as it was written, and as it was understood. A sweep's `settings` are its first point's."""

    document: dict[str, Any]
    settings: Settings
    label: str
    """What error messages call it."""
    folder: Path
    """What its paths are relative to."""
    registry: Registry
    copies: Copies | None = None

    def parts(self) -> Iterator[tuple[Place, Any]]:
        """Every piece of the settings that the user wrote, with its place."""
        return _parts(self.settings, self.document, ())

    def input_files(self) -> list[tuple[Place, Path]]:
        """Where the document names a file, and its path."""
        return [(place, part) for place, part in self.parts() if isinstance(part, Path) and part.is_file()]

    def resolved(self) -> dict[str, Any]:
        """The document with the defaults filled in."""
        settings = attrs.evolve(self.settings, sweep=None)
        if self.settings.sweep is None:
            return dict(resolved(settings, Settings, self.document, settings.reduced))
        sweep = Sweep.of(self.document)
        return dict(resolved(settings, Settings, sweep.tables(sweep.points[0]), settings.reduced), sweep=sweep.table)

    def with_document(self, document: dict[str, Any]) -> "RunFile":
        """Other tables, read as if they stood in the same file."""
        return understand(document, self.label, self.folder, self.registry, self.copies)


def _parts(value: Any, written: Any, place: Place) -> Iterator[tuple[Place, Any]]:
    yield place, value
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, Mapping) and isinstance(written, Mapping):
        for key in written:
            yield from _parts(value.get(key), written[key], (*place, key))
    elif isinstance(value, list | tuple) and isinstance(written, list | tuple):
        for number, (item, text) in enumerate(zip(value, written, strict=False)):
            yield from _parts(item, text, (*place, number))


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> RunFile:
    """Read and check the keys of a run file, after setting those in `overrides`."""
    if isinstance(source, Mapping):
        tables, label, folder = source, "run file", Path.cwd()
    else:
        tables, label, folder = read_toml(Path(source)), str(source), Path(source).absolute().parent
    with located(file=label):
        units = (overrides or {}).get("units", tables.get("units"))
        flattener = Flattener(installed(), str(units).strip().lower() == "reduced")
        document, places = flattener.plain(tables), {}
        for path, given in (overrides or {}).items():
            with located(path):
                value = flattener.plain(given, path.rpartition(".")[2])
            if path.startswith("sweep."):
                key = path.removeprefix("sweep.").strip("\"'")
                document["sweep"] = flattened(document.get("sweep", {})) | {key: value}
            else:
                places[path] = assign(document, path, value)
        if "sweep" in document:
            Sweep.of(document).require_unswept(places)
        registry = flattener.registry
    return understand(document, label, folder, registry)


def understand(
    document: dict[str, Any], label: str, folder: Path, registry: Registry, copies: Copies | None = None
) -> RunFile:
    """Check the keys of tables whose paths are relative to `folder`."""
    with located(file=label):
        if "sweep" in document:
            sweep = Sweep.of(document)
            first = understand(sweep.tables(sweep.points[0]), label, folder, registry, copies)
            return attrs.evolve(first, document=document, settings=attrs.evolve(first.settings, sweep=sweep.table))
        paths = Reader(registry, False, folder, copies).read(document.get("plugins", ()), tuple[Path, ...], "plugins")
        registry = with_plugin_files(registry, paths)
        reader = Reader(registry, False, folder, copies)
        reader.reduced = reader.read(document.get("units", "real"), Literal["real", "reduced"], "units") == "reduced"
        return RunFile(document, reader.read(document, Settings), label, folder, registry, copies)
