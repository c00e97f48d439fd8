"""Wrong forces change no average, so only a check can tell their author why a run is slow."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from mcf.compiled import totals
from mcf.compiled.forces import Forces
from mcf.contracts.matter import Configuration
from mcf.contracts.parts import Term
from mcf.ground.arrays import Array
from mcf.kit.conformance.subject import Subject
from mcf.running.state import wrapped

STEPS = (1e-4, 1e-6, 3e-8)
"""In molecular spacings, and in radians. A pair that crosses a step of the potential spoils one difference."""
MOVED = 12
"""Molecules. With all of a large box, some pair would always cross a step."""
TOLERANCE, JOLT = 2e-3, 2e-3


def forces(subject: Subject) -> Iterator[str]:
    """Shift and turn some molecules, and compare the work of each term's forces with its change of energy."""
    subject.drop_fractional()
    for number, box in enumerate(subject.system.boxes):
        guiding = {n: term for n, term in enumerate(subject.state.terms[number]) if term.forces and box.count}
        guiding = {n: term for n, term in guiding.items() if _is_bound(term)}
        if not guiding:
            continue
        spacing, start = (box.volume / box.count) ** (1 / 3), subject.state.configuration(number, unwrapped=True)
        # On a lattice some rods are still exactly parallel, and the energy may have a kink there.
        start = _moved(start, *(JOLT * size * subject.random.normal(size=(box.count, 3)) for size in (spacing, 1.0)))
        _place(subject, number, start)
        found = {n: Forces.for_molecules(box.count) for n in guiding}
        for n, term in guiding.items():
            assert term.forces
            term.forces(term.data, subject.system, box, found[n])
        totals.virials(subject.system, box)
        virials, thermal = subject.system.sums_.copy(), subject.thermal(number)
        for n, term in guiding.items():
            known = term.has_virial and "virial" not in term.exempt and not subject.machine.confined
            if (
                known
                and math.isfinite(virials[n])
                and not abs(found[n].virial - virials[n]) <= TOLERANCE * (abs(virials[n]) + 0.1 * thermal)
            ):
                yield f"the forces of the term {term.name} give a virial of {found[n].virial:.6g}, not {virials[n]:.6g}"
        for what, sizes in (("forces", (spacing, 0.0)), ("torques", (0.0, 1.0))):
            chosen = subject.random.permutation(box.count)[:, None] < MOVED
            shifts, turns = (chosen * size * subject.random.normal(size=(box.count, 3)) for size in sizes)
            slopes = _slopes(subject, number, start, shifts, turns)
            for n, term in guiding.items():
                works = found[n].on_centres[:, :3] * shifts + found[n].torques[:, :3] * turns
                allowed = TOLERANCE * (math.hypot(*works.ravel()) + 0.1 * subject.machine.temperature)
                if np.isfinite(slopes[:, n]).any() and not (abs(slopes[:, n] + works.sum()) <= allowed).any():
                    yield (
                        f"the {what} of the term {term.name} do a work of {works.sum():.6g} along a path on which "
                        f"its energy falls by {-np.nanmedian(slopes[:, n]):.6g}"
                    )


def _is_bound(term: Term) -> bool:
    """The forces that the kit derives for pairs rest on their virial, and on their symmetries."""
    return "forces" not in term.exempt and not (term.pair and (term.exempt or term.external))


def _moved(start: Configuration, shifts: Array, turns: Array) -> Configuration:
    from scipy.spatial.transform import Rotation

    offsets = start.offsets @ Rotation.from_rotvec(-turns).as_matrix()
    return attrs.evolve(start, centres=start.centres + shifts, offsets=offsets)


def _place(subject: Subject, box: int, molecules: Configuration) -> None:
    state = subject.state
    state.fill([wrapped(molecules) if number == box else state.save(number) for number in subject.boxes])
    state.list_cells()


def _slopes(subject: Subject, box: int, start: Configuration, shifts: Array, turns: Array) -> Array:
    """Central differences of every term's energy, for each of `STEPS`."""

    def energies(step: float) -> Array:
        _place(subject, box, _moved(start, step * shifts, step * turns))
        return subject.state.each_alone(box, np.eye(3))

    with np.errstate(invalid="ignore"):
        return np.array([(energies(step) - energies(-step)) / (2.0 * step) for step in STEPS])
