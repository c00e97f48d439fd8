"""The `mcf` command: its subcommands that take a run file, and its exit statuses."""

import atexit
import gc
import json
import sys
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import tomli_w
import typer

from mcf import api
from mcf.cli import authoring, importing, listing, validating
from mcf.cli.crashes import explained_crashes
from mcf.cli.display import say, show_results, show_table, show_toml
from mcf.cli.progress import Display
from mcf.compiled.kernels import debugging, on_compile
from mcf.discovery.blame import blamed
from mcf.discovery.installing import core_version
from mcf.discovery.registry import installed
from mcf.ground.errors import InputError, RunError
from mcf.ground.streams import forgiving_streams
from mcf.inputs import runfile
from mcf.inputs.overrides import parse_assignment
from mcf.launching import check_file, launch
from mcf.reporting.page import REPORT_FILE, write_report
from mcf.reporting.tables import describe_failures
from mcf.results import load
from mcf.running.watching import Watcher

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

File = Annotated[Path, typer.Argument(help="A run file in TOML.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a key, as in --set "stage[1].cycles=5000".'),
]
Debug = Annotated[
    bool, typer.Option("--debug", help="Check every index in plugins' kernels, and name the line of a mistake. Slower.")
]


def _overrides(assignments: list[str] | None) -> dict[str, Any]:
    return dict(parse_assignment(text) for text in assignments or ())


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False) -> None:
    """Molecular Monte Carlo from a TOML file. Start with `mcf example`."""
    if version:
        print(f"mcf {core_version()}")
        raise typer.Exit


@app.command()
def run(
    file: File,
    out: Annotated[Path | None, typer.Option(help="The output folder. By default NAME.out, for NAME.toml.")] = None,
    seed: Annotated[int | None, typer.Option(help="Replace the file's seed.")] = None,
    assignments: Assignments = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue, or lengthen, the run in the folder.")] = False,
    workers: Annotated[
        int | None, typer.Option(help="Processes for a sweep, a workflow or [converge]. By default one for each core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster there, as in tcp://127.0.0.1:8786.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only warnings and errors.")] = False,
    debug: Debug = False,
) -> None:
    """Run a simulation, a sweep or a workflow."""
    run_file = runfile.load(file, _overrides(assignments) | ({} if seed is None else {"seed": seed}))
    listing.warn_of_broken_plugins()
    out = out or Path(f"{file.stem}.out")
    with nullcontext(Watcher()) if quiet else Display() as watcher, debugging(debug):
        results = launch(run_file, out, resume, watcher, workers, scheduler)
    if not quiet:
        show_results(results, run_file.registry.headlines)
    for warning in results.warnings:
        say(f"Warning: {warning}", "yellow")
    if not quiet:
        page = out / REPORT_FILE
        say(f"The results are in {out}" + (f": open {page}" if page.is_file() else ""))
    if results.failures:
        raise RunError(f"{describe_failures(results.failures)}\nThe rest is saved. --resume tries only these again.")


@app.command()
def report(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of `mcf run`.")]) -> None:
    """Rebuild report.html and the figures from a folder's results."""
    results = load(folder)
    listing.warn_of_broken_plugins()
    try:
        problems = write_report(results, installed())
    except OSError as error:
        raise RunError(f"cannot write the report ({error})") from None
    for problem in problems:
        say(f"Warning: {problem}", "yellow")
    say(f"Wrote {folder / REPORT_FILE}")


@app.command()
def energy(
    file: File,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    assignments: Assignments = None,
    debug: Debug = False,
) -> None:
    """Show each term's energy for the starting configuration."""
    on_compile.set(Display().compiling)
    report = api.energy(file, overrides=_overrides(assignments), debug=debug)
    listing.warn_of_broken_plugins()
    for remark in report["remarks"]:
        say(remark)
    for warning in report["warnings"]:
        say(f"Warning: {warning}", "yellow")
    if as_json:
        print(json.dumps(report))
        return
    for number, box in enumerate(report["boxes"]):
        rows = ((name, f"{value:.12g}") for name, value in [*box["terms"].items(), ("total", box["total"])])
        show_table(f"Box {number}", ("term", f"energy ({report['unit']})"), rows)


@app.command()
def check(file: File, assignments: Assignments = None) -> None:
    """Check a run file, and print it with the defaults filled in."""
    run_file = runfile.load(file, _overrides(assignments))
    for warning in check_file(run_file):
        say(f"Warning: {warning}", "yellow")
    show_toml(tomli_w.dumps(run_file.resolved()))
    listing.warn_of_broken_plugins()


_OTHERS: list[Callable[..., None]] = [listing.plugins, listing.example, validating.validate, *authoring.COMMANDS]
for _command in _OTHERS:
    app.command()(_command)
app.command("import")(importing.import_input)


def main() -> None:
    """Exit with 0 when done, 2 for bad input, and 1 for a failed run or validation."""
    # Importing makes many objects and little garbage. Searching them took a fifth of a short run's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    with forgiving_streams() as output:
        status = _status()
        output.flush()
        # A run's results are in its folder, and whoever closes a pipe has read enough.
        if output.failure and not isinstance(output.failure, BrokenPipeError) and sys.argv[1:2] != ["run"]:
            say(f"Error: cannot write to standard output ({output.failure.strerror})", "red")
            status = status or 1
    sys.exit(status)


def _status() -> int | str | None:
    try:
        with blamed(), explained_crashes():
            app(prog_name="mcf")
    except SystemExit as stop:
        return stop.code
    except (InputError, RunError) as error:
        say(f"Error: {error}", "red")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        say("Error: there is not enough memory for this run: use fewer molecules", "red")
        return 1
    return 0
