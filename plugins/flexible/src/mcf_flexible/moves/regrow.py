"""The `regrow` kind."""

import math

import attrs
import numpy as np

from mcf import kit
from mcf_flexible.growth.grower import growth_of
from mcf_flexible.growth.growing import Growth, grow_from, read_places, write_places
from mcf_flexible.growth.steps import Tree
from mcf_flexible.growth.tables import seed
from mcf_flexible.moves.choosing import choose, labels, trials_per_cycle
from mcf_flexible.species import Molecule, molecules_in

LONG_END = 8
"""Sites. An end that has more is regrown less often, in proportion to their inverse square."""


class _Ends(kit.Struct):
    growth: Growth
    cumulative: kit.Floats
    """The chances of its first steps."""


class _Regrowth(kit.Struct):
    eligible: kit.Ints
    ends: list[_Ends]


@kit.kernel
def _regrow(data: _Regrowth, system: kit.System) -> float:
    box, molecule, place = choose(data.eligible, system, system.draws[0])
    if molecule < 0:
        return -math.inf
    system.slot = box.number * len(data.eligible) + place
    growth, cut, pose = data.ends[place].growth, 0, kit.move_molecule(box, molecule)
    while data.ends[place].cumulative[cut] <= system.draws[1]:
        cut += 1
    seed(growth.stream, system.draws[2])
    bias = 0.0
    for retracing in (False, True):
        read_places(growth, box.removed[0])
        advantage = grow_from(growth, system, box, cut, retracing, True)
        if advantage == -math.inf:
            return advantage
        bias += -advantage if retracing else advantage
        if not retracing:
            write_places(growth.masses, growth.places, pose)
    return bias


def can_regrow(one: Molecule) -> bool:
    """Whether it has an end without a flexible ring."""
    return bool(Tree(one.topology, one.offsets, ()).cuts())


@attrs.frozen(kw_only=True)
class Regrow(kit.Move):
    """Cut a flexible molecule at a bond, and grow one side afresh by configurational bias."""

    kind = "regrow"
    gives_way_ = True

    species: tuple[str, ...] = ()
    """By default all that have an end to regrow."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        named = molecules_in(setup, self.species)
        molecules = {number: one for number, one in named.items() if can_regrow(one)}
        for one in (
            one for number, one in named.items() if number not in molecules and (self.species or not molecules)
        ):
            raise kit.InputError(
                f'every end of {one.name} holds a flexible ring, which cannot be grown: use the move "flex", or set '
                'rings = "rigid" in the model',
                "species",
            )
        ends, preparations = [], []
        for number, one in molecules.items():
            tree = Tree(one.topology, one.offsets, one.walls_in(setup, number))
            cuts = tree.cuts()
            growth, prepare_one = growth_of(one.topology, tree, cuts, one.choices, setup, number)
            chances = np.cumsum([min(1.0, LONG_END / len(tree.beyond(cut))) ** 2 for cut in cuts])
            ends.append(_Ends(growth=growth, cumulative=chances / chances[-1]))
            preparations.append(prepare_one)

        def prepare(system: kit.System) -> None:
            for prepare_one in preparations:
                prepare_one()

        return kit.Proposal(
            propose=_regrow,
            data=_Regrowth(eligible=np.array(list(molecules)), ends=ends),
            draws=3,
            weight=trials_per_cycle(setup, dict.fromkeys(molecules, 0.5)),
            slots=[kit.Slot(label=label) for label in labels(setup, list(molecules.values()))],
            handles={"axes", "flexible"},
            prepare=prepare,
        )
