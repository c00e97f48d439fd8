"""Take any run file to its results and its report. Only one that asks for many runs goes through `studies`."""

from contextlib import suppress
from pathlib import Path

import attrs

from mcf.converging.brief import Brief, as_one_run
from mcf.ground.errors import InputError, located
from mcf.inputs.copies import COPIES_FOLDER, Copies
from mcf.inputs.runfile import RunFile
from mcf.reporting.page import REPORT_FILE, write_report
from mcf.results import RESULTS_FILE, Kept, Results
from mcf.running.executing import execute
from mcf.running.machine import Machine
from mcf.running.runner import Runner, choose_seed
from mcf.running.vacancy import CHAINS_FILE, CHECKPOINT_FILE
from mcf.running.watching import Watcher


def launch(
    run_file: RunFile,
    out: Path | None,
    resume: bool | Results,
    watcher: Watcher,
    workers: int | None,
    scheduler: str | None,
) -> Results:
    """Run a file. The results are on disk before the report is begun, and survive whatever becomes of it."""
    _check_workers(workers, scheduler)
    earlier = None
    if isinstance(resume, Results):
        (out, earlier), resume = _where_it_stands(resume, run_file, out), True
    if out and (resume or not (out / COPIES_FOLDER).exists()):  # a new run must not start from an earlier one's copy
        run_file = attrs.evolve(run_file, copies=Copies(out.absolute() / COPIES_FOLDER))
        run_file = run_file.with_document(run_file.document) if resume else run_file
    if run_file.settings.is_study or run_file.settings.converge:
        from mcf.studies.conducting import conduct

        results = conduct(run_file, out, earlier or resume, watcher, workers, scheduler)
    elif scheduler is not None:
        raise InputError(
            "a cluster takes sweeps, workflows and [converge]: drop this, or add [sweep] replicas = 1", "--scheduler"
        )
    else:
        try:
            results = execute(run_file, out, earlier or resume, watcher)
        finally:
            if out and resume and (out / REPORT_FILE).is_file() and not (out / RESULTS_FILE).exists():
                (out / REPORT_FILE).unlink()  # it describes results that a longer run has withdrawn
    return results if out is None else _reported(results, run_file, out)


def _where_it_stands(results: Results, run_file: RunFile, out: Path | None) -> tuple[Path | None, Kept | None]:
    """An earlier run goes on where it is: in its folder, or in memory."""
    if out is not None and (results.folder is None or out.resolve() != results.folder.resolve()):
        raise InputError("a run goes on where it is, in its folder or in memory: leave this out", "out")
    if results.folder is not None:
        return results.folder, None
    wanted = CHAINS_FILE if run_file.settings.converge else CHECKPOINT_FILE
    if run_file.settings.is_study or results.kept_ is None or wanted not in results.kept_.files:
        raise InputError(
            "without a folder only one run can go on, with stages or with [converge] as it began: pass its own "
            "results, or begin a sweep or a workflow with out=...",
            "resume",
        )
    return None, results.kept_


def _check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"must be a whole number, at least 1, not {workers!r}", "--workers")
    if scheduler is not None and workers is not None:
        raise InputError("a cluster brings its own workers: drop this, or --scheduler", "--workers")
    if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError("give the scheduler's address, such as tcp://127.0.0.1:8786", "--scheduler")


def _reported(results: Results, run_file: RunFile, out: Path) -> Results:
    try:
        problems = write_report(results, run_file.registry)
    except Exception as error:
        with suppress(OSError):
            (out / REPORT_FILE).unlink()
        problems = [f"The results are saved, but the report failed ({error}). To try again: mcf report {out}"]
    return attrs.evolve(results, warnings=results.warnings + problems)


def check_file(run_file: RunFile) -> list[str]:
    """Refuse bad input, and return a single run's warnings of doubtful input. Nothing is compiled or run."""
    if run_file.settings.is_study:
        from mcf.studies.conducting import check_study

        check_study(run_file)
        return []
    if run_file.settings.converge:
        return Brief.of(run_file, choose_seed(run_file)).warnings
    machine = Runner(run_file, choose_seed(run_file)).machine if run_file.settings.stage else with_terms(run_file)
    return machine.setup.notices_.warnings


def with_terms(run_file: RunFile) -> Machine:
    """The boxes and their terms alone. Nothing is compiled."""
    with located(file=run_file.label):
        machine = Machine(run_file.settings, choose_seed(run_file))
        machine.plan(None)
    return machine


def entered(run_file: RunFile) -> Runner:
    """The run, or its first chain, ready for its first cycle."""
    run_file = as_one_run(run_file, choose_seed(run_file))
    runner = Runner(run_file, choose_seed(run_file))
    with located(file=run_file.label):
        runner.enter(0)
    return runner
