"""Exchange molecules gradually (after Shi and Maginn, J. Chem. Theory Comput. 3, 1451 (2007)).

The fractional molecule climbs a `Ladder`. Its place is counted in fractions of the cell, so making one or moving it to
the other box costs no factor. A whole molecule that comes or goes costs the usual V / N.
"""

import math
from collections.abc import Callable, Sequence

import attrs

from mcf import kit
from mcf_open_ensembles import ladder as rungs
from mcf_open_ensembles.groups import Group, count_of, log_room
from mcf_open_ensembles.ladder import LEVELS, RESERVOIR, Ladder, last_rung, position, side_and_coupling, state
from mcf_open_ensembles.moves import exchanged_groups, exchanges_per_cycle, require_two_boxes
from mcf_open_ensembles.placing import POSE_DRAWS, scatter
from mcf_open_ensembles.stirring import Stir, jiggle, jiggle_slots, stirred_radius

CLIMB, SHIFT, TURN = range(3)
"""The slots."""
CLIMB_SHARE = 0.6
FIRST_JUMP = 3.0
TRIALS_PER_EXCHANGE = 12.0
"""By default a cycle has this many trials for each one of a whole molecule that it would have had."""
FEWEST_VISITS = 2000


@kit.inline
def _fade(ladder: Ladder, system: kit.System, species: int, rung: int, target: int) -> float:
    """Propose to take the molecule from one rung to another. Returns the log bias, without the weights."""
    (old_side, old_coupling), (side, coupling) = side_and_coupling(ladder, rung), side_and_coupling(ladder, target)
    source, box = system.boxes[max(0, ladder.boxes[old_side])], system.boxes[max(0, ladder.boxes[side])]
    old, bias = source.fractional, 0.0
    if old_coupling < 1.0:
        kit.couple_molecule(system, source, species).coupling = 0.0
    elif ladder.boxes[old_side] != RESERVOIR:
        if count_of(source, species) == 0:
            return -math.inf
        bias -= log_room(source, species)
        old = kit.remove_molecule(source, source.first[species] + int(system.draws[4] * count_of(source, species)))
    if ladder.boxes[side] == RESERVOIR:
        return bias
    if coupling < 1.0:
        new = kit.couple_molecule(system, box, species)
        new.coupling = coupling
    else:
        new = kit.add_molecule(system, box, species)
        bias += log_room(box, species)
    if side == old_side:
        kit.store(new.centre, kit.vector(old.centre))
        for row in range(new.site_count + new.axis_count):
            kit.store(new.offsets[row], kit.vector(old.offsets[row]))
    else:
        scatter(system, box, new, system.draws, 5)
    return bias


@kit.kernel
def _fractional(ladder: Ladder, system: kit.System) -> float:
    place, rung = position(ladder, system)
    if system.draws[0] >= CLIMB_SHARE:
        system.slot = SHIFT + int(system.draws[1] * (len(system.steps) - SHIFT))
        if place < 0:
            return -math.inf
        box = system.boxes[ladder.boxes[side_and_coupling(ladder, rung)[0]]]
        jiggle(kit.couple_molecule(system, box, ladder.species[place]), system, system.slot == TURN, 2)
        return 0.0
    way = 1 if system.draws[1] < 0.5 else -1
    if place < 0:
        place, rung = int(system.draws[2] * len(ladder.species)), 0 if way > 0 else last_rung(ladder)
    target = rung + way * (1 + int(system.draws[3] * system.steps[CLIMB]))
    if not 0 <= target <= last_rung(ladder):
        return -math.inf
    gain = ladder.log_weights[state(ladder, place, target)] - ladder.log_weights[state(ladder, place, rung)]
    return gain + _fade(ladder, system, ladder.species[place], rung, target)


@attrs.frozen(kw_only=True)
class Fractional(kit.Move):
    """Let a molecule fade out of one box and into the other, or the reservoir. Averages never meet it on its way."""

    kind = "fractional"
    gives_way_ = True
    changes = frozenset({"molecules"})

    species: tuple[str, ...] = ()
    """By default all that the ensemble exchanges, but for ions."""

    def _species(self, setup: kit.Setup) -> list[int]:
        groups = exchanged_groups(setup, self.species)
        for salt in (group for group in groups if len(group.members) > 1):
            if self.species or all(len(group.members) > 1 for group in groups):
                raise kit.InputError(
                    f"the ions of {salt.name} cannot fade in together: exchange them whole, with transfer or "
                    "insert_delete",
                    "species",
                )
        return list(dict.fromkeys(group.members[0] for group in groups if len(group.members) == 1))

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        assert setup.ensemble is not None
        has_reservoir = "total molecules" in setup.ensemble.varies
        if not has_reservoir:
            require_two_boxes(setup, self.kind)
        elif len(setup.boxes) > 1:
            raise kit.InputError(f"beside a reservoir, {self.kind} takes one [[box]]: remove the others", "kind")
        species = self._species(setup)
        ladder = rungs.ladder_for(setup, species, (RESERVOIR, 0) if has_reservoir else (0, 1))

        def prepare(system: kit.System) -> None:
            if system.sampling and ladder.visits[0] < FEWEST_VISITS:
                setup.warn(
                    "The fractional molecule has had too little time to find its weights, so few will get through: "
                    "equilibrate for longer, with the same moves."
                )

        return kit.Proposal(
            propose=_fractional,
            data=ladder,
            draws=5 + POSE_DRAWS,
            weight=exchanges_per_cycle(setup, TRIALS_PER_EXCHANGE),
            slots=[kit.Slot(label="coupling", step=FIRST_JUMP, largest=LEVELS / 2), *jiggle_slots(setup, species)],
            makes={"coupling"},
            handles={"axes", "flexible"},  # the engine has its own reason to refuse the latter
            record=rungs.learn,
            remembers=rungs.REMEMBERED,
            changes=frozenset({"total molecules"} if has_reservoir else ()),
            prepare=prepare,
            plain_share=rungs.PLAIN_SHARE,
        )


def gradual_moves(setup: kit.Setup, groups: Sequence[Group], whole: Callable[..., kit.Move]) -> list[kit.Move]:
    """The moves that exchange these groups through a fractional molecule. Salts get the move `whole`."""
    salts = tuple(group.name for group in groups if len(group.members) > 1)
    return [Fractional(), *[Stir()] * bool(stirred_radius(setup)), *[whole(species=salts)] * bool(salts)]
