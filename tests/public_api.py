"""List what users may rely on. Run this file to record additions in fixtures/public_api.txt."""

import importlib
import inspect
from pathlib import Path

import attrs
import typer

from mcf import hookspec, kit
from mcf.cli.commands import app
from mcf.discovery.registry import CATEGORIES, installed
from mcf.inputs.describing import describe_keys
from mcf.inputs.runfile import Settings

RECORD = Path(__file__).with_name("fixtures") / "public_api.txt"
PLUGINS = sorted(path.parent.name for path in Path(__file__).parents[1].glob("plugins/*/src/*/__init__.py"))
MODULES = [
    "mcf",
    "mcf.kit",
    "mcf.kit.units",
    "mcf.kit.quads",
    "mcf.kit.lanes",
    "mcf.kit.conformance",
    "mcf_basics",
    *PLUGINS,
]


def is_public(name):
    return not name.startswith("_") and not name.endswith("_")


def call(name, function):
    """A function's line holds the arguments that it requires, and each optional one has a line of its own."""
    required, optional = [], []
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        by_name = one.kind is one.KEYWORD_ONLY
        if one.default is one.empty:
            required.append(one.name + "=" * by_name)
        else:
            optional.append(f"{name} takes {one.name}" + f" at {place}" * (not by_name))
    return [f"{name}({', '.join(required)})", *optional]


def members(name, cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("mcf")]
    fields = {key for base in own for key in (*vars(base).get("__annotations__", ()), *vars(base)) if is_public(key)}
    for key in fields:
        member = getattr(cls, key, None)
        yield from (
            call(f"{name}.{key}", member) if inspect.isroutine(member) and callable(member) else [f"{name}.{key}"]
        )
    if attrs.has(cls) and not issubclass(cls, (kit.Setup, *CATEGORIES)):
        yield from (line for line in call(name, cls) if " takes " not in line or " at " in line)


def python_names():
    for module in map(importlib.import_module, MODULES):
        for key in getattr(module, "__all__", ()):
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield from call(name, value) if inspect.isfunction(value) else [name]
            if inspect.isclass(value) and module.__name__ in ("mcf", "mcf.kit", "mcf.kit.conformance"):
                yield from members(name, value)
    for key, hook in vars(hookspec).items():
        yield from call(f"hook {key}", hook) if key.startswith("mcf_") else ()


def run_file_keys():
    yield from (f"key {key.name}" for key in describe_keys(Settings))
    for offer in installed().offers:
        if offer.plugin == "basics" or f"mcf_{offer.plugin}" in PLUGINS:
            kind = f"{CATEGORIES[offer.base].table} {offer.kind.kind}"
            yield kind
            yield from (f"{kind}: {key.name} {key.default}".rstrip() for key in describe_keys(offer.kind))


def options():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"mcf {name}"
        yield from (f"mcf {name} {flag}" for one in command.params for flag in one.opts if flag.startswith("-"))


def current():
    return {*python_names(), *run_file_keys(), *options()}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(current() | recorded())), encoding="utf-8")
