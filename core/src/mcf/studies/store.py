"""The output folder of a sweep or a workflow, and what of it can be used again.

study.json       the seed, which a resumed study must keep
jobs/NAME.json   what was asked of each job; for a function, also what it returned
runs/NAME/       the output folder of each run; or of runs in step, their joint checkpoint and a folder for each
superseded/      runs whose tables have since changed
starting_files/  copies of the files that boxes start from
"""

import hashlib
import itertools
import json
import re
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from mcf import results
from mcf.converging import record
from mcf.ground.errors import InputError
from mcf.ground.files import locked, write_text
from mcf.inputs.runfile import RunFile
from mcf.reporting.page import REPORT_FILE
from mcf.results import RESULTS_FILE, RUNS_FOLDER, Results
from mcf.running import checkpoint, folder, in_step
from mcf.running.vacancy import STUDY_FILE, nothing_to_resume, require_unused
from mcf.workers.tasks import Task

FORMAT = 1
POINTS_FILE = "points.csv"
POOLED_FILE = "pooled_points.csv"
SUMMARIES = (RESULTS_FILE, POINTS_FILE, REPORT_FILE)


def file_name(name: str) -> str:
    """A name that is safe on any file system, and different for different names."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_.]{0,59}", name) and not name.endswith("."):
        return name
    words = re.sub(r"[^A-Za-z0-9.]+", "_", name).strip("_.")[:80]
    return f"{words or 'job'}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:10]}"


def request_of(task: Task) -> dict[str, Any]:
    """All that decides a task's outcome."""
    inputs = sorted(task["inputs"], key=lambda entry: repr(tuple(entry[0])))
    digests = [hashlib.sha256(Path(path).read_bytes()).hexdigest() for _, path in inputs]
    call = {"function": list(task["function"]), "arguments": task["arguments"]} if "function" in task else {}
    return {"tables": task["tables"], "files": digests, **call} | ({"group": task["group"]} if "group" in task else {})


def _same(first: Any, second: Any) -> bool:
    return json.dumps(first, sort_keys=True) == json.dumps(second, sort_keys=True)


def _company(request: dict[str, Any]) -> Any:
    """What ties the runs of a group together."""
    group = request.get("group")
    return group and group | {"tables": list(group["tables"])}


class Store:
    """Creates nothing until there is something to keep, so that bad input leaves no folder behind."""

    def __init__(self, path: Path, resume: bool, run_file: RunFile, seed: int, stack: ExitStack) -> None:
        self.path, self.seed, self._stack, self._open = path, seed, stack, resume
        self._kind = "workflow" if run_file.settings.workflow else "sweep"
        if not resume:
            require_unused(path)
            return
        file = path / STUDY_FILE
        if not file.is_file():
            raise nothing_to_resume(f"there is no {self._kind}", file)
        stack.enter_context(locked(path))
        header = _read(file)
        if type(header.get("seed")) is not int:
            raise InputError("it is damaged: restore it, or start afresh with another --out", file=str(file))
        if header.get("kind") != self._kind:
            raise InputError(f"this is not the folder of a {self._kind}: choose another --out", file=str(path))
        self.seed = header["seed"]
        if run_file.document.get("seed") not in (None, self.seed):
            raise InputError(
                f"{path} was begun with seed {self.seed}: use that, or start afresh with another --out",
                "seed",
                run_file.label,
            )

    def open(self) -> None:
        """Create and lock the folder, if that is still to do."""
        if not self._open:
            folder.create(self.path)
            self._stack.enter_context(locked(self.path))
            require_unused(self.path)
            _write(self.path / STUDY_FILE, {"kind": self._kind, "seed": self.seed})
            self._open = True

    def write(self, name: str, text: str) -> None:
        """Replace a file at the top of the folder."""
        self.open()
        write_text(self.path / name, text)

    def run_folder(self, name: str) -> Path:
        """Where a run writes."""
        return self.path / RUNS_FOLDER / file_name(name)

    def _record(self, name: str) -> Path:
        return self.path / "jobs" / f"{file_name(name)}.json"

    def recorded(self, name: str, request: dict[str, Any]) -> dict[str, Any]:
        """A job's record if it was asked just the same, else an empty one."""
        found = _read(self._record(name))
        return found if _same(found.get("request"), request) else {}

    def record(self, name: str, request: dict[str, Any], **more: Any) -> None:
        """Note what a job is asked."""
        self.open()
        self._record(name).parent.mkdir(exist_ok=True)
        _write(self._record(name), {"name": name, "request": request, **more})

    def finished_run(self, name: str, request: dict[str, Any]) -> Results | None:
        """The results of an identical run, if they are there and whole, and no limit on time cut them short."""
        try:
            found = results.load(self.run_folder(name)) if self.recorded(name, request) else None
        except InputError:
            return None
        return None if found and found.converged is False and "max_seconds" in found.input["converge"] else found

    def finished_group(self, name: str, request: dict[str, Any]) -> tuple[list[Results], dict[str, Any]] | None:
        """The same for runs in step, with their notes."""
        notes = self.recorded(name, request).get("value")
        with suppress(InputError):
            if notes is not None:
                return [results.load(self.run_folder(name) / own) for own in request["group"]["tables"]], notes
        return None

    def prepare_run(self, name: str, request: dict[str, Any], run_file: RunFile) -> Path:
        """Leave in the folder of a run or a group either work that it can continue, or nothing."""
        self.open()
        out = self.run_folder(name)
        if out.exists():
            with locked(out):
                if self._can_continue(name, request, run_file):
                    _withdraw_summaries(out)
                else:
                    places = (self.path / "superseded" / f"{out.name}.{number}" for number in itertools.count(1))
                    place = next(place for place in places if not place.exists())
                    place.parent.mkdir(exist_ok=True)
                    out.rename(place)
        self.record(name, request)
        return out.absolute()

    def _can_continue(self, name: str, request: dict[str, Any], run_file: RunFile) -> bool:
        out = self.run_folder(name)
        earlier = _read(self._record(name)).get("request", {})
        if earlier.get("files") != request["files"] or not _same(_company(earlier), _company(request)):
            return False
        try:
            if group := request.get("group"):
                in_step.require_same_runs(out, [run_file.with_document(own) for own in group["tables"].values()])
                return True
            if run_file.settings.converge:
                return bool(record.read(out, run_file))
            checkpoint.require_same_run(checkpoint.read(out)[0], run_file)
            return True
        except (InputError, OSError):
            return False

    def withdraw_summaries(self) -> None:
        """Remove what sums up the jobs, now that they are about to change."""
        _withdraw_summaries(self.path)
        if self._kind == "sweep":
            (self.path / POOLED_FILE).unlink(missing_ok=True)


def _withdraw_summaries(path: Path) -> None:
    for name in SUMMARIES:
        (path / name).unlink(missing_ok=True)


def _write(path: Path, content: dict[str, Any]) -> None:
    write_text(path, json.dumps({"format": FORMAT, **content}) + "\n")


def _read(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        newer = content["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError):
        return {}
    if newer:
        raise InputError(f"format {content['format']} comes from a newer mcf: upgrade to resume it", file=str(path))
    return dict(content)
