"""Take a run through its stages: sample, measure, check, and save."""

import hashlib
import secrets
import threading
import time
from collections.abc import Callable
from typing import Protocol

import attrs
import numpy as np

from mcf.compiled.kernels import compile_seconds
from mcf.contracts.kinds import Simulation
from mcf.contracts.matter import Outline
from mcf.discovery.blame import blamed
from mcf.ground.arrays import Array, within
from mcf.ground.errors import InputError, InterruptedRunError, RunError, located
from mcf.ground.plain_data import as_data
from mcf.inputs.runfile import RunFile
from mcf.results import Performance, Results, StageResults
from mcf.running import checkpoint, folder, preparing, summary, vacancy
from mcf.running.keeper import Keeper
from mcf.running.machine import LOG_CYCLES, Machine
from mcf.running.recording import Recorder
from mcf.running.view import View
from mcf.running.watching import Watcher

SLICE_SECONDS = 0.2
"""The sampler returns about this often, for signals and the progress bar. Results do not depend on it."""
TRIAL_COST = 150_000
"""In the unit of `System.work_`: to choose, describe and judge one."""


def choose_seed(run_file: RunFile) -> int:
    """The file's seed, or a fresh one."""
    return secrets.randbits(48) if run_file.settings.seed is None else run_file.settings.seed


def derived_seed(seed: int, name: str) -> int:
    """The seed of a job or a chain. It has 52 bits, which every reader of JSON keeps exactly."""
    return int(hashlib.sha256(f"{seed}/{name}".encode(errors="replace")).hexdigest()[:13], 16)


def _fixed_sites(machine: Machine, box: int) -> Array:
    return machine.setup.fixed[box].sites(machine.setup.species)[0]


def _is_close(saved: Array, now: Array) -> bool:
    return saved.shape == now.shape and np.allclose(saved, now, rtol=0.0, atol=1e-9)


class Runner:
    """One run. Creating it checks all the input, and compiles and writes nothing."""

    def __init__(self, run_file: RunFile, seed: int) -> None:
        self.run_file, self.settings, self.seed = run_file, run_file.settings, seed
        self.finished: list[StageResults] = []
        self.tuned_steps: dict[str, float] = {}
        self.output: folder.OutputFolder | None = None
        self.keeper: Keeper | None = None
        self.watcher = Watcher()
        self.columns: dict[str, str] = {}
        with located(file=run_file.label):
            if not self.settings.stage:
                raise InputError(
                    'add a [[stage]] table, with kind = "sample" and its cycles, say; or a [converge] table', "stage"
                )
            self.machine = Machine(self.settings, seed)
            self.view = View(self.machine)
            for number in range(len(self.settings.stage)):
                self._plan(number)
                self.columns |= {name: unit for name, (_, unit) in self.recorder.columns.items()}
            self.machine.memory.arrays.clear()  # the first stage takes nothing over from those that were only checked

    def _plan(self, number: int, boxes: list[Outline] | None = None) -> None:
        self.number, self.stage = number, self.settings.stage[number]
        self.stopped, self.cpu_seconds, self.work = False, 0.0, 0
        self.machine.plan(number, boxes)
        estimators = preparing.stage_estimators(self.settings, self.machine.setup)
        self.recorder = Recorder(estimators, self.view, self.stage.samples)

    def enter(self, number: int) -> None:
        """Make a stage ready for its first cycle."""
        self._plan(number)
        self.machine.moves.set_free_steps(self.tuned_steps)
        self.machine.price_boxes()
        self.machine.start_chain()

    def restore(self, header: checkpoint.Header, arrays: dict[str, np.ndarray]) -> None:
        """Go on from a checkpoint."""
        machine, boxes = self.machine, range(len(self.settings.box))
        for box, outline in enumerate(machine.setup.initial):
            cell, counts = arrays[f"initial/{box}/cell"], arrays[f"initial/{box}/counts"]
            same = np.allclose(cell, outline.cell, rtol=1e-12) and np.array_equal(counts, outline.counts)
            if not (same and _is_close(arrays.get(f"fixed/{box}", np.zeros((0, 3))), _fixed_sites(machine, box))):
                raise InputError("it is not the box that the checkpoint's run began with: restore it", f"box[{box}]")
        machine.state.fill([within(arrays, f"state/box{box}") for box in boxes])
        self._plan(header.stage, [Outline(arrays[f"start/{n}/cell"], arrays[f"start/{n}/counts"]) for n in boxes])
        machine.price_boxes()
        machine.start_chain()
        machine.restore(within(arrays, "state"))
        machine.require_energies(within(arrays, "state"))
        machine.cycle, machine.notes, machine.warnings = header.cycle, header.notes, header.warnings
        now = self.run_file.registry.versions
        for name in sorted(now.keys() & header.versions.keys()):
            if now[name] != header.versions[name]:
                machine.warn(
                    f"The run began with {name} {header.versions[name]} and went on with {now[name]}. "
                    "If they differ in what they compute, the averages mix the two: then start afresh."
                )
        if not within(arrays, "state/gauge0") and self.stage.samples and header.cycle:
            machine.doubt_earlier_pressures()
        self.recorder.restore(within(arrays, "meters"))
        machine.passing_doubt = None
        self.finished, self.tuned_steps = header.finished_stages, header.tuned_steps
        self.stopped, self.cpu_seconds, self.columns = header.stopped, header.cpu_seconds, header.columns
        self.work = header.work

    @property
    def earlier_cycles(self) -> int:
        """Of the stages before this one."""
        return sum(stage.cycles for stage in self.finished)

    def tell_stage(self, method: Callable[[Simulation], bool | None]) -> bool | None:
        """Call a method of the stage, which answers for its exceptions."""
        with blamed(self.stage):
            return method(self.view)

    @property
    def is_stage_over(self) -> bool:
        """Whether it has run its cycles, or ended itself."""
        return self.machine.cycle >= self.stage.length or self.stopped

    def advance(self, most: int) -> int:
        """Run up to so many cycles, and return how many."""
        machine, began = self.machine, time.thread_time() - compile_seconds()
        machine.system.work_ = 0
        cycles = self._advance(most)
        self.work += machine.system.work_
        self.cpu_seconds += time.thread_time() - compile_seconds() - began
        return cycles

    def verify(self) -> None:
        """After the last cycle of a stage, and before its checkpoint."""
        self._flush()
        self.machine.check_drift(adopt=False)

    def next_stage(self) -> bool:
        """Conclude this stage and begin the next, if there is one."""
        if self.keeper and self.number + 1 == len(self.settings.stage):
            self.keeper.files[vacancy.CHECKPOINT_FILE] = checkpoint.packed(*self.saved_state())
        self.tell_stage(self.stage.end)
        self.finished.append(
            summary.stage_results(self.stage, self.machine, self.recorder, self.earlier_cycles, self._performance())
        )
        if len(self.finished) == len(self.settings.stage):
            return False
        self.tuned_steps = self.tuned_steps | self.machine.moves.free_steps()
        try:
            self.enter(self.number + 1)
        except InputError as error:
            raise RunError(f"stage[{self.number}] cannot start from the state it was left: {error}") from None
        self.tell_stage(self.stage.begin)
        return True

    def results(self) -> Results:
        """After the last stage. They are written too."""
        results = summary.run_results(
            self.run_file, self.seed, self.machine.setup, self.finished, self.output.path if self.output else None
        )
        if self.output:
            self.output.finish(self.view, self.earlier_cycles, results)
        if self.keeper:
            finals = folder.frames("final", self.view, self.earlier_cycles)
            self.keeper.files |= {name: text.encode() for name, text in finals.items()}
            return attrs.evolve(results, kept_=self.keeper.kept())
        return results

    def _performance(self) -> Performance:
        trials = self.machine.moves.trials
        return Performance(trials=trials, cpu_seconds=self.cpu_seconds, work=1e-12 * (self.work + TRIAL_COST * trials))

    def _advance(self, most: int) -> int:
        """Run up to the next cycle at which anything is due, and do it."""
        machine, stage, cycle = self.machine, self.stage, self.machine.cycle
        frames = self.settings.output.trajectory_every if self.output else None
        cycles = min(
            most,
            stage.length - cycle,
            stage.interval - cycle % stage.interval,
            LOG_CYCLES - cycle % LOG_CYCLES,
            self.recorder.cycles_until_due(cycle),
            frames - (self.earlier_cycles + cycle) % frames if frames else most,
        )
        machine.sample(cycles)
        cycle = machine.cycle = cycle + cycles
        self.recorder.measure(cycle)
        if self.output and frames and (self.earlier_cycles + cycle) % frames == 0:
            self.output.add_frames(self.view, self.earlier_cycles + cycle)
        if cycle % LOG_CYCLES == 0:
            self._flush()
            machine.check_drift(adopt=True)
        if cycle % stage.interval == 0:
            go_on = self.tell_stage(stage.between)
            self.stopped = go_on is not None and not go_on
        return cycles

    def _flush(self) -> None:
        history = self.machine.take_history()
        series = self.recorder.flush(history)
        if target := self.output or self.keeper:
            last = self.earlier_cycles + self.machine.cycle
            target.add_rows(self.number, np.arange(last - len(history.volumes), last) + 1, series)

    def save(self) -> None:
        """Write a checkpoint, if there is a folder for it."""
        if self.output is None:
            return
        header, arrays = self.saved_state()
        checkpoint.write(self.output.path, header, arrays)
        self.watcher.saved(header.file_lengths)

    def saved_state(self) -> tuple[checkpoint.Header, dict[str, np.ndarray]]:
        """All that it takes to go on from here."""
        self._flush()
        machine = self.machine
        arrays = {f"state/{name}": array for name, array in machine.snapshot().items()}
        arrays |= {f"meters/{name}": array for name, array in self.recorder.state().items()}
        for moment, outlines in (("initial", machine.setup.initial), ("start", machine.setup.boxes)):
            for box, outline in enumerate(outlines):
                arrays |= {f"{moment}/{box}/{name}": array for name, array in attrs.asdict(outline).items()}
        arrays |= {f"fixed/{box}": sites for box in machine.boxes if len(sites := _fixed_sites(machine, box))}
        with blamed(self.stage):
            notes = as_data(machine.notes)
        header = checkpoint.Header(
            input=self.run_file.resolved() | {"seed": self.seed},
            seed=self.seed,
            versions=summary.versions(self.run_file.registry),
            stage=self.number,
            cycle=machine.cycle,
            stopped=self.stopped,
            cpu_seconds=self.cpu_seconds,
            work=self.work,
            notes=notes,
            warnings=machine.warnings,
            tuned_steps=self.tuned_steps,
            finished_stages=self.finished,
            columns=self.columns,
            file_lengths=self.output.settle() if self.output else {},
        )
        return header, arrays


class Driven(Protocol):
    """A `Runner`, or several in step."""

    @property
    def is_stage_over(self) -> bool: ...

    def advance(self, most: int) -> int: ...

    def verify(self) -> None: ...

    def save(self) -> None: ...

    def next_stage(self) -> bool: ...


def complete(run: Driven, lead: Runner, stop: threading.Event) -> None:
    """Run the rest of the current stage, and all later ones. `lead` speaks for the run."""
    while True:
        _run_stage(run, lead, stop)
        run.verify()
        run.save()
        if not run.next_stage():
            return


def _run_stage(run: Driven, lead: Runner, stop: threading.Event) -> None:
    machine, stages = lead.machine, lead.settings.stage
    lengths = [0 if stage.ends_early else stage.length for stage in stages]
    before, total = sum(lengths[: lead.number]), sum(lengths) or 1
    saved_at, stride = time.monotonic(), 1
    while not run.is_stage_over:
        began = time.monotonic()
        cycles = run.advance(stride)
        now = time.monotonic()
        stride = max(1, int(SLICE_SECONDS * cycles / max(now - began, 1e-6)))
        done = before + min(machine.cycle, lengths[lead.number])
        lead.watcher.progress(lead.stage.name or lead.stage.kind, done, total)
        if stop.is_set() or lead.watcher.stopping:
            run.save()
            advice = f": {vacancy.RESUME}" if lead.output else ""
            raise InterruptedRunError(f"stopped at cycle {machine.cycle} of stage[{lead.number}]{advice}")
        if now - saved_at >= lead.settings.output.checkpoint_seconds:
            run.save()
            saved_at = time.monotonic()
