"""The Metropolis-Hastings loop. It knows no potential, no move and no ensemble."""

import math

from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import MAX_CHANGED, Chain, MoveKernel, System
from mcf.compiled.pricing import cells_fit, guess_changes, replace_guesses
from mcf.compiled.stream import uniform
from mcf.compiled.structs import call, call_void
from mcf.compiled.trials import clear_trial, price_trial

ACCEPTED, REJECTED, TOO_NARROW = range(3)
OUTCOMES = 3
LARGE_CHANGE = 3.0
"""In ln V, times sqrt(N): three times the spread of an ideal gas, and far more than that of a liquid."""
DAMPING = 0.02


@inline
def _choose_move(chain: Chain) -> MoveKernel:
    draw, number = uniform(chain.stream), 0
    while draw >= chain.moves[number].threshold:
        number += 1
    return chain.moves[number]


@inline
def _first_stage(system: System, chain: Chain, log_bias: float) -> float:
    """A cheap, damped guess at the log acceptance ratio of a very large change of volume; else zero.

    The guess changes sign with the direction of the trial, so accepting first on it and then on the
    remainder keeps detailed balance (Christen and Fox, J. Comput. Graph. Stat. 14, 795 (2005)).
    """
    large = False
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        if box.added_count or box.removed_count:
            return 0.0
        if box.reshaped_:
            large |= box.count * math.log(system.spares_[number].volume / box.volume) ** 2 > LARGE_CHANGE**2
    if not (large and chain.linear):
        return 0.0
    if not (cells_fit(system) and guess_changes(system)):
        return -math.inf
    return float(DAMPING * (log_bias + call(chain.weigh, (chain.weigh_data, system))))


@inline
def _passes(system: System, chain: Chain, log_bias: float, log_draw: float) -> bool:
    """Judge ever better estimates of the log ratio, each on what it adds to the last.

    One draw serves all stages: the trial passes with the product of their min(1, e^addition).
    """
    ratio = _first_stage(system, chain, log_bias)
    allowance = min(ratio, 0.0) - log_draw
    if allowance < 0.0:
        return False
    system.guessing_ = chain.delays_
    finite = price_trial(system) < math.inf
    system.guessing_ = 0
    for stage in range(1 + chain.delays_):
        if not finite or (stage and not replace_guesses(system)):
            return False
        earlier, ratio = ratio, log_bias + call(chain.weigh, (chain.weigh_data, system))
        if not ratio - earlier + allowance >= 0.0:
            return False
        allowance += min(ratio - earlier, 0.0)
    return True


@inline
def _trial(system: System, chain: Chain) -> None:
    """Accept with probability min(1, bias * weight(new) / weight(old)).

    All random numbers are drawn first, so a trial takes the same count whatever becomes of it.
    """
    move = _choose_move(chain)
    for k in range(move.draws):
        system.draws[k] = uniform(chain.stream)
    log_draw = math.log(1.0 - uniform(chain.stream))
    for k in range(len(move.steps)):
        system.steps[k] = move.steps[k]
    system.slot = system.too_narrow_ = 0

    log_bias = call(move.propose, (move.data, system))
    if log_bias > -math.inf and _passes(system, chain, log_bias, log_draw):
        call_void(system.services_.commit, (system,))
        move.tallies[system.slot, ACCEPTED] += 1
    else:
        move.tallies[system.slot, TOO_NARROW if system.too_narrow_ else REJECTED] += 1
    clear_trial(system)


@inline
def _crowded(system: System) -> bool:
    crowded = False
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        crowded |= box.count + MAX_CHANGED > len(box.species)
    return crowded


@inline
def _log_cycle(system: System, chain: Chain) -> None:
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        chain.volumes[chain.logged, number] = box.volume
        for term in range(len(box.terms_)):
            chain.energies[chain.logged, number, term] = box.energies_[term]
        for species in range(len(box.site_counts)):
            chain.counts[chain.logged, number, species] = box.first[species + 1] - box.first[species]
    chain.logged += 1


@kernel
def run_cycles(system: System, chain: Chain, cycles: int) -> int:
    """Run and log up to `cycles` cycles. Returns how many: fewer if a box needs more room."""
    chain.delays_ = 0
    for number in range(len(system.boxes[0].terms_)):
        chain.delays_ |= chain.linear and system.boxes[0].terms_[number].guess != 0
    for cycle in range(cycles):
        while system.trials_done_ < system.trials_per_cycle_:
            if _crowded(system):
                return cycle
            _trial(system, chain)
            system.trials_done_ += 1
        system.trials_done_ = 0
        _log_cycle(system, chain)
    return cycles
