"""A bias that makes every bin of an order parameter equally likely, and tallies what would happen without it.

The chain accepts with the usual ratio times Pi(old) / Pi(new). It learns Pi by the rule of Wang and Landau (Phys. Rev.
Lett. 86, 2050 (2001)): each trial adds ln f to ln Pi of its bin. Each trip from one end of the range to the other
halves ln f, down to bins / trials (Belardinelli and Pereyra, Phys. Rev. E 75, 046701 (2007)). Once a whole trip adds
less than 1 to a bin, every trip ends by taking Pi from the tallies (Errington, J. Chem. Phys. 118, 9915 (2003)).
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from mcf import kit
from mcf_flat_histogram.matrix import (
    CHANCES,
    DELETIONS,
    ENERGY,
    INSERTIONS,
    LEAK,
    SQUARE,
    TRIALS,
    VALUE,
    Matrix,
    matrix_of,
    solve,
)

BY_ENERGY, BY_COUNT = -1, -2
"""In place of the number of a term."""
TRIPS, MATRIX_TRIPS, LAST_END, SPENT, TRIP_BEGAN, LAST_TRIP, PULL, NEAREST = range(8)
"""What `progress` holds, all zero at the start: the trips, and those that ended by solving the matrix; the end that was
met last, as -1 or 1; the trials of learning, their count when this trip began, and the length of the last; and outside
the range, the pull towards it in kT a bin, and the least distance so far."""
FIRST_LN_F, GUESSED_LN_F = 0.5, 1e-4
PULL_GROWTH, PULL_EASING, STRONGEST_PULL = 1e-3, 0.9, 50.0
"""The pull grows with every trial, and eases with every bin that is gained."""


class Collection(kit.Struct):
    """Of the only box."""

    order: int
    shares: kit.Floats
    """For `BY_COUNT`: what a molecule of each species adds."""
    origin: float
    width: float
    first_ln_f: float
    ln_pi: kit.Floats
    progress: kit.Floats
    tallies: kit.Floats2
    matrix: Matrix


@kit.inline
def value_of(data: Collection, box: kit.Box) -> float:
    """The order parameter before the trial."""
    if data.order != BY_COUNT:
        return box.energy if data.order == BY_ENERGY else kit.term_energy(box, data.order)
    count = 0.0
    for species in range(len(data.shares)):
        count += data.shares[species] * (box.first[species + 1] - box.first[species])
    return count


@kit.inline
def _change_of(data: Collection, system: kit.System, box: kit.Box) -> float:
    if data.order != BY_COUNT:
        return box.energy_change if data.order == BY_ENERGY else kit.term_change(system, box, data.order)
    change = 0.0
    for species in range(len(data.shares)):
        change += data.shares[species] * box.count_change[species]
    return change


@kit.inline
def _bin_of(data: Collection, value: float) -> int:
    """-1 outside the range."""
    place = (value - data.origin) / data.width
    return int(place) if 0.0 <= place < len(data.ln_pi) else -1


@kit.inline
def _distance(data: Collection, value: float) -> float:
    """From the middle of the nearest bin at an end, in bins; zero between those."""
    place = (value - data.origin) / data.width
    return max(0.0, 0.5 - place, place + 0.5 - len(data.ln_pi))


@kit.kernel
def _weigh(data: Collection, system: kit.System) -> float:
    box = system.boxes[0]
    value = value_of(data, box)
    after = value + _change_of(data, system, box)
    old, new = _bin_of(data, value), _bin_of(data, after)
    if old < 0:
        return data.progress[PULL] * (_distance(data, value) - _distance(data, after))
    if new < 0 or abs(new - old) > data.matrix.reach:
        return -math.inf
    return data.ln_pi[old] - data.ln_pi[new]


@kit.inline
def _tighten_pull(data: Collection, value: float) -> None:
    progress, distance = data.progress, _distance(data, value)
    progress[PULL] = min(STRONGEST_PULL, progress[PULL] + PULL_GROWTH)
    if not 0.0 < progress[NEAREST] < distance + 0.999:
        progress[PULL], progress[NEAREST] = PULL_EASING * progress[PULL], distance


@kit.inline
def _ln_f(data: Collection) -> float:
    halved = data.first_ln_f * 0.5 ** min(data.progress[TRIPS], 200.0)
    return max(halved, min(data.first_ln_f, len(data.ln_pi) / (1.0 + data.progress[SPENT])))


@kit.routine
def _learn_from_trip(data: Collection) -> None:
    progress, tallies = data.progress, data.tallies
    progress[LAST_TRIP], progress[TRIP_BEGAN] = progress[SPENT] - progress[TRIP_BEGAN], progress[SPENT]
    is_gentle = progress[MATRIX_TRIPS] > 0.0 or _ln_f(data) * progress[LAST_TRIP] < len(data.ln_pi)
    if is_gentle and solve(data.matrix):
        progress[MATRIX_TRIPS] += 1.0
        for place in range(len(data.ln_pi)):
            solved = data.matrix.solution[place]
            data.ln_pi[place] = solved if solved > -math.inf else data.ln_pi[place - 1]
    else:  # a chain that is driven so hard is not in equilibrium, so its tallies must fade
        for place in range(len(tallies)):
            for column in range(tallies.shape[1]):
                tallies[place, column] *= 0.25


@kit.inline
def _tally(data: Collection, system: kit.System, old: int, value: float, probability: float) -> None:
    box, row, reach = system.boxes[0], data.tallies[old], data.matrix.reach
    row[TRIALS] += 1.0
    row[VALUE] += value
    row[ENERGY] += box.energy
    row[SQUARE] += box.energy * box.energy
    row[DELETIONS] += box.added_count < box.removed_count
    row[INSERTIONS] += box.added_count > box.removed_count
    if probability > 0.0:  # else the trial may not have been priced
        new = _bin_of(data, value + _change_of(data, system, box))
        if new < 0:
            row[LEAK] += probability
        elif abs(new - old) <= reach:
            row[CHANCES + reach + new - old] += probability


@kit.kernel
def _record(data: Collection, system: kit.System, probability: float, accepted: int) -> None:
    value, progress = value_of(data, system.boxes[0]), data.progress
    old = _bin_of(data, value)
    if old < 0:
        if not system.sampling:
            _tighten_pull(data, value)
        return
    _tally(data, system, old, value, probability)
    if not system.sampling:
        progress[SPENT] += 1.0
        data.ln_pi[old] += _ln_f(data)
    end = (old == len(data.ln_pi) - 1) - (old == 0)
    if end and end != progress[LAST_END]:
        if progress[LAST_END] and not system.sampling:
            _learn_from_trip(data)
        progress[TRIPS] += abs(progress[LAST_END])
        progress[LAST_END] = end


def flat_bias(
    setup: kit.Setup, order: int, edges: kit.Array, reach: int, guess: Sequence[float], shares: Sequence[float] = ()
) -> kit.Bias:
    """For bins between evenly spaced `edges`. A trial that would jump more than `reach` of them is refused."""
    bins = len(edges) - 1
    if len(setup.boxes) != 1:
        raise kit.InputError(f"a flat histogram takes one [[box]], not {len(setup.boxes)}", "kind")
    if guess and len(guess) != bins:
        raise kit.InputError(f"give a value for each of the {bins} bins, not {len(guess)}", "guess")
    tallies = np.zeros((bins, CHANCES + 2 * min(reach, bins - 1) + 1))
    data = Collection(
        order=order,
        shares=np.array(shares, float),
        origin=float(edges[0]),
        width=float(edges[-1] - edges[0]) / bins,
        first_ln_f=GUESSED_LN_F if guess else FIRST_LN_F,
        ln_pi=np.array(guess, float) if guess else np.zeros(bins),
        progress=np.zeros(NEAREST + 1),
        tallies=tallies,
        matrix=matrix_of(tallies),
    )
    remembers = "ln_pi", "progress", "tallies"
    return kit.Bias(data=data, weigh=_weigh, record=_record, remembers=remembers, handles={"whole box"})


def forget_progress(memory: Mapping[str, np.ndarray]) -> None:
    """Drop the tallies and the trips, and keep ln Pi."""
    memory["progress"][:] = memory["tallies"][:] = 0.0
