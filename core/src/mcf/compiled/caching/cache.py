"""The disk cache of kernels, keyed by all the source that goes into each one.

numba's own cache watches one file per function, so it would run stale code after an edit to a
helper elsewhere. Here each key has files of its own, which also lets processes compile side by side.
"""

import atexit
import contextlib
import functools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import platformdirs
from numba.core import caching

from mcf.compiled.caching.fingerprint import is_lasting
from mcf.ground.locks import exclusive

PATIENCE_SECONDS = 120.0
"""For another process to finish a kernel. It may have been suspended."""


@functools.cache
def cache_folders() -> list[Path]:
    """Where kernels are looked for. The last is the first that takes new ones, and any before it are read-only.

    The choices are `MCF_CACHE_DIR`, the user's cache folder, and a private temporary one.
    """
    choices = [Path(one) for one in (os.environ.get("MCF_CACHE_DIR"), platformdirs.user_cache_dir("mcf")) if one]
    for number, folder in enumerate(choices, 1):
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return choices[:number]
    private = tempfile.mkdtemp(prefix="mcf-kernels-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return [*choices, Path(private)]


def _remove(lock: Path) -> None:
    with contextlib.suppress(OSError):
        lock.unlink()


class _Storage(caching.CompileResultCacheImpl):
    """numba's serialiser, without its search for a folder beside the source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._lineno = function.__code__.co_firstlineno

    def check_cachable(self, compiled: Any) -> bool:
        return not compiled.library.has_dynamic_globals


class KernelCache(caching.Cache):
    """numba's cache, with one pair of files for each fingerprint that outlasts its process."""

    def __init__(self, function: Callable[..., Any], key: str) -> None:
        self._name = f"{function.__name__.strip('<>')}-{key}"
        self._impl = _Storage(function)
        self._key, self._enabled = key, is_lasting(key)
        *read_only, self._writable = cache_folders()
        self._use(next(filter(self._is_in, [self._writable, *read_only]), self._writable))

    def _is_in(self, folder: Path) -> bool:
        return os.access(folder / f"{self._name}.nbi", os.R_OK)

    def _use(self, folder: Path) -> None:
        self._cache_path = str(folder)
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, self._name, source_stamp=self._key)

    def is_filled(self) -> bool:
        return self._enabled and self._is_in(Path(self._cache_path))

    def is_claimed(self) -> bool:
        """Whether another process seems to be compiling this kernel."""
        return self._enabled and os.access(self._writable / f"{self._name}.lock", os.F_OK)

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for any other process that is compiling this kernel, and make others wait."""
        with contextlib.ExitStack() as stack:
            lock = self._writable / f"{self._name}.lock"
            if self._enabled and (lock.exists() or not self.is_filled()):  # the index is written before the code
                with contextlib.suppress(OSError):  # without the lock, the worst is work done twice
                    lock.touch()
                    stack.enter_context(exclusive(lock, PATIENCE_SECONDS))
                    stack.callback(_remove, lock)
            yield

    def _index_key(self, signature: Any, codegen: Any) -> str:
        return self._name

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # a damaged entry is compiled again
            self._use(self._writable)
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._enabled and self._impl.check_cachable(compiled):
            self._use(self._writable)
            # A full disk costs the next run its compile time, and nothing more.
            with contextlib.suppress(OSError):
                self._cache_file.save(self._name, self._impl.reduce(compiled))
