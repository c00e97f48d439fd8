"""The key of a kernel: a digest of all that decides its machine code."""

import functools
import hashlib
import logging
import re
import secrets
import sys
import typing
from collections.abc import Callable, Iterable
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from mcf.compiled.caching.description import IndescribableError, describe
from mcf.compiled.caching.provenance import COMPILER_SOURCES

_PASSING = "uncached"
# Every other setting of numba counts, so that a new one cannot be overlooked.
_IDLE_SETTINGS = re.compile(r".*(CUDA|THREAD|CACHE|COLOR|WARNINGS|TRACEBACKS|SHOW_HELP|GDB).*")


def fingerprint(function: Callable[..., Any], arguments: Iterable[Any], checked: bool = False) -> str:
    """A digest of the code, constants, layouts, compiler and processor behind a kernel.

    `checked` is for the variant with index checks, whose code holds file names and line numbers.
    A kernel that reaches something indescribable gets a key that never recurs, and is not cached.
    """
    numba.config.reload_config()  # as numba does before it compiles
    returns = typing.get_type_hints(function).get("return")
    located = checked or bool(numba.config.DEBUGINFO_DEFAULT)
    try:
        kernel = describe(function, (*arguments, returns), located)
    except IndescribableError as error:
        logging.getLogger(__name__).info("%s is not cached: it depends on %s", function.__qualname__, error)
        return _PASSING + secrets.token_hex(8)
    settings = [item for item in vars(numba.config).items() if _changes_code(item[0])]
    return hashlib.sha256(f"{_compiler()}\n{sorted(settings)}\n{checked}\n{kernel}".encode()).hexdigest()[:24]


def is_lasting(key: str) -> bool:
    """Whether `key` stands for the same code in another process."""
    return not key.startswith(_PASSING)


@functools.cache
def _changes_code(setting: str) -> bool:
    return setting.isupper() and not _IDLE_SETTINGS.fullmatch(setting)


@functools.cache
def _compiler() -> str:
    versions = sys.version, numba.__version__, llvmlite.__version__, llvmlite.binding.llvm_version_info, np.__version__
    processor = (
        llvmlite.binding.get_process_triple(),
        numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name(),
        numba.config.CPU_FEATURES or llvmlite.binding.get_host_cpu_features().flatten(),
    )
    sources = [hashlib.sha256(path.read_bytes()).hexdigest() for path in COMPILER_SOURCES if path.exists()]
    return f"{versions}{processor}{sources}"
