"""Take any run file to its results and its report, be it a run, a sweep or a workflow."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import attrs

from mcf.compiled.failures import explain_exception
from mcf.converging import joining, record
from mcf.converging.brief import Brief
from mcf.ground.errors import InputError, InterruptedRunError, RunError, located
from mcf.ground.files import locked
from mcf.ground.plain_data import as_data
from mcf.inputs.copies import COPIES_FOLDER, Copies
from mcf.inputs.runfile import RunFile
from mcf.inputs.sweep import Sweep
from mcf.reporting.page import REPORT_FILE, write_report
from mcf.results import RESULTS_FILE, RUNS_FOLDER, BoxResults, Results
from mcf.running import folder, vacancy
from mcf.running.runner import Runner, choose_seed, execute
from mcf.running.simulation import Simulation
from mcf.running.starting_files import keep_starting_files
from mcf.running.summary import versions
from mcf.running.watching import Watcher
from mcf.studies import sweeping
from mcf.studies.chains import Chains
from mcf.studies.dispatch import Dispatch
from mcf.studies.store import POINTS_FILE, POOLED_FILE, Store
from mcf.studies.study import Study, describe_failures
from mcf.workers.cluster import ClusterPool
from mcf.workers.pools import LocalPool, Pool
from mcf.workers.quota import cores


def conduct(
    run_file: RunFile, out: Path | None, resume: bool, watcher: Watcher, workers: int | None, scheduler: str | None
) -> Results:
    """Run a file. The results are on disk before the report is begun, and survive whatever becomes of it."""
    pool = _pool(workers, scheduler)
    if out and (resume or not (out / COPIES_FOLDER).exists()):  # a new run must not start from an earlier one's copy
        run_file = attrs.evolve(run_file, copies=Copies(out.absolute() / COPIES_FOLDER))
        run_file = run_file.with_document(run_file.document) if resume else run_file
    studied = run_file.settings.workflow or run_file.settings.sweep is not None
    if studied or run_file.settings.converge:
        if resume and out is None:
            raise InputError("resuming needs the folder of the earlier run")
        try:
            results = (_study if studied else _converge)(run_file, out, resume, watcher, pool)
        except OSError as error:
            raise vacancy.cannot_write(error, out) from None
    elif scheduler is not None:
        raise InputError(
            "a cluster takes sweeps, workflows and [converge]: drop this, or add [sweep] replicas = 1", "--scheduler"
        )
    else:
        try:
            results = execute(run_file, out, resume, watcher)
        finally:
            if out and resume and (out / REPORT_FILE).is_file() and not (out / RESULTS_FILE).exists():
                (out / REPORT_FILE).unlink()  # it describes results that a longer run has withdrawn
    if out is None:
        return results
    try:
        problems = write_report(results, run_file.registry)
    except Exception as error:
        with suppress(OSError):
            (out / REPORT_FILE).unlink()
        problems = [f"The results are saved, but the report failed ({error}). To try again: mcf report {out}"]
    return attrs.evolve(results, warnings=results.warnings + problems)


def check_file(run_file: RunFile) -> list[str]:
    """Refuse bad input, and return a single run's warnings of doubtful input. Nothing is compiled or run."""
    if run_file.settings.workflow or run_file.settings.sweep is not None:
        _check_study(run_file)
        return []
    if run_file.settings.converge:
        return Brief.of(run_file, choose_seed(run_file)).warnings
    if run_file.settings.stage:
        return Runner(run_file, choose_seed(run_file)).simulation.setup._warnings
    with located(file=run_file.label):
        simulation = Simulation(run_file.settings, choose_seed(run_file))
        simulation._plan(None)
    return simulation.setup._warnings


def _check_study(run_file: RunFile) -> None:
    study = Study(run_file, choose_seed(run_file), None, Watcher())
    if workflow := run_file.settings.workflow:
        with _workflow_errors(run_file, study):
            workflow.check(study)
        return
    jobs = sweeping.point_tables(Sweep.of(run_file.document))
    for name, point in {name: study._read(name, tables) for name, tables in jobs.items()}.items():
        study._check(name, point)


def _pool(workers: int | None, scheduler: str | None) -> Pool:
    if workers is not None and (not isinstance(workers, int) or workers < 1):
        raise InputError(f"must be a whole number, at least 1, not {workers!r}", "--workers")
    if scheduler is None:
        size = workers or cores()
        return LocalPool(size) if size > 1 else Pool()
    if workers is not None:
        raise InputError("a cluster brings its own workers: drop this, or --scheduler", "--workers")
    if not (isinstance(scheduler, str) and scheduler.strip()):
        raise InputError("give the scheduler's address, such as tcp://127.0.0.1:8786", "--scheduler")
    return ClusterPool(scheduler.strip())


@contextmanager
def _workflow_errors(run_file: RunFile, study: Study) -> Iterator[None]:
    """An analysis that trips over a missing run must not hide why the run is missing."""
    try:
        with located("workflow", run_file.label):
            yield
    except InterruptedRunError:
        raise
    except Exception as error:
        deliberate = isinstance(error, InputError | RunError | OSError)
        if deliberate and not study.failures:
            raise
        reason = str(error) if deliberate else f"the workflow failed with {explain_exception(error)}"
        raise RunError(f"{reason}\n{describe_failures(study.failures)}" if study.failures else reason) from error


def _converge(run_file: RunFile, out: Path | None, resume: bool, watcher: Watcher, pool: Pool) -> Results:
    with ExitStack() as stack:
        seed = choose_seed(run_file)
        if out and resume:
            seed = record.read(out, run_file).seed
            stack.enter_context(locked(out))
        elif out:
            vacancy.require_unused(out)
        stack.enter_context(closing(pool))
        chains = Chains(run_file, seed)
        dispatch = Dispatch(watcher, {"": chains})
        dispatch.check(pool)
        for message in chains.warnings:
            watcher.warning(message)
        if out and resume:
            (out / REPORT_FILE).unlink(missing_ok=True)
            folder.withdraw_results(out)
        elif out:
            folder.create(out)
            stack.enter_context(locked(out))
            vacancy.require_unused(out)
        if out:
            keep_starting_files([run_file], out, watcher)
        dispatch.run(pool, {"": out} if out else {}, lambda *_: None, resumable=out is not None)
        if chains.results:
            return chains.results
        if out and not resume and not any(record.cycles_done(record.chain_folder(out, n)) for n in range(chains.count)):
            shutil.rmtree(out / RUNS_FOLDER, ignore_errors=True)  # nothing was run, so the folder is free for a retry
            (out / vacancy.CHAINS_FILE).unlink()
            if isinstance(chains.failure, str):
                raise RunError(chains.failure.replace(vacancy.RESUME, vacancy.RESTART))
        raise chains.failure if isinstance(chains.failure, InputError) else RunError(chains.failure)


def _study(run_file: RunFile, out: Path | None, resume: bool, watcher: Watcher, pool: Pool) -> Results:
    with ExitStack() as stack:
        seed = choose_seed(run_file)
        store = Store(out, resume, run_file, seed, stack) if out else None
        study = Study(run_file, store.seed if store else seed, store, watcher)
        # Closed inside the stack, so that the workers have stopped before the folder is unlocked.
        with closing(pool):
            if workflow := run_file.settings.workflow:
                with _workflow_errors(run_file, study):
                    workflow.check(study)
                    study._pool = pool
                    workflow.run(study)
                    study._pass_on_doubts(study._runs, "runs")
                    results = attrs.evolve(_summary(run_file, study), kind="workflow", runs=study._runs)
            else:
                study._pool, sweep = pool, Sweep.of(run_file.document)
                points = sweeping.run_points(run_file, sweep, study)
                pooled = sweeping.pooled_points(sweep, points)
                sweeping.analyse(run_file, study, points, pooled)
                results = sweeping.with_points(_summary(run_file, study), points, pooled)
                if store:
                    store.write(POINTS_FILE, sweeping.points_table(sweep, points, study.failures))
                if store and pooled:
                    store.write(POOLED_FILE, sweeping.points_table(sweep.unreplicated(), pooled, study.failures))
        if store:
            store.open()
            folder.write_results(store.path, results)
        return results


def _converged(run_file: RunFile, study: Study) -> bool | None:
    verdict = joining.all_converged(list(study._runs.values()))
    return False if study.failures and (verdict or run_file.settings.converge) else verdict


def _summary(run_file: RunFile, study: Study) -> Results:
    findings, runs, own = study.findings, study._runs.values(), versions(run_file.registry)
    others = {f"{name} {one}" for run in runs for name, one in run.versions.items() if own.get(name, one) != one}
    if others:
        findings.warn(f"Some runs were done with other versions than this machine has: {', '.join(sorted(others))}.")
    boxes = max((box + 1 for box in [*findings.observables, *findings.curves] if box is not None), default=0)
    return Results(
        boxes=[
            BoxResults(observables=findings.observables.get(box, {}), curves=findings.curves.get(box, {}))
            for box in range(boxes)
        ],
        derived=findings.observables.get(None, {}),
        curves=findings.curves.get(None, {}),
        moves=[],
        warnings=findings.warnings,
        remarks=[
            *(study.setup._remarks if "setup" in vars(study) else ()),
            # What was chosen for some runs only stays with those runs.
            *(text for run in list(runs)[:1] for text in run.remarks if all(text in one.remarks for one in runs)),
        ],
        performance=joining.total(list(runs)),
        stages=[],
        input=as_data(run_file.resolved() | {"seed": study._seed}, strict=True),
        seed=study._seed,
        versions=own,
        folder=study._store.path if study._store else None,
        failures=study.failures,
        notes=as_data(study.notes, strict=True),
        texts=study._texts,
        tables=findings.tables,
        converged=_converged(run_file, study),
    )
