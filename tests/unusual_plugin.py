"""Moves that make the unusual kinds of trial, and parts that are right or wrong about them."""

import math

import attrs
import numpy as np

from mcf import kit
from mcf_basics import NVT


class Jostle(kit.Struct):
    moved: int
    step: float
    stretch: float
    strain: kit.Floats2
    stream: kit.Words


@kit.inline
def shift(data, row):
    for axis in range(3):
        row[axis] += data.step * (2.0 * kit.uniform(data.stream) - 1.0)


@kit.inline
def reseed(data, system):
    """A trial needs more numbers than it can know in advance, so it draws a seed."""
    for word in range(4):
        data.stream[word] = np.uint64(system.draws[word] * 2.0**53) << np.uint64(11) | np.uint64(word + 1)


@kit.kernel
def several(data: Jostle, system: kit.System) -> float:
    reseed(data, system)
    box = system.boxes[0]
    for k in range(min(data.moved, box.count)):
        pose = kit.move_molecule(box, (int(system.draws[4] * box.count) + k) % box.count)
        shift(data, pose.centre)
        axis = kit.unit_vector(kit.uniform(data.stream), kit.uniform(data.stream))
        kit.rotate(pose, axis, data.step)
    return 0.0


@kit.kernel
def everyone(data: Jostle, system: kit.System) -> float:
    reseed(data, system)
    box, growth = system.boxes[0], data.stretch * (2.0 * system.draws[4] - 1.0)
    if growth:
        for axis in range(3):
            data.strain[axis, axis] = math.exp(growth / 3.0)
        kit.deform_box(system, box, data.strain)
    draft = kit.move_all(system, box)
    if data.stretch < 0.0:  # a mistake
        draft.cell[0, 0] *= 1.01
    for molecule in range(draft.count):
        # In proportion to the geometric mean of the two cells, so that the reverse is as likely.
        before = kit.vector(draft.centres[molecule])
        shift(data, draft.centres[molecule])
        step = kit.scaled(kit.subtract(kit.vector(draft.centres[molecule]), before), math.exp(growth / 6.0))
        kit.store(draft.centres[molecule], kit.add(before, step))
    return (box.count + 1) * growth


@attrs.frozen(kw_only=True)
class Several(kit.Move):
    kind = "several"

    moved: int = 20
    step: float = 0.05
    stretch: float = 0.0
    makes: tuple[str, ...] = ("many molecules",)

    def proposal(self, setup):
        data = Jostle(moved=self.moved, step=self.step, stretch=self.stretch, strain=np.eye(3), stream=np.zeros(4))
        propose = several if self.kind == "several" else everyone
        return kit.Proposal(propose=propose, data=data, draws=5, weight=1, makes=self.makes, handles={"axes"})


@attrs.frozen(kw_only=True)
class Everyone(Several):
    kind = "everyone"

    makes: tuple[str, ...] = ("whole box",)


@attrs.frozen(kw_only=True)
class Breathe(Everyone):
    kind = "breathe"
    changes = frozenset({"volume", "total volume"})

    stretch: float = 0.1


class Levels(kit.Struct):
    count: int


@kit.kernel
def recouple(data: Levels, system: kit.System) -> float:
    box, draws = system.boxes[0], system.draws
    pose = kit.couple_molecule(system, box, 0)
    if not pose.coupling:
        kit.store(pose.centre, kit.transform((draws[0], draws[1], draws[2]), box.cell))
        kit.orient_randomly(pose, draws, 3)
    pose.coupling = int(draws[6] * data.count) / (data.count - 1)
    return 0.0


@attrs.frozen(kw_only=True)
class Recouple(kit.Move):
    """Give the fractional molecule any of a few couplings. While it is absent it may go anywhere."""

    kind = "recouple"

    levels: int = 5

    def proposal(self, setup):
        data = Levels(count=self.levels)
        return kit.Proposal(propose=recouple, data=data, draws=7, weight=20, makes={"coupling"}, handles={"axes"})


class Ends(kit.Estimator):
    kind = "ends"

    def meters(self, simulation):
        def measure():
            coupling = simulation.system.boxes[0].fractional.coupling
            return coupling == 1.0, coupling == 0.0

        return [kit.Meter(box=0, columns={"whole_over_absent": kit.units.NUMBER}, hidden=1, per=-1, measure=measure)]


class Tally(kit.Struct):
    sums: kit.Floats
    """Trials, their probabilities, and those that passed."""


@kit.kernel
def hop(data: Tally, system: kit.System) -> float:
    box = system.boxes[0]
    pose = kit.move_molecule(box, int(system.draws[0] * box.count))
    pose.centre[0] += system.draws[1] - 0.5
    return 0.0


@kit.kernel
def hop_and_stretch(data: Tally, system: kit.System) -> float:
    pose = kit.move_molecule(system.boxes[0], 0)
    pose.offsets[1, 2] *= 1.001
    return 0.0


@kit.kernel
def tally(data: Tally, system: kit.System, probability: float, accepted: int) -> None:
    data.sums[0] += 1.0
    data.sums[1] += probability
    data.sums[2] += accepted


@kit.kernel
def cooler(data: Tally, system: kit.System) -> float:
    return -0.25 * system.boxes[0].energy_change


@attrs.frozen(kw_only=True)
class Hop(kit.Move):
    kind = "hop"

    remembers: tuple[str, ...] = ("sums",)
    handles: tuple[str, ...] = ()
    stretches: bool = False

    def proposal(self, setup):
        propose, keys = (
            hop_and_stretch if self.stretches else hop,
            {"remembers": self.remembers, "handles": self.handles},
        )
        return kit.Proposal(propose=propose, data=Tally(sums=np.zeros(3)), draws=2, weight=10, record=tally, **keys)


@attrs.frozen(kw_only=True)
class Watched(NVT):
    kind = "watched"

    biased: bool = False

    def weight(self, setup):
        data, weigh = Tally(sums=np.zeros(3)), cooler if self.biased else None
        return attrs.evolve(
            super().weight(setup), bias=kit.Bias(data=data, weigh=weigh, record=tally, remembers=("sums",))
        )


@attrs.frozen(kw_only=True)
class Noting(kit.Stage):
    kind = "noting"
    samples = True

    of: str | None = None

    def end(self, simulation):
        simulation.notes["sums"] = simulation.memory(self.of)["sums"]


class Crowd(kit.Struct):
    counts_fixed: int
    first_only: int


@kit.kernel
def crowd_total(data: Crowd, system: kit.System, box: kit.Box) -> float:
    energy = float(data.counts_fixed * system.fixed[box.number].count)
    for molecule in range(box.count):
        energy += math.cos(box.centres[molecule, 0] * 2.0 * math.pi / box.cell[0, 0])
    return energy


@kit.kernel
def crowd_change(data: Crowd, system: kit.System, box: kit.Box) -> float:
    energy, wave = 0.0, 2.0 * math.pi / box.cell[0, 0]
    for k in range(min(box.added_count, 1) if data.first_only else box.added_count):
        energy += math.cos(wave * box.added[k].centre[0])
    for k in range(min(box.removed_count, 1) if data.first_only else box.removed_count):
        energy -= math.cos(wave * box.removed[k].centre[0])
    return energy


@attrs.frozen(kw_only=True)
class Ripple(kit.Interaction):
    """A field with kernels of its own, which claims whatever it is told to."""

    kind = "ripple"

    counts_fixed: bool = False
    first_only: bool = False
    most_changed: float | None = None
    handles: tuple[str, ...] = ()

    def terms(self, setup, box):
        data = Crowd(counts_fixed=self.counts_fixed, first_only=self.first_only)
        claims = {"most_changed": self.most_changed, "handles": self.handles}
        return [kit.Term(name=self.kind, data=data, total=crowd_total, change=crowd_change, external=True, **claims)]


@kit.kernel
def blind_total(data: Crowd, system: kit.System, box: kit.Box) -> float:
    energy = 0.0
    for molecule in range(box.count):
        centre = kit.vector(box.centres[molecule])
        kit.gather_near(system, box, centre, 1.9, molecule)
        for species in range(len(system.batches)):
            batch = system.batches[species]
            for k in range(batch.count):
                gap = kit.subtract(kit.vector(batch.centres[:, k]), centre)
                energy += max(0.0, 1.9**2 - kit.dot(gap, gap))
    return energy


class Blind(kit.Interaction):
    """It claims to handle fixed matter, and never looks for any."""

    kind = "blind"

    def terms(self, setup, box):
        data = Crowd(counts_fixed=0, first_only=0)
        return [kit.Term(name=self.kind, data=data, total=blind_total, handles={"fixed matter"})]
