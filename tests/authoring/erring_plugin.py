"""Kinds with the mistakes that authors make. A key chooses the mistake, so that each kernel compiles once."""

import math

import attrs
import numba
import numpy as np

from mcf import kit
from mcf.kit.quads import load_quad, quad_sum
from mcf_basics import NVT

MISTAKES = [
    "none", "raises", "nan", "minus_infinity", "nan_in_core", "index", "helper_index", "njit_index", "quad", "box",
    "ninth", "ninth_added", "twice", "molecule", "species", "slot", "position", "orientation", "mixed", "strain",
    "draw", "radius", "accept", "virial", "python", "row", "overshoots", "identity", "wild",
]  # fmt: skip
(NONE, RAISES, NAN, MINUS_INFINITY, NAN_IN_CORE, INDEX, HELPER_INDEX, NJIT_INDEX, QUAD, BOX) = range(10)
(NINTH, NINTH_ADDED, TWICE, MOLECULE, SPECIES, SLOT, POSITION, ORIENTATION, MIXED, STRAIN) = range(10, 20)
(DRAW, RADIUS, ACCEPT, VIRIAL, PYTHON, ROW, OVERSHOOTS, IDENTITY, WILD) = range(20, 29)


class Data(kit.Struct):
    mistake: int
    table: kit.Floats
    strain: kit.Floats2


def data_of(kind):
    if kind.mistake == "python":
        return {}["no such key"]  # python
    return Data(mistake=MISTAKES.index(kind.mistake), table=np.zeros(16)[:3], strain=np.eye(3))


@kit.inline
def fourth(table):
    return table[3]  # helper_index


@numba.njit
def fifth(table):
    return table[4]  # njit_index


@kit.kernel
def pair(data: Data, pose: kit.Pose, batch: kit.Batch) -> float:
    total = 0.0
    for k in range(batch.count):
        gap = kit.subtract((batch.centres[0, k], batch.centres[1, k], batch.centres[2, k]), kit.vector(pose.centre))
        if kit.dot(gap, gap) < 1.0:
            assert data.mistake != RAISES, "too close"  # raises
            total += math.nan if data.mistake in (NAN, NAN_IN_CORE) else 0.0
            total -= math.inf if data.mistake == MINUS_INFINITY else 0.0
    return total


@kit.kernel
def whole(data: Data, system: kit.System, box: kit.Box) -> float:
    if data.mistake == INDEX:
        return data.table[3]  # index
    if data.mistake == WILD:
        return data.table[data.mistake << 55]
    if data.mistake == HELPER_INDEX:
        return fourth(data.table)
    if data.mistake == NJIT_INDEX:
        return fifth(data.table)
    if data.mistake == QUAD:
        return quad_sum(load_quad(data.table, 0))  # quad
    if data.mistake == BOX:
        return 0.0 * system.boxes[box.number + 1].volume  # box
    if data.mistake == RADIUS:
        kit.gather_near(system, box, (0.0, 0.0, 0.0), 100.0, -1)  # radius
    return 0.0


@kit.kernel
def accept(data: Data, system: kit.System, box: kit.Box) -> None:
    if data.mistake == ACCEPT and box.added_count:
        raise ValueError("not this one")  # accept


@kit.kernel
def virial(data: Data, system: kit.System, box: kit.Box) -> float:
    return math.nan if data.mistake == VIRIAL else 0.0


@kit.kernel
def no_virial(data: Data, pose: kit.Pose, batch: kit.Batch) -> float:
    return 0.0


@attrs.frozen(kw_only=True)
class Term(kit.Interaction):
    """Zero, but for its mistake."""

    kind = "erring_term"
    mistake: str = "none"

    def terms(self, setup, box):
        kernels = {"total": whole, "change": whole, "accept": accept, "virial": virial, "pair_virial": no_virial}
        return [kit.Term(name="zero", data=data_of(self), pair=pair, cutoff=1.0, **kernels)]


@kit.kernel
def propose(data: Data, system: kit.System) -> float:
    box, mistake = system.boxes[0], data.mistake
    if mistake == OVERSHOOTS and system.steps[0] * system.draws[0] > 0.5:
        return -math.inf
    for molecule in range(9 if mistake == NINTH else 1):
        pose = kit.move_molecule(box, molecule)  # ninth
    for _ in range(9 if mistake == NINTH_ADDED else 0):
        kit.add_molecule(system, box, 0)  # ninth_added
    if mistake == TWICE:
        kit.remove_molecule(box, 0)  # twice
    if mistake == MOLECULE:
        kit.remove_molecule(box, box.count)  # molecule
    if mistake == SPECIES:
        kit.add_molecule(system, box, 1)  # species
    if mistake == DRAW:
        pose.centre[0] += system.draws[1]  # draw
    pose.species += mistake == IDENTITY
    system.slot = mistake == SLOT
    pose.centre[1] += math.nan if mistake == POSITION else 0.0
    pose.offsets[1, 2] += math.inf if mistake == ORIENTATION else 0.0
    if mistake in (MIXED, STRAIN):
        data.strain[0, 0] = math.nan if mistake == STRAIN else 1.0
        kit.deform_box(system, box, data.strain)  # strain
    return math.nan if mistake == NAN else 0.0


@attrs.frozen(kw_only=True)
class Move(kit.Move):
    """Leaves the first molecule where it is."""

    kind = "erring_move"
    mistake: str = "none"

    def proposal(self, setup):
        return kit.Proposal(propose=propose, data=data_of(self), draws=1, weight=20, slots=[kit.Slot(step=0.1)])


@kit.kernel
def weigh(data: Data, system: kit.System) -> float:
    if data.mistake == RAISES:
        raise ArithmeticError("no weight")  # raises
    return math.nan if data.mistake == NAN else 0.0


@attrs.frozen(kw_only=True)
class Ensemble(NVT):
    """Infinitely hot."""

    kind = "erring_ensemble"
    mistake: str = "none"

    def weight(self, setup):
        return kit.Weight(weigh=weigh, data=data_of(self))


@attrs.frozen(kw_only=True)
class Estimator(kit.Estimator):
    """Zero."""

    kind = "erring_estimator"
    mistake: str = "none"

    def meters(self, simulation):
        def measure():
            value = whole(data_of(self), simulation.system, simulation.system.boxes[0])
            return {"nan": math.nan, "row": [value, value]}.get(self.mistake, value)

        return [kit.Meter(box=0, columns={"zero": kit.units.NUMBER}, measure=measure)]


@attrs.frozen(kw_only=True)
class Stage(kit.Stage):
    """Does nothing."""

    kind = "erring_stage"
    interval = 1
    mistake: str = "none"

    def between(self, simulation):
        simulation.notes["data"] = data_of(self) if self.mistake != "none" else 0
