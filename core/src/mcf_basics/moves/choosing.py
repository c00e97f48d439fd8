"""Choose one molecule, uniformly over all boxes, for a move that keeps one step per box and species."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from mcf import kit

FEWEST_TRIALS = 20
"""Per cycle where molecules come and go, since the boxes may start empty."""


class Choice(kit.Struct):
    """Which species a move acts on."""

    eligible: kit.Ints


@kit.inline
def choose(choice: Choice, system: kit.System, draw: float) -> tuple[kit.Box, int]:
    """A box and a molecule in it, or -1 if there is none. Sets the trial's slot."""
    total = 0
    for number in range(len(system.boxes)):
        first = system.boxes[number].first
        for species in choice.eligible:
            total += first[species + 1] - first[species]
    rank = kit.choose_rank(system, draw, total)
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        for place in range(len(choice.eligible)):
            species = choice.eligible[place]
            molecule = box.first[species] + rank
            if molecule < box.first[species + 1]:
                system.slot = number * len(choice.eligible) + place
                return box, molecule
            rank = molecule - box.first[species + 1]
    return system.boxes[0], -1


@attrs.frozen(kw_only=True)
class MoleculeMove(kit.Move):
    """A move of one molecule."""

    species: tuple[str, ...] = ()
    """Move these species alone. By default all."""

    def eligible(self, setup: kit.Setup) -> list[int]:
        """The species that the user chose."""
        for name in self.species:
            if setup.species[setup.species_number(name)].fixed:
                raise kit.InputError(f"{name} is fixed, and cannot move: leave it out", "species")
        return sorted({setup.species_number(name) for name in self.species}) or setup.mobile

    @staticmethod
    def assemble(
        setup: kit.Setup, eligible: Sequence[int], propose: Any, draws: int, slot: Callable[[kit.Outline], kit.Slot]
    ) -> kit.Proposal:
        """By default a molecule gets one trial a cycle: shared with rotation, if it can turn."""
        shares = np.array([0.5 if setup.species[species].rotations else 1.0 for species in eligible])
        weight = sum(float(shares @ box.counts[list(eligible)]) for box in setup.boxes)
        if "total molecules" in setup.varies:
            weight = max(weight, FEWEST_TRIALS * float(shares.mean()))
        slots = []
        for number, box in enumerate(setup.boxes):
            for species in eligible:
                words = [f"box {number}"] * (len(setup.boxes) > 1) + [setup.species[species].name] * (
                    len(setup.species) > 1
                )
                slots.append(attrs.evolve(slot(box), label=", ".join(words)))
        return kit.Proposal(
            propose=propose,
            data=Choice(eligible=np.array(eligible)),
            draws=draws,
            weight=weight,
            slots=slots,
            handles={"axes", "flexible"},
        )
