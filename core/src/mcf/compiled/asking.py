"""Call the kernels of energy terms, and vet what they return."""

import math

from mcf.compiled.faults import BAD_ENERGY
from mcf.compiled.geometry import vector
from mcf.compiled.kernels import inline
from mcf.compiled.layout import Box, Pose, System, TermKernels
from mcf.compiled.structs import Floats, call
from mcf.compiled.trials import blame, gather_for_pairs, read_pose


@inline
def vetted(system: System, term: TermKernels, address: int, energy: float) -> float:
    """An energy as a term's kernel gave it; or zero, with a note of the kernel, for NaN or minus infinity."""
    if energy > -math.inf:
        return energy
    if not system.fault_:
        system.suspect_, system.culprit_kernel_, system.culprit_data_ = 1, address, term.data
    return 0.0


@inline
def ask(system: System, term: TermKernels, address: int, box: Box) -> float:
    """The energy from a kernel that takes a box."""
    return vetted(system, term, address, call(address, (term.data, system, box)))


@inline
def settled(system: System, energy: float) -> float:
    """Infinity for an overlap or a fault. A term may be undefined where another forbids the state, and only there."""
    if system.suspect_:
        system.suspect_ = 0
        if energy < math.inf:
            blame(system, BAD_ENERGY, system.culprit_kernel_, system.culprit_data_)
        return math.inf
    return energy if energy < math.inf else math.inf


@inline
def over_batches(system: System, term: TermKernels, address: int, pose: Pose) -> float:
    """The sum of a pair kernel over the neighbours of each species."""
    total = 0.0
    for species in range(len(system.batches)):
        if system.batches[species].count and not term.skips >> system.batches[species].fixed & 1:
            system.work_ += term.pair_cost * system.batches[species].size
            total += call(address, (term.data, pose, system.batches[species]))
    return total


@inline
def add_pairs(system: System, box: Box, pose: Pose, sign: float, sums: Floats) -> bool:
    """Add each pair term's energy of `pose` with the batches to `sums`. False for an overlap."""
    for number in range(len(box.terms_)):
        term = box.terms_[number]
        if term.pair:
            energy = vetted(system, term, term.pair, over_batches(system, term, term.pair, pose))
            sums[number] += sign * energy
            if energy == math.inf:
                return False
    return True


@inline
def add_fractional(system: System, box: Box, from_scratch: int) -> bool:
    """Add to `changes_` what concerns a fractional molecule, if the run has any. False for an overlap."""
    return not system.services_.couple or call(system.services_.couple, (system, box, from_scratch)) < math.inf


@inline
def scaled_sum(box: Box, energies: Floats) -> float:
    """The sum over terms, each times its scale."""
    total = 0.0
    for number in range(len(box.terms_)):
        total += box.terms_[number].scale * energies[number]
    return total


@inline
def clear(sums: Floats) -> None:
    """Set each term's sum to zero."""
    for number in range(len(sums)):
        sums[number] = 0.0


@inline
def surround(system: System, box: Box, molecule: int) -> None:
    """Put a molecule in `probe_`, and its neighbours of higher number in the batches."""
    read_pose(box, molecule, system.probe_)
    gather_for_pairs(system, box, vector(box.centres[molecule]), box.reach_, molecule)
