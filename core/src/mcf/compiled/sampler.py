"""The Metropolis-Hastings loop. It knows no potential, no move and no ensemble."""

import math

from mcf.compiled.estimates import EXACT, IMPOSSIBLE, UNPRICED, refine, trusted
from mcf.compiled.faults import BAD_WEIGHT
from mcf.compiled.kernels import inline, kernel
from mcf.compiled.layout import MAX_CHANGED, Chain, MoveKernel, System
from mcf.compiled.stream import uniform
from mcf.compiled.structs import call, call_void, set_length
from mcf.compiled.trials import blame, clear_trial
from mcf.compiled.vetting import mistake_in

OUTCOMES = 4
ACCEPTED, REJECTED, TOO_NARROW, IDLE = range(OUTCOMES)
"""An idle trial found nothing to act on, and so says nothing of its step."""
LONGEST_EXCURSION = 10**8
"""In trials. A fractional molecule that stays so long is stuck, and no signal could reach the run."""


@inline
def _choose_move(chain: Chain) -> MoveKernel:
    draw, number = uniform(chain.stream), 0
    while draw >= chain.moves[number].threshold:
        number += 1
    return chain.moves[number]


@inline
def _propose(system: System, move: MoveKernel, share: float) -> float:
    """Have the move describe a trial, with `share` of its steps. Returns the log bias."""
    system.slot = system.too_narrow_ = 0
    set_length(system, "steps", len(move.steps))
    for k in range(len(move.steps)):
        system.steps[k] = share * move.steps[k]
    return float(call(move.propose, (move.data, system)))


@inline
def _vetted_proposal(system: System, move: MoveKernel) -> float:
    """The log bias of a move's trial; minus infinity after a mistake."""
    log_bias = _propose(system, move, 1.0)
    mistake = mistake_in(system, move, log_bias)
    if mistake:
        blame(system, mistake, move.propose, move.data)
        system.slot = 0
        return -math.inf
    return log_bias


@kernel
def propose(system: System, move: MoveKernel) -> float:
    """Describe one trial from the numbers in `system.draws`, as the sampler would."""
    set_length(system, "draws", move.draws)
    return _vetted_proposal(system, move)


@inline
def _is_idle(system: System, move: MoveKernel) -> bool:
    """Whether a move that gave up would also do so with hardly any step, as for want of a molecule."""
    if not move.steps[system.slot]:
        return False
    clear_trial(system)
    return _propose(system, move, 1e-9) == -math.inf


@inline
def _weighed(system: System, address: int, data: int) -> float:
    log_weight = float(call(address, (data, system)))
    if math.isnan(log_weight):
        blame(system, BAD_WEIGHT, address, data)
    return log_weight


@inline
def _log_weight(system: System, chain: Chain) -> float:
    unbiased = chain.unbiased = _weighed(system, chain.weigh, chain.weigh_data)
    return unbiased + _weighed(system, chain.bias, chain.bias_data) if chain.bias and unbiased > -math.inf else unbiased


@inline
def _passes(system: System, chain: Chain, log_bias: float, log_draw: float, staged: bool) -> bool:
    """Metropolis's test, in stages: each estimate of the log ratio is judged on what it adds to the one before.

    The trial passes with the product of their min(1, e^addition), which keeps detailed balance (Christen and Fox,
    J. Comput. Graph. Stat. 14, 795 (2005)). Most trials have one stage, the exact one.
    """
    level, log_ratio, allowance = UNPRICED, 0.0, -log_draw
    while level != EXACT:
        level = refine(system, level, staged)
        if level == IMPOSSIBLE:
            return False
        earlier, log_ratio = log_ratio, trusted(level, log_bias + _log_weight(system, chain))
        if not log_ratio - earlier + allowance >= 0.0:
            return False
        allowance += min(log_ratio - earlier, 0.0)
    return True


@inline
def _record(system: System, chain: Chain, move: MoveKernel, log_bias: float, accepted: bool) -> None:
    """Tell the ensemble and the move how likely the trial was to pass without the ensemble's bias, and its fate."""
    probability = math.exp(min(log_bias + chain.unbiased, 0.0)) if chain.unbiased > -math.inf else 0.0
    if chain.record:
        call_void(chain.record, (chain.bias_data, system, probability, int(accepted)))
    if move.record:
        call_void(move.record, (move.data, system, probability, int(accepted)))


@inline
def _trial(system: System, chain: Chain) -> None:
    """Accept with probability min(1, bias * weight(new) / weight(old)).

    All random numbers are drawn first, so a trial takes the same count whatever becomes of it.
    """
    move = _choose_move(chain)
    set_length(system, "draws", move.draws)  # so that a checked kernel cannot read another move's numbers
    for k in range(move.draws):
        system.draws[k] = uniform(chain.stream)
    log_draw = math.log(1.0 - uniform(chain.stream))

    log_bias = _vetted_proposal(system, move)
    slot, chain.unbiased = system.slot, -math.inf
    # Estimates know only ordinary trials, and would hide the probability from a move that records it.
    staged = chain.staged != 0 and not (move.makes or move.record)
    accepted = log_bias > -math.inf and _passes(system, chain, log_bias, log_draw, staged)
    if (chain.record or move.record) and not system.fault_:
        _record(system, chain, move, log_bias, accepted)
    if log_bias == -math.inf:
        move.tallies[slot, IDLE if _is_idle(system, move) else REJECTED] += 1
    elif accepted:
        call_void(system.services_.commit, (system,))
        move.tallies[slot, ACCEPTED] += 1
    else:
        move.tallies[slot, TOO_NARROW if system.too_narrow_ else REJECTED] += 1
    clear_trial(system)


@inline
def _crowded(system: System) -> bool:
    crowded = False
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        crowded |= box.count + MAX_CHANGED > len(box.species)
    return crowded


@inline
def _count_trial(system: System) -> None:
    """A chain that is watched only while it is in some set of states samples that set with the right weights."""
    is_away = False
    for number in range(len(system.boxes) if system.hides_fractional_ else 0):
        is_away |= system.boxes[number].fractional.coupling > 0.0
    system.excursion_ = system.excursion_ + 1 if is_away else 0
    system.trials_done_ += not is_away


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
    """Run and log up to `cycles` cycles. Returns how many: fewer if a box needs more room, or if it cannot go on."""
    for cycle in range(cycles):
        while system.trials_done_ < system.trials_per_cycle_:
            if _crowded(system) or system.fault_ or system.excursion_ > LONGEST_EXCURSION:
                return cycle
            _trial(system, chain)
            _count_trial(system)
        system.trials_done_ = 0
        _log_cycle(system, chain)
    return cycles
