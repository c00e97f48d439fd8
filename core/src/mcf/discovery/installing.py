"""What to install, and whether a plugin fits this engine.

The project's packages are on no public index. So every command names all the local folders that it needs, or pip
would look for the missing ones there, and might find a stranger's.
"""

import functools
import re
from importlib import metadata, resources
from typing import Any

import tomli

CORE = "mcf-core"


@functools.cache
def _catalogue() -> dict[str, dict[str, Any]]:
    return tomli.loads(resources.files("mcf.discovery").joinpath("catalogue.toml").read_text(encoding="utf-8"))


def provider_of(table: str, kind: str) -> str | None:
    """Which of the project's own plugins offers a kind."""
    return _catalogue().get(table, {}).get(kind.lower())


def install_command(plugin: str | None = None, extra: str | None = None) -> str:
    """For a plugin, or for an extra of the engine. It works in every shell."""
    plugins = [*_catalogue()["needs"].get(plugin, ()), plugin] if plugin else []
    folders = [f'".[{extra}]"' if extra else ".", *(f"./plugins/{name}" for name in plugins)]
    return f"in mcf's source folder, pip install {' '.join(folders)}"


@functools.cache
def core_version() -> str:
    """As installed."""
    return metadata.version(CORE)


def require_fit(distribution: metadata.Distribution) -> None:
    """Refuse a plugin that needs a later engine. One that was written for an earlier engine always works."""
    for requirement in distribution.requires or ():
        least = re.match(r"mcf[-_.]core\b[^;]*?(?:>=|~=|==)\s*(\d+(?:\.\d+)*)[^;]*$", requirement, re.IGNORECASE)
        if least and _release(least[1]) > _release(core_version()):
            raise ImportError(f"it needs {CORE} {least[1]} or later, and this is {core_version()}: upgrade mcf")


def _release(version: str) -> list[int]:
    return [*map(int, re.findall(r"\d+", version)), 0, 0][:3]
