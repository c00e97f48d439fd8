"""Potentials with steps, written as a third party would: nothing tells the engine where the steps are."""

import math

import attrs

from mcf import kit


@attrs.frozen(kw_only=True)
class Well(kit.PairPotential):
    """A hard core of 1, and the energy `height` out to `edge`."""

    kind = "well"
    height: float
    edge: float

    @staticmethod
    def energy(r, height, edge):
        return math.inf if r < 1.0 else height if r < edge else 0.0


def _patches(separation, first, second, depth):
    facing = kit.dot(first[1], separation) > 0.0 and kit.dot(second[1], separation) < 0.0
    return math.inf if kit.dot(separation, separation) < 1.0 else -depth if facing else 0.0


@attrs.frozen(kw_only=True)
class Patches(kit.Interaction):
    """Hard spheres with a square well between facing hemispheres."""

    kind = "patches"

    def terms(self, setup, box):
        return [kit.molecule_pair_term(self.kind, _patches, [1.0], setup, cutoff=1.4)]


class _Height(kit.Struct):
    height: float


@kit.kernel
def _shoulder(data: _Height, pose: kit.Pose, batch: kit.Batch) -> float:
    total = 0.0
    for k in range(batch.count):
        gap = kit.subtract((batch.centres[0, k], batch.centres[1, k], batch.centres[2, k]), kit.vector(pose.centre))
        r2 = kit.dot(gap, gap)
        total += data.height * (2.0 - r2) if r2 < 1.0 else 0.0
    return total


@attrs.frozen(kw_only=True)
class Shoulder(kit.Interaction):
    """A pair kernel with no virial."""

    kind = "shoulder"

    def terms(self, setup, box):
        return [kit.Term(name=self.kind, data=_Height(height=2.0), pair=_shoulder, cutoff=1.3)]


class _Slab(kit.Struct):
    height: float
    softness: float


@kit.inline
def _in_slab(data, box, z):
    z -= box.cell[2, 2] * math.floor(z / box.cell[2, 2])
    if z >= 3.0:
        return data.height
    return data.softness / (3.0 - z) ** 9


@kit.kernel
def _slab_total(data: _Slab, system: kit.System, box: kit.Box) -> float:
    total = 0.0
    for molecule in range(box.count):
        total += _in_slab(data, box, box.centres[molecule, 2])
    return total


@kit.kernel
def _slab_change(data: _Slab, system: kit.System, box: kit.Box) -> float:
    total = 0.0
    for k in range(box.added_count):
        total += _in_slab(data, box, box.added[k].centre[2])
    for k in range(box.removed_count):
        total -= _in_slab(data, box, box.removed[k].centre[2])
    return total


@attrs.frozen(kw_only=True)
class Slab(kit.Interaction):
    """The energy `height` above z = 3, or a wall if that is not given; and a soft repulsion below."""

    kind = "slab"
    height: float | None = None
    softness: float = 0.0

    def terms(self, setup, box):
        data = _Slab(height=math.inf if self.height is None else self.height, softness=self.softness)
        exempt = dict.fromkeys(("translation", "rotation"), "it is fixed in space")
        return [kit.Term(name=self.kind, data=data, total=_slab_total, change=_slab_change, exempt=exempt)]


def _linear(count, volume, energy):
    return energy * count


@attrs.frozen(kw_only=True)
class Offset(kit.Interaction):
    """The same energy for every molecule."""

    kind = "offset"
    energy: kit.Energy

    def terms(self, setup, box):
        return [kit.bulk_term(self.kind, _linear, [self.energy])]
