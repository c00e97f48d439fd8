"""`mcf plugins` and `mcf example`: what the installed plugins offer."""

from pathlib import Path
from typing import Annotated

import typer

from mcf.cli.display import say, show_table, show_toml
from mcf.discovery.plugin_files import with_plugin_files
from mcf.discovery.registry import CATEGORIES, installed
from mcf.ground.errors import InputError, suggestion
from mcf.inputs.describing import describe_keys, summary

PluginFiles = Annotated[list[Path] | None, typer.Option("--file", help="Also load, and so run, this plugin file.")]


def warn_of_broken_plugins() -> None:
    """Name each plugin that failed to load."""
    for plugin, reason in installed().broken.items():
        say(f"Warning: the plugin {plugin} failed to load, and is skipped: {reason}", "yellow")


def plugins(
    kind: Annotated[str | None, typer.Argument(help="Show the keys of this kind.")] = None, files: PluginFiles = None
) -> None:
    """List the installed kinds, or the keys of one."""
    registry = with_plugin_files(installed(), files or ())
    warn_of_broken_plugins()
    if kind is None:
        for plugin, version in registry.versions.items():
            own = (offer for offer in registry.offers if offer.plugin == plugin)
            rows = ((CATEGORIES[offer.base].table, offer.kind.kind, summary(offer.kind)) for offer in own)
            show_table(f"{plugin} {version}", ("table", "kind", ""), rows)
        return
    matches = [offer for offer in registry.offers if offer.kind.kind.lower() == kind.lower()]
    if not matches:
        names = {offer.kind.kind for offer in registry.offers}
        raise InputError(f"no installed plugin offers the kind {kind!r}. {suggestion(kind, names)}")
    for settings in dict.fromkeys(offer.kind for offer in matches):
        tables = " or ".join(CATEGORIES[offer.base].table for offer in matches if offer.kind is settings)
        title = f"{settings.kind} ({tables}): {summary(settings)}"
        show_table(title, ("key", "value", "default", "meaning"), describe_keys(settings))


def example(name: Annotated[str | None, typer.Argument(help="Print this example.")] = None) -> None:
    """List the example run files, or print one."""
    warn_of_broken_plugins()
    texts = {stem: path.read_text(encoding="utf-8") for stem, path in installed().examples().items()}
    if name is None:
        rows = ((stem, text.partition("\n")[0].removeprefix("# ")) for stem, text in texts.items())
        show_table("Examples", ("name", ""), rows)
        say("To try one: mcf example NAME > run.toml, and then mcf run run.toml")
    elif (stem := name.removesuffix(".toml")) in texts:
        show_toml(texts[stem])
    else:
        raise InputError(f"there is no example {name!r}. {suggestion(name, texts)}")
