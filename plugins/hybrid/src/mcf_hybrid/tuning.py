"""Learn the masses, the time step, the length and the reach from the trajectories of a stage that does not sample.

The masses make the stiffest encounters of every species, in shifting and in turning, equally quick. So one step suits
all. Stiffness is a mean square force, in which each force counts by its own square: in a gas, that of a collision.
The constants were chosen from scans of the Lennard-Jones liquid and of water. They decide the speed, and no average.
"""

import math

from mcf import kit
from mcf_hybrid.state import (
    BOLDNESS,
    EXTRA_VIRIAL,
    FOURTHS,
    FURTHER,
    HALFWAY,
    MEMORY,
    PISTON,
    PROBES,
    REACH,
    SAMPLES,
    SHIFTING,
    SQUARES,
    SURVEY_TIME,
    SURVEYS,
    SWELLING,
    TREND,
    TRIALS,
    TURNING,
    Flight,
)

SHORT_ACCEPTANCE, LONG_ACCEPTANCE = 0.83, 0.65
"""A rejection reverses the momenta, which a chain of short trajectories feels more."""
LEAST_STEP = 0.7
"""The integrator is all but exact there. If trajectories still fail, the forces are at fault, so they get shorter."""
MOST_STEPS = 24
FORGOTTEN = 0.25
"""The correlation of the momenta with their first values that defines `MEMORY`."""
SHORTEST, LONGEST, IN_SOLID, IN_SURVEY = 0.8, 5.0, 1.5, 10.0
"""Lengths of trajectories, in units of `MEMORY`."""
SPREAD = 0.055
"""What a long trajectory should add to the mean square displacement, in squared spacings."""
FLOWING = 0.1
"""In a fluid, the second half of a survey adds at least this share to the mean square displacement."""
OMITTED = 0.07
"""The mean square error, in kT, that a shortened reach may cause."""
PROBE_EVERY, SURVEY_EVERY = 4, 16
SLOWEST = 0.03
"""The least share that one trajectory has in a running mean."""
WILD = 30.0
"""In kT: a trajectory that misses by more has blown up."""


@kit.inline
def _length(habits: kit.Floats) -> float:
    """In units of `MEMORY`: the slower a fluid diffuses, the less often need it stop for the exact energy."""
    if not habits[FURTHER] > FLOWING * habits[HALFWAY]:
        return IN_SOLID
    spreading = SPREAD * habits[SURVEY_TIME] / (habits[FURTHER] * habits[MEMORY])
    return float(max(SHORTEST, min(spreading - SHORTEST, LONGEST)))


@kit.inline
def schedule(data: Flight, box: int, surveying: int = 0) -> tuple[float, float]:
    """The time step, and the mean number of steps."""
    habits = data.habits[box]
    boldness, time = habits[BOLDNESS], habits[MEMORY] * (IN_SURVEY if surveying else _length(habits))
    if data.given_steps or data.given_step or surveying:
        step = data.given_step or boldness
        return step, data.given_steps or max(1.0 + surveying, min(time / step, MOST_STEPS))
    step = max(boldness, LEAST_STEP)
    steps = max(1.0, min(time / step, MOST_STEPS)) * min(1.0, boldness / LEAST_STEP) ** 2
    return step * min(1.0, steps), max(1.0, steps)


@kit.inline
def thermal_length(data: Flight, box: int, species: int, motion: int) -> float:
    """kT over the typical force along one axis. For a Gaussian force, <F^4> / <F^2> is 5 <F_x^2>."""
    moments, largest = data.moments[box, species], data.largest[box, motion]
    squares, fourths = moments[2 * motion + SQUARES], moments[2 * motion + FOURTHS]
    return math.sqrt(5.0 * squares / fourths) if 5.0 * squares < largest**2 * fourths else largest


@kit.routine
def open_log(data: Flight, system: kit.System, box: kit.Box) -> None:
    """Before a trajectory."""
    log, trials = data.log, int(data.habits[box.number, TRIALS])
    log.piston, log.looks, log.correlation, log.omitted = 0.0, 0, 1.0, -1.0
    log.surveying = not (system.sampling or data.given_steps) and trials % SURVEY_EVERY == SURVEY_EVERY - 1
    for species in range(len(log.moments)):
        for column in range(log.moments.shape[1]):
            log.moments[species, column] = 0.0
    for molecule in range(box.count if log.surveying else 0):
        kit.store(log.travel[molecule], (0.0, 0.0, 0.0))


@kit.inline
def _spread(data: Flight, box: kit.Box) -> float:
    """The mean square displacement, less that of the box as a whole, in squared spacings."""
    total, squares = (0.0, 0.0, 0.0), 0.0
    for molecule in range(box.count):
        travel = kit.vector(data.log.travel[molecule])
        total, squares = kit.add(total, travel), squares + kit.dot(travel, travel)
    return float((squares - kit.dot(total, total) / box.count) / box.count / (box.volume / box.count) ** (2.0 / 3.0))


@kit.routine
def look(data: Flight, box: kit.Box, on_piston: float, step: float, steps: int) -> None:
    """Note the forces and the momenta, after one of the steps."""
    log, forces, overlap, norm = data.log, data.forces, 0.0, 0.0
    for molecule in range(box.count):
        moments = log.moments[box.species[molecule]]
        for motion in range(2):
            own, rows = (data.torques, data.limbs.most) if motion == TURNING else (forces.on_centres, 1)
            for row in range(molecule * rows, (molecule + 1) * rows):
                square = kit.dot(kit.vector(own[row]), kit.vector(own[row])) / data.temperature**2
                moments[2 * motion + SQUARES] += square / rows
                moments[2 * motion + FOURTHS] += square * square / rows
        first = kit.vector(data.first.shifting[molecule])
        overlap, norm = overlap + kit.dot(first, kit.vector(data.now.shifting[molecule])), norm + kit.dot(first, first)
    log.piston += on_piston**2
    log.looks += 1
    if log.correlation > FORGOTTEN:
        now = overlap / norm
        unspent = (FORGOTTEN - now) / (log.correlation - now) if now <= FORGOTTEN else 0.0
        log.forgot_after, log.correlation = step * (log.looks - unspent), now
    if log.surveying and (log.looks == steps // 2 or log.looks == steps):
        log.spreads[int(log.looks == steps)], log.half_time = _spread(data, box), step * (steps - steps // 2)


@kit.inline
def wants_probe(data: Flight, system: kit.System, box: int) -> bool:
    """Whether this trajectory should measure what the shortened reach leaves out."""
    is_free = data.reaches[box, 1] > data.reaches[box, 0]
    return not system.sampling and is_free and int(data.habits[box, TRIALS]) % PROBE_EVERY == 0


@kit.routine
def note_omitted(data: Flight, box: kit.Box) -> None:
    """The work that the missing forces would do while a molecule keeps its course."""
    total, short, full = 0.0, data.forces, data.full_forces
    for molecule in range(box.count):
        force = kit.subtract(kit.vector(full.on_centres[molecule]), kit.vector(short.on_centres[molecule]))
        torque = kit.subtract(kit.vector(full.torques[molecule]), kit.vector(short.torques[molecule]))
        lengths = data.lengths[box.species[molecule]]
        total += kit.dot(force, force) * lengths[SHIFTING] ** 2 + kit.dot(torque, torque) * lengths[TURNING] ** 2
    habits = data.habits[box.number]
    data.log.omitted = total * max(1.0, _length(habits)) * (habits[MEMORY] / data.temperature) ** 2


@kit.inline
def _learn_masses(data: Flight, box: kit.Box, probability: float) -> None:
    """Only from trajectories that could have been accepted, as a wild one meets huge forces."""
    habits, moments, log = data.habits[box.number], data.moments[box.number], data.log
    habits[SAMPLES] += probability
    share = probability * max(SLOWEST, 1.0 / (1.0 + 0.5 * habits[SAMPLES]))
    for species in range(len(moments)):
        count = (box.first[species + 1] - box.first[species]) * log.looks
        for column in range(moments.shape[1] if count else 0):
            moments[species, column] += share * (log.moments[species, column] / count - moments[species, column])
    habits[PISTON] += 0.5 * share * (log.piston / log.looks - habits[PISTON])
    # A trajectory that ends before the momenta are forgotten only shows that it takes longer.
    memory = log.forgot_after if log.correlation <= FORGOTTEN else max(1.3 * log.forgot_after, habits[MEMORY])
    habits[MEMORY] += share * (min(memory, MOST_STEPS * max(habits[BOLDNESS], LEAST_STEP)) - habits[MEMORY])


@kit.inline
def _learn_pressure(data: Flight, box: kit.Box, miss: float) -> None:
    """What the forces leave out of the pressure shows as a miss in proportion to the change of volume."""
    habits, growth = data.habits[box.number], math.log1p(box.volume_change / box.volume) / 3.0
    if growth:
        share = max(SLOWEST, 2.0 / (3.0 + habits[TRIALS]))
        habits[SWELLING] += share * (growth**2 - habits[SWELLING])
        habits[EXTRA_VIRIAL] += share * miss * growth / habits[SWELLING]


@kit.inline
def _learn_diffusion(habits: kit.Floats, spreads: kit.Floats, time: float) -> None:
    habits[SURVEYS] += 1.0
    share = max(0.2, 1.0 / habits[SURVEYS])
    habits[HALFWAY] += share * (spreads[0] - habits[HALFWAY])
    habits[FURTHER] += share * (spreads[1] - spreads[0] - habits[FURTHER])
    habits[SURVEY_TIME] += share * (time - habits[SURVEY_TIME])


@kit.inline
def _learn_step(habits: kit.Floats, probability: float) -> None:
    """In small steps, unless the acceptance keeps missing its target on one side."""
    share = math.log(_length(habits) / SHORTEST) / math.log(LONGEST / SHORTEST)
    excess = probability - (SHORT_ACCEPTANCE + share * (LONG_ACCEPTANCE - SHORT_ACCEPTANCE))
    habits[TREND] += 0.15 * (excess - habits[TREND])
    gain = max(SLOWEST, 1.5 / (4.0 + habits[TRIALS])) + 1.5 * habits[TREND] ** 2
    habits[BOLDNESS] = max(1e-3, min(habits[BOLDNESS] * math.exp(gain * excess), 10.0))


@kit.inline
def _learn_reach(habits: kit.Floats, bounds: kit.Floats, omitted: float) -> None:
    habits[PROBES] += 1.0
    excess = max(-1.0, min(math.log(max(omitted, 1e-30) / OMITTED), 3.0))
    reach = habits[REACH] * math.exp(max(0.01, 0.15 / (1.0 + habits[PROBES])) * excess)
    habits[REACH] = max(bounds[0], min(reach, bounds[1]))


@kit.routine
def learn(data: Flight, box: kit.Box, probability: float) -> None:
    """From one trajectory."""
    habits, log = data.habits[box.number], data.log
    miss = log.bias - (box.energy_change + data.pressure * box.volume_change) / data.temperature
    habits[TRIALS] += 1.0
    if not (log.surveying or log.timid):
        _learn_step(habits, probability)
    if log.omitted >= 0.0:
        _learn_reach(habits, data.reaches[box.number], log.omitted)
    if abs(miss) < WILD:
        _learn_masses(data, box, probability)
        _learn_pressure(data, box, miss)
        if log.surveying:
            _learn_diffusion(habits, log.spreads, log.half_time)
