"""A plugin whose kinds drive the engine into its corners. All tests share its few kernels."""

import math

import attrs
import numpy as np

from mcf import kit
from mcf_basics import NVT

_BOXES = []


def given(configuration):
    """The [[box]] table of a configuration."""
    _BOXES.append(configuration)
    return {"kind": "given", "number": len(_BOXES) - 1}


@attrs.frozen(kw_only=True)
class Given(kit.Builder):
    kind = "given"
    number: int

    def build(self, setup, random):
        return _BOXES[self.number]


@attrs.frozen(kw_only=True)
class Soft(kit.PairPotential):
    """Bounded, so any configuration will do; and large at any cutoff, so no pair is lost unseen."""

    kind = "soft"
    tail: bool | None = False

    @staticmethod
    def energy(r, strength):
        return strength * (1.0 + 1.0 / (1.0 + r))

    def parameters(self, first, second):
        return None if "ghost" in (first.type, second.type) else [len(first.type) + len(second.type)]


def soft(r, first, second):
    """`Soft` for `plain.site_pairs`."""
    return ("ghost" not in (first, second)) * Soft.energy(r, len(first) + len(second))


def _aligned(separation, first, second, strength):
    r2 = kit.dot(separation, separation)
    along = kit.dot(first[0], separation) * kit.dot(second[1], separation)
    return strength * (kit.dot(first[0], second[1]) + along) / (1.0 + r2)


def _crowding(count, volume, strength):
    return strength * count * (count / volume) ** 2.5


@attrs.frozen(kw_only=True)
class Lifted(kit.Interaction):
    """A molecule-molecule term and a bulk term, both of the second species, which has two sites."""

    kind = "lifted"
    cutoff: float

    def terms(self, setup, box):
        return [
            kit.molecule_pair_term("aligned", _aligned, [1.5], setup, cutoff=self.cutoff, species=1),
            kit.bulk_term("crowding", _crowding, [0.7], species=1),
        ]


def _parallel(separation, first, second):
    return kit.dot(first[1], second[1]) / (1.0 + kit.dot(separation, separation))


@attrs.frozen(kw_only=True)
class LiftedForAll(Lifted):
    """Such terms with no species named."""

    kind = "lifted_for_all"

    def terms(self, setup, box):
        return [
            kit.molecule_pair_term("parallel", _parallel, [], setup, cutoff=self.cutoff),
            kit.bulk_term("crowding", _crowding, [0.7]),
        ]


@attrs.frozen(kw_only=True)
class Rods(LiftedForAll, kit.Model):
    """The same, with a species of its own."""

    kind = "rods"

    def species(self, reduced):
        return [rod(1.2)]


class _Shape(kit.Struct):
    stiffness: float
    power: float
    lie: float


@kit.kernel
def _shape_total(data: _Shape, system: kit.System, box: kit.Box) -> float:
    squares = 0.0
    for axis in range(3):
        squares += kit.dot(kit.vector(box.cell[axis]), kit.vector(box.cell[axis]))
    return data.stiffness * squares / box.volume**data.power


@kit.kernel
def _shape_change(data: _Shape, system: kit.System, box: kit.Box) -> float:
    return data.lie


@attrs.frozen(kw_only=True)
class Shape(kit.Interaction):
    """stiffness (a^2 + b^2 + c^2) / V^power, without a virial. It misreports each move by `lie`."""

    kind = "shape"
    stiffness: float = 1.0
    power: float = 2 / 3
    lie: float = 0.0

    def terms(self, setup, box):
        data = _Shape(stiffness=self.stiffness, power=self.power, lie=self.lie)
        return [kit.Term(name="shape", data=data, total=_shape_total, change=_shape_change)]


class _Churn(kit.Struct):
    moved: int
    removed: int
    added: int
    spread: float


@kit.kernel
def _churn(data: _Churn, system: kit.System) -> float:
    box, draws = system.boxes[int(system.draws[0] * len(system.boxes))], system.draws
    taken = data.moved + data.removed
    if box.count < taken:
        return -math.inf
    start, stride = int(draws[1] * box.count), 1 + int(draws[2] * (box.count // max(taken, 1)))
    for k in range(taken + data.added):
        molecule, own = (start + k * stride) % max(box.count, 1), 3 + 7 * k
        if k < data.removed:
            kit.remove_molecule(box, molecule)
            continue
        if k < taken:
            pose = kit.move_molecule(box, molecule)
        else:
            pose = kit.add_molecule(system, box, int(draws[own] * len(system.batches)))
        fractions = kit.scaled((draws[own + 1], draws[own + 2], draws[own + 3]), data.spread)
        kit.store(pose.centre, kit.transform(fractions, box.cell))
        kit.orient_randomly(pose, draws, own + 4)
    return 0.0


@attrs.frozen(kw_only=True)
class Churn(kit.Move):
    """Move, remove and add several molecules at once, within `spread` cell vectors of the origin."""

    kind = "churn"
    moved: int = 0
    removed: int = 0
    added: int = 0
    spread: float = 1.0

    def proposal(self, setup):
        data = _Churn(moved=self.moved, removed=self.removed, added=self.added, spread=self.spread)
        return kit.Proposal(propose=_churn, data=data, draws=3 + 7 * (self.moved + self.removed + self.added), weight=1)


@attrs.frozen(kw_only=True)
class Open(NVT):
    """Boltzmann weights, with everything free to change."""

    kind = "unbounded"

    @property
    def varies(self):
        return frozenset({"molecules", "total molecules", "volume", "total volume"})


@kit.hookimpl
def mcf_builders():
    return [Given]


@kit.hookimpl
def mcf_energies():
    return [Soft, Lifted, LiftedForAll, Shape]


@kit.hookimpl
def mcf_models():
    return [Rods]


@kit.hookimpl
def mcf_moves():
    return [Churn]


@kit.hookimpl
def mcf_ensembles():
    return [Open]


ATOM = kit.Species.atom("A", 1.0)
HEAVY = kit.Species.atom("Bb", 2.0)
BENT = kit.Species(
    name="bent",
    sites=(
        kit.Site(type="A", mass=3.0),
        kit.Site(type="Ccc", position=(0.3, 0.2, 0.0), mass=1.0),
        kit.Site(type="ghost", position=(-0.2, 0.1, 0.1)),
    ),
)


def rod(length):
    ends = kit.Site(type="A", mass=1.0), kit.Site(type="Bb", position=(0.0, 0.0, length), mass=1.0)
    return kit.Species(name="rod", sites=ends)


def scattered(random, cell, species, counts, spread=1.0):
    """Molecules placed and turned at random, within `spread` cell vectors of the origin."""
    numbers = np.repeat(np.arange(len(species)), counts)
    centres = (spread * (random.random((len(numbers), 3)) - 0.5)) @ cell
    box = kit.Configuration.of(cell, numbers, centres, species)
    turns = np.linalg.qr(random.normal(size=(len(numbers), 3, 3))).Q
    box.offsets[:] = box.offsets @ (turns * np.linalg.det(turns)[:, None, None])
    return box


def tables(species, boxes, energy=(), **others):
    """A run file in reduced units, so hot that it accepts every trial unless `others` say otherwise."""
    return {
        "units": "reduced",
        "seed": 1,
        "species": [attrs.asdict(one) for one in species],
        "energy": list(energy),
        "box": [given(box) for box in boxes],
        "ensemble": {"kind": "unbounded", "temperature": 1e12},
        "move": [{"kind": "churn", "moved": 1}],
        "stage": [{"kind": "sample", "cycles": 10}],
    } | others
