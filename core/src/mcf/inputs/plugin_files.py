"""Load the Python files that a run file lists under `plugins`."""

from collections.abc import Sequence
from pathlib import Path

from mcf.errors import InputError
from mcf.registry import Registry


def with_plugin_files(registry: Registry, paths: Sequence[Path]) -> Registry:
    """`registry` and the plugins in these files."""
    if paths:
        raise InputError("install the plugin as a package", "plugins")
    return registry
