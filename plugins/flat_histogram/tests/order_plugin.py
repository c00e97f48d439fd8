"""The sum of the molecules' x, as an order parameter; and a move that tries to insert less often as the box fills."""

import math

import attrs

from mcf import kit


def along_x(position, factor):
    return factor * position[0]


@attrs.frozen(kw_only=True)
class SumOfX(kit.Interaction):
    kind = "sum_of_x"

    def terms(self, setup, box):
        return [kit.field_term(self.kind, along_x, (1.0,), setup)]


class Nothing(kit.Struct):
    unused: float = 0.0


@kit.kernel
def propose(data: Nothing, system: kit.System) -> float:
    box = system.boxes[0]
    if system.draws[0] < 0.5:
        if box.count == 0:
            return -math.inf
        kit.remove_molecule(box, int(system.draws[1] * box.count))
        return -math.log(box.volume)
    if system.draws[1] * (box.count + 1) > 1.0:
        return -math.inf
    pose = kit.add_molecule(system, box, 0)
    kit.store(pose.centre, kit.transform((system.draws[2], system.draws[3], system.draws[4]), box.cell))
    return math.log(box.volume)


@attrs.frozen(kw_only=True)
class Reluctant(kit.Move):
    kind = "reluctant"
    changes = frozenset({"molecules", "total molecules"})

    def proposal(self, setup):
        return kit.Proposal(propose=propose, data=Nothing(), draws=5, weight=200.0, slots=[kit.Slot()])
