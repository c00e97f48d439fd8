"""What must hold for flexible molecules. A run without them passes at once."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from mcf.compiled.forces import Forces
from mcf.contracts.flexible import FlexibleSpecies
from mcf.kit.conformance.subject import Subject
from mcf.running.state import wrapped

TOLERANCE, FORCE_TOLERANCE = 1e-8, 2e-3
STEPS = (1e-5, 1e-7)
"""As shares of a molecule's size. A pair that crosses a cutoff spoils one difference."""
BENT = 3
"""Molecules."""


def conformations(subject: Subject) -> Iterator[str]:
    """After any trial, fixed lengths and rigid groups are exact, and a molecule's centre is its centre of mass."""
    species = subject.machine.setup.species
    for move in subject.moves if subject.machine.setup.flexible else ():
        subject.reset()
        for _ in range(subject.trials):
            subject.finish(subject.price(move, *subject.draw(move))[1] < 30.0 * subject.machine.temperature)
        for now in map(subject.state.configuration, subject.boxes):
            for number, one in enumerate(species):
                if isinstance(one, FlexibleSpecies) and len(
                    sites := now.offsets[now.species == number, : len(one.sites)]
                ):
                    if np.abs(one.constrained(sites) - sites).max() > TOLERANCE * one.extent:
                        yield f"the move {move.settings.kind} changes a fixed length or a rigid group of {one.name}"
                    if np.abs(np.average(sites, 1, [site.mass for site in one.sites])).max() > TOLERANCE * one.extent:
                        yield f"the move {move.settings.kind} leaves the centre of {one.name} off its centre of mass"


def inner_forces(subject: Subject) -> Iterator[str]:
    """Shift the sites of some molecules, and compare the work of each inner term's forces with its fall in energy."""
    state, box = subject.state, subject.system.boxes[0]
    terms = {
        n: term for n, term in enumerate(state.terms[0]) if term.inner and term.forces and "forces" not in term.exempt
    }
    if not (terms and box.count):
        return
    start, size = state.configuration(0), max(one.extent for one in subject.machine.setup.species)
    shifts = size * subject.random.normal(size=start.offsets.shape)
    shifts[subject.random.permutation(box.count) >= BENT] = 0.0
    works = {}
    for n, term in terms.items():
        found = Forces.for_molecules(box.count, start.offsets.shape[1])
        term.forces(term.data, subject.system, box, found)  # type: ignore[misc]
        works[n] = found.on_sites[..., :3] * shifts

    def energies(step: float) -> np.ndarray:
        others = (state.save(number) for number in subject.boxes[1:])
        state.fill([wrapped(attrs.evolve(start, offsets=start.offsets + step * shifts)), *others])
        state.list_cells()
        return state.each_alone(0, np.eye(3))

    with np.errstate(invalid="ignore"):
        falls = np.array([(energies(-step) - energies(step)) / (2.0 * step) for step in STEPS])
    for n, term in terms.items():
        allowed = FORCE_TOLERANCE * (math.hypot(*works[n].ravel()) + 0.1 * subject.machine.temperature)
        if not (abs(falls[:, n] - works[n].sum()) <= allowed).any():
            yield (
                f"the forces of the term {term.name} do a work of {works[n].sum():.6g} on sites, along a path on which "
                f"its energy falls by {falls[0, n]:.6g}"
            )
