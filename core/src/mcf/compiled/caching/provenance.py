"""Whose code a thing is. Its file decides, since anybody's module may bear a library's name."""

import functools
import sys
import sysconfig
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_COMPILED = Path(__file__).parents[1]
COMPILER_SOURCES = tuple(
    _COMPILED / f"{name}.py" for name in ("structs", "kernels", "simd", "lanes", "pipeline", "faults")
)
"""The files that extend numba. Every key holds their digest."""

_COMPILER_FILES = set(map(str, COMPILER_SOURCES))
_PACKAGES = {package.__name__: Path(str(package.__file__)).parent for package in (llvmlite, numba, np)}
_STANDARD = {
    *("abc", "builtins", "cmath", "collections", "enum", "functools", "heapq", "itertools", "math", "numbers"),
    *("operator", "types", "typing"),
}
"""The standard modules that only compute."""


def is_library(module: ModuleType | None) -> bool:
    """Whether the versions in every key settle what this module does."""
    spec = getattr(module, "__spec__", None)
    return spec is not None and _is_library(spec.name, spec.origin or "")


@functools.cache
def _is_library(name: str, origin: str) -> bool:
    package = name.partition(".")[0]
    if package in _PACKAGES:
        return Path(origin).is_relative_to(_PACKAGES[package])
    if package.lstrip("_") not in _STANDARD:
        return False
    standard = Path(sysconfig.get_path("stdlib"))
    folders = standard, standard / package, standard / "lib-dynload"
    return origin in ("built-in", "frozen") or Path(origin).parent in folders


def home(value: Any) -> ModuleType | None:
    """The module that defines a function, a class or a built-in, if it can be shown to."""
    if isinstance(value, FunctionType):
        module = sys.modules.get(value.__globals__.get("__name__", ""))
        return module if getattr(module, "__dict__", None) is value.__globals__ else None
    found = module = sys.modules.get(getattr(value, "__module__", None) or "")
    for name in str(getattr(value, "__qualname__", "")).split("."):
        found = getattr(found, name, None)
    return module if found is value else None


def is_compiler(value: Any) -> bool:
    """Whether one of `COMPILER_SOURCES` defines this function or class."""
    return getattr(home(value), "__file__", None) in _COMPILER_FILES
