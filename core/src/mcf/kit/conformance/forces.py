"""Wrong forces change no average, so only a check can tell their author why a run is slow."""

import math
from collections.abc import Iterator

import attrs
import numpy as np

from mcf.compiled import totals
from mcf.compiled.forces import Forces
from mcf.contracts.matter import Configuration
from mcf.ground.arrays import Array
from mcf.kit.conformance.subject import Subject
from mcf.running.state import wrapped

STEPS = (1e-4, 1e-6, 3e-8)
"""In molecular spacings, and in radians. A pair that crosses a step of the potential spoils one difference."""
TOLERANCE = 2e-3


def forces(subject: Subject) -> Iterator[str]:
    """Shift and turn all molecules at random, and compare the work of each term's forces with its change of energy."""
    subject.drop_fractional()
    for number, box in enumerate(subject.system.boxes):
        guiding = {n: term for n, term in enumerate(subject.state.terms[number]) if term.forces and box.count}
        guiding = {n: term for n, term in guiding.items() if "forces" not in term.exempt}
        if not guiding:
            continue
        found = {n: Forces.for_molecules(box.count) for n in guiding}
        for n, term in guiding.items():
            assert term.forces
            term.forces(term.data, subject.system, box, found[n])
        totals.virials(subject.system, box)
        virials, thermal = subject.system.sums_.copy(), subject.thermal(number)
        for n, term in guiding.items():
            known = term.has_virial and "virial" not in term.exempt and not subject.machine.confined
            if known and not abs(found[n].virial - virials[n]) <= TOLERANCE * (abs(virials[n]) + 0.1 * thermal):
                yield f"the forces of the term {term.name} give a virial of {found[n].virial:.6g}, not {virials[n]:.6g}"
        spacing = (box.volume / box.count) ** (1 / 3)
        for what, sizes in (("forces", (spacing, 0.0)), ("torques", (0.0, 1.0))):
            shifts, turns = (size * subject.random.normal(size=(box.count, 3)) for size in sizes)
            slopes = _slopes(subject, number, shifts, turns)
            for n, term in guiding.items():
                works = found[n].on_centres[:, :3] * shifts + found[n].torques[:, :3] * turns
                allowed = TOLERANCE * (math.hypot(*works.ravel()) + 0.1 * subject.machine.temperature)
                if np.isfinite(slopes[:, n]).any() and not (abs(slopes[:, n] + works.sum()) <= allowed).any():
                    yield (
                        f"the {what} of the term {term.name} do a work of {works.sum():.6g} along a path on which "
                        f"its energy falls by {-np.nanmedian(slopes[:, n]):.6g}"
                    )


def _slopes(subject: Subject, box: int, shifts: Array, turns: Array) -> Array:
    """Central differences of every term's energy, for each of `STEPS`."""
    from scipy.spatial.transform import Rotation

    state = subject.state
    saved, start = [state.save(number) for number in subject.boxes], state.configuration(box, unwrapped=True)

    def energies(step: float) -> Array:
        offsets = start.offsets @ Rotation.from_rotvec(-step * turns).as_matrix()
        moved: Configuration = attrs.evolve(start, centres=start.centres + step * shifts, offsets=offsets)
        state.fill([wrapped(moved) if number == box else saved[number] for number in subject.boxes])
        state.list_cells()
        return state.each_alone(box, np.eye(3))

    with np.errstate(invalid="ignore"):
        slopes = np.array([(energies(step) - energies(-step)) / (2.0 * step) for step in STEPS])
    state.load(saved)
    return slopes
