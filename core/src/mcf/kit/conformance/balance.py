"""Each move alone must be reversible with respect to a distribution that can be sampled exactly.

The distribution is that of a few ideal molecules, with a pressure on each box if the move changes
volumes and an activity if it changes counts. Start from an exact sample and apply the move: any
quantity that changes sign when start and end are swapped then averages to zero. This asks nothing
of the move's ergodicity, so it also suits moves that conserve a total.

Flexible molecules keep the energy within them. Their conformations are drawn by weight from many that were grown alone.
"""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from mcf.compiled import sampler, stream
from mcf.compiled.kernels import kernel
from mcf.compiled.layout import Chain, System
from mcf.compiled.structs import Floats, Struct, address_of
from mcf.contracts.matter import Configuration, Outline, shapes_of
from mcf.ground.arrays import Array
from mcf.ground.errors import InputError, RunError
from mcf.kit.conformance.subject import Subject
from mcf.kit.growing import Growers
from mcf.running.moveset import ActiveMove, MoveSet
from mcf.running.state import State

MOLECULES = 3
"""Of each species in each box, or their mean: few, so that N and N + 1 are far apart."""
SAMPLES = 500
LEGS, WHOLE_BOX_LEGS = (4, 400), (1, 40)
"""Trials. A drift shows after a few, and a wrong distribution after many."""
SIGMAS = 5.0
GROWN = 100_000


class _Reservoirs(Struct):
    pressures: Floats
    log_activities: Floats
    coldness: float
    """1 / kT for the energy within flexible molecules; zero without any."""


@kernel
def _ideal_weight(data: _Reservoirs, system: System) -> float:
    total = 0.0
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        total -= data.pressures[number] * box.volume_change + data.coldness * box.energy_change
        for species in range(len(box.count_change)):
            total += data.log_activities[number] * box.count_change[species]
    return total


def detailed_balance(subject: Subject) -> Iterator[str]:
    """Names the quantity that a move shifts most clearly."""
    for move in subject.moves:
        if "coupling" in move.proposal.makes:  # the right weight of a fractional molecule is its plugin's to choose
            continue
        try:
            gas = _IdealGas(subject, move)
        except InputError:  # some species cannot be grown, so there is no exact sample to start from
            if not subject.machine.setup.flexible:
                raise
            return
        changes = np.array([gas.changes() for _ in range(SAMPLES)])
        changes[np.abs(changes) < 1e-9] = 0.0
        scores = np.abs(changes.sum(axis=0)) / np.maximum(np.sqrt((changes**2).sum(axis=0)), 1e-300)
        if not scores.max() < SIGMAS:
            yield (
                f"in an ideal gas the move {move.settings.kind} shifts the {gas.labels[scores.argmax()]} by "
                f"{scores.max():.0f} standard errors: it must return ln(reverse / forward proposal density), "
                "with any Jacobian"
            )


class _IdealGas:
    """The run's species in boxes of the run's shapes, with one move."""

    def __init__(self, subject: Subject, active: ActiveMove) -> None:
        setup = subject.machine.setup
        self.random, self.species, self.outlines = subject.random, setup.species, setup.boxes
        self.temperature, self.shapes = subject.machine.temperature, shapes_of(setup.species)
        self.free_volume = bool(active.changes & {"volume", "total volume"})
        self.free_count = bool(active.changes & {"molecules", "total molecules"})
        self.legs = WHOLE_BOX_LEGS if "whole box" in active.proposal.makes else LEGS
        self.labels: list[str] = []
        self.mobile = np.array([not one.fixed for one in self.species])
        volumes = np.array([outline.volume for outline in setup.boxes])
        # With P V = N + 1 and z V = N, both vary about the run's volume and MOLECULES.
        self.activities = MOLECULES / volumes
        self.pressures = (MOLECULES * self.mobile.sum() + 1) / volumes
        few = tuple(Outline(outline.cell, MOLECULES * self.mobile) for outline in setup.boxes)
        self.lone = self._lone_molecules(subject)
        self.state = State(self.species, [self._sample_box(box) for box in subject.boxes])
        # A move may consult the pair terms, though the weight ignores them. Their cutoffs would limit volumes.
        terms = [[t for t in own if not (t.total or t.accept or self.free_volume)] for own in subject.state.terms]
        if setup.flexible:
            terms = [[term for term in own if term.inner] for own in subject.state.terms]
        setup = attrs.evolve(setup, boxes=few, terms=tuple(map(tuple, terms)), scales=(1.0,) * len(terms[0]))
        self.moves = MoveSet({"move": attrs.evolve(active.settings, weight=1.0)}, setup)
        self.state.install(terms, np.array(setup.scales), self.moves.makes)
        system, (active,) = self.state.system, self.moves.moves
        self.state.keep_prepared([active.prepare])
        system.sampling = True
        system.draws, system.steps = np.zeros(active.proposal.draws), np.zeros(len(active.steps))
        self.reservoirs = _Reservoirs(
            pressures=self.pressures,
            log_activities=np.log(self.activities),
            coldness=bool(setup.flexible) / self.temperature,
        )
        self.chain = Chain(
            stream=stream.seeded(1, 0),
            moves=list(self.moves.kernels()),
            weigh=_ideal_weight.address,
            weigh_data=address_of(self.reservoirs),
            logged=0,
            energies=np.zeros((1, len(terms), len(terms[0]))),
            volumes=np.zeros((1, len(terms))),
            counts=np.zeros((1, len(terms), len(self.species))),
        )

    @staticmethod
    def _lone_molecules(subject: Subject) -> dict[int, tuple[Array, Array]]:
        """By species: offsets, and their cumulative chances."""
        setup, found = subject.machine.setup, {}
        for species in setup.flexible:
            growers = Growers.of(setup, [species])
            growers.prepare()
            logs, _, offsets = growers.alone(subject.system, species, GROWN, 0.5)
            chances = np.cumsum(np.exp(logs - logs.max()))
            found[species] = offsets, chances / chances[-1]
        return found

    def _sample_box(self, box: int) -> dict[str, np.ndarray]:
        random, outline, kinds = self.random, self.outlines[box], int(self.mobile.sum())
        volume = outline.volume
        if self.free_volume and self.free_count:
            volume = random.exponential(1.0 / (self.pressures[box] - kinds * self.activities[box]))
        elif self.free_volume:
            volume = random.gamma(kinds * MOLECULES + 1, 1.0 / self.pressures[box])
        counts = random.poisson(self.activities[box] * volume, kinds) if self.free_count else MOLECULES
        numbers = np.repeat(np.flatnonzero(self.mobile), counts)
        cell, offsets = outline.cell * (volume / outline.volume) ** (1 / 3), self.shapes[numbers]
        for species, (shapes, chances) in self.lone.items():
            drawn = np.searchsorted(chances, random.random(int(np.sum(numbers == species))))
            offsets[numbers == species, : shapes.shape[1]] = shapes[drawn]
        if offsets.shape[1] > 1:
            turns, triangles = np.linalg.qr(random.normal(size=(len(numbers), 3, 3)))
            turns *= np.sign(np.diagonal(triangles, axis1=1, axis2=2))[:, None]
            offsets = offsets @ (turns * np.linalg.det(turns)[:, None, None])
        centres, images = random.random((len(numbers), 3)) @ cell, np.zeros((len(numbers), 3), np.int64)
        return {"cell": cell, "species": numbers, "centres": centres, "offsets": offsets, "images": images}

    def _start_afresh(self) -> None:
        """The sampler never enters a hard core, so the distribution excludes them too."""
        boxes = self.state.system.boxes
        for _ in range(1000):
            self.state.fill([self._sample_box(box) for box in range(len(boxes))])
            self.state.list_cells()
            if all(np.isfinite(self.state.recompute(box)).all() for box in range(len(boxes))):
                return
        raise RunError(f"{MOLECULES} molecules of each species always overlap: use a larger box")

    def _configurations(self) -> list[tuple[Configuration, float]]:
        return [(self.state.configuration(box.number, True), box.energy) for box in self.state.system.boxes]

    def changes(self) -> Array:
        """From one fresh sample, every quantity that must average to zero."""
        self._start_afresh()
        starts = self._configurations()
        before = [self._quantities(*start) for start in starts]
        parts: list[tuple[str, Array]] = []
        for trials in self.legs:
            self.state.system.trials_per_cycle_, self.chain.logged = trials, 0
            while not sampler.run_cycles(self.state.system, self.chain, 1):
                self.state.make_room()
            for (start, _), old, (end, energy) in zip(starts, before, self._configurations(), strict=True):
                parts += [(name, value - old[name]) for name, value in self._quantities(end, energy).items()]
                if not (self.free_count or self.free_volume):
                    parts.append(("net displacement", (end.centres - start.centres).sum(axis=0)))
                    twist = np.einsum("nsi,nsj->ij", start.offsets, end.offsets)
                    parts.append(("net rotation", (twist - twist.T).ravel()))
        self.labels = self.labels or [name for name, values in parts for _ in values]
        return np.concatenate([values for _, values in parts])

    def _quantities(self, one: Configuration, energy: float) -> dict[str, Array]:
        waves = np.exp(2j * math.pi * one.centres @ np.linalg.inv(one.cell)).sum(axis=0)
        size = math.log(abs(np.linalg.det(one.cell)) * self.pressures[0])
        counts = np.bincount(one.species, minlength=len(self.species))
        return {
            "volume": np.array([size, size * size]),
            "number of molecules": np.concatenate([counts, (counts - MOLECULES) ** 2]),
            "positions": np.concatenate([waves.real, waves.imag]),
            "distances": np.abs(waves) ** 2,
            "orientations": np.concatenate(
                [one.offsets.sum(axis=0).ravel(), np.einsum("nsi,nsj->ij", one.offsets, one.offsets).ravel()]
            ),
            "energy": np.array([energy / self.temperature if self.lone else math.tanh(energy / self.temperature)]),
            "shapes": np.square(one.offsets).sum(axis=(0, 2)) * bool(self.lone),
        }
