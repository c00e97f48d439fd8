"""The `flex` kind: small changes of one angle, torsion or length, in any molecule."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from mcf import kit
from mcf_flexible.growth.growing import write_places
from mcf_flexible.molecules.coordinates import length_of, turned, unit
from mcf_flexible.molecules.topology import Topology
from mcf_flexible.moves.choosing import choose, labels, trials_per_cycle
from mcf_flexible.species import molecules_in

TWIST, BEND, CRANK, STRETCH, SHIFT = range(5)
WAYS = ("twist", "bend", "crank", "stretch", "shift")
FIRST_STEPS = (0.6, 0.15, 0.3, 0.03, 0.03)
"""In radians, or as a share of a bond."""
MOST_CRANKED = 12
FREEDOMS_PER_TRIAL = 12
"""A cycle has a trial for so many inner degrees of freedom, and at least one for two molecules."""


class Joint(NamedTuple):
    """Some sites move, in one of the `WAYS`, about or along the line from `first` to `second`."""

    way: int
    first: int
    second: int
    moving: list[int]


def joints_of(topology: Topology) -> Iterator[Joint]:
    """Together they reach every shape."""
    graph = topology.graph
    for bond in topology.hinges:
        (a, b), side = min(
            ((ends, graph.reached(ends[1], ends[:1])) for ends in (bond, bond[::-1])), key=lambda own: len(own[1])
        )
        yield Joint(BEND, a, b, side)
        if len(side) > 1:
            yield from (Joint(BEND, b, a, side[1:]), Joint(TWIST, a, b, side[1:]))
        if frozenset(bond) in topology.springs:
            yield Joint(STRETCH, a, b, side)
    for ring in topology.loose_rings:
        for site in sorted(ring):
            yield Joint(
                SHIFT, site, next(n for n in graph.neighbours[site] if n in ring), graph.reached(site, ring - {site})
            )
    for a, middle, b in graph.paths(3):
        between = graph.reached(middle, [a, b])
        is_inner = len(graph.neighbours[a]) > 1 and len(graph.neighbours[b]) > 1 and len(between) + 2 < graph.size
        if (
            is_inner
            and len(between) <= MOST_CRANKED
            and all(g.isdisjoint(between) or g <= set(between) for g in topology.rigid)
        ):
            yield Joint(CRANK, a, b, between)


class _Joints(kit.Struct):
    rows: kit.Ints2
    """The way, the two sites, and the range in `moving`."""
    moving: kit.Ints
    scales: kit.Floats
    masses: kit.Floats

    @classmethod
    def of(cls, topology: Topology) -> "_Joints":
        joints, masses = list(joints_of(topology)), np.array([site.mass for site in topology.sites])
        ends = np.cumsum([0, *(len(joint.moving) for joint in joints)])
        scales = [topology.lengths[j[1:3]] if j.way >= STRETCH else len(j.moving) ** -0.5 for j in joints]
        return cls(
            rows=np.column_stack([[joint[:3] for joint in joints], ends[:-1], ends[1:]]),
            moving=np.concatenate([joint.moving for joint in joints]),
            scales=np.array(scales),
            masses=masses / masses.sum(),
        )


class _Flexing(kit.Struct):
    eligible: kit.Ints
    joints: list[_Joints]
    places: kit.Floats2


@kit.kernel
def _flex(data: _Flexing, system: kit.System) -> float:
    """Turns and shifts keep the volume of conformations. A stretch has the Jacobian (r' / r)^2."""
    box, molecule, place = choose(data.eligible, system, system.draws[0])
    if molecule < 0:
        return -math.inf
    joints, places, draws, pose = data.joints[place], data.places, system.draws, kit.move_molecule(box, molecule)
    joint = int(draws[1] * len(joints.rows))
    way, first, second = joints.rows[joint, 0], joints.rows[joint, 1], joints.rows[joint, 2]
    system.slot = (box.number * len(data.eligible) + place) * len(WAYS) + way
    for site in range(pose.site_count):
        kit.store(places[site], kit.add(kit.vector(pose.centre), kit.vector(pose.offsets[site])))
    pivot, bond = kit.vector(places[first]), kit.subtract(kit.vector(places[second]), kit.vector(places[first]))
    axis = kit.unit_vector(draws[2], draws[3]) if way in (BEND, SHIFT) else unit(bond)
    amount = system.steps[system.slot] * joints.scales[joint] * (2.0 * draws[4] - 1.0)
    cosine, sine = math.cos(amount), math.sin(amount)
    for site in joints.moving[joints.rows[joint, 3] : joints.rows[joint, 4]]:
        arm = kit.subtract(kit.vector(places[site]), pivot)
        arm = kit.add(arm, kit.scaled(axis, amount)) if way >= STRETCH else turned(arm, axis, cosine, sine)
        kit.store(places[site], kit.add(pivot, arm))
    write_places(joints.masses, places, pose)
    stretch = 1.0 + amount / length_of(bond) if way == STRETCH else 1.0
    return 2.0 * math.log(stretch) if stretch > 0.0 else -math.inf


@attrs.frozen(kw_only=True)
class Flex(kit.Move):
    """Twist, bend or stretch a flexible molecule a little, at one place. It reaches rings, and any part of a chain."""

    kind = "flex"
    gives_way_ = True

    species: tuple[str, ...] = ()
    """By default all that are flexible."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        molecules = molecules_in(setup, self.species)
        data = _Flexing(
            eligible=np.array(list(molecules)),
            joints=[_Joints.of(one.topology) for one in molecules.values()],
            places=np.zeros((max(len(one.sites) for one in molecules.values()), 4)),
        )
        each = {number: max(0.5, (one.freedoms - 6) / FREEDOMS_PER_TRIAL) for number, one in molecules.items()}
        slots = [
            kit.Slot(label=label, step=FIRST_STEPS[number % len(WAYS)], largest=math.pi)
            for number, label in enumerate(labels(setup, list(molecules.values()), WAYS))
        ]
        weight = trials_per_cycle(setup, each)
        return kit.Proposal(propose=_flex, data=data, draws=5, weight=weight, slots=slots, handles={"axes", "flexible"})
