"""What others have taught numba: `overload`, `register_jitable`, `lower_builtin` and the like.

These sit in numba's registries, where no walk from a kernel's globals would find them.
"""

import contextlib
import threading
from collections.abc import Iterator
from types import FunctionType
from typing import Any

from numba import types
from numba.core import entrypoints, imputils
from numba.core.rewrites import rewrite_registry
from numba.core.typing import templates

from mcf.compiled.caching.provenance import home, is_compiler, is_library

_lock = threading.RLock()
_entries_read: dict[int, int] = {}
_by_target: dict[int, list[Any]] = {}
_general: list[Any] = []


def extensions_of(target: Any) -> list[Any]:
    """The registrations that say how to compile a call of `target`, as of the last `general_extensions()`."""
    return _by_target.get(id(target), [])


def general_extensions() -> list[Any]:
    """The registrations that any kernel may meet without naming them: on operators, attributes and library functions.

    numba's own are left out, and those of mcf's compiler.
    """
    with _lock:
        entrypoints.init_all()
        for target, entry in _new_entries():
            authors = [function for function in _functions_in(entry) if not is_library(home(function))]
            if not authors:
                continue
            if callable(target) and not isinstance(target, types.Type) and not is_library(home(target)):
                _by_target.setdefault(id(target), []).append(entry)  # the registry keeps the target alive
            elif not all(map(is_compiler, authors)):
                _general.append((target, entry))
        return list(_general)


def _unread(registry: list[Any]) -> list[Any]:
    start = _entries_read.get(id(registry), 0)
    entries = registry[start:]
    _entries_read[id(registry)] = start + len(entries)
    return entries


def _new_entries() -> Iterator[tuple[Any, Any]]:
    """Each with the callable that it is for, if there is one."""
    typing, lowering = templates.builtin_registry, imputils.builtin_registry
    for template in _unread(typing.functions):
        if not callable(key := getattr(template, "key", None)):  # the others are among the globals too
            yield key, template
    for target, kind in _unread(typing.globals):
        for template in getattr(kind, "templates", ()):
            if not hasattr(template, "_definition_func"):  # an intrinsic carries its own definition
                yield target, template
    for function, target, arguments in _unread(lowering.functions):
        yield target, (function, arguments)
    others = typing.attributes, lowering.getattrs, lowering.setattrs, lowering.casts, lowering.constants
    for registry in (*others, *rewrite_registry.rewrites.values()):
        for entry in _unread(registry):
            yield None, entry


def _functions_in(entry: Any) -> Iterator[FunctionType]:
    """Those of a template or of a tuple, and those that numba's decorators have wrapped in them."""
    members = entry if isinstance(entry, tuple) else [one for base in entry.__mro__[:2] for one in vars(base).values()]
    for member in members:
        if isinstance(function := member.__func__ if isinstance(member, staticmethod) else member, FunctionType):
            yield function
            for cell in function.__closure__ or ():
                with contextlib.suppress(ValueError):  # an empty cell
                    if isinstance(cell.cell_contents, FunctionType) and is_library(home(function)):
                        yield cell.cell_contents
