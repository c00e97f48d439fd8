"""How energies must answer to relabelling, turning, shifting and scaling a whole box."""

import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from mcf.compiled import totals
from mcf.contracts.matter import Configuration
from mcf.kit.conformance.subject import Subject
from mcf.running.state import wrapped

TOLERANCE = 1e-8
STRAINS = (1e-5, 1e-6, 1e-7)
VIRIAL_STATES = 3


def exchange(subject: Subject) -> Iterator[str]:
    """Like molecules may swap their numbers. Reversing them all swaps the two of every pair."""

    def reverse(one: Configuration) -> Configuration:
        return Configuration(one.cell, one.species[::-1], one.centres[::-1], one.offsets[::-1])

    return _invariant(subject, "exchange", reverse, "like molecules swap their numbers")


def rotation(subject: Subject) -> Iterator[str]:
    """The cell may turn, with all that it holds."""
    turn = np.linalg.qr(subject.random.normal(size=(3, 3)))[0]
    turn *= np.sign(np.linalg.det(turn))

    def turned(one: Configuration) -> Configuration:
        return Configuration(one.cell @ turn, one.species, one.centres @ turn, one.offsets @ turn)

    return _invariant(subject, "rotation", turned, "the whole box is turned")


def translation(subject: Subject) -> Iterator[str]:
    """All molecules may shift together, through the faces."""
    fractions = subject.random.uniform(0.2, 0.8, 3)

    def shifted(one: Configuration) -> Configuration:
        return attrs.evolve(one, centres=one.centres + fractions @ one.cell)

    return _invariant(subject, "translation", shifted, "all molecules are shifted together")


def _invariant(
    subject: Subject, check: str, change: Callable[[Configuration], Configuration], words: str
) -> Iterator[str]:
    state = subject.state
    subject.drop_fractional()
    before = [state.evaluate(box) for box in subject.boxes]
    state.fill([wrapped(change(state.configuration(box, True))) for box in subject.boxes])
    state.fix([change(matter) for matter in subject.machine.setup.fixed])
    state.list_cells()
    for box, old in enumerate(before):
        new = subject.state.each_alone(box, np.eye(3))
        for n, name in subject.terms_bound_by(check, box):
            if not abs(new[n] - old[n]) <= TOLERANCE * (abs(old[n]) + subject.thermal(box)):
                yield f"the energy of the term {name} goes from {old[n]:.10g} to {new[n]:.10g} when {words}"


def virial(subject: Subject) -> Iterator[str]:
    """Each term's virial is -3 V dU/dV, with no pair crossing the cutoff.

    A pair that does cross makes the energy jump and spoils that one difference, while a wrong virial
    misses them all. So a term fails only if it matches at no strain, in none of several states.
    """
    for box in () if subject.machine.confined else subject.boxes:
        terms = subject.state.terms[box]
        doubts = {n: name for n, name in subject.terms_bound_by("virial", box) if terms[n].has_virial}
        for _ in range(VIRIAL_STATES):
            if not doubts:
                break
            subject.machine.rehearse(1)
            subject.drop_fractional()
            energies = subject.state.evaluate(box)
            totals.virials(subject.system, subject.system.boxes[box])
            claimed = subject.system.sums_.copy()
            slopes = np.array([_slope(subject, box, strain) for strain in STRAINS])
            allowed = 1e-4 * np.abs(claimed) + 1e-7 * (np.abs(energies) + subject.thermal(box))
            doubts = {n: name for n, name in doubts.items() if not (abs(slopes[:, n] - claimed[n]) <= allowed[n]).any()}
        for n, name in doubts.items():
            yield f"the virial of the term {name} is {claimed[n]:.8g}, but -3 V dU/dV is {np.median(slopes[:, n]):.8g}"


def _slope(subject: Subject, box: int, strain: float) -> np.ndarray:
    """-dU/d(ln L), from larger boxes alone: a smaller one may not hold the cutoff, or may have overlaps."""
    here, near, far = (subject.state.each_alone(box, math.exp(n * strain) * np.eye(3)) for n in range(3))
    with np.errstate(invalid="ignore"):
        return np.asarray((3.0 * here - 4.0 * near + far) / (2.0 * strain))
