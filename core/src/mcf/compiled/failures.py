"""Say in a few lines, and at the author's own line, why a kernel or a formula failed."""

import functools
import linecache
import re
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numba
import numpy as np

from mcf.ground.errors import InputError, RunError

Place = tuple[str, int]

_LIBRARIES = tuple(Path(file).resolve().parent for file in (Path(__file__).parent, numba.__file__, np.__file__))
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_PLACE = re.compile(r'File "([^"]+)", line (\d+)')
_NO_ALLOCATION = "a kernel cannot make arrays, lists or text: use tuples, or keep scratch arrays in its Struct"
_REASONS = {
    r"Untyped global name '(\w+)': .*(?:function|builtin)": "kernels cannot call {0}: mark your own with @kit.inline",
    r"Untyped global name '(\w+)'": "kernels cannot use {0}: pass numbers as parameters, or in a Struct",
    r"NameError: (name '\w+' is not defined)": "{0}",
    r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'": "kernels have no {1}.{0}",
    r"Unknown attribute '(\w+)' of type (\S+)": "{1} has no field {0!r}",
    r"Cannot resolve setattr: \((\S+)\)\.(\w+)": "{0} has no field {1!r} that can take this value",
    r"NRT required but not enabled|Only accept returning of array": _NO_ALLOCATION,
    r"Can't unify return type|Cannot unify": "a result or a variable has different types on different paths",
    r"No conversion from (?:none|Optional)|OptionalType": "some path returns nothing: return a number on every path",
    r"unsupported (?:opcode|bytecode)": "kernels do not support this statement",
}


@functools.cache
def is_authors(file: str) -> bool:
    """Whether a file of source is a plugin's or a user's, and not the engine's or a library's."""
    path = Path(file).resolve()
    standard = path.is_relative_to(Path(sysconfig.get_path("stdlib")).resolve()) and "site-packages" not in path.parts
    # By name, since a cached kernel may come from another environment's numba.
    dependency = not {"pluggy", "attr", "attrs", "scipy", "numba"}.isdisjoint(path.parent.parts[-3:])
    return path.is_file() and not (standard or dependency or any(map(path.is_relative_to, _LIBRARIES)))


def pointer(places: Iterable[Place]) -> str:
    """The first place that is the author's, with its line of source."""
    for file, line in places:
        if is_authors(file):
            linecache.checkcache(file)
            while linecache.getline(file, line).lstrip().startswith("@"):  # a function begins at its decorators
                line += 1
            return f"\n  {file}, line {line}:\n    {linecache.getline(file, line).strip()}"
    return ""


def definitions(function: Any, seen: set[Any] | None = None) -> Iterator[Place]:
    """Where a function is defined, and those that it closes over, as the kit's kernels do over a formula."""
    seen = set() if seen is None else seen
    if hasattr(function, "__code__") and function not in seen:
        seen.add(function)
        yield function.__code__.co_filename, function.__code__.co_firstlineno
        for cell in function.__closure__ or ():
            yield from definitions(cell.cell_contents, seen)


def frames(error: BaseException) -> list[Place]:
    """The lines that an exception passed through, from the inside out."""
    return [(frame.filename, frame.lineno or 1) for frame in reversed(traceback.extract_tb(error.__traceback__))]


def _reason(report: str) -> str:
    for pattern, words in _REASONS.items():
        if match := re.search(pattern, report):
            return words.format(*match.groups())
    # Each failed call is reported inside its caller's report, so the last one is the cause.
    if calls := re.findall(r">>> (.+)", report):
        return f"kernels cannot work out {calls[-1].strip():.160}"
    lines = (line.strip() for line in report.splitlines())
    return next((line for line in lines if line and not line.startswith("Failed in")), "no reason is given")[:200]


def explain_failure(function: Callable[..., Any], error: Exception) -> str:
    """A message for the author of a kernel that numba refused. Its report lists places from the inside out."""
    report = _COLOURS.sub("", str(error))
    places = [(file, int(line)) for file, line in _PLACE.findall(report)]
    where = pointer([*places, *definitions(function)])
    return f"the kernel {function.__name__} does not compile: {_reason(report)}{where}"


def explain_exception(error: BaseException, function: Callable[..., Any] | None = None) -> str:
    """An exception, with the innermost line of the author's that it passed through."""
    if isinstance(error, SyntaxError):
        return f"SyntaxError: {error.msg}{pointer([(error.filename or '', error.lineno or 1)])}"
    return f"{type(error).__name__}: {error}{pointer([*frames(error), *definitions(function)])}"


@contextmanager
def formula_errors(function: Callable[..., Any]) -> Iterator[None]:
    """Around calls of an author's formula in plain Python, as for a shift or a tail."""
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:
        raise InputError(
            f"the formula must give a number at every distance, but raised {explain_exception(error, function)}"
        ) from None
