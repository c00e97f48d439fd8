"""A move and a model that treat flexible molecules wrongly."""

import attrs

from mcf import kit
from mcf_flexible.models.by_hand import Flexible


class Nothing(kit.Struct):
    pass


@kit.kernel
def _tug(data: Nothing, system: kit.System) -> float:
    box = system.boxes[0]
    kit.move_molecule(box, int(system.draws[0] * box.count)).offsets[0, 0] += 0.1 * (system.draws[1] - 0.5)
    return 0.0


@attrs.frozen(kw_only=True)
class Tug(kit.Move):
    """It shifts one site, whatever its bond."""

    kind = "tug"

    def proposal(self, setup):
        return kit.Proposal(propose=_tug, data=Nothing(), draws=2, weight=1, handles={"flexible"})


@kit.kernel
def _no_forces(data: Nothing, system: kit.System, box: kit.Box, forces: kit.Forces) -> None:
    pass


@kit.kernel
def _squared_arms(data: Nothing, system: kit.System, box: kit.Box) -> float:
    total = 0.0
    for molecule in range(box.count):
        total += kit.dot(kit.vector(box.offsets[molecule, 0]), kit.vector(box.offsets[molecule, 0]))
    return total


@attrs.frozen(kw_only=True, slots=False)
class Limp(Flexible):
    """A spring to the centre, whose forces are missing."""

    kind = "limp"

    def inner_terms(self, setup, box):
        return [kit.Term(name="arm", data=Nothing(), total=_squared_arms, forces=_no_forces, handles={"flexible"})]
