"""Take several runs through their stages together, so that a plugin can trade states between them.

Each has an output folder of its own. Their checkpoints lie in one file above those, so that all are of one moment.
"""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mcf.compiled.kernels import on_compile
from mcf.contracts.workflows import Meeting
from mcf.ground.errors import InputError, InterruptedRunError
from mcf.ground.files import locked
from mcf.ground.plain_data import as_data
from mcf.inputs.runfile import RunFile
from mcf.results import Results
from mcf.running import checkpoint, folder, vacancy
from mcf.running.executing import fresh, resumed
from mcf.running.runner import Runner, complete, derived_seed
from mcf.running.watching import Watcher, stop_requests

MEETING = "meeting"
"""The array of the checkpoint that holds the notes and the random stream. The others are named by number."""


def require_group(run_files: Sequence[RunFile], every: int) -> None:
    """A workflow must give runs that can keep in step, and that a cluster can send as one."""
    shapes = {(tuple(stage.length for stage in own.settings.stage), tuple(own.input_files())) for own in run_files}
    if every < 1 or len(shapes) != 1 or not run_files[0].settings.stage:
        raise TypeError("runs in step need stages of the same lengths, the same input files, and an interval")


def require_same_runs(out: Path, run_files: Sequence[RunFile]) -> None:
    """Refuse runs that cannot go on from the folder's checkpoint."""
    arrays = checkpoint.read(out)[1]
    for number, run_file in enumerate(run_files):
        if str(number) not in arrays:
            raise InputError("the checkpoint has fewer runs: start afresh", file=str(out / vacancy.CHECKPOINT_FILE))
        checkpoint.require_same_run(checkpoint.read(out, False, arrays[str(number)].tobytes())[0], run_file)


class _Group:
    def __init__(self, runners: Mapping[str, Runner], meet: Meeting, every: int, out: Path | None) -> None:
        self._runners, self._meet, self._every, self._out = runners, meet, every, out
        self._simulations = [runner.view for runner in runners.values()]
        self.lead = next(iter(runners.values()))
        self.notes: dict[str, Any] = {}
        self.random = np.random.default_rng(derived_seed(self.lead.seed, f"\0{MEETING}"))

    @property
    def is_stage_over(self) -> bool:
        return any(runner.is_stage_over for runner in self._runners.values())

    def advance(self, most: int) -> int:
        start = self.lead.machine.cycle
        goal = start + min(most, self._every - start % self._every)
        for runner in self._runners.values():
            while runner.machine.cycle < goal and not runner.is_stage_over:
                runner.advance(goal - runner.machine.cycle)
        if goal % self._every == 0 and all(runner.machine.cycle == goal for runner in self._runners.values()):
            self._meet(self._simulations, self.notes, self.random)
        return goal - start

    def verify(self) -> None:
        for runner in self._runners.values():
            runner.verify()

    def next_stage(self) -> bool:
        going_on = [runner.next_stage() for runner in self._runners.values()]
        return all(going_on)

    def save(self) -> None:
        if self._out is None:
            return
        states = {name: runner.saved_state() for name, runner in self._runners.items()}
        parts = {str(number): checkpoint.packed(*state) for number, state in enumerate(states.values())}
        parts[MEETING] = json.dumps([as_data(self.notes), self.random.bit_generator.state]).encode()
        lengths = {f"{name}/{file}": n for name, (own, _) in states.items() for file, n in own.file_lengths.items()}
        header = attrs.evolve(next(iter(states.values()))[0], file_lengths=lengths)
        checkpoint.write(self._out, header, {name: np.frombuffer(part, np.uint8) for name, part in parts.items()})
        self.lead.watcher.saved(lengths)


def _begun(run_file: RunFile, out: Path | None) -> Runner:
    runner = fresh(run_file, out)
    if out:
        folder.create(out)
        runner.output = folder.OutputFolder(out, runner.columns)
    runner.tell_stage(runner.stage.begin)
    return runner


def execute_in_step(
    run_files: Mapping[str, RunFile], meet: Meeting, every: int, out: Path | None, watcher: Watcher
) -> tuple[list[Results], dict[str, Any]]:
    """Run them, each in the folder of its name, from any checkpoint in `out`. Returns their results and the notes."""
    with ExitStack() as stack:
        stack.callback(on_compile.reset, on_compile.set(watcher.compiling))
        stop = stack.enter_context(stop_requests())
        try:
            if out:
                folder.create(out)
                stack.enter_context(locked(out))
            saved = checkpoint.read(out)[1] if out and (out / vacancy.CHECKPOINT_FILE).is_file() else {}
            runners = {
                name: resumed(run_file, out / name, saved[str(number)].tobytes())
                if out and saved
                else _begun(run_file, out and out / name)
                for number, (name, run_file) in enumerate(run_files.items())
            }
            group = _Group(runners, meet, every, out)
            if saved:
                group.notes, group.random.bit_generator.state = json.loads(saved[MEETING].tobytes())
            group.lead.watcher = watcher
            group.save()
            complete(group, group.lead, stop)
            results = [runner.results() for runner in runners.values()]
        except OSError as error:
            raise vacancy.cannot_write(error, None) from None
        if stop.is_set():  # too late for these runs, but not for those that would follow
            raise InterruptedRunError("stopped between two runs")
        return results, as_data(group.notes)
