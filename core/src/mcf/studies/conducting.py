"""Take a sweep, a workflow or a run with `[converge]` to its results."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import attrs

from mcf.compiled.failures import explain_exception
from mcf.converging import joining, record
from mcf.ground.errors import InputError, InterruptedRunError, RunError, located
from mcf.ground.files import locked
from mcf.ground.plain_data import as_data
from mcf.inputs.runfile import RunFile
from mcf.inputs.sweep import Sweep
from mcf.reporting.page import REPORT_FILE
from mcf.reporting.tables import describe_failures
from mcf.results import MOST_KEPT, RUNS_FOLDER, BoxResults, Kept, Results
from mcf.running import folder, vacancy
from mcf.running.executing import NOTHING_TO_RESUME
from mcf.running.runner import choose_seed
from mcf.running.starting_files import keep_starting_files
from mcf.running.summary import versions
from mcf.running.watching import Watcher
from mcf.studies import sweeping
from mcf.studies.chains import Chains
from mcf.studies.dispatch import Dispatch
from mcf.studies.store import POINTS_FILE, POOLED_FILE, Store
from mcf.studies.study import ActiveStudy
from mcf.workers.cluster import ClusterPool
from mcf.workers.pools import LocalPool, Pool
from mcf.workers.quota import cores


def conduct(
    run_file: RunFile,
    out: Path | None,
    resume: bool | Kept,
    watcher: Watcher,
    workers: int | None,
    scheduler: str | None,
) -> Results:
    """Do the runs that the file asks for, and write their joint results."""
    if resume and out is None and not isinstance(resume, Kept):
        raise InputError(NOTHING_TO_RESUME)
    pool = (
        _local_pool(run_file, watcher, workers, scheduler) if run_file.registry.is_local else _pool(workers, scheduler)
    )
    try:
        if run_file.settings.is_study:
            return _study(run_file, out, bool(resume), watcher, pool)
        return _converge(run_file, out, resume, watcher, pool)
    except OSError as error:
        raise vacancy.cannot_write(error, out) from None


def check_study(run_file: RunFile) -> None:
    """Refuse a bad sweep or workflow."""
    study = ActiveStudy(run_file, choose_seed(run_file), None, Watcher())
    if workflow := run_file.settings.workflow:
        with _workflow_errors(run_file, study):
            workflow.check(study)
        return
    jobs = sweeping.point_tables(Sweep.of(run_file.document))
    for name, point in {name: study.read_job(name, tables) for name, tables in jobs.items()}.items():
        study.check_job(name, point)


def _local_pool(run_file: RunFile, watcher: Watcher, workers: int | None, scheduler: str | None) -> Pool:
    reason = "Other processes cannot import kinds or objects that exist only in this one"
    if scheduler is not None:
        raise InputError(f"{reason}: put them in a file, and list it under plugins", "--scheduler")
    if (workers or cores()) > 1:
        watcher.notice(f"{reason}, so the runs take turns. To use every core, put them in a file under plugins.")
    return Pool(run_file.registry)


def _pool(workers: int | None, scheduler: str | None) -> Pool:
    if scheduler is not None:
        return ClusterPool(scheduler.strip())
    size = workers or cores()
    return LocalPool(size) if size > 1 else Pool()


@contextmanager
def _workflow_errors(run_file: RunFile, study: ActiveStudy) -> Iterator[None]:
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


def _converge(run_file: RunFile, out: Path | None, resume: bool | Kept, watcher: Watcher, pool: Pool) -> Results:
    with ExitStack() as stack:
        seed = choose_seed(run_file)
        earlier = resume.files if isinstance(resume, Kept) else {}
        if earlier:
            seed = record.read(Path(), run_file, earlier[vacancy.CHAINS_FILE]).seed
        elif out and resume:
            seed = record.read(out, run_file).seed
            stack.enter_context(locked(out))
        elif out:
            vacancy.require_unused(out)
        stack.enter_context(closing(pool))
        chains = Chains(run_file, seed, MOST_KEPT, earlier)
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
        study = ActiveStudy(run_file, store.seed if store else seed, store, watcher)
        # Closed inside the stack, so that the workers have stopped before the folder is unlocked.
        with closing(pool):
            if workflow := run_file.settings.workflow:
                with _workflow_errors(run_file, study):
                    workflow.check(study)
                    study.pool = pool
                    workflow.run(study)
                    study.pass_on_doubts(study.finished, "runs")
                    results = attrs.evolve(_summary(run_file, study), kind="workflow", runs=study.finished)
            else:
                study.pool, sweep = pool, Sweep.of(run_file.document)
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


def _converged(run_file: RunFile, study: ActiveStudy) -> bool | None:
    verdict = joining.all_converged(list(study.finished.values())) if study.converged is None else study.converged
    return False if study.failures and (verdict or run_file.settings.converge) else verdict


def _summary(run_file: RunFile, study: ActiveStudy) -> Results:
    findings, runs, own = study.findings, study.finished.values(), versions(run_file.registry)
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
            *(study.setup.notices_.remarks if "setup" in vars(study) else ()),
            # What was chosen for some runs only stays with those runs.
            *(text for run in list(runs)[:1] for text in run.remarks if all(text in one.remarks for one in runs)),
        ],
        performance=joining.total(list(runs)),
        stages=[],
        input=as_data(run_file.resolved() | {"seed": study.seed}, strict=True),
        seed=study.seed,
        versions=own,
        folder=study.store.path if study.store else None,
        failures=study.failures,
        notes=as_data(study.notes, strict=True),
        texts=study.texts,
        tables=findings.tables,
        converged=_converged(run_file, study),
    )
