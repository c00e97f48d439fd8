"""Name the plugin behind a failure, so that its author hears of it and the user sees no traceback."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mcf.compiled.failures import explain_exception
from mcf.contracts.kinds import Kind
from mcf.discovery.plugin_files import MODULE_PREFIX
from mcf.discovery.registry import CATEGORIES, installed
from mcf.ground.errors import InputError, RunError


def _plugin_of(module: str) -> str | None:
    if module.startswith(MODULE_PREFIX):
        return Path(sys.modules[module].__file__ or module).name
    return installed().plugin_of(module)


def described(kind: Kind, term: str = "") -> str:
    """As in "the move flip (plugin flip.py)"; or, given its name, one of the kind's terms."""
    table = next(category.table for base, category in CATEGORIES.items() if isinstance(kind, base))
    module = type(kind).__module__
    return f"the {f'term {term}' if term else f'{table} {kind.kind}'} (plugin {_plugin_of(module) or module})"


@contextmanager
def blamed(kind: Kind | None = None) -> Iterator[None]:
    """Make a `RunError` of any other exception: the fault of `kind`, or else of the last plugin that it passed."""
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:
        modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)]
        plugin = next(filter(None, map(_plugin_of, reversed(modules))), None)
        if kind is None and plugin is None:
            raise
        culprit = f"the plugin {plugin}" if kind is None else described(kind)
        raise RunError(f"{culprit} failed with {explain_exception(error)}") from error
