"""Ask the energy terms what a whole box holds."""

import math

from mcf.compiled.asking import add_fractional, add_pairs, ask, clear, over_batches, scaled_sum, settled, surround
from mcf.compiled.geometry import least_width
from mcf.compiled.kernels import kernel, routine
from mcf.compiled.layout import Box, System
from mcf.compiled.structs import call


@routine
def fit_reach(box: Box) -> bool:
    """Set the radius of the neighbour search. False if the box is too narrow for its terms."""
    width = least_width(box)
    reach = cutoff = 0.0
    box.sites_ = box.meets_fixed_ = 0
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        own = max(term.cutoff, term.width_fraction * width)
        cutoff = max(cutoff, own)
        if term.pair:
            reach = max(reach, own + term.margin)
            box.sites_ |= term.sites
            box.meets_fixed_ |= term.skips < 2
    reach = box.reach_ = 0.0 if box.by_site_ else reach
    return width > 0.0 and 2.0 * cutoff <= width * (1.0 + 1e-12) and reach < 0.999 * width


@kernel
def totals(system: System, box: Box) -> float:
    """A box's energy from scratch, with the terms left in `changes_`. It stops at an overlap."""
    clear(box.changes_)
    if not fit_reach(box):
        return math.inf
    for molecule in range(box.count if box.reach_ > 0.0 else 0):
        surround(system, box, molecule)
        if not add_pairs(system, box, system.probe_, 1.0, box.changes_):
            return settled(system, math.inf)
    if box.reach_ > 0.0 and not add_fractional(system, box, 1):
        return settled(system, math.inf)
    if box.by_site_ and call(system.services_.sum_sites, (system.sites_, system, box, 0)):
        return settled(system, math.inf)
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.guess and system.guessing_:
            before = system.boxes[box.number]
            box.changes_[number] = before.energies_[number] + ask(system, term, term.guess, before)
        elif term.total:
            box.changes_[number] += ask(system, term, term.total, box)
    return settled(system, scaled_sum(box, box.changes_))


@kernel
def virials(system: System, box: Box) -> None:
    """Leave in `system.sums_` the virial -3 V dU/dV of each term that has a kernel for it."""
    clear(system.sums_)
    if box.by_site_:
        call(system.services_.sum_sites, (system.sites_, system, box, 1))
    for molecule in range(box.count if box.reach_ > 0.0 else 0):
        surround(system, box, molecule)
        for number in range(len(box.terms_)):
            term = box.terms_[number]
            if term.pair_virial:
                system.sums_[number] += over_batches(system, term, term.pair_virial, system.probe_)
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.virial:
            system.sums_[number] += call(term.virial, (term.data, system, box))
