"""The one way to do many runs. Sweeps and workflows both go through it."""

import copy
import functools
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mcf.contracts.kinds import Interaction, Setup
from mcf.contracts.matter import Outline
from mcf.contracts.measuring import Findings
from mcf.contracts.workflows import InStep, Meeting, Study
from mcf.ground.errors import InputError, located
from mcf.ground.plain_data import as_data
from mcf.inputs.copies import COPIES_FOLDER
from mcf.inputs.runfile import RunFile
from mcf.results import RUNS_FOLDER, Kept, Results, from_document
from mcf.running import in_step
from mcf.running.doubts import doubts_of
from mcf.running.preparing import bare_setup, build_boxes
from mcf.running.runner import Runner, derived_seed
from mcf.running.starting_files import keep_starting_files
from mcf.running.vacancy import STUDY_FILE
from mcf.running.watching import Watcher
from mcf.studies.chains import Chains
from mcf.studies.dispatch import Dispatch
from mcf.studies.store import SUMMARIES, Store, file_name, request_of
from mcf.workers.pools import Pool
from mcf.workers.tasks import Group, Task, task_for

SHARED_TABLES = ("units", "plugins", "model", "species", "energy", "output")
RESERVED_NAMES = (STUDY_FILE, *SUMMARIES, RUNS_FOLDER, COPIES_FOLDER, "jobs", "superseded", "figures")


def _checked(run_file: RunFile, keep: int) -> Chains | None:
    if run_file.settings.converge:
        return Chains(run_file, run_file.settings.seed or 0, keep)
    Runner(run_file, run_file.settings.seed or 0)
    return None


def _import_path(function: Callable[..., Any]) -> tuple[str, str]:
    module, title = function.__module__, getattr(function, "__qualname__", "")
    if module == "__main__" or getattr(sys.modules.get(module), title, None) is not function:
        raise TypeError(f"workers cannot import {function!r}: define it at the top level of a plugin's module")
    return module, title


class ActiveStudy(Study):
    """The engine's side of a `Study`."""

    def __init__(self, run_file: RunFile, seed: int, store: Store | None, watcher: Watcher) -> None:
        self._run_file, self.seed, self.store, self._watcher = run_file, seed, store, watcher
        self.folder, self.findings = run_file.folder, Findings(run_file.settings.reduced)
        self.notes, self.failures, self.converged = {}, {}, None
        self.random = np.random.default_rng(derived_seed(seed, "\0study"))
        self.pool: Pool | None = None
        """None while the input is being checked."""
        self.finished: dict[str, Results] = {}
        self.labels: dict[str, str] = {}
        """Shorter names of jobs, for the display."""
        self.texts: dict[str, str] = {}
        self.keep = 0
        """Without a folder: the values of series that each run keeps in memory, with its last state."""
        self._used: dict[str, set[str]] = {}
        self._requests: dict[str, dict[str, Any]] = {}

    @functools.cached_property
    def setup(self) -> Setup:
        with located(file=self._run_file.label):
            return bare_setup(self._run_file.settings)

    @property
    def interactions(self) -> dict[str, Interaction]:
        return self._run_file.settings.interactions

    @property
    def tables(self) -> dict[str, Any]:
        document, keys = self._run_file.document, (*SHARED_TABLES, *self._run_file.settings.passed_on)
        return {key: copy.deepcopy(document[key]) for key in keys if key in document}

    def outlines(self, tables: Mapping[str, Any]) -> tuple[Outline, ...]:
        with located(file=self._run_file.label):
            return build_boxes(self._run_file.with_document(as_data(tables)).settings, self.seed).initial

    def check(self, tables: Mapping[str, Any]) -> None:
        _checked(self._run_file.with_document(as_data({"seed": self.seed, **tables})), self.keep)

    def first_setup(self, tables: Mapping[str, Any]) -> Setup:
        machine = Runner(self._run_file.with_document(as_data(tables)), self.seed).machine
        machine.plan(0)
        return machine.setup

    def run(self, jobs: Mapping[str, Mapping[str, Any]]) -> dict[str, Results]:
        store, found = self.store, {}
        tasks: dict[str, Task | Chains] = {}
        files = {name: self.read_job(name, tables) for name, tables in jobs.items()}
        for name, run_file in files.items():
            task = task_for(run_file)
            request = self._claim(name, task)
            if results := self.finished.get(name) or (store and store.finished_run(name, request)):
                found[name] = results
            else:
                tasks[name] = self.check_job(name, run_file) or task

        def prepare(name: str) -> Path | None:
            out, job = store.prepare_run(name, self._requests[name], files[name]) if store else None, tasks[name]
            if out and not isinstance(job, Chains):
                job["out"] = str(out)
            elif not isinstance(job, Chains):
                job["keep"] = self.keep
            return out

        def keep(name: str, value: Any) -> None:
            folder = store.run_folder(name) if store else None
            found[name] = value if isinstance(value, Results) else from_document(value, folder)
            if isinstance(value, dict) and "kept_" in value:
                found[name] = attrs.evolve(found[name], kept_=Kept.from_data(value["kept_"]))

        self._work(tasks, len(found), prepare, keep, list(files.values()))
        ordered = {name: found[name] for name in jobs if name in found}
        self.finished |= ordered
        return ordered

    def run_in_step(
        self, groups: Mapping[str, Mapping[str, Mapping[str, Any]]], meet: Meeting, every: int
    ) -> dict[str, InStep]:
        store, found, tasks = self.store, dict[str, InStep](), dict[str, Task]()
        files = {group: [self.read_job(*job) for job in jobs.items()] for group, jobs in groups.items()}
        for group, own in files.items():
            task, tables = task_for(own[0]), [as_data(run_file.document) for run_file in own]
            folders = dict(zip(map(file_name, groups[group]), tables, strict=True))
            task["group"] = Group(tables=folders, meet=_import_path(meet), every=every)
            task["needs"] = task_for(self._run_file)["needs"]
            request = self._claim(group, task)
            if done := store and store.finished_group(group, request):
                found[group] = InStep(dict(zip(groups[group], done[0], strict=True)), done[1])
                continue
            in_step.require_group(own, every)
            for name, run_file in zip(groups[group], own, strict=True):
                self.check_job(name, run_file)
            tasks[group] = task

        def prepare(group: str) -> Path | None:
            out = store.prepare_run(group, self._requests[group], files[group][0]) if store else None
            tasks[group]["out"] = str(out) if out else None
            return out

        def keep(group: str, value: Any) -> None:
            runs = {
                name: from_document(document, store.run_folder(group) / file_name(name) if store else None)
                for name, document in zip(groups[group], value["runs"], strict=True)
            }
            found[group] = InStep(runs, value["notes"])
            if store:
                store.record(group, self._requests[group], value=value["notes"])

        self._work(tasks, len(found), prepare, keep, [own[0] for own in files.values()])
        ordered = {group: found[group] for group in groups if group in found}
        self.finished |= {name: run for one in ordered.values() for name, run in one.runs.items()}
        return ordered

    def tell(self, standing: str | None) -> None:
        self._watcher.standing("", standing)

    def uses(self, job: str, *names: str) -> None:
        self._used.setdefault(job, set()).update(names)

    def map(self, function: Callable[[Any], Any], jobs: Mapping[str, Any]) -> dict[str, Any]:
        path = _import_path(function)
        whole, store, found, tasks = task_for(self._run_file), self.store, {}, {}
        base = task_for(self._run_file.with_document({"plugins": self.tables.get("plugins", [])}))
        for name, arguments in jobs.items():
            task = base.copy()
            task["function"], task["arguments"], task["needs"] = path, as_data(arguments), whole["needs"]
            request = self._claim(name, task)
            if store and "value" in (record := store.recorded(name, request)):
                found[name] = record["value"]
            else:
                tasks[name] = task

        def keep(name: str, value: Any) -> None:
            found[name] = value
            if store:
                store.record(name, self._requests[name], value=value)

        self._work(tasks, len(found), lambda _: store.open() if store else None, keep, [])
        return {name: found[name] for name in jobs if name in found}

    def save_text(self, name: str, text: str) -> None:
        if not re.fullmatch(r"\w[\w .+-]{0,99}", name) or name.lower() in RESERVED_NAMES:
            raise InputError(f"cannot save a file as {name!r}: choose a plain name of your own, with no folder")
        self._require_pool()
        self.texts[name] = text
        if self.store:
            self.store.write(name, text)

    def _require_pool(self) -> Pool:
        if self.pool is None:
            raise TypeError("a workflow's check may neither run jobs nor save files")
        return self.pool

    def pass_on_doubts(self, runs: Mapping[str, Results], called: str) -> None:
        """A study may have hundreds of runs, so the one that is furthest from long enough speaks for them."""
        doubts = {name: doubts_of(run, self._used.get(name)) for name, run in runs.items()}
        if doubtful := [name for name in runs if doubts[name].warnings]:
            name = max(doubtful, key=lambda name: (runs[name].converged is False, doubts[name].shortfall))
            self.findings.warn(
                f"{len(doubtful)} of {len(runs)} {called} have warnings, all listed in the report. "
                f"{self.labels.get(name, name)}: {doubts[name].warnings[0]}"
            )

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            file = error.file or self._run_file.label
            raise InputError(f"{error.message} (in the run {name})", error.key, file) from None

    def read_job(self, name: str, tables: Mapping[str, Any]) -> RunFile:
        with self._blaming(name):
            if nested := tables.keys() & {"sweep", "workflow"}:
                raise InputError("a job is a single run: remove this table", nested.pop())
            seeded = {"seed": derived_seed(self.seed, name), **tables}
            try:
                seeded = as_data(seeded)
            except TypeError:
                self._run_file.with_document(seeded)  # names the key, if a user wrote the value
                raise
            return self._run_file.with_document(seeded)

    def check_job(self, name: str, run_file: RunFile) -> Chains | None:
        with self._blaming(name):
            return _checked(run_file, self.keep)

    def _claim(self, name: str, task: Task) -> dict[str, Any]:
        request = request_of(task)
        if repr(self._requests.setdefault(name, request)) != repr(request):
            raise ValueError(f"two different jobs are called {name!r}: each needs a name of its own")
        return request

    def _work(
        self,
        jobs: Mapping[str, Task | Chains],
        done: int,
        prepare: Callable[[str], Path | None],
        keep: Callable[[str, Any], None],
        run_files: list[RunFile],
    ) -> None:
        pool = self._require_pool()
        if not jobs:
            return
        dispatch = Dispatch(self._watcher, jobs, done)
        dispatch.labels = self.labels
        dispatch.check(pool)
        if self.store:
            self.store.open()
            self.store.withdraw_summaries()
            keep_starting_files(run_files, self.store.path, self._watcher)
        for name in jobs:
            self.failures.pop(name, None)
        folders = {name: folder for name in jobs if (folder := prepare(name))}
        dispatch.run(pool, folders, keep, resumable=self.store is not None)
        self.failures |= {name: str(dispatch.failures[name]) for name in jobs if name in dispatch.failures}
