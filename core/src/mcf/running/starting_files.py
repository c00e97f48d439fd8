"""Keep the files that a run's boxes start from in its output folder."""

import filecmp
import shutil
from contextlib import suppress
from pathlib import Path

from mcf.ground.files import replacing
from mcf.inputs.copies import COPIES_FOLDER, Copies
from mcf.inputs.overrides import value_at
from mcf.inputs.runfile import RunFile
from mcf.running.watching import Watcher


def keep_starting_files(run_files: list[RunFile], out: Path, watcher: Watcher) -> None:
    """Copy them, and say where a copy is standing in. A run does not fail for want of room for one."""
    files = {
        str(value_at(run_file.document, place)): path
        for run_file in run_files
        for place, path in run_file.input_files()
        if place[0] in ("box", "converge")
    }
    for written, path in files.items():
        copy = Copies(out.absolute() / COPIES_FOLDER).place(written)
        if copy == path:
            watcher.notice(f"{written} is gone, so the run goes on with its copy in {out / COPIES_FOLDER}.")
            continue
        with suppress(OSError):
            if not (copy.is_file() and filecmp.cmp(path, copy, shallow=False)):
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.unlink(missing_ok=True)
                with path.open("rb") as original, replacing(copy) as file:
                    shutil.copyfileobj(original, file)
