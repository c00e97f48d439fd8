"""The states that a molecule passes through as it fades out on one side and in on the other, and their weights.

A side is a box, or the reservoir. Rung 0 is the whole molecule on side 0, and the last rung the whole molecule on side
1; both are states of the plain ensemble. The rungs between hold a fractional molecule. A dense box has `LEVELS` of
them, counting the whole one, and any other side has only that.

The weights follow a stochastic approximation (Tan, J. Comput. Graph. Stat. 26, 54 (2017)): each visit lowers that of
its state, by an amount that falls as 1 / time.
"""

from collections.abc import Sequence

import numpy as np

from mcf import kit

LEVELS = 24
RESERVOIR = -1
PLAIN = 0
"""The number of the state without a fractional molecule."""
PLAIN_SHARE = 0.1
"""Of the visits."""
DILUTE = 0.25
"""A box with under this share of the other's number density takes whole molecules."""
GAIN, LARGEST_CHANGE = 4.0, 0.5
"""A gain above 1 lets the weights follow a state that is still settling."""


class Ladder(kit.Struct):
    """For some species, of which one molecule at a time is on its way."""

    species: kit.Ints
    boxes: kit.Ints
    """By side."""
    levels: kit.Ints
    """By side."""
    log_weights: kit.Floats
    """By `state`."""
    visits: kit.Ints
    """One number: of those that the weights have learnt from."""


REMEMBERED = ("levels", "log_weights", "visits")


def ladder_for(setup: kit.Setup, species: Sequence[int], boxes: tuple[int, int]) -> Ladder:
    """With no weights yet."""
    ladder = Ladder(
        species=np.array(species),
        boxes=np.array(boxes),
        levels=np.array([1, LEVELS]),
        log_weights=np.zeros(1 + 2 * LEVELS * len(species)),
        visits=np.zeros(1, np.int64),
    )
    if RESERVOIR not in boxes:
        _choose_levels(ladder, *(box.counts.sum() / box.volume for box in setup.boxes))
    return ladder


@kit.inline
def _choose_levels(ladder: Ladder, first_density: float, second_density: float) -> None:
    ladder.levels[0] = 1 if first_density < DILUTE * second_density else LEVELS
    ladder.levels[1] = 1 if second_density < DILUTE * first_density else LEVELS


@kit.inline
def last_rung(ladder: Ladder) -> int:
    """The first is 0."""
    return int(ladder.levels[0] + ladder.levels[1] - 1)


@kit.inline
def side_and_coupling(ladder: Ladder, rung: int) -> tuple[int, float]:
    """The coupling is exactly 1 at both ends, and never 0."""
    side = int(rung >= ladder.levels[0])
    level = rung - ladder.levels[0] + 1 if side else ladder.levels[0] - rung
    return side, 1.0 if level == ladder.levels[side] else level / LEVELS


@kit.inline
def position(ladder: Ladder, system: kit.System) -> tuple[int, int]:
    """The fractional molecule's place among `species`, and its rung. Without one the place is -1."""
    for side in range(2):
        if ladder.boxes[side] != RESERVOIR:
            part = system.boxes[ladder.boxes[side]].fractional
            level = int(part.coupling * LEVELS + 0.5)
            for place in range(len(ladder.species) if level else 0):
                if ladder.species[place] == part.species:
                    return place, ladder.levels[0] - 1 + level if side else ladder.levels[0] - level
    return -1, 0


@kit.inline
def state(ladder: Ladder, place: int, rung: int) -> int:
    """Its number stays when a box changes its count of levels."""
    side, coupling = side_and_coupling(ladder, rung)
    return PLAIN if coupling == 1.0 else (2 * place + side) * LEVELS + int(coupling * LEVELS + 0.5)


@kit.kernel
def learn(ladder: Ladder, system: kit.System, probability: float, accepted: int) -> None:
    """Lower the weight of the present state."""
    if system.sampling:
        return
    now = state(ladder, *position(ladder, system))
    share = PLAIN_SHARE if now == PLAIN else (1.0 - PLAIN_SHARE) / (len(ladder.species) * (last_rung(ladder) - 1))
    ladder.visits[0] += 1
    ladder.log_weights[now] -= min(LARGEST_CHANGE, GAIN / (share * ladder.visits[0]))
    if now == PLAIN and not accepted and ladder.boxes[0] != RESERVOIR:
        first, second = system.boxes[0], system.boxes[1]
        _choose_levels(ladder, first.count / first.volume, second.count / second.volume)
