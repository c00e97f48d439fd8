"""`mcf plugins`, `mcf example` and `mcf validate`: what the installed plugins offer."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from mcf.cli.display import say, show_table
from mcf.errors import InputError, RunError, suggestion
from mcf.inputs.describing import describe_keys, summary
from mcf.inputs.plugin_files import with_plugin_files
from mcf.registry import CATEGORIES, installed
from mcf.results import with_error
from mcf.validation import Case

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
        say("To try one: mcf example NAME > run.toml && mcf run run.toml")
    elif (stem := name.removesuffix(".toml")) in texts:
        sys.stdout.write(texts[stem])
    else:
        raise InputError(f"there is no example {name!r}. {suggestion(name, texts)}")


def validate(
    plugin: Annotated[str | None, typer.Argument(help="Validate this plugin alone.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Include the long reproductions.")] = False,
    case: Annotated[str, typer.Option(help="Run only the cases whose names contain this text.")] = "",
) -> None:
    """Compare the installed plugins' results with published and exact ones."""
    registry = installed()
    warn_of_broken_plugins()
    names = [plugin] if plugin else list(registry.versions)
    cases = [(name, one) for name in names for one in registry.cases(name, full) if case in one.name]
    if case and not cases:
        raise InputError(f"no case's name contains {case!r}; long cases need --full", "--case")
    failed = [f"{name}: {one.name}" for name, one in cases if not _run_case(name, one)]
    failed += [] if plugin else [f"{name} did not load" for name in registry.broken]
    if failed:
        raise RunError("validation failed for " + "; ".join(failed))
    say(f"All {len(cases)} cases passed." if cases else "There are no cases to run.")


def _run_case(plugin: str, case: Case) -> bool:
    say(f"Running {plugin}: {case.name}")
    try:
        comparisons = case.compute()
    except (InputError, RunError) as error:
        say(f"FAIL: {error}", "red")
        return False
    rows = (
        (
            one.quantity,
            with_error(one.reference, one.reference_error),
            with_error(one.value, one.error),
            one.unit,
            one.verdict,
        )
        for one in comparisons
    )
    show_table(
        f"{plugin}: {case.name}\nReference: {case.source}", ("quantity", "reference", "ours", "unit", "verdict"), rows
    )
    return bool(comparisons) and not any(one.failed for one in comparisons)
