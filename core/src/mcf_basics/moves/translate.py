"""Displace one molecule."""

import math

import attrs

from mcf import kit
from mcf_basics.moves.choosing import Choice, MoleculeMove, choose


@kit.kernel
def _translate(choice: Choice, system: kit.System) -> float:
    box, molecule = choose(choice, system, system.draws[0])
    if molecule < 0:
        return -math.inf
    pose = kit.move_molecule(box, molecule)
    for axis in range(3):
        pose.centre[axis] += system.steps[system.slot] * (2.0 * system.draws[1 + axis] - 1.0)
    return 0.0


@attrs.frozen(kw_only=True)
class Translate(MoleculeMove):
    """Displace a molecule uniformly within a cube."""

    kind = "translate"

    step: kit.Length | None = None
    """Half the side of the cube. By default it is tuned."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        def slot(box: kit.Outline) -> kit.Slot:
            spacing = (box.volume / max(1, box.counts.sum())) ** (1 / 3)
            return kit.Slot(
                step=self.step or 0.08 * spacing,
                largest=0.5 * box.width,
                tuned=self.step is None,
                dimension=kit.units.LENGTH,
            )

        return self.assemble(setup, self.eligible(setup), _translate, 4, slot)
