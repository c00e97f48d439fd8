"""What a worker is asked to do, and how it does it. Tasks and outcomes are plain data."""

import copy
import functools
import importlib
import operator
import os
import socket
import tempfile
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import attrs

from mcf.blame import blamed
from mcf.compiled.failures import explain_exception
from mcf.compiled.kernels import debugging, is_debugging
from mcf.errors import InputError, InterruptedRunError, RunError
from mcf.inputs import runfile
from mcf.inputs.overrides import Place
from mcf.inputs.runfile import RunFile
from mcf.plain_data import as_data
from mcf.registry import installed
from mcf.results import as_document
from mcf.running.checkpoint import CHECKPOINT_FILE
from mcf.running.runner import execute
from mcf.running.watching import Watcher

CORE = "mcf-core"


class Task(TypedDict):
    """A run of `tables`; or a call of `function`, for which `tables` only lists plugin files."""

    tables: dict[str, Any]
    function: NotRequired[tuple[str, str]]
    """Its module and its name."""
    arguments: NotRequired[Any]
    folder: str
    """What the paths in `tables` are relative to."""
    out: str | None
    """The run's output folder. A checkpoint in it is continued."""
    inputs: list[tuple[Place, str]]
    """Where `tables` names a file, and its path."""
    versions: dict[str, str]
    """The caller's, of mcf and of every installed plugin."""
    needs: list[str]
    """The plugins that a worker must have."""
    debug: bool


class Outcome(TypedDict, total=False):
    """Either `value` or `failure`."""

    value: Any
    """A run's results as in results.json, or what a function returned."""
    failure: str
    files: dict[str, bytes]
    """The output folder, from a worker that cannot write to the caller's disk."""


def own_versions() -> dict[str, str]:
    """Of mcf and of the installed plugins."""
    return {CORE: _core_version(), **installed().versions}


@functools.cache
def _core_version() -> str:
    return metadata.version(CORE)


def _parts(value: Any, written: Any, place: Place) -> Iterator[tuple[Place, Any]]:
    """Every piece of some settings that the user wrote, with its place."""
    yield place, value
    if attrs.has(type(value)):
        value = attrs.asdict(value, recurse=False)
    if isinstance(value, Mapping) and isinstance(written, Mapping):
        for key in written:
            yield from _parts(value.get(key), written[key], (*place, key))
    elif isinstance(value, list | tuple) and isinstance(written, list | tuple):
        for number, (item, text) in enumerate(zip(value, written, strict=False)):
            yield from _parts(item, text, (*place, number))


def task_for(run_file: RunFile) -> Task:
    """The task of running a file, with no output folder yet."""
    parts = list(_parts(run_file.settings, run_file.document, ()))
    used, versions = {type(part) for _, part in parts}, own_versions()
    return Task(
        tables=as_data(run_file.document),
        folder=str(run_file.folder),
        out=None,
        inputs=[(place, str(part)) for place, part in parts if isinstance(part, Path) and part.is_file()],
        versions=versions,
        debug=is_debugging(),
        needs=sorted({offer.plugin for offer in run_file.registry.offers if offer.kind in used} & versions.keys()),
    )


def mismatch(versions: Mapping[str, str], needs: list[str]) -> str | None:
    """Why this process cannot stand in for the caller's, if it cannot."""
    own, broken = own_versions(), installed().broken
    faults = [
        f"could not load the plugin {name} ({broken[name]})" if name in broken else f"lacks the plugin {name}"
        for name in needs
        if name not in own
    ]
    faults += [
        f"has {name} {own[name]} instead of {wanted}"
        for name, wanted in versions.items()
        if own.get(name, wanted) != wanted
    ]
    if not faults:
        return None
    return f"the worker on {socket.gethostname()} {' and '.join(faults)}: install the same versions there as here"


def perform(task: Task, watcher: Watcher) -> Outcome:
    """Do a task on the disk that it names. Only an interruption is raised."""
    if fault := mismatch(task["versions"], task["needs"]):
        return Outcome(failure=fault)
    try:
        run_file = runfile.understand(task["tables"], "", Path(task["folder"]), installed())
        if "function" in task:
            module, name = task["function"]
            return Outcome(value=as_data(getattr(importlib.import_module(module), name)(task["arguments"])))
        out = Path(task["out"]) if task["out"] else None
        resume = out is not None and (out / CHECKPOINT_FILE).is_file()
        with blamed(), debugging(task.get("debug", False)):
            return Outcome(value=as_document(execute(run_file, out, resume, watcher)))
    except InterruptedRunError:
        raise
    except (InputError, RunError) as error:
        return Outcome(failure=str(error))
    except (Exception, SystemExit) as error:  # a plugin can fail in any way, and the other tasks go on
        return Outcome(failure=explain_exception(error))


def perform_elsewhere(task: Task, inputs: list[bytes], earlier: dict[str, bytes]) -> Outcome:
    """Do a task in a scratch folder, given the content of its input files and of its output folder so far."""
    with tempfile.TemporaryDirectory(prefix="mcf-task-") as scratch:
        moved = copy.deepcopy(task)
        written = [_at(task["tables"], place) for place, _ in task["inputs"]]
        # Relative paths stay as they are, so that the checkpoint also fits on the caller's machine.
        depth = max((Path(text).parts.count(os.pardir) for text in written), default=0)
        folder, out = Path(scratch, "in", *["_"] * depth), Path(scratch, "out")
        out.mkdir()
        for number, ((place, _), text, content) in enumerate(zip(task["inputs"], written, inputs, strict=True)):
            if Path(text).anchor or text.startswith("~"):
                text = _at(moved["tables"], place[:-1])[place[-1]] = f".shipped/{number}/{Path(text).name}"
            (folder / text).parent.mkdir(parents=True, exist_ok=True)
            (folder / text).write_bytes(content)
        for name, content in earlier.items():
            (out / name).write_bytes(content)
        moved["folder"], moved["out"] = str(folder), str(out) if task["out"] else None
        outcome = perform(moved, Watcher())
        if "value" in outcome and "function" not in task:
            for (place, _), text in zip(task["inputs"], written, strict=True):
                _at(outcome["value"]["input"], place[:-1])[place[-1]] = text
        outcome["files"] = {path.name: path.read_bytes() for path in out.iterdir() if path.is_file()}
        return outcome


def _at(tables: Any, place: Place) -> Any:
    return functools.reduce(operator.getitem, place, tables)
