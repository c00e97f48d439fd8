"""Exchanges with the reservoir, and jumps within the box."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.host.landscape import landscape_of
from mcf_adsorption.sampling.aiming import DRAWS, Aim, aim_for, log_aim, place, sharpen
from mcf_basics import Translate
from mcf_open_ensembles import GrandCanonical, InsertDelete, SwapIdentity

FEWEST_EXCHANGES, EXCHANGES_PER_MOLECULE, VOLUME_PER_EXCHANGE = 24, 8, 125.0
USUAL_ENRICHMENT = 50.0
"""Of a host over the gas. It sizes the cycles of a box that is still to fill."""


class _Aimed(kit.Struct):
    aim: Aim
    species: kit.Ints


def reservoir_of(setup: kit.Setup) -> dict[int, float]:
    """ln z of each species that the reservoir holds as a molecule of its own."""
    groups = setup.ensemble.log_activities(setup) if isinstance(setup.ensemble, GrandCanonical) else {}
    return {group.members[0]: value for group, value in groups.items() if len(group.members) == 1}


@kit.kernel
def _exchange(data: _Aimed, system: kit.System) -> float:
    """The bias of an insertion is V / (N + 1), over how much likelier its pose was than a uniform one."""
    system.slot = int(system.draws[0] * 2 * len(data.species))
    box, species = system.boxes[int(system.draws[1] * len(system.boxes))], data.species[system.slot // 2]
    count = box.first[species + 1] - box.first[species]
    if system.slot % 2 == 0:
        pose = kit.add_molecule(system, box, species)
        return math.log(box.volume / (count + 1)) - place(data.aim, system, box, pose, system.draws, 2)
    if count == 0:
        return -math.inf
    pose = kit.remove_molecule(box, box.first[species] + int(system.draws[2] * count))
    return log_aim(data.aim, system, box, pose, system.draws, 2) - math.log(box.volume / count)


def _exchanges_per_cycle(setup: kit.Setup, log_activities: Mapping[int, float]) -> int:
    """Enough to renew the molecules, and no more: a cycle gives one sample, however long it is."""
    volume, present = (
        sum(box.volume for box in setup.boxes),
        sum(box.counts[list(log_activities)].sum() for box in setup.boxes),
    )
    in_gas = volume * sum(math.exp(min(value, 0.0)) for value in log_activities.values())
    renewing = EXCHANGES_PER_MOLECULE * max(present, USUAL_ENRICHMENT * in_gas)
    return round(max(FEWEST_EXCHANGES, present, min(renewing, volume / VOLUME_PER_EXCHANGE)))


@attrs.frozen(kw_only=True)
class AimedExchange(kit.Move):
    """Insert a molecule where the host is likely to bind it, or delete one."""

    kind = "aimed_exchange"
    gives_way_ = True
    changes = frozenset({"molecules", "total molecules"})

    species: tuple[str, ...] = ()
    """By default all molecules of the reservoir."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        held = reservoir_of(setup)
        chosen = [setup.species_number(name) for name in dict.fromkeys(self.species)] or list(held)
        if not isinstance(setup.ensemble, GrandCanonical) or not chosen or not set(chosen) <= set(held):
            raise kit.InputError("it exchanges only the neutral molecules of a grand_canonical reservoir", "species")
        data = _Aimed(aim=aim_for(setup, chosen), species=np.array(chosen))

        def prepare(system: kit.System) -> None:
            sharpen(data.aim, setup, {species: held[species] for species in chosen})
            data.aim.growers.ideal_gases(system)

        return kit.Proposal(
            propose=_exchange,
            data=data,
            draws=2 + DRAWS,
            weight=setup.ensemble.exchanges or _exchanges_per_cycle(setup, held),
            slots=[kit.Slot(label=f"{setup.species[n].name} {way}") for n in chosen for way in ("in", "out")],
            handles={"axes", "flexible"},
            prepare=prepare,
        )


@kit.kernel
def _reinsert(data: _Aimed, system: kit.System) -> float:
    system.slot = int(system.draws[0] * len(data.species))
    box, species = system.boxes[int(system.draws[1] * len(system.boxes))], data.species[system.slot]
    count = box.first[species + 1] - box.first[species]
    if count == 0:
        return -math.inf
    pose = kit.move_molecule(box, box.first[species] + int(system.draws[2] * count))
    before = log_aim(data.aim, system, box, pose, system.draws, 2)
    return before - place(data.aim, system, box, pose, system.draws, 2 + DRAWS)


@attrs.frozen(kw_only=True)
class Reinsert(kit.Move):
    """Take a molecule out and put it back anywhere, so that it crosses barriers. In a framework the jump is aimed."""

    kind = "reinsert"
    gives_way_ = True

    species: tuple[str, ...] = ()
    """By default all."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        chosen = [setup.species_number(name) for name in dict.fromkeys(self.species)] or setup.mobile
        for name in (setup.species[number].name for number in chosen if number not in setup.mobile):
            raise kit.InputError(f"{name} is fixed, and cannot jump: leave it out", "species")
        data, held = _Aimed(aim=aim_for(setup, chosen), species=np.array(chosen)), reservoir_of(setup)
        counts = np.sum([box.counts for box in setup.initial], axis=0)
        aimed = {species: held.get(species, -math.inf) for species in chosen if counts[species] or species in held}
        return kit.Proposal(
            propose=_reinsert,
            data=data,
            draws=2 + 2 * DRAWS,
            weight=max(1, sum(int(box.counts[chosen].sum()) for box in setup.boxes) // 2),
            slots=[kit.Slot(label=setup.species[number].name) for number in chosen],
            handles={"axes", "flexible"},
            prepare=lambda system: sharpen(data.aim, setup, aimed),
        )


def moves_in_a_host(setup: kit.Setup, usual: Sequence[kit.Move]) -> list[kit.Move]:
    """The ensemble's moves with aimed exchanges, swaps for a mixture, and jumps for what is never exchanged."""
    assert setup.ensemble is not None
    landscape, held, exchanged = landscape_of(setup), reservoir_of(setup), setup.ensemble.open_species(setup)
    can_aim = landscape is not None and bool(landscape.guiding) and bool(held) and set(held) == exchanged
    moves = [AimedExchange() if can_aim and move == InsertDelete() else move for move in usual]
    if len(held.keys() - setup.flexible) > 1:
        moves.append(SwapIdentity())
    if not (exchanged or setup.molecules):
        return [Translate(weight=1)]  # nothing can move, and yet a cycle needs a trial
    staying = [n for n in setup.mobile if n not in exchanged and setup.initial[0].counts[n] and _can_jump(setup, n)]
    return [*moves, Reinsert(species=tuple(setup.species[n].name for n in staying))] if staying else moves


def _can_jump(setup: kit.Setup, species: int) -> bool:
    try:
        kit.Growers.of(setup, [species])
    except kit.InputError:
        return False
    return True
