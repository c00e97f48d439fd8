"""Learn the masses, the time step, the length and the reach from the trajectories of a stage that does not sample.

The masses make the stiffest encounters of every species, in shifting and in turning, equally quick. So one step suits
all. Stiffness is a mean square force, in which each force counts by its own square: in a gas, that of a collision.
"""

import math

import numpy as np

from mcf import kit
from mcf_hybrid.state import (
    BOLDNESS,
    EXTRA_VIRIAL,
    FOURTHS,
    MEMORY,
    PISTON,
    PROBES,
    REACH,
    SAMPLES,
    SHIFTING,
    SQUARES,
    SWELLING,
    TREND,
    TRIALS,
    TURNING,
    Flight,
)
import os

E = lambda k, d: float(os.environ.get(k, d))
ACCEPTANCE = E("ACC", 0.72)
LEAST_STEP = E("LEAST", 0.7)
"""The integrator is all but exact there. If trajectories still fail, the forces are at fault, so they get shorter."""
LENGTH = E("LEN", 2.0)
"""Of a trajectory, in units of `MEMORY`."""
MOST_STEPS = 24
FORGOTTEN = 0.25
"""The correlation of the momenta with their first values that defines `MEMORY`."""
PISTON_STEP = E("PIS", 0.5)
"""How quick the volume is beside the molecules."""
OMITTED = E("OMIT", 0.12)
"""The mean square error, in kT, that a shortened reach may cause."""
PROBE_EVERY = 4
SLOWEST = 0.03
"""The least share that one trajectory has in a running mean."""
WILD = 30.0
"""In kT: a trajectory that misses by more has blown up."""


@kit.inline
def schedule(data: Flight, box: int) -> tuple[float, float]:
    """The time step, and the mean number of steps."""
    boldness, time = data.habits[box, BOLDNESS], LENGTH * data.habits[box, MEMORY]
    if data.given_steps or data.given_step:
        step = data.given_step or boldness
        return step, data.given_steps or max(1.0, min(time / step, MOST_STEPS))
    step = max(boldness, LEAST_STEP)
    steps = max(1.0, min(time / step, MOST_STEPS)) * min(1.0, boldness / LEAST_STEP) ** 2
    return step * min(1.0, steps), max(1.0, steps)


@kit.inline
def thermal_length(data: Flight, box: int, species: int, motion: int) -> float:
    """kT over the typical force along one axis. For a Gaussian force in three, <F^4> / <F^2> is 5 <F_x^2>."""
    squares, fourths = (
        data.moments[box, species, 2 * motion + SQUARES],
        data.moments[box, species, 2 * motion + FOURTHS],
    )
    largest = data.largest[box, motion]
    return math.sqrt(5.0 * squares / fourths) if 5.0 * squares < largest**2 * fourths else largest


@kit.routine
def look(data: Flight, box: kit.Box, on_piston: float, time: float, step: float) -> None:
    """Note the forces and the momenta, after a step."""
    forces, overlap, norm = data.forces, 0.0, 0.0
    for molecule in range(box.count):
        seen = data.seen[box.species[molecule]]
        for motion in range(2):
            force = kit.vector((forces.torques if motion == TURNING else forces.on_centres)[molecule])
            square = kit.dot(force, force) / data.temperature**2
            seen[2 * motion + SQUARES] += square
            seen[2 * motion + FOURTHS] += square * square
        first = kit.vector(data.first_momenta[molecule])
        overlap, norm = overlap + kit.dot(first, kit.vector(data.momenta[molecule])), norm + kit.dot(first, first)
    data.seen_piston += on_piston**2
    data.looks += 1
    if data.correlation > FORGOTTEN:
        now = overlap / norm
        # Until they have forgotten, the guess is somewhat more than the time so far.
        share = (data.correlation - FORGOTTEN) / (data.correlation - now) if now <= FORGOTTEN else 1.0
        data.forgot_after, data.correlation = time - step * (1.0 - share), now


@kit.inline
def wants_probe(data: Flight, system: kit.System, box: int) -> bool:
    """Whether this trajectory should measure what the shortened reach leaves out."""
    return (
        not system.sampling
        and data.longest[box] > data.shortest[box]
        and int(data.habits[box, TRIALS]) % PROBE_EVERY == 0
    )


@kit.routine
def note_omitted(data: Flight, box: kit.Box) -> None:
    """The work that the missing forces would do while a molecule keeps its course."""
    total, short, full = 0.0, data.forces, data.full_forces
    for molecule in range(box.count):
        force = kit.subtract(kit.vector(full.on_centres[molecule]), kit.vector(short.on_centres[molecule]))
        torque = kit.subtract(kit.vector(full.torques[molecule]), kit.vector(short.torques[molecule]))
        lengths = data.lengths[box.species[molecule]]
        total += kit.dot(force, force) * lengths[SHIFTING] ** 2 + kit.dot(torque, torque) * lengths[TURNING] ** 2
    step, steps = schedule(data, box.number)
    data.omitted = total * (min(data.habits[box.number, MEMORY], MOST_STEPS * step) / data.temperature) ** 2


@kit.inline
def _learn_masses(data: Flight, box: kit.Box, probability: float) -> None:
    """Only from trajectories that could have been accepted, as a wild one meets huge forces."""
    habits, moments = data.habits[box.number], data.moments[box.number]
    habits[SAMPLES] += probability
    share = probability * max(SLOWEST, 1.0 / (1.0 + 0.5 * habits[SAMPLES]))
    for species in range(len(moments)):
        count = (box.first[species + 1] - box.first[species]) * data.looks
        for column in range(moments.shape[1] if count else 0):
            moments[species, column] += share * (data.seen[species, column] / count - moments[species, column])
    habits[PISTON] += 0.5 * share * (data.seen_piston / data.looks - habits[PISTON])
    memory = data.forgot_after if data.correlation <= FORGOTTEN else max(1.3 * data.forgot_after, habits[MEMORY])
    habits[MEMORY] += share * (min(memory, MOST_STEPS * max(habits[BOLDNESS], LEAST_STEP)) - habits[MEMORY])


@kit.inline
def _learn_pressure(data: Flight, box: kit.Box) -> None:
    """What the forces leave out of the pressure shows as a miss in proportion to the change of volume."""
    habits, growth = data.habits[box.number], math.log1p(box.volume_change / box.volume) / 3.0
    miss = data.log_bias - (box.energy_change + data.pressure * box.volume_change) / data.temperature
    if abs(miss) < WILD and growth:
        share = max(SLOWEST, 2.0 / (3.0 + habits[TRIALS]))
        habits[SWELLING] += share * (growth**2 - habits[SWELLING])
        habits[EXTRA_VIRIAL] += share * miss * growth / habits[SWELLING]


@kit.kernel
def record(data: Flight, system: kit.System, probability: float, accepted: int) -> None:
    """Learn from one trajectory."""
    box = system.boxes[system.slot]
    if system.sampling or not box.count:
        return
    habits = data.habits[system.slot]
    habits[TRIALS] += 1.0
    habits[TREND] += 0.15 * (probability - ACCEPTANCE - habits[TREND])
    gain = max(SLOWEST, 1.5 / (4.0 + habits[TRIALS])) + 1.5 * habits[TREND] ** 2
    habits[BOLDNESS] = max(1e-3, min(habits[BOLDNESS] * math.exp(gain * (probability - ACCEPTANCE)), 10.0))
    if data.log_bias == -math.inf:
        return
    if probability > 1e-6:
        _learn_masses(data, box, probability)
    if data.swells:
        _learn_pressure(data, box)
    if data.omitted >= 0.0:
        habits[PROBES] += 1.0
        excess = max(-2.0, min(math.log(max(data.omitted, 1e-30) / OMITTED), 2.0))
        reach = habits[REACH] * math.exp(max(0.01, 0.15 / (1.0 + habits[PROBES])) * excess)
        habits[REACH] = max(min(reach, data.longest[system.slot]), data.shortest[system.slot])
