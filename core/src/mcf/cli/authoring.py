"""Subcommands for those who write plugins and run files."""

import json
import keyword
import re
import shutil
import string
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mcf.cli.display import say
from mcf.cli.listing import PluginFiles, warn_of_broken_plugins
from mcf.discovery.installing import core_version
from mcf.discovery.plugin_files import with_plugin_files
from mcf.discovery.registry import installed
from mcf.ground.errors import InputError
from mcf.inputs.schema import run_file_schema

TEMPLATES = Path(__file__).with_name("templates")


class Template(StrEnum):
    """The folders of `TEMPLATES`, beside `common`."""

    potential = "potential"
    move = "move"
    ensemble = "ensemble"
    estimator = "estimator"


def new_plugin(
    name: Annotated[str, typer.Argument(help="Of the folder, the plugin and its kind, such as my_potential.")],
    kind: Annotated[Template, typer.Option(case_sensitive=False, help="What it offers.")] = Template.potential,
) -> None:
    """Write ./NAME: a plugin package that works, with an example, a validation case and tests."""
    words = _spellings(name) | {"module": kind.value, "core_version": core_version()}
    package = f"src/{words['package']}"
    places = {
        "pyproject.toml": "common/pyproject.toml",
        "README.md": "common/README.md",
        f"{package}/__init__.py": "common/__init__.py",
        f"{package}/py.typed": "common/py.typed",
        f"{package}/plugin.py": "common/plugin.py",
        f"{package}/{kind}.py": f"{kind}/{kind}.py",
        f"{package}/validation.py": f"{kind}/validation.py",
        f"{package}/examples/{words['name']}.toml": f"{kind}/example.toml",
        f"tests/test_{words['name']}.py": "common/tests.py",
    }
    folder = Path(name)
    try:
        folder.mkdir()
    except FileExistsError:
        raise InputError("it already exists: choose another name, or remove it", file=name) from None
    except OSError as error:
        raise InputError(f"cannot create it ({error.strerror}): work in a folder of your own", file=name) from None
    try:
        for place, template in places.items():
            text = string.Template((TEMPLATES / f"{template}.in").read_text(encoding="utf-8")).substitute(words)
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_text(text, encoding="utf-8")
    except OSError as error:
        shutil.rmtree(folder, ignore_errors=True)
        raise InputError(f"cannot write it ({error.strerror})", file=name) from None
    say(
        f"Wrote {name}. The {kind} is in {name}/{package}/{kind}.py. Next:\n"
        f"  pip install --no-deps -e ./{name}\n  pip install pytest\n  pytest {name}\n"
        f"  mcf example {words['name']} > run.toml\n  mcf run run.toml"
    )


def _spellings(given: str) -> dict[str, str]:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", given) or len(given) > 40:
        raise InputError(f"{given!r:.60} cannot name a plugin: use up to 40 letters, digits and _, as in my_potential")
    name, registry = given.lower().replace("-", "_"), installed()
    if name in {"core", *registry.versions, *registry.examples(), *(offer.kind.kind for offer in registry.offers)}:
        raise InputError(f"an installed plugin already uses the name {name!r}: choose another")
    title = "".join(word.capitalize() for word in name.split("_"))
    return {
        "name": name,
        "package": f"mcf_{name}",
        "distribution": f"mcf-{name.replace('_', '-')}",
        "Class": f"{title}Kind" if keyword.iskeyword(title) or title in ("Iterable", "Path", "Sequence") else title,
    }


def schema(files: PluginFiles = None) -> None:
    """Print a JSON Schema of run files with the installed kinds, for completion in editors."""
    warn_of_broken_plugins()
    print(json.dumps(run_file_schema(with_plugin_files(installed(), files or ())), indent=1))


COMMANDS: tuple[Callable[..., None], ...] = (new_plugin, schema)
