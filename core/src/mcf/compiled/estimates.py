"""Ever better estimates of a trial's cost, so that most hopeless trials are refused before the exact one is paid for.

Every estimate is the change of a function of the state, and so changes sign with the direction of the trial.
"""

import math

from mcf.compiled.asking import add_pairs, ask, clear, scaled_sum, settled, surround
from mcf.compiled.kernels import inline, routine
from mcf.compiled.layout import Box, System
from mcf.compiled.pricing import cells_fit, fill_spare
from mcf.compiled.trials import changes_molecules, price_trial, proposed_box

UNPRICED, SAMPLED, GUESSED, DEFERRED, EXACT, IMPOSSIBLE = range(6)
"""How well a trial is priced: not at all, from a few molecules, with costly terms guessing or left out, or in full."""
SLACK = 1.0
"""In kT: what the terms that were left out might give back."""
SAMPLED_MOLECULES = 6
SAMPLED_TRUST = 0.02
"""So few molecules can only tell the hopeless from the rest."""
LARGE_CHANGE = 3.0
"""In ln V, times sqrt(N): three times the spread of an ideal gas, and far more than that of a liquid."""


@inline
def _is_far_deformed(system: System) -> bool:
    """Whether the trial only deforms boxes, and one so much that a few molecules show the cost."""
    large = False
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        if changes_molecules(box):
            return False
        if box.reshaped_:
            large |= box.count * math.log(system.spares_[number].volume / box.volume) ** 2 > LARGE_CHANGE**2
    return large


@routine
def _sampled_energy(system: System, box: Box) -> float:
    """The pair energy of a box, scaled up from the first few molecules."""
    sampled = min(SAMPLED_MOLECULES, box.count) if box.reach_ > 0.0 else 0
    clear(system.sums_)
    for molecule in range(sampled):
        surround(system, box, molecule)
        if not add_pairs(system, box, system.probe_, 1.0, system.sums_):
            return math.inf
    return scaled_sum(box, system.sums_) * 0.5 * box.count / max(1, sampled)


@routine
def _sample_changes(system: System) -> bool:
    """Set a rough `energy_change` for each reshaped box. False if even that meets an overlap."""
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        if box.reshaped_:
            box.energy_change = _sampled_energy(system, fill_spare(system, box)) - _sampled_energy(system, box)
            system.suspect_ = 0  # a few molecules cannot show that there is no overlap
            if not abs(box.energy_change) < math.inf:
                return False
    return True


@routine
def _replace_guesses(system: System) -> bool:
    """Price the terms that `price` only guessed. False for an overlap."""
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        priced = proposed_box(system, box)
        for k in range(len(box.terms_) if box.reshaped_ or changes_molecules(box) else 0):
            term = box.terms_[k]
            if term.guess:
                address = term.total if box.reshaped_ or box.drafted_ else term.change
                exact = settled(system, ask(system, term, address, priced))
                if exact == math.inf:
                    return False
                box.energy_change += term.scale * (exact - priced.changes_[k])
                priced.changes_[k] = exact
    return True


@inline
def _moves_one_molecule(system: System) -> bool:
    changed = staying = 0
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        changed += box.added_count + box.removed_count + 3 * (box.reshaped_ + box.recoupled)
        staying += box.added_count == 1 and box.added[0].index >= 0
    return changed == 2 and staying == 1


@routine
def _add_deferred(system: System) -> bool:
    """Price the terms that `price` left out. False for an overlap."""
    for number in range(len(system.boxes)):
        box = system.boxes[number]
        for k in range(len(box.terms_) if box.added_count and not box.drafted_ else 0):
            term = box.terms_[k]
            if term.deferrable:
                box.changes_[k] += settled(system, ask(system, term, term.change, box))
                if box.changes_[k] == math.inf:
                    return False
                box.energy_change = scaled_sum(box, box.changes_)
    return True


@inline
def refine(system: System, level: int, staged: bool) -> int:
    """Set each box's `energy_change` to the next estimate after `level`, and return which that is."""
    if level == GUESSED:
        return EXACT if _replace_guesses(system) else IMPOSSIBLE
    if level == DEFERRED:
        return EXACT if _add_deferred(system) else IMPOSSIBLE
    if level == UNPRICED and staged and _is_far_deformed(system):
        return SAMPLED if cells_fit(system) and _sample_changes(system) else IMPOSSIBLE
    guessing = system.guessing_ = staged and system.has_guesses_ != 0
    deferring = system.deferring_ = staged and system.may_defer_ != 0 and _moves_one_molecule(system)
    possible = price_trial(system) < math.inf
    system.guessing_ = system.deferring_ = 0
    return (GUESSED if guessing else DEFERRED if deferring else EXACT) if possible else IMPOSSIBLE


@inline
def trusted(level: int, log_ratio: float) -> float:
    """The part of an estimated log ratio that a trial is judged on. It too changes sign with the direction."""
    if level == DEFERRED:
        return log_ratio - max(-SLACK, min(log_ratio, SLACK))
    return SAMPLED_TRUST * log_ratio if level == SAMPLED else log_ratio
