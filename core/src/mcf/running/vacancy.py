"""Whether an output folder is free, and advice that holds for the folder as it is."""

from pathlib import Path

from mcf.ground.errors import InputError, RunError
from mcf.inputs.copies import COPIES_FOLDER
from mcf.results import SERIES_FILE

CHECKPOINT_FILE, CHAINS_FILE, STUDY_FILE = "checkpoint.npz", "chains.json", "study.json"
"""Each marks a folder that can be resumed."""
RESUME, RESTART = "continue with --resume", "start again, without --resume"


def is_unused(path: Path) -> bool:
    """Whether it holds at most what a start leaves that fails before its first checkpoint."""
    return not path.exists() or (path.is_dir() and all(map(_is_leftover, path.iterdir())))


def _is_leftover(entry: Path) -> bool:
    if entry.name == SERIES_FILE and entry.is_file():
        with entry.open("rb") as file:
            return b"stage,cycle".startswith(file.readline()[:11]) and not file.read(1)
    if entry.name == COPIES_FOLDER and entry.is_dir():
        return all(one.is_dir() and len(one.name) == 10 for one in entry.iterdir())
    return entry.name in (f".{name}.part" for name in (CHECKPOINT_FILE, CHAINS_FILE, STUDY_FILE))


def require_unused(path: Path) -> None:
    """Refuse a folder that holds any work."""
    if not is_unused(path):
        resumable = any((path / name).is_file() for name in (CHECKPOINT_FILE, CHAINS_FILE, STUDY_FILE))
        raise InputError(
            f"this already exists, and mcf overwrites nothing: {'continue that run with --resume, or ' * resumable}"
            "choose another folder with --out",
            file=str(path),
        )


def nothing_to_resume(lack: str, file: Path) -> InputError:
    """The error for a folder that lacks `file`."""
    fix = "drop --resume" if is_unused(file.parent) else "start afresh in another folder, without --resume"
    return InputError(f"{lack} to resume: check --out, or {fix}", file=str(file))


def cannot_write(error: OSError, path: Path | None) -> RunError:
    """The error for a failing disk. `path` is the folder of the whole run or study, if that is known."""
    advice = RESTART if path and is_unused(path) else RESUME
    return RunError(f"cannot read or write a file ({error}). Mend that, and {advice}")
