"""A trajectory mostly starts where the last accepted one ended, and the forces there need not be found again."""

import math

import numpy as np

from mcf import kit
from mcf_hybrid.momenta import can_keep, copy_rows
from mcf_hybrid.state import REACH, Flight

SIGNATURE, VIRIAL = range(2)


@kit.routine
def _signature(data: Flight, box: kit.Box) -> float:
    """A sum that any other move changes, even one that only swaps two molecules."""
    total = data.stamp + box.volume + data.habits[box.number, REACH]
    for molecule in range(np.uint64(box.count)):
        own = kit.dot(kit.vector(box.centres[molecule]), (1.0, 0.61, 0.37)) + 0.83 * box.species[molecule]
        for row in range(box.offsets.shape[1] if box.offsets.shape[1] > 1 else 0):
            own += (row + 1) * kit.dot(kit.vector(box.offsets[molecule, row]), (0.53, 0.89, 0.29))
        total += (1.0 + float(molecule)) * own
    return total


@kit.routine
def keep_forces(data: Flight, system: kit.System, box: kit.Box) -> None:
    """Those in hand, as the forces of this box. Not while tuning may still change their reach."""
    data.known_state[SIGNATURE] = math.nan
    if system.sampling and can_keep(data, box):
        data.known_state[SIGNATURE], data.known_state[VIRIAL] = _signature(data, box), data.forces.virial
        copy_rows(data.forces.on_centres, data.known_forces[0], box.count, 1.0)
        copy_rows(data.torques, data.known_forces[1], box.count * data.limbs.most, 1.0)


@kit.routine
def recall_forces(data: Flight, system: kit.System, box: kit.Box) -> bool:
    """Whether they were known."""
    if not (system.sampling and can_keep(data, box) and data.known_state[SIGNATURE] == _signature(data, box)):
        return False
    data.forces.virial = data.known_state[VIRIAL]
    copy_rows(data.known_forces[0], data.forces.on_centres, box.count, 1.0)
    copy_rows(data.known_forces[1], data.torques, box.count * data.limbs.most, 1.0)
    return True
