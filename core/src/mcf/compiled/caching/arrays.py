"""A disk cache for tables that take long to compute, which the processes of a machine share."""

import contextlib
import hashlib
import os
import weakref
import zipfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mcf.compiled.caching.cache import cache_folders
from mcf.ground.files import replacing
from mcf.ground.locks import exclusive

MOST_BYTES = 2 * 2**30
"""On disk. Beyond that, the tables that were used longest ago go."""
PATIENCE_SECONDS = 600.0


class _Arrays(dict[str, np.ndarray]):
    """A plain dict takes no weak reference."""


_in_use: weakref.WeakValueDictionary[str, _Arrays] = weakref.WeakValueDictionary()


def cached_arrays(
    name: str, inputs: Sequence[ArrayLike], compute: Callable[[], Mapping[str, np.ndarray]]
) -> Mapping[str, np.ndarray]:
    """What `compute` returns, from the cache if that has it for equal `inputs`. Do not change the arrays.

    The `inputs` are numbers, texts and arrays that decide the result. Change `name` whenever the method changes.
    While one process computes, the others wait for it. Whoever keeps the result shares it with later callers.
    """
    digest = hashlib.sha256(name.encode())
    for array in map(np.asarray, inputs):
        if array.dtype == object:
            raise TypeError("the inputs of cached_arrays must be numbers, texts or arrays of them")
        digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    key = digest.hexdigest()[:32]
    if (arrays := _in_use.get(key)) is None:
        arrays = _in_use[key] = _Arrays(_stored(cache_folders()[-1] / f"table-{key}.npz", compute))
    return arrays


def _stored(path: Path, compute: Callable[[], Mapping[str, np.ndarray]]) -> Mapping[str, np.ndarray]:
    if (arrays := _read(path)) is not None:
        return arrays
    with contextlib.ExitStack() as stack:
        lock, alone = path.with_suffix(".lock"), False
        with contextlib.suppress(OSError):  # without the lock, the worst is work done twice
            lock.touch()
            alone = stack.enter_context(exclusive(lock, PATIENCE_SECONDS))
        if (arrays := _read(path)) is None:
            arrays = dict(compute())
            if alone:
                _write(path, arrays)
        with contextlib.suppress(OSError):
            lock.unlink()
    return arrays


def _read(path: Path) -> dict[str, np.ndarray] | None:
    """None if it is missing or damaged: a zip file checks its own content."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = {name: archive[name] for name in archive.files}
    except (OSError, ValueError, EOFError, TypeError, NotImplementedError, zipfile.BadZipFile):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    return arrays


def _write(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    with contextlib.suppress(OSError):  # a full disk costs the next run some time, and nothing more
        with replacing(path) as file:
            np.savez(file, allow_pickle=False, **arrays)
        held = 0
        for status, table in sorted(((t.stat(), t) for t in path.parent.glob("table-*.npz")), key=_newest_first):
            held += status.st_size
            if held > MOST_BYTES and table != path:
                table.unlink()


def _newest_first(entry: tuple[os.stat_result, Path]) -> float:
    return -entry[0].st_mtime
