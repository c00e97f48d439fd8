"""Choose one flexible molecule, uniformly over all boxes."""

from collections.abc import Mapping, Sequence

from mcf import kit
from mcf_flexible.species import Molecule

FEWEST_MOLECULES = 20
"""A cycle is sized for so many where molecules come and go, since the boxes may start empty."""


@kit.inline
def choose(eligible: kit.Ints, system: kit.System, draw: float) -> tuple[kit.Box, int, int]:
    """A box, a molecule in it or -1 if there is none, and its species' place among the `eligible`."""
    total = 0
    for number in range(len(system.boxes)):
        for species in eligible:
            total += system.boxes[number].first[species + 1] - system.boxes[number].first[species]
    rank = int(draw * total)
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        for place in range(len(eligible)):
            molecule = box.first[eligible[place]] + rank
            if molecule < box.first[eligible[place] + 1]:
                return box, molecule, place
            rank = molecule - box.first[eligible[place] + 1]
    return system.boxes[0], -1, 0


def trials_per_cycle(setup: kit.Setup, each: Mapping[int, float]) -> float:
    """From those for each molecule of some species."""
    total = sum(share * int(box.counts[species]) for box in setup.boxes for species, share in each.items())
    return max(total, FEWEST_MOLECULES * max(each.values())) if "total molecules" in setup.varies else total


def labels(setup: kit.Setup, molecules: Sequence[Molecule], kinds: Sequence[str] = ("",)) -> list[str]:
    """Of the slots: by box, then by species, then by kind of trial."""
    return [
        ", ".join(filter(None, [f"box {box}" * (len(setup.boxes) > 1), one.name * (len(setup.mobile) > 1), kind]))
        for box in range(len(setup.boxes))
        for one in molecules
        for kind in kinds
    ]
