"""The disk cache of kernels, keyed by all the source that goes into each one.

numba's own cache watches one file per function, so it would run stale code after an edit to a
helper elsewhere. Here each key has files of its own, which also lets processes compile side by side.
"""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.core import caching

from mcf.compiled.structs import StructListType, StructType

_FOREIGN = {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}
_COMPILER_SOURCES = ("structs.py", "kernels.py", "simd.py")


@functools.cache
def cache_folder() -> Path:
    """`MCF_CACHE_DIR`, else the user's cache folder, else a private temporary one."""
    folder = Path(os.environ.get("MCF_CACHE_DIR") or platformdirs.user_cache_dir("mcf"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="mcf-kernels-"))
    return folder


def fingerprint(function: Callable[..., Any], arguments: Iterable[Any]) -> str:
    """A digest of the code, constants, layouts, compiler and processor behind a kernel."""
    parts = [
        sys.version,
        numba.__version__,
        str(numba.config.BOUNDSCHECK),
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        numba.config.CPU_FEATURES or llvmlite.binding.get_host_cpu_features().flatten(),
        *(_source_digest(str(Path(__file__).with_name(name))) for name in _COMPILER_SOURCES),
        *(layout for argument in arguments for layout in _layouts(argument)),
        *_ingredients(function, (), {}),
    ]
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:24]


@functools.cache
def _source_digest(filename: str) -> str:
    return hashlib.sha256(Path(filename).read_bytes()).hexdigest()


def _layouts(kind: Any) -> Iterator[str]:
    if isinstance(kind, StructListType):
        yield from _layouts(kind.item)
    elif isinstance(kind, StructType):
        yield f"{kind}({kind.layout})"
        for field in kind.fields.values():
            yield from _layouts(field.type)
    else:
        yield str(kind)


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _ingredients(value: Any, names: tuple[str, ...], seen: dict[Any, int]) -> Iterator[str]:
    """Describe `value` and whatever it refers to. `names` are the attributes its user may read."""
    value = getattr(value, "py_func", value)  # a plain numba.njit helper
    if isinstance(value, FunctionType) and (value.__module__ or "").split(".")[0] not in _FOREIGN:
        if value in seen:
            yield f"again {seen[value]}"
        else:
            seen[value] = len(seen)
            yield from _function_ingredients(value, seen)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.split(".")[0] not in _FOREIGN and (value, names) not in seen:
            seen[value, names] = len(seen)
            for name in names:
                yield from _ingredients(vars(value).get(name), names, seen)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', ())}"
        for item in value:
            yield from _ingredients(item, names, seen)
    elif isinstance(value, int | float | complex | str | np.generic):
        yield repr(value)
    else:
        yield f"{getattr(value, '__module__', '')}.{getattr(value, '__name__', type(value).__name__)}"


def _function_ingredients(function: FunctionType, seen: dict[Any, int]) -> Iterator[str]:
    yield f"{function.__module__}.{function.__qualname__}"
    names: tuple[str, ...] = ()
    for code in _code_objects(function.__code__):
        constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
        yield f"{code.co_code.hex()}{code.co_names}{constants}"
        names += code.co_names
    for name in names:
        yield from _ingredients(function.__globals__.get(name), names, seen)
    for cell in function.__closure__ or ():
        yield from _ingredients(cell.cell_contents, names, seen)
    yield from _ingredients(function.__defaults__, names, seen)


class _Storage(caching.CompileResultCacheImpl):
    """numba's serialiser, without its search for a folder beside the source."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._lineno = function.__code__.co_firstlineno

    def check_cachable(self, compiled: Any) -> bool:
        return not compiled.library.has_dynamic_globals


class KernelCache(caching.Cache):
    """numba's cache, with one pair of files for each fingerprint."""

    def __init__(self, function: Callable[..., Any], key: str) -> None:
        self._name = f"{function.__name__.strip('<>')}-{key}"
        self._impl = _Storage(function)
        self._cache_path = str(cache_folder())
        self._cache_file = caching.IndexDataCacheFile(self._cache_path, self._name, source_stamp=key)
        self.enable()

    def is_filled(self) -> bool:
        return (cache_folder() / f"{self._name}.nbi").exists()

    def _index_key(self, signature: Any, codegen: Any) -> str:
        return self._name

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # a damaged entry is compiled again
            self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            # A full disk costs the next run its compile time, and nothing more.
            with contextlib.suppress(OSError):
                self._cache_file.save(self._name, self._impl.reduce(compiled))
