"""Start one run, or resume it, and see it to its end."""

from contextlib import ExitStack
from pathlib import Path

from mcf.compiled.kernels import on_compile
from mcf.ground.errors import InputError, InterruptedRunError, located
from mcf.ground.files import locked
from mcf.inputs.runfile import RunFile
from mcf.results import MOST_KEPT, Kept, Results
from mcf.running import checkpoint, folder, vacancy
from mcf.running.keeper import Keeper
from mcf.running.runner import Runner, choose_seed, complete
from mcf.running.starting_files import keep_starting_files
from mcf.running.watching import Watcher, stop_requests

NOTHING_TO_RESUME = "resuming needs the folder of the earlier run, or its results: pass out=..., or resume=results"


def execute(
    run_file: RunFile, out: Path | None, resume: bool | Kept, watcher: Watcher, job: bool = False, keep: int = MOST_KEPT
) -> Results:
    """Run a file to its end. A `job` is one part of a larger run.

    Without `out` to write to, the results keep the last state, and a time series of up to `keep` values.
    """
    earlier = resume if isinstance(resume, Kept) else None
    with ExitStack() as stack:
        stack.callback(on_compile.reset, on_compile.set(watcher.compiling))
        if earlier:
            runner = _restored(run_file, Path(), earlier.files[vacancy.CHECKPOINT_FILE])[0]
        elif resume:
            if out is None:
                raise InputError(NOTHING_TO_RESUME)
            if out.is_dir():
                stack.enter_context(locked(out))
            runner = resumed(run_file, out)
        else:
            runner = fresh(run_file, out)
        runner.watcher = watcher
        runner.keeper = Keeper(runner.columns, keep, earlier) if keep and out is None else None
        for message in runner.machine.setup.notices_.warnings:
            watcher.warning(message)
        stop = stack.enter_context(stop_requests())
        try:
            if not resume:
                if out:
                    folder.create(out)
                    stack.enter_context(locked(out))
                    vacancy.require_unused(out)
                    runner.output = folder.OutputFolder(out, runner.columns)
                runner.tell_stage(runner.stage.begin)
                runner.save()
            if out and not job:
                keep_starting_files([run_file], out, watcher)
            complete(runner, runner, stop)
            results = runner.results()
        except OSError as error:
            raise vacancy.cannot_write(error, None if job else out) from None
        if job and stop.is_set():  # too late for this run, but not for those that would follow
            raise InterruptedRunError("stopped between two runs")
        return results


def fresh(run_file: RunFile, out: Path | None) -> Runner:
    """Ready for its first stage to begin. Nothing is written yet."""
    if out:
        vacancy.require_unused(out)
    runner = Runner(run_file, choose_seed(run_file))
    with located(file=run_file.label):
        runner.enter(0)
    return runner


def _restored(run_file: RunFile, out: Path, content: bytes | None = None) -> tuple[Runner, checkpoint.Header]:
    header, arrays = checkpoint.read(out, content=content)
    with located(file=run_file.label):
        checkpoint.require_same_run(header, run_file)
        runner = Runner(run_file, header.seed)
        try:
            runner.restore(header, arrays)
        except InputError:
            raise
        except (KeyError, ValueError):
            raise InputError(
                "the checkpoint does not fit the installed plugins: resume with the versions that wrote it "
                f"({', '.join(f'{name} {version}' for name, version in header.versions.items())})",
                file=str(out / vacancy.CHECKPOINT_FILE),
            ) from None
    return runner, header


def resumed(run_file: RunFile, out: Path, content: bytes | None = None) -> Runner:
    """From the folder's checkpoint, or from `content`. The folder is cut back to that moment."""
    runner, header = _restored(run_file, out, content)
    runner.output = folder.OutputFolder(out, runner.columns)
    for name in runner.output.rewind(header.file_lengths):
        runner.machine.warn(
            f"{name} was missing or cut off when the run resumed, so it lacks the first {header.cycles_done:,} cycles. "
            "The averages are whole."
        )
    if header.cycle < runner.stage.length or header.stage + 1 < len(run_file.settings.stage):
        folder.withdraw_results(out)
    return runner
