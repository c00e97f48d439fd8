"""A term, a move and an estimator that are sound until a `fault` is chosen. One kernel serves all faults."""

import math

import attrs
import numpy as np

from mcf import kit

TERM_FAULTS = ("", "change", "scribble", "hidden_scribble", "index", "axis", "field", "virial", "forces")
_, CHANGE, SCRIBBLE, HIDDEN_SCRIBBLE, INDEX, AXIS, FIELD, VIRIAL, FORCES = range(len(TERM_FAULTS))
CUTOFF = 1.5


class Soft(kit.Struct):
    fault: int
    memory: kit.Floats
    calls: int


@kit.inline
def _pairs(data, pose, batch, virial):
    total = 0.0
    for k in range(batch.count):
        gap = kit.subtract(kit.vector(batch.centres[:, k]), kit.vector(pose.centre))
        x = kit.dot(gap, gap) / CUTOFF**2
        weight = 1.0 + (data.fault == INDEX) * (pose.index + batch.index[k]) + (data.fault == AXIS) * gap[0] ** 2
        if x < 1.0:
            total += weight * (4.0 * x * (1.0 - x) if virial else (1.0 - x) ** 2)
    return total


@kit.kernel
def _energy(data: Soft, pose: kit.Pose, batch: kit.Batch) -> float:
    return _pairs(data, pose, batch, False)


@kit.kernel
def _virial(data: Soft, pose: kit.Pose, batch: kit.Batch) -> float:
    return _pairs(data, pose, batch, True) * (1.002 if data.fault == VIRIAL else 1.0)


@kit.kernel
def _total(data: Soft, system: kit.System, box: kit.Box) -> float:
    return math.cos(box.centres[0, 0]) if data.fault == FIELD else 0.0


@kit.kernel
def _change(data: Soft, system: kit.System, box: kit.Box) -> float:
    data.memory[0] += data.fault == SCRIBBLE
    data.calls += data.fault == HIDDEN_SCRIBBLE
    return 1e-3 * (data.calls + (data.fault == CHANGE and box.added[0].index == 3))


@kit.kernel
def _no_virial(data: Soft, system: kit.System, box: kit.Box) -> float:
    return 0.0


@kit.kernel
def _no_forces(data: Soft, system: kit.System, box: kit.Box, forces: kit.Forces) -> None:
    pass


@attrs.frozen(kw_only=True)
class FaultyTerm(kit.Interaction):
    kind = "faulty_term"

    fault: str = ""
    exempt: tuple[str, ...] = ()

    def terms(self, setup, box):
        data = Soft(fault=TERM_FAULTS.index(self.fault), memory=np.zeros(1), calls=0)
        kernels = {"pair": _energy, "pair_virial": _virial, "total": _total, "change": _change, "virial": _no_virial}
        kernels |= {"forces": _no_forces} if data.fault == FORCES else {}
        exempt = dict.fromkeys(self.exempt, "on purpose")
        return [kit.Term(name="soft", data=data, cutoff=CUTOFF, remembers=("memory",), exempt=exempt, **kernels)]


MOVE_FAULTS = ("", "drift", "spin", "writes", "jacobian", "count")
_, DRIFT, SPIN, WRITES, JACOBIAN, COUNT = range(len(MOVE_FAULTS))
SHIFT, RESIZE, EXCHANGE = range(3)


class Trial(kit.Struct):
    action: int
    fault: int
    strain: kit.Floats2


@kit.kernel
def _propose(data: Trial, system: kit.System) -> float:
    box, draws = system.boxes[0], system.draws
    if data.action == RESIZE:
        step = 0.4 * (draws[0] - 0.5)
        for axis in range(3):
            data.strain[axis, axis] = math.exp(step / 3.0)
        kit.deform_box(system, box, data.strain)
        return (box.count + (data.fault != JACOBIAN)) * step
    if data.action == EXCHANGE and draws[4] < 0.5:
        pose = kit.add_molecule(system, box, 0)
        kit.store(pose.centre, kit.transform((draws[0], draws[1], draws[2]), box.cell))
        return math.log(box.volume / (box.count + 1 + (data.fault == COUNT)))
    if box.count == 0:
        return -math.inf
    if data.action == EXCHANGE:
        kit.remove_molecule(box, int(draws[0] * box.count))
        return math.log((box.count + (data.fault == COUNT)) / box.volume)
    pose = kit.move_molecule(box, int(draws[3] * box.count))
    for axis in range(3):
        pose.centre[axis] += draws[axis] - (0.45 if data.fault == DRIFT else 0.5)
    kit.rotate(pose, (0.0, 0.0, 1.0), draws[4] - (0.3 if data.fault == SPIN else 0.5))
    box.centres[0, 0] += 1e-13 * (data.fault == WRITES)
    return 0.0


@attrs.frozen(kw_only=True)
class FaultyMove(kit.Move):
    kind = "faulty_move"
    action = SHIFT

    fault: str = ""

    def proposal(self, setup):
        data = Trial(action=self.action, fault=MOVE_FAULTS.index(self.fault), strain=np.eye(3))
        return kit.Proposal(propose=_propose, data=data, draws=5, weight=10)


class FaultyResize(FaultyMove):
    kind = "faulty_resize"
    action = RESIZE
    changes = frozenset({"volume", "total volume"})


class FaultyExchange(FaultyMove):
    kind = "faulty_exchange"
    action = EXCHANGE
    changes = frozenset({"molecules", "total molecules"})


class Indifferent(kit.Struct):
    pass


@kit.kernel
def _weigh(data: Indifferent, system: kit.System) -> float:
    return -system.boxes[0].volume_change - system.boxes[0].count_change[0]


class AllVaries(kit.Ensemble):
    kind = "all_varies"
    varies = FaultyResize.changes | FaultyExchange.changes

    def weight(self, setup):
        return kit.Weight(weigh=_weigh, data=Indifferent())

    def estimators(self, setup):
        return []


@attrs.frozen(kw_only=True)
class Counter(kit.Estimator):
    kind = "counter"

    forgetful: bool = False

    def meters(self, simulation):
        calls = np.zeros(1)

        def measure():
            calls[0] += 1
            return calls.copy()

        remembers = {} if self.forgetful else {"calls": calls}
        return [kit.Meter(box=0, columns={"calls": kit.units.NUMBER}, measure=measure, remembers=remembers)]
