"""The Markov chain as the engine drives it. Plugins see it through `view`."""

import zlib
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from mcf.compiled import sampler, stream
from mcf.compiled.faults import KernelError, name_owner, owner_of
from mcf.compiled.kernels import share_compiling
from mcf.compiled.layout import Chain, Words
from mcf.compiled.structs import address_of
from mcf.contracts.live import Snapshot
from mcf.contracts.matter import Configuration, Outline
from mcf.contracts.measuring import History
from mcf.contracts.parts import Bias, Weight
from mcf.discovery.blame import blamed, described
from mcf.ground.arrays import Array, within
from mcf.ground.errors import InputError, RunError, located
from mcf.inputs.runfile import Settings
from mcf.running import compatibility, overlaps, preparing
from mcf.running.memory import Memory
from mcf.running.moveset import MoveSet
from mcf.running.pressure import Gauge
from mcf.running.state import State, wrapped

LOG_CYCLES = 1000
DRIFT_TOLERANCE = 1e-8
"""Relative to a term's size plus N k T. Rounding alone stays a thousand times below it."""
REPEAT_TOLERANCE = 1e-5
"""The same for a term that is always priced from scratch. It has no sum to drift, and may work in single precision."""
CONFINED = "There is no pressure: beside fixed matter or in an external field, it differs from place to place."
EARLIER_LOOKS = 20_000
"""Cycles times molecules, in which to look for the steps that an old checkpoint's pressures lack."""


class Machine:
    """The boxes, with the terms, the moves and the ensemble of one stage."""

    def __init__(self, settings: Settings, seed: int) -> None:
        self._settings, self._seed = settings, seed
        self.setup = setup = preparing.build_boxes(settings, seed)
        self.state = State(setup.species, [wrapped(one) for one in setup.starts], setup.fixed)
        self.system = self.state.system
        self.boxes = range(len(setup.starts))
        self.cycle = 0
        self.notes: dict[str, Any] = {}
        self.warnings: list[str] = []
        self.passing_doubt: str | None = None
        """Of the pressure, while an old checkpoint's meters are restored."""
        self.memory = Memory()
        self.unusual_trials: frozenset[str] = frozenset()
        self._stage_number = 0
        self._pressures: dict[int, Array] = {}
        self._gauges = [Gauge(self.state, box) for box in self.boxes]
        self._start_checked = False
        self._stream = stream.seeded(seed, preparing.STAGE_STREAM, 0)
        self._chain: Chain | None = None
        self._peak = np.zeros(0)

    @property
    def temperature(self) -> float:
        """Of this stage."""
        assert self.setup.ensemble is not None
        return self.setup.ensemble.temperature

    @property
    def sampling(self) -> bool:
        """Whether this stage takes averages."""
        return self._settings.stage[self._stage_number].samples

    @property
    def term_names(self) -> list[str]:
        """In the order of every array over terms."""
        return [term.name for term in self.terms[0]]

    def energies(self, box: int) -> Array:
        """A box's running energy, by term."""
        return self.scales * self.system.boxes[box].energies_

    @property
    def confined(self) -> bool:
        """Whether fixed matter or an external field acts on the molecules."""
        return any(len(one.species) for one in self.setup.fixed) or any(term.external for term in self.terms[0])

    def pressure_shares(self, box: int) -> Array:
        """What the box's gauge reads. It is asked once for each state."""
        if box not in self._pressures:
            gauge = self._gauges[box]
            self._pressures[box] = np.zeros((3, len(self.scales))) if self.confined else gauge.measure(self.temperature)
            if (doubt := CONFINED if self.confined else gauge.doubt) and self.sampling:
                self.warn(doubt)
        return self._pressures[box]

    def pressure_doubt(self) -> str | None:
        """Why the pressure lacks a part, if that has come to light."""
        if self.confined:
            return CONFINED
        return next(filter(None, (gauge.doubt for gauge in self._gauges)), self.passing_doubt)

    def new_stream(self, purpose: str) -> Words:
        """A stream for a plugin."""
        key = preparing.PLUGIN_STREAM, self._stage_number, zlib.crc32(purpose.encode())
        return stream.seeded(self._seed, *key)

    def restart_stream(self) -> None:
        """Put the chain's stream back to the start of the stage."""
        self._stream[:] = stream.seeded(self._seed, preparing.STAGE_STREAM, self._stage_number)

    def warn(self, message: str) -> None:
        """Add a warning to this stage's results."""
        if message not in self.warnings:
            self.warnings.append(message)

    def snapshot(self) -> Snapshot:
        """Copies of the boxes, the stream, the steps and the tallies."""
        arrays = {"stream": self._stream.copy(), "peak": self._peak.copy()}
        for number in self.boxes:
            arrays |= {f"box{number}/{name}": array for name, array in self.state.save(number).items()}
            arrays |= {f"gauge{number}/{name}": array.copy() for name, array in self._gauges[number].arrays().items()}
        for number, move in enumerate(self.moves.moves):
            arrays |= {f"move{number}/{name}": array.copy() for name, array in move.arrays().items()}
        return arrays | {f"memory/{name}": array.copy() for name, array in self.memory.arrays.items()}

    def restore(self, snapshot: Snapshot) -> None:
        """Return to a snapshot of this stage, bit for bit."""
        self.state.load([within(snapshot, f"box{number}") for number in self.boxes])
        self._stream[:] = snapshot["stream"]
        for number, gauge in enumerate(self._gauges):
            gauge.restore(within(snapshot, f"gauge{number}"))
        if snapshot["peak"].shape == self._peak.shape:
            self._peak[:] = snapshot["peak"]
        for number, move in enumerate(self.moves.moves):
            for name, array in move.arrays().items():
                array[...] = snapshot[f"move{number}/{name}"]
        self.memory.restore(within(snapshot, "memory"))
        self._pressures.clear()

    def place(self, configuration: Configuration, number: int) -> bool:
        """Replace a box's molecules and cell, unless their energy is infinite."""
        self._require_place_for(configuration, number)
        earlier = [self.state.save(box) for box in self.boxes]
        self._pressures.clear()
        self.state.load([wrapped(configuration) if box == number else earlier[box] for box in self.boxes])
        energies = self.system.boxes[number].energies_
        if not np.isfinite(energies).all():
            self.state.load(earlier)
            return False
        self._peak[number] = np.maximum(self._peak[number], np.abs(energies))
        return True

    def _require_place_for(self, configuration: Configuration, number: int) -> None:
        assert self.setup.ensemble is not None
        preparing.check_configuration(configuration, self.setup)
        varies, now = self.setup.ensemble.varies, self.state.outline(number)
        counts = configuration.outline(len(self.setup.species)).counts
        if counts.sum() > counts[self.setup.mobile].sum():
            raise RunError("a configuration to place must hold no fixed matter")
        if "molecules" not in varies and not np.array_equal(counts, now.counts):
            raise RunError("the ensemble fixes the numbers of molecules, and the configuration to place has others")
        if "volume" not in varies and not np.allclose(configuration.sorted().cell, now.cell, rtol=1e-12, atol=1e-12):
            raise RunError("the ensemble fixes the cell, and the configuration to place has another")
        if self.system.boxes[number].fractional.coupling:
            raise RunError("a box that holds a fractional molecule cannot take another configuration")

    def rehearse(self, cycles: int) -> None:
        """Run cycles that are not counted or recorded, to try something out after a `snapshot`."""
        assert self._chain is not None
        logged = self._chain.logged
        for _ in range(cycles):
            self.sample(1)
            self._chain.logged = logged

    def plan(self, number: int | None, boxes: Sequence[Outline] | None = None) -> None:
        """Build the parts of a stage, or with None the terms alone. Compiles nothing."""
        outlines = tuple(boxes or (self.state.outline(box) for box in self.boxes))
        ensemble = self._settings.ensemble if number is None else preparing.stage_ensemble(self._settings, number)
        self.setup = attrs.evolve(self.setup, boxes=outlines, ensemble=ensemble, terms=(), scales=())
        with overlaps.crowding_first(self.setup):
            self.terms, self.scales = preparing.build_terms(self._settings, self.setup, number is None)
        self.setup = attrs.evolve(self.setup, terms=tuple(map(tuple, self.terms)), scales=tuple(self.scales.tolist()))
        compatibility.check_species(self.setup, self.terms[0])
        if not self._start_checked:
            overlaps.refuse_gross_overlaps(self._settings, self.setup, self.terms, self.scales)
            self._start_checked = True
        if number is None or ensemble is None:
            return
        stage = self._settings.stage[number]
        key = "ensemble" if ensemble is self._settings.ensemble else f"stage[{number}].ensemble"
        with located(key), blamed(ensemble):
            self.weight = ensemble.weight(self.setup)
            weights: list[Weight | Bias] = [self.weight, *filter(None, [self.weight.bias])]
            for part in weights:
                name_owner(part.data, described(ensemble))
        self.moves = MoveSet(preparing.stage_moves(self._settings, stage, number, self.setup), self.setup)
        for quantity in self.moves.unchanged(ensemble.varies) if ensemble.is_biased else ():
            raise InputError(f"no move changes the {quantity}, as {ensemble.kind} needs: add one that does", "move")
        proposals = [(move.settings.kind, move.proposal) for move in self.moves.moves]
        compatibility.check_trials(self.setup, self.terms[0], weights, [proposal for _, proposal in proposals])
        self.memory.hand_over([(ensemble.kind, weights), *((kind, [proposal]) for kind, proposal in proposals)])
        self.unusual_trials = self.moves.makes
        with located(f"stage[{number}]"), blamed(stage):
            stage.check(self.setup)
        self._stage_number, self.cycle, self.notes, self.warnings = number, 0, {}, []
        self.restart_stream()

    def price_boxes(self) -> None:
        """Compile the planned terms, and find each box's energy."""
        for prepare in filter(None, (term.prepare for own in self.terms for term in own)):
            prepare()
        self.state.install(self.terms, self.scales, self.unusual_trials)
        self._pressures.clear()
        for number, gauge in enumerate(self._gauges):
            gauge.install()
            try:
                energies = self.state.recompute(number)
            except KernelError:
                overlaps.refuse_coincidence(self.state.configuration(number), self.setup, number)
                raise
            if not np.isfinite(energies).all():
                name = self.term_names[int(np.isinf(energies).argmax())]
                where = overlaps.describe_closest(self.state.configuration(number), self.setup, number)
                raise InputError(
                    f"the energy of {name} is not finite{f', and {where}' if where else ''}: "
                    "move the molecules apart, or lower the density",
                    f"box[{number}]",
                )
        self._peak = np.abs([box.energies_ for box in self.system.boxes])

    def start_chain(self) -> None:
        """Compile the planned moves and ensemble."""
        moves, weight, boxes = self.moves.moves, self.weight, len(self.system.boxes)
        share_compiling([sampler.run_cycles, *(move.proposal.propose for move in moves)])
        self.system.sampling, self.system.hides_fractional_ = self.sampling, self.moves.plain_share is not None
        self.state.keep_prepared([move.prepare for move in moves])
        self.system.draws = np.zeros(max(move.proposal.draws for move in moves))
        self.system.steps = np.zeros(max(len(move.steps) for move in moves))
        self.system.trials_per_cycle_ = self.moves.trials_per_cycle
        self.system.numbers_last_ = "molecules" not in self.setup.varies
        self._chain = Chain(
            stream=self._stream,
            moves=list(self.moves.kernels()),
            weigh=weight.weigh.address,
            weigh_data=address_of(weight.data),
            staged=weight.linear and not weight.bias,
            logged=0,
            energies=np.zeros((LOG_CYCLES + 1, boxes, len(self.scales))),
            volumes=np.zeros((LOG_CYCLES + 1, boxes)),
            counts=np.zeros((LOG_CYCLES + 1, boxes, len(self.setup.species))),
        )
        if bias := weight.bias:
            self._chain.bias_data = address_of(bias.data)
            self._chain.bias, self._chain.record = (one.address if one else 0 for one in (bias.weigh, bias.record))
        self.sample(0)

    def sample(self, cycles: int) -> None:
        """Run and log some cycles."""
        assert self._chain is not None
        assert self._chain.logged + cycles <= LOG_CYCLES + 1
        self._pressures.clear()
        while cycles := cycles - sampler.run_cycles(self.system, self._chain, cycles):
            if self.system.excursion_ > sampler.LONGEST_EXCURSION:
                raise RunError(
                    f"a fractional molecule has stayed for {sampler.LONGEST_EXCURSION:,} trials, so its weights do not "
                    "fit this state: start afresh, and equilibrate for longer"
                )
            self.state.make_room()

    def take_history(self) -> History:
        """Empty the sampler's log."""
        assert self._chain is not None
        chain, count = self._chain, self._chain.logged
        chain.logged = 0
        self._peak = np.maximum(self._peak, np.abs(chain.energies[:count]).max(axis=0, initial=0.0))
        logs = (log[:count].copy() for log in (chain.energies, chain.volumes, chain.counts))
        return History(next(logs), self.scales, next(logs), next(logs))

    def _allowed_drift(self, box: int) -> Array:
        shares = [DRIFT_TOLERANCE if term.pair or term.change else REPEAT_TOLERANCE for term in self.terms[box]]
        # At a scale of zero molecules pass through one another, and the rounding of such energies stays in the sum.
        is_off = [bool(term.pair) and not scale for term, scale in zip(self.terms[box], self.scales, strict=True)]
        return np.where(is_off, np.inf, shares) * (
            self._peak[box] + (self.system.boxes[box].count + 1) * self.temperature
        )

    def require_energies(self, snapshot: Snapshot) -> None:
        """Refuse a restored checkpoint whose terms now give other energies, lest two models share one average."""
        for number, box in enumerate(self.system.boxes):
            for name, now, allowed in zip(self.term_names, box.energies_, self._allowed_drift(number), strict=True):
                saved = float(snapshot[f"box{number}/terms/{name}/energy"])
                if not abs(now - saved) <= allowed:
                    raise InputError(
                        f"the term {name} gives {now:.12g} where the checkpoint has {saved:.12g}: restore the "
                        "plugin or data file that has changed since, or start afresh with another --out"
                    )

    def doubt_earlier_pressures(self) -> None:
        """The pressures in a checkpoint of format 1 lack every impulse but that of hard spheres. Look ahead for any."""
        lacking, start = [not name.startswith("hard_spheres") for name in self.term_names], self.snapshot()
        # Among few molecules, a pair is seldom near a step.
        for _ in range(max(5, EARLIER_LOOKS // (self.setup.molecules + 4))):
            impulses = (np.abs(gauge.measure(self.temperature)[:2, lacking]).sum() for gauge in self._gauges)
            ideal = (self.temperature * max(1, box.count) / box.volume for box in self.system.boxes)
            if any(found > 1e-4 * pressure for found, pressure in zip(impulses, ideal, strict=True)):
                self.passing_doubt = (
                    "The pressures in the checkpoint left out the steps of the potential, so the pressure and the "
                    "enthalpies come from the cycles since. The earlier rows of series.csv are as they were."
                )
                self.warn(self.passing_doubt)
                break
            self.rehearse(1)
        self.restore(start)

    def check_drift(self, adopt: bool) -> None:
        """Compare the running energies with a recomputation, and with `adopt` go on from that."""
        for number, box in enumerate(self.system.boxes):
            running = box.energies_.copy()
            fresh = self.state.recompute(number) if adopt else self.state.evaluate(number)
            if not (within_bounds := np.abs(running - fresh) <= self._allowed_drift(number)).all():
                worst = int(np.isinf(fresh).argmax() if np.isinf(fresh).any() else within_bounds.argmin())
                raise RunError(
                    f"the energy of the term {self.term_names[worst]} drifted in box[{number}]: the sum of its "
                    f"changes is {running[worst]:.12g}, and a recomputation gives {fresh[worst]:.12g}. The results "
                    f"would be wrong; report this to the author of {owner_of(self.terms[number][worst].data)}"
                )
            if adopt:
                self._peak[number] = np.abs(fresh)
