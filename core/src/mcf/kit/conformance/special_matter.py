"""What must hold for fixed matter, for axes and for a fractional molecule. A run without them passes at once."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from mcf.compiled import pricing
from mcf.compiled.trials import couple_molecule, proposed_box, remove_molecule
from mcf.contracts.matter import Configuration
from mcf.ground.arrays import Array
from mcf.kit.conformance.subject import Subject
from mcf.running.state import State, wrapped

TOLERANCE = 1e-8


def fixed_matter(subject: Subject) -> Iterator[str]:
    """It has no energy with itself, and molecules feel it just as they would molecules that stood in its place."""
    machine, state = subject.machine, subject.state
    if not any(len(matter.species) for matter in machine.setup.fixed):
        return
    subject.drop_fractional()
    here = [state.configuration(box) for box in subject.boxes]
    there = [attrs.evolve(one, centres=one.centres + subject.random.uniform(-1e-3, 1e-3, 3)) for one in here]
    unfixed = State([attrs.evolve(one, fixed=False) for one in machine.setup.species], list(map(wrapped, here)))
    unfixed.install(machine.terms, machine.scales)

    def shifting_costs(state: State, beside: tuple[Configuration, ...]) -> Array:
        before, after = (_energies(state, list(map(Configuration.joined, one, beside))) for one in (here, there))
        with np.errstate(invalid="ignore"):
            return after - before

    nothing = tuple(one.only(np.zeros(0, int)) for one in here)
    felt, expected = shifting_costs(state, nothing), shifting_costs(unfixed, machine.setup.fixed)
    alone, scale = _energies(state, list(nothing)), np.abs(_energies(unfixed, list(machine.setup.fixed)))
    for box, n in np.ndindex(alone.shape):
        name, thermal = machine.term_names[n], subject.thermal(box)
        if not abs(alone[box, n]) <= TOLERANCE * thermal:
            yield f"the term {name} gives the fixed matter an energy of {alone[box, n]:.10g} with itself"
        if machine.terms[box][n].partners != "all":  # it tells the two apart on purpose
            continue
        # The sum over the fixed matter as molecules may be huge, and its rounding with it.
        if abs(felt[box, n] - expected[box, n]) > TOLERANCE * thermal + 1e-12 * scale[box, n]:
            yield (
                f"shifting the molecules past the fixed matter costs {felt[box, n]:.10g} in the term {name}, but "
                f"{expected[box, n]:.10g} past the same matter as molecules"
            )


def _energies(state: State, boxes: list[Configuration]) -> Array:
    state.fill(list(map(wrapped, boxes)))
    state.list_cells()
    return np.array([state.each_alone(box, np.eye(3)) for box in range(len(boxes))])


def axes(subject: Subject) -> Iterator[str]:
    """After any trial, a molecule's axes have unit length and stand at right angles, and its site is its centre."""
    species = subject.machine.setup.species
    for move in subject.moves if any(one.orientation for one in species) else ():
        subject.reset()
        for _ in range(subject.trials):
            subject.finish(subject.price(move, *subject.draw(move))[1] < math.inf)
        for now in map(subject.state.configuration, subject.boxes):
            for number, one in enumerate(species):
                if not one.has_sound_axes_(now.offsets[now.species == number]):
                    yield f"the move {move.settings.kind} bends or stretches the axes of {one.name}"


def coupling(subject: Subject) -> Iterator[str]:
    """A fractional molecule with a coupling of 1 has the energy of a whole one, in every term."""
    system = subject.system
    subject.drop_fractional()
    for box in system.boxes if "coupling" in subject.machine.unusual_trials else ():
        for molecule in subject.random.permutation(box.count)[:10].tolist():
            whole = remove_molecule(box, molecule)
            part = couple_molecule(system, box, whole.species)
            part.coupling, part.centre[:], part.offsets[:] = 1.0, whole.centre, whole.offsets
            pricing.price(system)
            costs = proposed_box(system, box).changes_ - box.energies_ * box.drafted_
            subject.finish(False)
            allowed = TOLERANCE * (np.abs(box.energies_) + subject.thermal(box.number))
            for n in np.flatnonzero(~(np.abs(costs) <= allowed)):
                name = subject.machine.term_names[n]
                yield f"the term {name} changes by {costs[n]:.10g} when a molecule becomes fractional, fully coupled"
                return
