"""Trade whole configurations between neighbouring rungs (Swendsen and Wang, Phys. Rev. Lett. 57, 2607 (1986)).

Even and odd pairs take turns, which carries a configuration along the ladder faster than a random choice would (Okabe
and others, Chem. Phys. Lett. 335, 435 (2001)).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mcf import kit
from mcf_tempering.weights import Bath, Totals, log_weight

TRACE_POINTS = 512


def _place(pair: Sequence[kit.Simulation], states: Sequence[Sequence[kit.Configuration]]) -> bool:
    return all(one.place(box, number) for one, own in zip(pair, states, strict=True) for number, box in enumerate(own))


def _swap(pair: Sequence[kit.Simulation], random: np.random.Generator) -> bool:
    """Metropolis's test, first as if each configuration kept its energy, and then on what its new rung makes of it.

    The two differ where a potential depends on the temperature, or a lattice sum on the box that a stage began with.
    """
    baths, before = [Bath.of(one.setup) for one in pair], [Totals.of(one) for one in pair]
    first_draw, second_draw = np.log1p(-random.random(2))
    forth = min(0.0, log_weight(baths, before[::-1]) - log_weight(baths, before))
    if first_draw > forth:
        return False
    states = [[one.configuration(box, unwrapped=True) for box in range(len(one.setup.boxes))] for one in pair]
    if _place(pair, states[::-1]):
        after = [Totals.of(one) for one in pair]
        back = min(0.0, log_weight(baths, after[::-1]) - log_weight(baths, after))
        if second_draw <= log_weight(baths, after) - log_weight(baths, before) + back - forth:
            return True
    if not _place(pair, states):
        raise kit.RunError("a configuration no longer fits the rung that it came from")
    return False


def _fresh_notes(rungs: int) -> dict[str, Any]:
    return {
        "meetings": 0,
        "walkers": list(range(rungs)),
        "last_ends": [0] * rungs,
        "sampled": 0,
        "tried": [0] * (rungs - 1),
        "accepted": [0] * (rungs - 1),
        "crossings": 0,
        "trace": [],
        "trace_every": 1,
    }


def _follow_walkers(notes: dict[str, Any], sampling: bool) -> None:
    """A walker is a configuration's history. It has crossed when it gets to one end, having last been at the other."""
    for end, walker in ((-1, notes["walkers"][0]), (1, notes["walkers"][-1])):
        notes["crossings"] += sampling and notes["last_ends"][walker] == -end
        notes["last_ends"][walker] = end
    if sampling:
        if notes["sampled"] % notes["trace_every"] == 0:
            notes["trace"].append(notes["walkers"].index(0))
            if len(notes["trace"]) == TRACE_POINTS:
                notes["trace"], notes["trace_every"] = notes["trace"][::2], 2 * notes["trace_every"]
        notes["sampled"] += 1


def meet(simulations: Sequence[kit.Simulation], notes: dict[str, Any], random: np.random.Generator) -> None:
    """Try a swap in every second pair. Only stages that sample are counted."""
    if not notes:
        notes |= _fresh_notes(len(simulations))
    sampling, walkers = bool(simulations[0].system.sampling), notes["walkers"]
    for low in range(notes["meetings"] % 2, len(simulations) - 1, 2):
        if accepted := _swap(simulations[low : low + 2], random):
            walkers[low : low + 2] = walkers[low + 1], walkers[low]
        notes["tried"][low] += sampling
        notes["accepted"][low] += sampling and accepted
    notes["meetings"] += 1
    _follow_walkers(notes, sampling)
