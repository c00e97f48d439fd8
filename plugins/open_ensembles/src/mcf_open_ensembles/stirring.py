"""Move the neighbours of a fractional molecule, which must make way before it can grow.

They are chosen by their distance from it (after Owicki and Scheraga, Chem. Phys. Lett. 47, 600 (1977)).
"""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_open_ensembles.contacts import contact_radii
from mcf_open_ensembles.moves import exchanges_per_cycle

SHELLS = 1.7
"""The radius within which molecules are chosen, in diameters."""
TRIALS_PER_EXCHANGE = 6.0


class _Neighbourhood(kit.Struct):
    radius: float


def stirred_radius(setup: kit.Setup) -> float:
    """Zero if the molecules have no size."""
    return SHELLS * contact_radii(setup, 1.0, setup.mobile)[1]


def jiggle_slots(setup: kit.Setup, species: Sequence[int]) -> list[kit.Slot]:
    """For `jiggle`: one to shift these species, and one to turn them if any can."""
    width = min(box.width for box in setup.boxes)
    shift = kit.Slot(label="shift", step=0.05 * (stirred_radius(setup) or width), largest=0.5 * width)
    turn = kit.Slot(label="turn", step=0.4, largest=math.pi, dimension=kit.units.ANGLE)
    return [attrs.evolve(shift, dimension=kit.units.LENGTH), *[turn] * any(setup.species[n].rotations for n in species)]


@kit.inline
def jiggle(pose: kit.Pose, system: kit.System, turns: bool, start: int) -> None:
    """Turn or shift a pose by the step of the trial's slot, with three draws from `start`."""
    step, draws = system.steps[system.slot], system.draws
    if turns:
        kit.rotate(pose, kit.unit_vector(draws[start], draws[start + 1]), step * (2.0 * draws[start + 2] - 1.0))
    else:
        for axis in range(3):
            pose.centre[axis] += step * (2.0 * draws[start + axis] - 1.0)


@kit.inline
def _preference(gap: kit.Vector, radius: float) -> float:
    return max(0.0, 1.0 - kit.dot(gap, gap) / (radius * radius))


@kit.routine
def _walk(system: kit.System, centre: kit.Vector, radius: float, enough: float) -> tuple[float, int, kit.Vector]:
    """Add up the gathered molecules' preferences until they pass `enough`. Gives the sum, and the last with its gap."""
    total, molecule, found = 0.0, -1, (0.0, 0.0, 0.0)
    for species in range(len(system.batches)):
        batch = system.batches[species]
        for k in range(batch.count):
            gap = kit.subtract((batch.centres[0, k], batch.centres[1, k], batch.centres[2, k]), centre)
            preference = _preference(gap, radius)
            if preference > 0.0:
                total, molecule, found = total + preference, batch.index[k], gap
                if total > enough:
                    return total, molecule, found
    return total, molecule, found


@kit.kernel
def _stir(data: _Neighbourhood, system: kit.System) -> float:
    """With p a molecule's preference and P the sum over all, the bias is (p' / P') / (p / P)."""
    system.slot = int(system.draws[0] * len(system.steps))
    box = system.boxes[0]
    for number in range(len(system.boxes)):
        if system.boxes[number].fractional.coupling > 0.0:
            box = system.boxes[number]
    if not box.fractional.coupling > 0.0:
        return -math.inf
    centre, radius = kit.vector(box.fractional.centre), min(data.radius, 0.49 * kit.least_width(box))
    kit.gather_near(system, box, centre, radius, -1)
    total = _walk(system, centre, radius, math.inf)[0]
    _, molecule, gap = _walk(system, centre, radius, system.draws[1] * total)
    if molecule < 0:
        return -math.inf
    pose = kit.move_molecule(box, molecule)
    jiggle(pose, system, system.slot == 1, 2)
    shift = kit.subtract(kit.vector(pose.centre), kit.vector(box.centres[molecule]))
    before, after = _preference(gap, radius), _preference(kit.add(gap, shift), radius)
    return math.log(after / before * total / (total - before + after)) if after > 0.0 else -math.inf


@attrs.frozen(kw_only=True)
class Stir(kit.Move):
    """Shift or turn a neighbour of the fractional molecule."""

    kind = "stir"
    gives_way_ = True

    radius: kit.Length | None = None
    """How far from it. By default 1.7 molecular diameters."""

    def proposal(self, setup: kit.Setup) -> kit.Proposal:
        return kit.Proposal(
            propose=_stir,
            data=_Neighbourhood(radius=self.radius or stirred_radius(setup) or np.inf),
            draws=5,
            weight=exchanges_per_cycle(setup, TRIALS_PER_EXCHANGE),
            slots=jiggle_slots(setup, setup.mobile),
            handles={"axes"},
        )
