"""Results in the form of results.json."""

import json
import math
from pathlib import Path
from typing import Any

import attrs
import cattrs
import numpy as np

from mcf.ground.arrays import Array
from mcf.ground.errors import InputError
from mcf.ground.files import is_inside
from mcf.results.records import RESULTS_FILE, RUNS_FOLDER, Results

FORMAT = 1


def _finite_or_none(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


converter = cattrs.Converter()
"""Between result classes and strict JSON, in which null stands for NaN."""
converter.register_unstructure_hook(float, _finite_or_none)
converter.register_structure_hook(float, lambda value, _: math.nan if value is None else float(value))
converter.register_unstructure_hook_func(
    lambda hint: hint is Array or hint is np.ndarray, lambda array: [_finite_or_none(v) for v in array]
)
converter.register_structure_hook_func(lambda hint: hint is Array, lambda values, _: np.array(values, float))


_OPTIONAL = (
    *("folder", "points", "parameters", "coordinates", "runs", "failures", "notes", "texts"),
    *("converged", "convergence", "pooled", "tables", "choices", "kept_"),
)


def as_document(results: Results) -> dict[str, Any]:
    """The content of results.json."""
    document = converter.unstructure(attrs.evolve(results, folder=None, points=[], pooled=[], runs={}, kept_=None))
    # A workflow may have thousands of runs, so its file only says where they are.
    document["runs"] = {name: _place(run, results) for name, run in results.runs.items()}
    document["points"] = [as_document(point) | {"folder": _place(point, results)} for point in results.points]
    document["pooled"] = [as_document(point) for point in results.pooled]
    for key in _OPTIONAL:
        if document[key] in (None, [], {}) and not (key == "points" and results.kind == "sweep"):
            del document[key]
    if results.kind == "sweep":
        for point in document["points"]:
            point.setdefault("parameters", {})
    return {"format": FORMAT, **document}


def _place(run: Results, whole: Results) -> str | None:
    """Runs in step lie in the folder of their group."""
    if not (run.folder and whole.folder):
        return None
    is_grouped = run.folder.parent.parent == whole.folder / RUNS_FOLDER
    return f"{run.folder.parent.name}/{run.folder.name}" if is_grouped else run.folder.name


def from_document(document: dict[str, Any], folder: Path | None) -> Results:
    """The reverse of `as_document`. A workflow's runs are those that `folder` still holds."""

    def inside(name: str | None) -> Path | None:
        return folder / RUNS_FOLDER / (name if is_inside(name) else Path(name).name) if folder and name else None

    own = {key: value for key, value in document.items() if key not in ("folder", "points", "pooled", "runs", "kept_")}
    places = {name: inside(place) for name, place in document.get("runs", {}).items()}
    return attrs.evolve(
        converter.structure(own, Results),
        folder=folder,
        points=[from_document(point, inside(point.get("folder"))) for point in document.get("points", ())],
        pooled=[from_document(point, None) for point in document.get("pooled", ())],
        runs={name: load(place) for name, place in places.items() if place and (place / RESULTS_FILE).is_file()},
    )


def read_document(path: Path) -> dict[str, Any]:
    """The JSON of a results file, if this version can read its format."""
    try:
        document = json.loads(path.read_text(encoding="utf-8"))
        newer = document["format"] > FORMAT
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); give a finished run's folder", file=str(path)) from None
    except (ValueError, KeyError, TypeError):
        raise InputError("this is not an mcf results file, or it is damaged", file=str(path)) from None
    if newer:
        raise InputError(f"format {document['format']} comes from a newer mcf: upgrade", file=str(path))
    return dict(document)


def load(folder: str | Path) -> Results:
    """Read the results of a run, a sweep or a workflow from its output folder."""
    path = Path(folder) / RESULTS_FILE
    document = read_document(path)
    try:
        return from_document(document, Path(folder))
    except (cattrs.BaseValidationError, AttributeError, TypeError):
        raise InputError("this is not an mcf results file, or it is damaged", file=str(path)) from None
