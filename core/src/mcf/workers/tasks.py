"""What a worker is asked to do, and how it does it. Tasks and outcomes are plain data."""

import importlib
import socket
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from mcf.compiled.failures import explain_exception
from mcf.compiled.kernels import debugging, is_debugging
from mcf.discovery.blame import blamed
from mcf.discovery.installing import CORE, core_version
from mcf.discovery.registry import Registry, installed
from mcf.ground.errors import InputError, InterruptedRunError, RunError
from mcf.ground.plain_data import as_data
from mcf.inputs import runfile
from mcf.inputs.copies import Copies
from mcf.inputs.overrides import Place
from mcf.inputs.runfile import RunFile
from mcf.results import as_document
from mcf.running.executing import execute
from mcf.running.in_step import execute_in_step
from mcf.running.vacancy import CHECKPOINT_FILE
from mcf.running.watching import Watcher


class Group(TypedDict):
    """Runs in step."""

    tables: dict[str, dict[str, Any]]
    """By the name of each run's folder."""
    meet: tuple[str, str]
    """The function's module and its name."""
    every: int


class Task(TypedDict):
    """A run of `tables`; or a call of `function`, for which `tables` only lists plugin files."""

    tables: dict[str, Any]
    function: NotRequired[tuple[str, str]]
    """Its module and its name."""
    arguments: NotRequired[Any]
    group: NotRequired[Group]
    """`tables` are then those of its first run."""
    folder: str
    """What the paths in `tables` are relative to."""
    out: str | None
    """The run's output folder. A checkpoint in it is continued."""
    inputs: list[tuple[Place, str]]
    """Where `tables` names a file, and its path."""
    copies: tuple[str, bool] | None
    """The fields of any `Copies` that stand in for them."""
    versions: dict[str, str]
    """The caller's, of mcf and of every installed plugin."""
    needs: list[str]
    """The plugins that a worker must have."""
    debug: bool
    keep: NotRequired[int]
    """Without `out`: send back the last state, and a time series of up to so many values."""


class Outcome(TypedDict, total=False):
    """Either `value` or `failure`."""

    value: Any
    """A run's results as in results.json, what a function returned, or a group's results and notes."""
    failure: str


def own_versions() -> dict[str, str]:
    """Of mcf and of the installed plugins."""
    return {CORE: core_version(), **installed().versions}


def task_for(run_file: RunFile) -> Task:
    """The task of running a file, with no output folder yet."""
    used, versions = {type(part) for _, part in run_file.parts()}, own_versions()
    return Task(
        tables=as_data(run_file.document),
        folder=str(run_file.folder),
        out=None,
        inputs=[(place, str(path)) for place, path in run_file.input_files()],
        copies=(str(run_file.copies.folder), run_file.copies.preferred) if run_file.copies else None,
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


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def perform(task: Task, watcher: Watcher, registry: Registry | None = None) -> Outcome:
    """Do a task on the disk that it names. Only an interruption is raised."""
    if fault := mismatch(task["versions"], task["needs"]):
        return Outcome(failure=fault)
    try:
        copies = Copies(Path(task["copies"][0]), task["copies"][1]) if task["copies"] else None
        run_file = runfile.understand(task["tables"], "", Path(task["folder"]), registry or installed(), copies)
        if "function" in task:
            return Outcome(value=as_data(_imported(*task["function"])(task["arguments"])))
        out = Path(task["out"]) if task["out"] else None
        resume = out is not None and (out / CHECKPOINT_FILE).is_file()
        with blamed(), debugging(task.get("debug", False)):
            if group := task.get("group"):
                files = {name: run_file.with_document(tables) for name, tables in group["tables"].items()}
                runs, notes = execute_in_step(files, _imported(*group["meet"]), group["every"], out, watcher)
                return Outcome(value={"runs": list(map(as_document, runs)), "notes": notes})
            results = execute(run_file, out, resume, watcher, job=True, keep=task.get("keep", 0))
        return Outcome(value=as_document(results) | ({"kept_": results.kept_.as_data()} if results.kept_ else {}))
    except InterruptedRunError:
        raise
    except (InputError, RunError) as error:
        return Outcome(failure=str(error))
    except (Exception, SystemExit) as error:  # a plugin can fail in any way, and the other tasks go on
        return Outcome(failure=explain_exception(error))
