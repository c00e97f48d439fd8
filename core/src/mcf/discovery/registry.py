"""Find the installed plugins, and the kinds that they offer."""

import functools
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import attrs
import pluggy

from mcf import hookspec
from mcf.contracts import kinds
from mcf.contracts.importing import Imported
from mcf.contracts.measuring import Findings
from mcf.contracts.plugin import Plugin
from mcf.contracts.reports import Report
from mcf.contracts.validation import Case
from mcf.contracts.workflows import Workflow
from mcf.discovery.installing import install_command, provider_of, require_fit
from mcf.ground.errors import InputError, RunError, suggestion
from mcf.results import Results

IN_MEMORY = "__main__"
"""The name of the plugin whose kinds a script or a notebook has defined."""


class Category(NamedTuple):
    """A family of kinds: its table in a run file, and its hook."""

    table: str
    hook: str


CATEGORIES: dict[type[kinds.Kind], Category] = {
    kinds.Model: Category("model", "mcf_models"),
    kinds.Interaction: Category("energy", "mcf_energies"),
    kinds.BondedForm: Category("bonded", "mcf_bonded_forms"),
    kinds.Builder: Category("box", "mcf_builders"),
    kinds.Ensemble: Category("ensemble", "mcf_ensembles"),
    kinds.Move: Category("move", "mcf_moves"),
    kinds.Estimator: Category("estimator", "mcf_estimators"),
    kinds.Stage: Category("stage", "mcf_stages"),
    Workflow: Category("workflow", "mcf_workflows"),
}


class Offer(NamedTuple):
    """A kind, and the plugin that it comes from."""

    plugin: str
    base: type[kinds.Kind]
    kind: type[kinds.Kind]


def _belongs(kind: type[kinds.Kind], base: type[kinds.Kind]) -> bool:
    if base is kinds.Interaction and issubclass(kind, kinds.Model):
        return kind.serves_as_energy
    return issubclass(kind, base)


def _gives_way(offer: Offer) -> bool:
    return bool(vars(offer.kind).get("gives_way_"))  # a subclass does not inherit it


class Registry:
    """A set of plugins. One that fails to load is listed in `broken`, and the others work."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("mcf")
        self._manager.add_hookspecs(hookspec)
        self.offers: list[Offer] = []
        self.versions: dict[str, str] = {}
        self.broken: dict[str, str] = {}
        self.held: dict[str, object] = {}
        """Python objects in the tables of a run, by the text that stands for them."""
        self._records: dict[str, Plugin] = {}

    def discover(self) -> None:
        """Load every plugin in the entry-point group `mcf`."""
        for entry in sorted(metadata.entry_points(group="mcf"), key=lambda entry: entry.name):
            try:
                if entry.dist:
                    require_fit(entry.dist)
                self.add(entry.name, entry.load(), entry.dist.version if entry.dist else "unknown")
            except (Exception, SystemExit) as error:  # a plugin's import can fail in any way
                self.broken[entry.name] = f"{type(error).__name__}: {error}"

    def add(self, name: str, plugin: object, version: str) -> None:
        """Register a plugin, whole or not at all. A misspelt hook is an error."""
        if self._manager.has_plugin(name):
            raise ValueError(f"another plugin is already called {name}")
        try:
            self._manager.register(plugin, name)
            self._manager.check_pending()
            record = self._record_of(name)
            offers = [
                Offer(name, base, kind)
                for base, category in CATEGORIES.items()
                for kind in (*(one for one in record.kinds if _belongs(one, base)), *self.ask(category.hook, name))
            ]
            for _, base, kind in offers:
                if not (issubclass(kind, base) and attrs.has(kind) and isinstance(getattr(kind, "kind", 0), str)):
                    raise TypeError(f"{kind} must derive from {base.__name__} and set `kind` to its name")
        except BaseException:
            self._manager.unregister(name=name)
            raise
        offers = self.offers + offers
        taken = {(offer.base, offer.kind.kind.lower()) for offer in offers if not _gives_way(offer)}
        self.offers = [one for one in offers if not (_gives_way(one) and (one.base, one.kind.kind.lower()) in taken)]
        self.versions[name], self._records[name] = version, record

    def _record_of(self, plugin: str) -> Plugin:
        record = next(iter(self._hook_of("mcf_plugin", plugin)()), Plugin())
        if not isinstance(record, Plugin):
            raise TypeError("mcf_plugin must return a kit.Plugin")
        for kind in record.kinds:
            if not (isinstance(kind, type) and issubclass(kind, tuple(CATEGORIES))):
                raise TypeError(f"{kind} must derive from a class such as kit.Interaction or kit.Move")
        return record

    def _hook_of(self, hook: str, plugin: str) -> pluggy.HookCaller:
        others = [other for name, other in self._manager.list_name_plugin() if name != plugin]
        return self._manager.subset_hook_caller(hook, others)

    @property
    def is_local(self) -> bool:
        """Whether it has kinds or objects that no other process can import."""
        return IN_MEMORY in self.versions

    @property
    def headlines(self) -> list[str]:
        """The names of the results that people look for first."""
        return list(dict.fromkeys(name for record in self._records.values() for name in record.headlines))

    def copy(self) -> "Registry":
        """The same plugins, in a set that can take more."""
        other = Registry()
        for name, version in self.versions.items():
            other.add(name, self._manager.get_plugin(name), version)
        other.broken, other.held = dict(self.broken), self.held
        return other

    def plugin_of(self, module: str) -> str | None:
        """The plugin in whose package a module lies."""
        packages = {
            getattr(plugin, "__name__", "").partition(".")[0]: name for name, plugin in self._manager.list_name_plugin()
        }
        return packages.get(module.partition(".")[0])

    def ask(self, hook: str, plugin: str, **arguments: Any) -> list[Any]:
        """What one plugin returns from a hook."""
        return [item for answer in self._hook_of(hook, plugin)(**arguments) for item in answer]

    def analyse_sweep(self, plugin: str, points: Sequence[Results], findings: Findings) -> None:
        """Let one plugin derive what it can from a sweep."""
        if analyse := self._records[plugin].analyse_sweep:
            analyse(points, findings)
        self._hook_of("mcf_analyse_sweep", plugin)(points=points, findings=findings)

    def draw_figures(self, plugin: str, report: Report) -> None:
        """Let one plugin add its figures."""
        if draw := self._records[plugin].figures:
            draw(report)
        self._hook_of("mcf_figures", plugin)(report=report)

    def find(self, base: type[kinds.Kind], name: str) -> type[kinds.Kind]:
        """The kind of that name, or an error that says how to get it."""
        offers = [offer for offer in self.offers if offer.base is base]
        matches = [offer for offer in offers if offer.kind.kind.lower() == name.lower()]
        if len(matches) > 1:
            plugins = " and ".join(offer.plugin for offer in matches)
            raise InputError(f"the plugins {plugins} both offer {name!r}: uninstall or rename one", "kind")
        if matches:
            return matches[0].kind
        table = CATEGORIES[base].table
        advice = suggestion(name, (offer.kind.kind for offer in offers))
        provider = provider_of(table, name)
        if provider and provider not in self.broken:
            advice = f"It comes with the plugin {provider}: {install_command(provider)}"
        elif elsewhere := [CATEGORIES[o.base].table for o in self.offers if o.kind.kind == name]:
            advice = f"It is a kind of {elsewhere[0]}. {advice}"
        raise InputError(f"no installed plugin offers the {table} kind {name!r}. {advice}{self._failures}", "kind")

    @property
    def _failures(self) -> str:
        return "".join(f"\nThe plugin {plugin} failed to load: {why}" for plugin, why in self.broken.items())

    def imported(self, source: Path) -> Imported:
        """Another program's input, from the first plugin that knows it."""
        for plugin, record in self._records.items():
            answers = [read(source) for read in record.importers] + self._hook_of("mcf_import", plugin)(source=source)
            for answer in (answer for answer in answers if answer is not None):
                if not isinstance(answer, Imported):
                    raise RunError(f"the plugin {plugin} must return a kit.Imported, or None, for an import")
                return answer
        advice = "The plugin adsorption reads RASPA's: a simulation.input or simulation.json, or the folder with one"
        if "adsorption" not in {*self.versions, *self.broken}:
            advice += f". To install it: {install_command('adsorption')}"
        raise InputError(f"no installed plugin knows this input. {advice}{self._failures}", file=str(source))

    def examples(self) -> dict[str, Path]:
        """The example run files, by name."""
        paths = [Path(path) for plugin in self.versions for path in self.ask("mcf_examples", plugin)]
        paths += [path for one in self._records.values() if one.examples for path in one.examples.glob("*.toml")]
        return {path.stem: path for path in sorted(paths, key=lambda path: path.stem)}

    def cases(self, plugin: str, full: bool = False) -> list[Case]:
        """A plugin's quick validation cases, or all of them."""
        if plugin in self.broken:
            raise InputError(f"the plugin {plugin} failed to load: {self.broken[plugin]}")
        if plugin not in self.versions:
            raise InputError(f"no plugin {plugin!r} is installed. {suggestion(plugin, self.versions)}")
        cases = *self._records[plugin].cases, *self.ask("mcf_validation_cases", plugin)
        return [case for case in cases if full or case.quick]


@functools.cache
def installed() -> Registry:
    """The plugins of this Python environment."""
    registry = Registry()
    registry.discover()
    return registry
