"""The checkpoint: a zip of numpy arrays with a JSON header. Nothing in it is pickled."""

import io
import json
import re
import zipfile
from pathlib import Path
from typing import IO, Any

import attrs
import cattrs
import numpy as np

from mcf.ground.errors import InputError
from mcf.ground.files import is_inside, replacing
from mcf.inputs.runfile import RunFile
from mcf.results import StageResults, converter
from mcf.running.preparing import varying
from mcf.running.vacancy import CHECKPOINT_FILE, nothing_to_resume

FORMAT = 2
REPEAT = ". Repeat any --set and --seed that the run began with"


@attrs.frozen(kw_only=True)
class Header:
    """Where the run stands. The arrays beside it hold the boxes, moves and meters of that stage."""

    input: dict[str, Any]
    seed: int
    versions: dict[str, str]
    stage: int
    cycle: int
    stopped: bool
    """The stage ended itself before its full length."""
    cpu_seconds: float
    work: int = 0
    notes: dict[str, Any]
    warnings: list[str]
    tuned_steps: dict[str, float]
    """As earlier stages left them."""
    finished_stages: list[StageResults]
    columns: dict[str, str]
    file_lengths: dict[str, int]

    @property
    def cycles_done(self) -> int:
        """Over all stages."""
        return self.cycle + sum(stage.cycles for stage in self.finished_stages)


def write(folder: Path, header: Header, arrays: dict[str, np.ndarray]) -> None:
    """Replace the folder's checkpoint atomically."""
    with replacing(folder / CHECKPOINT_FILE) as file:
        pack(file, header, arrays)


def pack(file: IO[bytes], header: Header, arrays: dict[str, np.ndarray]) -> None:
    """Write a checkpoint to an open file."""
    text = json.dumps({"format": FORMAT, **converter.unstructure(header), "notes": header.notes})
    np.savez(file, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def packed(header: Header, arrays: dict[str, np.ndarray]) -> bytes:
    """The content of its file."""
    pack(content := io.BytesIO(), header, arrays)
    return content.getvalue()


def read(folder: Path, whole: bool = True, content: bytes | None = None) -> tuple[Header, dict[str, np.ndarray]]:
    """The folder's checkpoint, or an error that says what is wrong with it. Unless `whole`, it has no arrays.

    `content` stands in for its file.
    """
    path = folder / CHECKPOINT_FILE
    if not (content or path.is_file()):
        raise nothing_to_resume("there is no checkpoint", path)
    try:
        with io.BytesIO(content) if content else path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files if whole or name == "header"}
        document = json.loads(arrays.pop("header").tobytes())
        if document["format"] <= FORMAT:
            header = converter.structure(document, Header)
            if not all(map(is_inside, header.file_lengths)):
                raise ValueError("it names a file outside its folder")
            return header, _upgraded(arrays) if document["format"] == 1 else arrays
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, cattrs.BaseValidationError):
        raise InputError("the checkpoint is cut off or damaged: restore it, or start afresh", file=str(path)) from None
    raise InputError(f"format {document['format']} comes from a newer mcf: upgrade to resume it", file=str(path))


def readable_header(folder: str | Path | None) -> Header | None:
    """Of the folder's checkpoint, if it has a sound one."""
    try:
        return read(Path(folder), whole=False)[0] if folder else None
    except InputError:
        return None


def _upgraded(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Format 1 had no tally of idle trials. It had no gauges either, and `Runner.restore` sees to that."""
    tallies = (name for name in arrays if re.fullmatch(r"state/move\d+/tallies\w*", name))
    return arrays | {name: np.pad(arrays[name], [(0, 0), (0, 1)]) for name in tallies}


def require_same_run(header: Header, run_file: RunFile) -> None:
    """Refuse settings that differ from the checkpoint's in what has already been run."""
    old, new = run_file.with_document(header.input).settings, run_file.settings
    if len(new.stage) <= header.stage:
        raise InputError(f"the checkpoint has reached stage[{header.stage}], which this file lacks", "stage")
    current = new.stage[header.stage]
    if current.length < header.cycle:
        raise InputError(
            f"the checkpoint has already done {header.cycle} cycles: ask for at least as many{REPEAT}",
            f"stage[{header.stage}].cycles",
        )
    stages = (*new.stage[: header.stage], attrs.evolve(current, cycles=old.stage[header.stage].cycles))
    new = attrs.evolve(
        new, stage=stages, output=old.output, name=old.name, seed=old.seed if new.seed is None else new.seed
    )
    if key := first_difference(attrs.evolve(old, stage=old.stage[: header.stage + 1]), new):
        seed = f" (its seed is {header.seed})" if key == ".seed" else ""
        raise InputError(
            "differs from the run in the checkpoint. Resuming may only lengthen the current stage, change "
            f"later ones or change [output]: undo the change, or start afresh with another --out{REPEAT}{seed}",
            key.removeprefix("."),
        )
    if changed := varying(old) ^ varying(run_file.settings):
        raise InputError(
            f"these stages change whether the {sorted(changed, key=len)[0]} may vary, and with it defaults such as "
            'the cutoff: start a new run from final.xyz, with a box of kind = "file"',
            "stage",
        )


def first_difference(old: Any, new: Any) -> str | None:
    """The path of the first key at which two settings differ."""
    if attrs.has(type(old)) and type(old) is type(new):
        parts = [(f".{f.name}", getattr(old, f.name), getattr(new, f.name)) for f in attrs.fields(type(old))]
    elif isinstance(old, tuple | list) and isinstance(new, tuple | list) and len(old) == len(new):
        parts = [(f"[{number}]", a, b) for number, (a, b) in enumerate(zip(old, new, strict=True))]
    elif isinstance(old, float) and isinstance(new, float):
        return None if abs(old - new) <= 1e-13 * abs(old) else ""  # defaults are stored to 15 digits
    else:
        return None if old == new else ""
    return next((key + rest for key, a, b in parts if (rest := first_difference(a, b)) is not None), None)
