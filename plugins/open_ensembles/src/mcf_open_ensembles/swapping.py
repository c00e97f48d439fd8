"""Change a molecule into one of another species."""

import itertools
import math

import attrs
import numpy as np

from mcf import kit
from mcf_open_ensembles.groups import Group, OpenEnsemble, count_of
from mcf_open_ensembles.moves import ANY_SPECIES, FEWEST_EXCHANGES


class _Swaps(kit.Struct):
    pairs: kit.Ints2
    """The species that goes, and the one that comes. Each pair is there in both orders."""


@kit.kernel
def _swap(data: _Swaps, system: kit.System) -> float:
    """The bias is N_old / N_new, each counted with its own molecule."""
    system.slot = int(system.draws[0] * len(data.pairs))
    box = system.boxes[int(system.draws[1] * len(system.boxes))]
    going, coming = data.pairs[system.slot, 0], data.pairs[system.slot, 1]
    before = count_of(box, going)
    if not before:
        return -math.inf
    old = kit.remove_molecule(box, box.first[going] + int(system.draws[2] * before))
    new = kit.add_molecule(system, box, coming)
    kit.store(new.centre, kit.vector(old.centre))
    kit.orient_randomly(new, system.draws, 3)
    return math.log(before / count_of(box, coming))


@attrs.frozen(kw_only=True)
class SwapIdentity(kit.Move):
    """Replace a molecule by one of another species in the reservoir, at the same place."""

    kind = "swap_identity"
    gives_way_ = True
    changes = frozenset({"molecules", "total molecules"})

    species: tuple[str, ...] = ()
    """Two or more species to swap among. By default all rigid molecules of the reservoir."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        groups: list[Group] = list(
            setup.ensemble.log_activities(setup) if isinstance(setup.ensemble, OpenEnsemble) else ()
        )
        held = {group.name: group.members[0] for group in groups if len(group.members) == 1}
        for name in self.species:
            if name in held and setup.species[held[name]].flexible:
                raise kit.InputError(
                    f"{name} is flexible, and only rigid molecules are swapped: leave it out", "species"
                )
            if name not in held:
                raise kit.InputError(
                    f"the reservoir holds no molecule {name!r}. {kit.suggestion(name, held)}", "species"
                )
        rigid = [name for name, species in held.items() if not setup.species[species].flexible]
        pairs = list(itertools.permutations(dict.fromkeys(self.species or rigid), 2))
        if not pairs:
            raise kit.InputError(
                "a swap needs two rigid species in the reservoir: add one, or remove this move", "species"
            )
        return kit.Proposal(
            propose=_swap,
            data=_Swaps(pairs=np.array([(held[old], held[new]) for old, new in pairs])),
            draws=6,
            weight=max(FEWEST_EXCHANGES, setup.molecules // 5) / 2,
            slots=[kit.Slot(label=f"{old} to {new}") for old, new in pairs],
            handles=ANY_SPECIES,
        )
