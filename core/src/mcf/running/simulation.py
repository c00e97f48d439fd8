"""The live simulation, as stages and estimators see it."""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from mcf.compiled import sampler, stream
from mcf.compiled.faults import KernelError, name_owner, owner_of
from mcf.compiled.layout import Chain, System, Words
from mcf.compiled.structs import address_of
from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Configuration, Outline
from mcf.contracts.measuring import History
from mcf.discovery.blame import blamed, described
from mcf.ground.arrays import Array
from mcf.ground.errors import InputError, RunError, located
from mcf.inputs.runfile import Settings
from mcf.running import overlaps, preparing
from mcf.running.moveset import MoveSet
from mcf.running.pressure import Gauge
from mcf.running.state import State, wrapped

LOG_CYCLES = 1000
DRIFT_TOLERANCE = 1e-8
"""Relative to a term's size plus N k T. Rounding alone stays a thousand times below it."""
EARLIER_LOOKS = 20_000
"""Cycles times molecules, in which to look for the steps that an old checkpoint's pressures lack."""

Snapshot = Mapping[str, np.ndarray]


class Simulation:
    """The boxes and the Markov chain. The engine creates it; plugins use its public members.

    Everything is in internal units.
    """

    def __init__(self, settings: Settings, seed: int) -> None:
        self._settings, self._seed = settings, seed
        setup = preparing.build_boxes(settings, seed)
        self.setup: Setup = setup
        """The species, the ensemble, and the boxes as they were when the stage began."""
        self.cycle: int = 0
        """Cycles done in this stage."""
        self.notes: dict[str, Any] = {}
        """The stage's own record: JSON data or arrays, which checkpoints and the results keep as lists."""
        self._state = State(setup.species, [wrapped(one) for one in setup.starts])
        self._stage_number = 0
        self._warnings: list[str] = []
        self._pressures: dict[int, Array] = {}
        self._gauges = [Gauge(self._state, box) for box in range(len(setup.starts))]
        self._passing_doubt: str | None = None
        self._start_checked = False
        self._stream = stream.seeded(seed, preparing.STAGE_STREAM, 0)
        self._chain: Chain | None = None
        self._peak = np.zeros(0)

    @property
    def system(self) -> System:
        """The state as kernels take it."""
        return self._state.system

    @property
    def temperature(self) -> float:
        """Of this stage."""
        assert self.setup.ensemble is not None
        return self.setup.ensemble.temperature

    @property
    def term_names(self) -> list[str]:
        """The energy terms, in the order of every array over terms."""
        return [term.name for term in self._terms[0]]

    def configuration(self, box: int = 0, unwrapped: bool = False) -> Configuration:
        """A copy of a box. With `unwrapped`, centres follow the molecules through the faces."""
        own = self.system.boxes[box]
        count = own.count
        centres = own.centres[:count, :3] + (own.images[:count] @ own.cell if unwrapped else 0.0)
        return Configuration(own.cell.copy(), own.species[:count].copy(), centres, own.offsets[:count, :, :3].copy())

    def outline(self, box: int = 0) -> Outline:
        """A box's present cell and counts."""
        own = self.system.boxes[box]
        return Outline(own.cell.copy(), np.diff(own.first))

    def energies(self, box: int = 0) -> Array:
        """A box's running energy, by term."""
        return self._scales * self.system.boxes[box].energies_

    def term_pressures(self, box: int = 0, at_cutoff: bool = False) -> Array:
        """Each term's share of the pressure: -dU/dV with the molecules rigid, and the impulse of any step or hard core.

        As in tables of virials, the step at the cutoff counts only with `at_cutoff`. Impulses are estimates:
        only their mean over many states is exact.
        """
        if box not in self._pressures:
            gauge = self._gauges[box]
            self._pressures[box] = gauge.measure(self.temperature)
            if gauge.doubt and self._settings.stage[self._stage_number].samples:
                self.warn(gauge.doubt)
        return np.asarray(self._pressures[box][0 if at_cutoff else 1 :].sum(axis=0))

    def pressure(self, box: int = 0) -> float:
        """The instantaneous pressure: N k T / V plus the terms' shares, with the impulses at their cutoffs."""
        own = self.system.boxes[box]
        return own.count * self.temperature / own.volume + float(self.term_pressures(box, at_cutoff=True).sum())

    def pressure_doubt(self) -> str | None:
        """Why `pressure` lacks a part, if that has come to light. Then report nothing that depends on it."""
        return next(filter(None, (gauge.doubt for gauge in self._gauges)), self._passing_doubt)

    def new_stream(self, purpose: str) -> Words:
        """A stream for `uniform`, independent of the chain's. List it under a meter's `remembers`."""
        key = preparing.PLUGIN_STREAM, self._stage_number, zlib.crc32(purpose.encode())
        return stream.seeded(self._seed, *key)

    def restart_stream(self) -> None:
        """Put the chain's stream back to the start of the stage."""
        self._stream[:] = stream.seeded(self._seed, preparing.STAGE_STREAM, self._stage_number)

    def tune(self) -> None:
        """Adjust the free steps to the recent acceptances. This breaks detailed balance."""
        if self._settings.stage[self._stage_number].samples:
            raise RunError("a stage that samples may not tune its steps")
        for move in self._moves.moves:
            move.tune()

    @property
    def steps(self) -> dict[str, float]:
        """The steps that the user left free, by "kind: label". Assign to change them."""
        return self._moves.free_steps()

    @steps.setter
    def steps(self, steps: Mapping[str, float]) -> None:
        self._moves.set_free_steps(steps)

    def warn(self, message: str) -> None:
        """Add a warning to this stage's results."""
        if message not in self._warnings:
            self._warnings.append(message)

    def snapshot(self) -> Snapshot:
        """Copies of the boxes, the stream, the steps and the tallies."""
        arrays = {"stream": self._stream.copy(), "peak": self._peak.copy()}
        for number in range(len(self.system.boxes)):
            arrays |= {f"box{number}/{name}": array for name, array in self._state.save(number).items()}
            arrays |= {f"gauge{number}/{name}": array.copy() for name, array in self._gauges[number].arrays().items()}
        for number, move in enumerate(self._moves.moves):
            arrays |= {f"move{number}/{name}": array.copy() for name, array in move.arrays().items()}
        return arrays

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a snapshot of this stage, bit for bit."""
        self._state.load([within(snapshot, f"box{number}") for number in range(len(self.system.boxes))])
        self._stream[:] = snapshot["stream"]
        for number, gauge in enumerate(self._gauges):
            gauge.restore(within(snapshot, f"gauge{number}"))
        if snapshot["peak"].shape == self._peak.shape:
            self._peak[:] = snapshot["peak"]
        for number, move in enumerate(self._moves.moves):
            for name, array in move.arrays().items():
                array[...] = snapshot[f"move{number}/{name}"]
        self._pressures.clear()

    def rehearse(self, cycles: int) -> None:
        """Run cycles that are not counted or recorded, to try something out after a `snapshot`."""
        assert self._chain is not None
        logged = self._chain.logged
        for _ in range(cycles):
            self._sample(1)
            self._chain.logged = logged

    # The rest is the engine's.

    def _plan(self, number: int | None, boxes: Sequence[Outline] | None = None) -> None:
        """Build the parts of a stage, or with None the terms alone. Compiles nothing."""
        outlines = tuple(boxes or (self.outline(box) for box in range(len(self.system.boxes))))
        ensemble = self._settings.ensemble if number is None else preparing.stage_ensemble(self._settings, number)
        self.setup = attrs.evolve(self.setup, boxes=outlines, ensemble=ensemble)
        with overlaps.crowding_first(self.setup):
            self._terms, self._scales = preparing.build_terms(self._settings, self.setup)
        if not self._start_checked:
            overlaps.refuse_gross_overlaps(self._settings, self.setup, self._terms, self._scales)
            self._start_checked = True
        if number is None or ensemble is None:
            return
        stage = self._settings.stage[number]
        key = "ensemble" if ensemble is self._settings.ensemble else f"stage[{number}].ensemble"
        with located(key), blamed(ensemble):
            self._weight = ensemble.weight(self.setup)
            name_owner(self._weight.data, described(ensemble))
        self._moves = MoveSet(preparing.stage_moves(self._settings, stage, number, self.setup), self.setup)
        with located(f"stage[{number}]"), blamed(stage):
            stage.check(self.setup)
        self._stage_number, self.cycle, self.notes, self._warnings = number, 0, {}, []
        self.restart_stream()

    def _price_boxes(self) -> None:
        """Compile the planned terms, and find each box's energy."""
        self._state.install(self._terms, self._scales)
        self._pressures.clear()
        for number, gauge in enumerate(self._gauges):
            gauge.install()
            try:
                energies = self._state.recompute(number)
            except KernelError:
                overlaps.refuse_coincidence(self.configuration(number), self.setup, number)
                raise
            if not np.isfinite(energies).all():
                name = self.term_names[int(np.isinf(energies).argmax())]
                where = overlaps.describe_closest(self.configuration(number), self.setup)
                raise InputError(
                    f"the energy of {name} is not finite{f', and {where}' if where else ''}: "
                    "move the molecules apart, or lower the density",
                    f"box[{number}]",
                )
        self._peak = np.abs([box.energies_ for box in self.system.boxes])

    def _start_chain(self) -> None:
        """Compile the planned moves and ensemble."""
        moves, boxes = self._moves.moves, len(self.system.boxes)
        self.system.draws = np.zeros(max(move.proposal.draws for move in moves))
        self.system.steps = np.zeros(max(len(move.steps) for move in moves))
        self.system.trials_per_cycle_ = self._moves.trials_per_cycle
        self.system.numbers_last_ = "molecules" not in self.setup.varies
        self._chain = Chain(
            stream=self._stream,
            moves=list(self._moves.kernels()),
            weigh=self._weight.weigh.address,
            weigh_data=address_of(self._weight.data),
            linear=self._weight.linear,
            logged=0,
            energies=np.zeros((LOG_CYCLES + 1, boxes, len(self._scales))),
            volumes=np.zeros((LOG_CYCLES + 1, boxes)),
            counts=np.zeros((LOG_CYCLES + 1, boxes, len(self.setup.species))),
        )
        self._sample(0)

    def _sample(self, cycles: int) -> None:
        assert self._chain is not None
        assert self._chain.logged + cycles <= LOG_CYCLES + 1
        self._pressures.clear()
        while cycles := cycles - sampler.run_cycles(self.system, self._chain, cycles):
            self._state.make_room()

    def _take_history(self) -> History:
        """Empty the sampler's log."""
        assert self._chain is not None
        chain, count = self._chain, self._chain.logged
        chain.logged = 0
        self._peak = np.maximum(self._peak, np.abs(chain.energies[:count]).max(axis=0, initial=0.0))
        logs = (log[:count].copy() for log in (chain.energies, chain.volumes, chain.counts))
        return History(next(logs), self._scales, next(logs), next(logs))

    def _allowed_drift(self, box: int) -> Array:
        return DRIFT_TOLERANCE * (self._peak[box] + (self.system.boxes[box].count + 1) * self.temperature)

    def _require_energies(self, snapshot: Snapshot) -> None:
        """Refuse a restored checkpoint whose terms now give other energies, lest two models share one average."""
        for number, box in enumerate(self.system.boxes):
            for name, now, allowed in zip(self.term_names, box.energies_, self._allowed_drift(number), strict=True):
                saved = float(snapshot[f"box{number}/terms/{name}/energy"])
                if not abs(now - saved) <= allowed:
                    raise InputError(
                        f"the term {name} gives {now:.12g} where the checkpoint has {saved:.12g}: restore the "
                        "plugin or data file that has changed since, or start afresh with another --out"
                    )

    def _doubt_earlier_pressures(self) -> None:
        """The pressures in a checkpoint of format 1 lack every impulse but that of hard spheres. Look ahead for any."""
        lacking, start = [not name.startswith("hard_spheres") for name in self.term_names], self.snapshot()
        # Among few molecules, a pair is seldom near a step.
        for _ in range(max(5, EARLIER_LOOKS // (self.setup.molecules + 4))):
            impulses = (np.abs(gauge.measure(self.temperature)[:2, lacking]).sum() for gauge in self._gauges)
            ideal = (self.temperature * max(1, box.count) / box.volume for box in self.system.boxes)
            if any(found > 1e-4 * pressure for found, pressure in zip(impulses, ideal, strict=True)):
                self._passing_doubt = (
                    "The pressures in the checkpoint left out the steps of the potential, so the pressure and the "
                    "enthalpies come from the cycles since. The earlier rows of series.csv are as they were."
                )
                self.warn(self._passing_doubt)
                break
            self.rehearse(1)
        self.restore(start)

    def _check_drift(self, adopt: bool) -> None:
        """Compare the running energies with a recomputation, and with `adopt` go on from that."""
        for number, box in enumerate(self.system.boxes):
            running = box.energies_.copy()
            fresh = self._state.recompute(number) if adopt else self._state.evaluate(number)
            if not (within_bounds := np.abs(running - fresh) <= self._allowed_drift(number)).all():
                worst = int(np.isinf(fresh).argmax() if np.isinf(fresh).any() else within_bounds.argmin())
                raise RunError(
                    f"the energy of the term {self.term_names[worst]} drifted in box[{number}]: the sum of its "
                    f"changes is {running[worst]:.12g}, and a recomputation gives {fresh[worst]:.12g}. The results "
                    f"would be wrong; report this to the author of {owner_of(self._terms[number][worst].data)}"
                )
            if adopt:
                self._peak[number] = np.abs(fresh)


def within(arrays: Mapping[str, np.ndarray], prefix: str) -> dict[str, np.ndarray]:
    """The arrays named `prefix/...`, without the prefix."""
    return {name.removeprefix(f"{prefix}/"): array for name, array in arrays.items() if name.startswith(f"{prefix}/")}
