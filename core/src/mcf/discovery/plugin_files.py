"""Load the Python files that a run file lists under `plugins`. Loading a file runs it."""

import functools
import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType

from mcf.compiled.failures import explain_exception
from mcf.contracts.kinds import Kind
from mcf.discovery.registry import CATEGORIES, IN_MEMORY, Registry
from mcf.ground.errors import InputError
from mcf.ground.text import LARGEST_RUN_FILE, read_text
from mcf.hookspec import hookimpl

MODULE_PREFIX = "mcf_plugin_file_"


def with_plugin_files(registry: Registry, paths: Sequence[Path]) -> Registry:
    """`registry` and the plugins in these files. A plugin's name is its file's, and its version a digest."""
    names = [path.name for path in paths]
    extended = registry.copy() if set(names) - registry.versions.keys() else registry
    for number, path in enumerate(paths):
        key = f"plugins[{number}]"
        if path.suffix != ".py":
            raise InputError(f"{path.name!r} is not a .py file. An installed plugin needs no entry here", key)
        if path.name in names[:number]:
            raise InputError(f"two files are called {path.name}: remove or rename one", key)
        if path.name in extended.versions:
            continue
        if not path.is_file():
            raise InputError(f"there is no file {path}; paths are relative to the run file", key)
        source = read_text(path, LARGEST_RUN_FILE)
        digest = hashlib.sha256(source.encode()).hexdigest()[:12]
        try:
            extended.add(path.name, _plugin(path.resolve(), source, digest), f"sha256:{digest}")
        except InputError as error:
            raise InputError(f"{path.name}: {error}", key) from None
        except (Exception, SystemExit) as error:  # a plugin's import can fail in any way
            raise InputError(f"{path.name} failed to load: {explain_exception(error)}", key) from None
    return extended


@functools.cache
def _plugin(path: Path, source: str, digest: str) -> ModuleType:
    """The module, with hooks that offer its kinds if it has no hooks of its own."""
    # The name is the same in every process, for the kernel cache, and can shadow no other module.
    module = ModuleType(f"{MODULE_PREFIX}{re.sub(r'[^0-9A-Za-z]', '_', path.stem)}_{digest}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    classes = (one for one in vars(module).values() if isinstance(one, type) and one.__module__ == module.__name__)
    kinds = [one for one in dict.fromkeys(classes) if issubclass(one, Kind) and "kind" in vars(one)]
    _require_fields(kinds)
    if any(hasattr(value, "mcf_impl") for value in vars(module).values() if inspect.isfunction(value)):
        return module
    if not kinds:
        raise InputError('it defines no kind: derive a class from kit.PairPotential, say, and set kind = "its_name"')
    return _with_hooks(module, kinds)


def with_kinds(registry: Registry, kinds: Sequence[type[Kind]]) -> Registry:
    """Add to `registry` kinds that exist only in this process, as in a notebook."""
    _require_fields(kinds)
    try:
        registry.add(IN_MEMORY, _with_hooks(ModuleType(IN_MEMORY), kinds), "in memory")
    except TypeError as error:
        raise InputError(str(error), "plugins") from None
    return registry


def _require_fields(kinds: Sequence[type[Kind]]) -> None:
    for kind in kinds:
        if "__attrs_attrs__" not in vars(kind) and inspect.get_annotations(kind):
            raise InputError(f"put @attrs.frozen(kw_only=True) above class {kind.__name__}, to make its fields keys")


def _with_hooks(module: ModuleType, kinds: Sequence[type[Kind]]) -> ModuleType:
    for base, category in CATEGORIES.items():
        setattr(module, category.hook, _offering([kind for kind in kinds if issubclass(kind, base)]))
    return module


def _offering(kinds: list[type[Kind]]) -> Callable[[], list[type[Kind]]]:
    return hookimpl(lambda: kinds)
