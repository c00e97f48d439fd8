"""`mcf validate`: run the plugins' cases, and say how much each verdict proves."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated

import typer

from mcf.cli.display import say, show_table
from mcf.cli.listing import warn_of_broken_plugins
from mcf.compiled.failures import explain_exception
from mcf.contracts.validation import ORIGINS, Case, Comparison
from mcf.discovery.registry import installed
from mcf.ground.errors import InputError, RunError
from mcf.results import Results, with_error
from mcf.running.watching import on_results

VERDICTS = ("pass", "fitted, no validation", "differs", "differs, unchecked", "FAIL")
UNLABELLED = "unlabelled"


def validate(
    plugin: Annotated[str | None, typer.Argument(help="Validate this plugin alone.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Include the long reproductions.")] = False,
    case: Annotated[str, typer.Option(help="Run only the cases whose names contain this text.")] = "",
) -> None:
    """Compare the installed plugins' results with published values, exact ones and those of separate programs."""
    registry = installed()
    warn_of_broken_plugins()
    names = [plugin] if plugin else list(registry.versions)
    cases = [(name, one) for name in names for one in registry.cases(name, full) if case in one.name]
    if case and not cases:
        raise InputError(f"no case's name contains {case!r}; long cases need --full", "--case")
    comparisons: list[Comparison] = []
    failed, warned = [], 0
    for name, one in cases:
        own, warnings = _run_case(name, one)
        comparisons += own
        warned += bool(warnings)
        if not own or any(comparison.failed for comparison in own):
            failed.append(f"{name}: {one.name}")
    _show_counts(comparisons, len(cases), warned)
    failed += [] if plugin else [f"{name} did not load" for name in registry.broken]
    if failed:
        raise RunError("validation failed for " + "; ".join(failed))


def _run_case(plugin: str, case: Case) -> tuple[list[Comparison], list[str]]:
    """Its comparisons, or none if it broke off, and the warnings of its runs."""
    say(f"Running {plugin}: {case.name}")
    warnings: list[str] = []
    listening = on_results.set(lambda results: warnings.extend(_warnings_of(results)))
    try:
        comparisons = case.comparisons()
    except Exception as error:  # a case can fail in any way, and the others go on
        say(f"FAIL: {error if isinstance(error, InputError | RunError) else explain_exception(error)}", "red")
        comparisons = []
    finally:
        on_results.reset(listening)
    rows = (
        (
            one.quantity,
            with_error(one.reference, one.reference_error),
            with_error(one.value, one.error),
            f"{one.tolerance:.2g}",
            one.unit,
            one.origin or UNLABELLED,
            one.verdict.replace("differs", one._outcome, 1),
        )
        for one in comparisons
    )
    header = "quantity", "reference", "ours", "allowed", "unit", "reference is", "verdict"
    show_table(f"{plugin}: {case.name}\nReference: {case.source}", header, rows)
    for warning, count in Counter(warnings).items():
        say(f"Warning{f' of {count} runs' * (count > 1)}: {warning}", "yellow")
    return comparisons, warnings


def _warnings_of(results: Results) -> Iterator[str]:
    """A sweep's own warning names one point, and the others may have other doubts."""
    yield from results.warnings
    for point in results.pooled or results.points:
        yield from (text for text in point.warnings if not any(text in own for own in results.warnings))


def _show_counts(comparisons: Sequence[Comparison], cases: int, warned: int) -> None:
    if not cases:
        say("There are no cases to run.")
        return
    counts = Counter((one.origin or UNLABELLED, one._outcome) for one in comparisons)
    totals = Counter(one._outcome for one in comparisons)
    verdicts = [verdict for verdict in VERDICTS if totals[verdict] or verdict != "differs, unchecked"]
    origins = [*ORIGINS, *[UNLABELLED] * any(one.origin is None for one in comparisons)]
    rows = {origin: [counts[origin, verdict] for verdict in verdicts] for origin in origins}
    rows["all"] = [totals[verdict] for verdict in verdicts]
    cells = ([origin, *map(str, row), str(sum(row))] for origin, row in rows.items())
    show_table("Comparisons", ("reference is", *verdicts, "all"), cells)
    summary = "; ".join(f"{totals[verdict]} {verdict}" for verdict in verdicts)
    say(f"{cases} case{'s' * (cases > 1)}, {warned} with warnings. Of {len(comparisons)} comparisons: {summary}.")
