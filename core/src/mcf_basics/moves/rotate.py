"""Turn one molecule."""

import math

import attrs

from mcf import kit
from mcf_basics.moves.choosing import Choice, MoleculeMove, choose


@kit.kernel
def _rotate(choice: Choice, system: kit.System) -> float:
    box, molecule = choose(choice, system, system.draws[0])
    if molecule < 0:
        return -math.inf
    axis = kit.unit_vector(system.draws[1], system.draws[2])
    kit.rotate(kit.move_molecule(box, molecule), axis, system.steps[system.slot] * (2.0 * system.draws[3] - 1.0))
    return 0.0


@attrs.frozen(kw_only=True)
class Rotate(MoleculeMove):
    """Turn a molecule about its centre of mass, around a random axis."""

    kind = "rotate"

    step: kit.Angle | None = None
    """The largest angle, such as "30 deg". By default it is tuned."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        eligible = [species for species in self.eligible(setup) if setup.species[species].rotations]
        if not eligible:
            raise kit.InputError("single sites have nothing to rotate: remove this move")
        slot = kit.Slot(step=self.step or 0.4, largest=math.pi, tuned=self.step is None, dimension=kit.units.ANGLE)
        return self.assemble(setup, eligible, _rotate, 4, lambda box: slot)
