"""The folder of a run with `[converge]`.

chains.json      the run file, the seed and the plan, written before the chains follow it
runs/chainN/     each chain's output, as of an ordinary run
"""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import cattrs

from mcf.converging.plan import Plan
from mcf.ground.errors import InputError, located
from mcf.ground.files import locked, replacing, write_text
from mcf.inputs.runfile import RunFile
from mcf.results import RUNS_FOLDER, SERIES_FILE, Kept, Results, converter
from mcf.running import checkpoint
from mcf.running.folder import write_results
from mcf.running.vacancy import CHAINS_FILE, CHECKPOINT_FILE, nothing_to_resume

FORMAT = 2
LEAVING_SECONDS = 20.0
"""For the workers of a killed run to save their checkpoints, and let go of their folders."""


@attrs.frozen
class Record:
    """What chains.json holds."""

    input: dict[str, Any]
    seed: int
    plan: Plan


def write(folder: Path, record: Record) -> None:
    """Replace the folder's record atomically."""
    write_text(folder / CHAINS_FILE, json.dumps({"format": FORMAT, **converter.unstructure(record)}) + "\n")


def read(folder: Path, run_file: RunFile, content: bytes | None = None) -> Record:
    """The folder's record, if `run_file` may go on from it. `content` stands in for its file."""
    path = folder / CHAINS_FILE
    if not (content or path.is_file()):
        if (folder / CHECKPOINT_FILE).is_file():
            raise InputError(
                "there are no chains to resume: that run has stages, so choose another --out", file=str(path)
            )
        raise nothing_to_resume("there are no chains", path)
    try:
        document = json.loads(content or path.read_text(encoding="utf-8"))
        record = converter.structure(document, Record) if document["format"] <= FORMAT else None
        if record and (min(map(min, record.plan.attempts)) < 1 or "converge" not in record.input):
            raise ValueError("no run follows this plan")
        if record and not _has_sound_mixes(record.plan):
            raise ValueError("it uses a mix that it does not list")
    except (OSError, ValueError, KeyError, TypeError, cattrs.BaseValidationError):
        raise InputError("it is damaged: restore it, or start afresh with another --out", file=str(path)) from None
    if record is None:
        raise InputError(f"format {document['format']} comes from a newer mcf: upgrade to resume it", file=str(path))
    with located(file=run_file.label):
        _require_same_run(record, run_file)
    # Format 1 knew only the usual moves, and its runs end as they would have.
    return attrs.evolve(record, plan=attrs.evolve(record.plan, contest="over")) if document["format"] == 1 else record


def _has_sound_mixes(plan: Plan) -> bool:
    listed = all(0 <= number <= len(plan.mixes) for number in plan.used) and 0 <= plan.leader < len(plan.attempts)
    competing = plan.contest != "running" or plan.mix_number(-1) > 0
    return listed and competing and all(mix.worth > 0 and all("kind" in m for m in mix.moves) for mix in plan.mixes)


def _require_same_run(record: Record, run_file: RunFile) -> None:
    old, new = run_file.with_document(record.input).settings, run_file.settings
    assert old.converge and new.converge
    fixed = {key: getattr(new.converge, key) for key in ("chains", "other_start", "choose_moves")}
    converge = attrs.evolve(old.converge, **fixed)
    seed = old.seed if new.seed is None else new.seed
    new = attrs.evolve(new, converge=converge, output=old.output, name=old.name, seed=seed)
    if key := checkpoint.first_difference(old, new):
        raise InputError(
            "differs from the run in the folder. Resuming may only change the errors, the limits or [output]: undo the "
            f"change, or start afresh with another --out{checkpoint.REPEAT}"
            + f" (its seed is {old.seed})"
            * (key == ".seed"),
            key.removeprefix("."),
        )


def chain_name(chain: int) -> str:
    """In the results, and of its folder."""
    return f"chain{chain}"


def chain_folder(folder: Path, chain: int) -> Path:
    """Where a chain writes."""
    return folder / RUNS_FOLDER / chain_name(chain)


def cycles_done(chain: Path) -> int:
    """By the checkpoint in a chain's folder. A folder without one holds nothing of use, and is emptied."""
    if not chain.is_dir():
        return 0
    with locked(chain, LEAVING_SECONDS):
        if (chain / CHECKPOINT_FILE).is_file():
            return checkpoint.read(chain, whole=False)[0].cycles_done
        shutil.rmtree(chain)
        return 0


def finish(folder: Path, results: Results) -> None:
    """Write the first chain's final structures, and the results."""
    for final in chain_folder(folder, 0).glob("final*.xyz"):
        with replacing(folder / final.name) as file:
            file.write(final.read_bytes())
    write_results(folder, results)


def in_memory(scratch: Path, results: Results, most: int) -> Results:
    """The results with what they need of a folder that is about to go. Series of over `most` values are lost."""
    chains, files = {}, {CHAINS_FILE: (scratch / CHAINS_FILE).read_bytes()}
    for number, (name, chain) in enumerate(results.runs.items()):
        place = chain_folder(scratch, number)
        paths = [place / CHECKPOINT_FILE, *place.glob("final*.xyz")]
        if (place / SERIES_FILE).stat().st_size * len(results.runs) <= 8 * most:
            paths.append(place / SERIES_FILE)
        own = {path.name: path.read_bytes() for path in paths}
        chains[name] = attrs.evolve(chain, kept_=Kept(own))
        files |= {f"{RUNS_FOLDER}/{name}/{file}": content for file, content in own.items()}
        files |= {file: content for file, content in own.items() if number == 0 and file.startswith("final")}
    return attrs.evolve(results, runs=chains, kept_=Kept(files))


def unpack(files: Mapping[str, bytes], scratch: Path) -> None:
    """The inverse of `in_memory`."""
    for name, content in files.items():
        (scratch / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / name).write_bytes(content)
