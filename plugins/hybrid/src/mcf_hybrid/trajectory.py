"""Draw momenta, and follow them with an integrator that can be run backwards and keeps volume in phase space.

Those two properties make the trial exact, whatever the forces and the masses: its log bias is minus the gain in
kinetic energy. A molecule has the same moment of inertia about every axis, so between kicks it turns steadily.
"""

import math

import numpy as np

from mcf import kit
from mcf_hybrid import limbs, tuning
from mcf_hybrid.known_forces import keep_forces, recall_forces
from mcf_hybrid.momenta import draw_momenta, keep_momenta, kinetic_energy
from mcf_hybrid.state import EXTRA_VIRIAL, PISTON, REACH, SHIFTING, TURNING, Flight

OUTER_KICK, OUTER_DRIFT = 0.11888010966548, 0.29619504261126
"""Of the three-stage step of Blanes, Casas and Sanz-Serna, SIAM J. Sci. Comput. 36, A1556 (2014)."""
KICKS = (2.0 * OUTER_KICK, 0.5 - OUTER_KICK, 0.5 - OUTER_KICK)
DRIFTS = (OUTER_DRIFT, 1.0 - 2.0 * OUTER_DRIFT, OUTER_DRIFT)
STAGES = 3
DRAWS = 6
PISTON_STEP = 0.5
"""How quick the volume is beside the molecules."""
LENGTH_JITTER, STEP_JITTER = 0.4, 0.2
"""Lengths and steps spread over this share of their mean, lest some vibration always return to where it began."""
TIMID_SHARE, TIMID_STEP = 0.05, 0.3
"""So many trajectories take steps this much shorter. They free a chain from a collision too stiff for the others."""
HOTTEST = 1e4
"""A trajectory is given up once a squared momentum exceeds this. Its reverse would be too."""
SMALLEST = 1e-4
"""Or once the box is shorter than this share of its first length, or as many times longer."""
MOLECULE_COST, TURNING_COST = 7.0, 15.0
"""In nanoseconds, for one molecule in one stage."""


@kit.inline
def _size(data: Flight, copy: kit.Box) -> float:
    """The masses belong to fractions of the cell, and so do not depend on the volume."""
    return float((copy.volume / data.volumes[copy.number]) ** (1.0 / 3.0)) if data.swells else 1.0


@kit.inline
def _piston_length(data: Flight, box: int) -> float:
    return PISTON_STEP / math.sqrt(data.habits[box, PISTON])


@kit.inline
def _turn(offsets: kit.Floats2, rows: int, half_turn: kit.Vector) -> None:
    for row in range(np.uint64(rows)):
        kit.store(offsets[row], limbs.turned(kit.vector(offsets[row]), half_turn))


@kit.routine
def _drift(data: Flight, system: kit.System, copy: kit.Box, time: float) -> None:
    size, centres, momenta = _size(data, copy), copy.centres, data.now.shifting
    for species in range(len(data.rotations)):
        start, stop = np.uint64(copy.first[species]), np.uint64(copy.first[species + 1])
        shift, angle = time * size * data.lengths[species, SHIFTING], 0.5 * time * data.lengths[species, TURNING]
        for molecule in range(start, stop):
            moved = kit.add(kit.vector(centres[molecule]), kit.scaled(kit.vector(momenta[molecule]), shift))
            kit.store(centres[molecule], moved)
        for molecule in range(start, stop if data.log.surveying else start):
            for axis in range(3):
                data.log.travel[molecule, axis] += shift * momenta[molecule, axis]
        if data.limbs.bends[species]:
            for member in range(copy.first[species], copy.first[species + 1]):
                limbs.swing(data.limbs, copy, member, data.now.turning, angle, time)
            kit.count_work(system, limbs.SITE_COST * copy.site_counts[species] * (stop - start))
        elif data.rotations[species]:
            rows, stride = copy.site_counts[species] + copy.axis_counts[species], np.uint64(data.limbs.most)
            for molecule in range(start, stop):
                _turn(copy.offsets[molecule], rows, kit.scaled(kit.vector(data.now.turning[molecule * stride]), angle))
            kit.count_work(system, TURNING_COST * (stop - start))
    kit.count_work(system, MOLECULE_COST * copy.count)
    if data.swells:
        for axis in range(3):
            data.strain[axis, axis] = math.exp(time * _piston_length(data, copy.number) * data.piston)
        kit.deform_box(system, system.boxes[copy.number], data.strain)


@kit.inline
def _on_piston(data: Flight, copy: kit.Box) -> float:
    """The force on ln L over kT, for the weight V^(N + 1) exp(-(U + P V) / kT)."""
    excess = (data.forces.virial - 3.0 * data.pressure * copy.volume) / data.temperature
    return 3.0 * (copy.count + 1) + excess + data.habits[copy.number, EXTRA_VIRIAL] if data.swells else 0.0


@kit.inline
def _accelerate(momenta: kit.Floats2, forces: kit.Floats2, start: int, stop: int, factor: float) -> bool:
    wild = False
    for molecule in range(np.uint64(start), np.uint64(stop)):
        momentum = kit.add(kit.vector(momenta[molecule]), kit.scaled(kit.vector(forces[molecule]), factor))
        kit.store(momenta[molecule], momentum)
        wild |= not kit.dot(momentum, momentum) < HOTTEST
    return not wild


@kit.routine
def _kick(data: Flight, copy: kit.Box, time: float) -> bool:
    """False if the trajectory has gone wild."""
    forces, impulse, size = data.forces, time / data.temperature, _size(data, copy)
    tame = True
    for species in range(len(data.rotations)):
        start, stop, lengths = copy.first[species], copy.first[species + 1], data.lengths[species]
        tame &= _accelerate(data.now.shifting, forces.on_centres, start, stop, impulse * size * lengths[SHIFTING])
        if data.rotations[species]:
            start, stop, spins = start * data.limbs.most, stop * data.limbs.most, data.now.turning
            tame &= _accelerate(spins, data.torques, start, stop, impulse * lengths[TURNING])
            for row in range(start, stop if data.bends else start):
                spins[row, 3] += impulse * data.torques[row, 3]
                tame &= spins[row, 3] ** 2 < HOTTEST
    data.piston += time * _piston_length(data, copy.number) * _on_piston(data, copy)
    return tame and data.piston**2 < HOTTEST


@kit.routine
def _start(data: Flight, box: kit.Box) -> None:
    for species in range(len(data.rotations)):
        for motion in range(2):
            data.lengths[species, motion] = tuning.thermal_length(data, box.number, species, motion)
    data.limbs.log_jacobian = 0.0
    data.forces.fresh, data.forces.reach = 1, data.habits[box.number, REACH]


@kit.routine
def fly(data: Flight, system: kit.System, box: kit.Box, step: float, steps: int) -> float:
    """Propose the end of the trajectory from the present momenta, and return the log bias."""
    copy, guide, last = kit.move_all(system, box), data.guides[box.number], STAGES * steps
    _start(data, box)
    kinetic = kinetic_energy(data, box.count)
    for stage in range(last + 1):
        if stage or not recall_forces(data, system, box):
            if not kit.find_forces(guide, system, copy, data.forces):
                return -math.inf
            data.forces.fresh = 0
            if data.bends:
                limbs.find_torques(data.limbs, copy, data.forces, data.temperature, data.torques)
        if not stage and tuning.wants_probe(data, system, box.number):
            kit.find_forces(guide, system, copy, data.full_forces)
            tuning.note_omitted(data, copy)
        if not _kick(data, copy, step * (KICKS[stage % STAGES] if 0 < stage < last else OUTER_KICK)):
            return -math.inf
        if stage and not (stage % STAGES or system.sampling):
            tuning.look(data, copy, _on_piston(data, copy), step, steps)
        if stage < last:
            _drift(data, system, copy, step * DRIFTS[stage % STAGES])
            if not SMALLEST < _size(data, copy) < 1.0 / SMALLEST:
                return -math.inf
    log_jacobian = (box.count + 1) * math.log(copy.volume / box.volume) * data.swells + data.limbs.log_jacobian
    return kinetic - kinetic_energy(data, box.count) + log_jacobian


@kit.kernel
def propose(data: Flight, system: kit.System) -> float:
    """Choose a box by its molecules, which the trial does not change, and fly it."""
    total = 0
    for number in range(len(system.boxes)):
        total += system.boxes[number].count
    data.log.bias, rank = -math.inf, int(system.draws[4] * total)
    if total:
        while rank >= system.boxes[system.slot].count:
            rank -= system.boxes[system.slot].count
            system.slot += 1
        box = system.boxes[system.slot]
        draw_momenta(data, system, box)
        tuning.open_log(data, system, box)
        step, steps = tuning.schedule(data, box.number, data.log.surveying)
        data.log.timid = not data.log.surveying and kit.uniform(data.stream) < TIMID_SHARE
        step *= TIMID_STEP if data.log.timid else 1.0
        wanted = steps * (1.0 + LENGTH_JITTER * (system.draws[5] - 0.5))
        whole = data.given_steps or max(1 + data.log.surveying, int(wanted + kit.uniform(data.stream)))
        data.log.bias = fly(data, system, box, step * (1.0 + STEP_JITTER * (kit.uniform(data.stream) - 0.5)), whole)
    return data.log.bias


@kit.kernel
def record(data: Flight, system: kit.System, probability: float, accepted: int) -> None:
    """Keep the momenta, and learn from the trajectory unless the stage samples."""
    box = system.boxes[system.slot]
    if box.count:
        keep_momenta(data, box, accepted)
        if accepted:
            keep_forces(data, system, kit.move_all(system, box))
        if not system.sampling:
            tuning.learn(data, box, probability)
