"""Grow the sites of a molecule step by step, or retrace those that it has.

Every routine returns -ln of the density with which it proposes its part. The energies here only steer the choice among
trials: they leave out whatever lies beyond the inner cutoff, and the engine prices the finished molecule exactly. When
a molecule is retraced, its own position is the first trial of each step.
"""

import math

import numpy as np

from mcf import kit
from mcf_flexible.energies.pairs import pair_at
from mcf_flexible.energies.terms import Share
from mcf_flexible.growth.stars import draw_star, weigh_star
from mcf_flexible.growth.steps import TWISTS, Step
from mcf_flexible.growth.tables import chance_of, draw_from
from mcf_flexible.molecules.coordinates import length_of, torsion_of, turned, unit

TURN = 2.0 * math.pi
STEP_COST, TRIAL_COST = 300.0, 70.0
"""In nanoseconds."""


class Growth(kit.Struct):
    """For one species, with the state of the molecule in hand."""

    species: int
    steps: list[Step]
    temperature: float
    trials: int
    first_trials: int
    reach: float
    """The inner cutoff."""
    own_reach: float
    """The same for the molecule's own sites."""
    hopeless: float
    """A site with a higher energy from other molecules is never chosen, and a molecule that has one never retraced."""
    masses: kit.Floats
    """As shares of the whole."""
    shares: list[Share]
    """Of the terms with pairs."""
    pair_rows: kit.Ints2
    """[share * sites + a, b]: the row of that pair, or -1."""

    stream: kit.Words
    places: kit.Floats2
    is_placed: kit.Ints
    near: kit.Ints
    near_count: int = 0
    arms: kit.Floats2
    """By site: from the pivot of this step."""
    turns: kit.Floats2
    """By trial: an axis and the cosine, sine and bin of a turn; or a point."""
    energies: kit.Floats
    chances: kit.Floats
    pending: kit.Ints


@kit.routine
def _choose(growth: Growth, count: int, retracing: bool) -> tuple[int, float]:
    """One of the `energies` by its Boltzmann factor, and ln(mean factor / its own)."""
    energies, lowest, total = growth.energies, math.inf, 0.0
    for trial in range(count):
        lowest = min(lowest, energies[trial])
    if (energies[0] if retracing else lowest) == math.inf:
        return 0, -math.inf
    chosen, own = 0, energies[0]
    for trial in range(count):
        weight = math.exp((lowest - energies[trial]) / growth.temperature)
        total += weight
        if not retracing and kit.uniform(growth.stream) * total < weight:
            chosen, own = trial, energies[trial]
    return chosen, math.log(total / count) + (own - lowest) / growth.temperature


@kit.inline
def _outer_energy(growth: Growth, system: kit.System, box: kit.Box, site: int, point: kit.Vector) -> float:
    energy = kit.site_energy(system, box, growth.species, site, point)
    return energy if energy < growth.hopeless else math.inf


@kit.routine
def begin(growth: Growth, system: kit.System, box: kit.Box, retracing: bool) -> float:
    """Place the first site, at one of some uniform points."""
    site, radius = growth.steps[0].pivot, min(growth.reach, 0.49 * kit.least_width(box))
    for trial in range(growth.first_trials):
        point = kit.vector(growth.places[site])
        if trial or not retracing:
            fractions = kit.uniform(growth.stream), kit.uniform(growth.stream), kit.uniform(growth.stream)
            point = kit.transform(fractions, box.cell)
        kit.store(growth.turns[trial], point)
        kit.look_around(system, box, point, radius)
        growth.energies[trial] = _outer_energy(growth, system, box, site, point)
    chosen, advantage = _choose(growth, growth.first_trials, retracing)
    kit.store(growth.places[site], kit.vector(growth.turns[chosen]))
    return advantage


@kit.routine
def _draw_shape(growth: Growth, system: kit.System, step: Step) -> float:
    """Fill `arms` with a new shape of the step's sites, which fits the bond that it is entered along."""
    arms, log_density = growth.arms, 0.0
    for number in range(len(step.core)):
        kit.store(arms[step.core[number]], kit.vector(step.core_places[number]))
    for number in range(len(step.stars)):
        placed = step.stars[number]
        log_density += draw_star(placed.star, system, growth.stream)
        for point in range(placed.first_arm, len(placed.sites)):
            kit.store(
                arms[placed.sites[point]], unit(kit.transform(kit.vector(placed.star.points[point]), placed.frame))
            )
    for number in range(len(step.arms)):
        base, tip, row, length = (
            step.arms[number, 0],
            step.arms[number, 1],
            step.arms[number, 2],
            step.arm_lengths[number],
        )
        if row >= 0:
            length, chance = draw_from(step.stretches, row, growth.stream)
            log_density += math.log(chance / length**2)
        kit.store(arms[tip], kit.add(kit.vector(arms[base]), kit.scaled(kit.vector(arms[tip]), length)))
    if step.parent >= 0:
        # A half turn about the bisector takes one direction to the other.
        drawn = kit.vector(arms[step.parent])
        wanted = unit(kit.subtract(kit.vector(growth.places[step.parent]), kit.vector(growth.places[step.pivot])))
        axis = kit.add(drawn, wanted)
        if kit.dot(axis, axis) < 1e-16:
            axis = kit.cross(drawn, (0.36, 0.48, 0.8))
        for site in step.new:
            kit.store(arms[site], turned(kit.vector(arms[site]), unit(axis), -1.0, 0.0))
    return log_density


@kit.routine
def _own_shape(growth: Growth, step: Step) -> float:
    """The same from the sites as they are."""
    places, log_density = growth.places, 0.0
    for site in step.new:
        kit.store(growth.arms[site], kit.subtract(kit.vector(places[site]), kit.vector(places[step.pivot])))
    for number in range(len(step.stars)):
        log_density += weigh_star(step.stars[number].star, step.stars[number].sites, places)
    for number in range(len(step.arms)):
        if step.arms[number, 2] >= 0:
            length = length_of(
                kit.subtract(kit.vector(places[step.arms[number, 1]]), kit.vector(places[step.arms[number, 0]]))
            )
            log_density += math.log(chance_of(step.stretches, step.arms[number, 2], length) / length**2)
    return log_density


@kit.inline
def _torsion(growth: Growth, step: Step, number: int) -> float:
    """In bins, from -pi."""
    pivot, sites = kit.vector(growth.places[step.pivot]), step.torsions[number]
    first, second = kit.vector(growth.places[sites[0]]), kit.vector(growth.places[sites[1]])
    phi = torsion_of(first, second, pivot, kit.add(pivot, kit.vector(growth.arms[sites[3]])))
    return min((phi + math.pi) * (TWISTS / TURN), TWISTS * (1.0 - 1e-15))


@kit.routine
def _list_twists(growth: Growth, step: Step, retracing: bool) -> None:
    """Fill `turns` with evenly spaced quantiles of the twist's histogram, which is the product of its torsions'."""
    chances, count, now, total, below = growth.chances, growth.trials, 0.0, 0.0, 0.0
    for place in range(TWISTS):
        chances[place] = 1.0
    for number in range(len(step.torsions)):
        own = _torsion(growth, step, number)
        now = own if number == 0 else now
        factors = step.chances[number, int(own - now + TWISTS + 0.5) % TWISTS :]
        for place in range(TWISTS):
            chances[place] *= factors[place]
    for place in range(TWISTS):
        total += chances[place]
    # The quantiles are counted on from the bin that the shape is in.
    place, axis = (
        int(now),
        unit(kit.subtract(kit.vector(growth.places[step.pivot]), kit.vector(growth.places[step.parent]))),
    )
    first = (now - place) * chances[place] if retracing else kit.uniform(growth.stream) * total / count
    for trial in range(count):
        wanted = min(first + trial * (total / count), total * (2.0 - 1e-12))
        while below + chances[place % TWISTS] <= wanted:
            below += chances[place % TWISTS]
            place += 1
        angle = (place + (wanted - below) / chances[place % TWISTS] - now) * (TURN / TWISTS)
        turn = growth.turns[trial]
        kit.store(turn, axis)
        turn[3], turn[4], turn[5] = math.cos(angle), math.sin(angle), chances[place % TWISTS] * TWISTS / total
    if retracing:
        growth.turns[0, 3], growth.turns[0, 4], growth.turns[0, 5] = 1.0, 0.0, chances[int(now)] * TWISTS / total


@kit.routine
def _list_orientations(growth: Growth, retracing: bool) -> None:
    """Fill `turns` with uniform rotations, from unit quaternions (Shoemake)."""
    for trial in range(growth.trials):
        share, first, second = (
            kit.uniform(growth.stream),
            TURN * kit.uniform(growth.stream),
            TURN * kit.uniform(growth.stream),
        )
        low, high, turn = math.sqrt(1.0 - share), math.sqrt(share), growth.turns[trial]
        axis, scalar = (low * math.sin(first), low * math.cos(first), high * math.sin(second)), high * math.cos(second)
        kit.store(turn, unit(axis))
        turn[3], turn[4], turn[5] = 2.0 * scalar**2 - 1.0, 2.0 * scalar * length_of(axis), 1.0
    if retracing:
        growth.turns[0, 3], growth.turns[0, 4] = 1.0, 0.0


@kit.inline
def _trial_point(growth: Growth, step: Step, trial: int, site: int) -> kit.Vector:
    turn = growth.turns[trial]
    arm = turned(kit.vector(growth.arms[site]), kit.vector(turn), turn[3], turn[4])
    return kit.add(kit.vector(growth.places[step.pivot]), arm)


@kit.inline
def _inner_energy(growth: Growth, site: int, point: kit.Vector) -> float:
    energy, size = 0.0, len(growth.masses)
    for number in range(len(growth.shares)):
        rows = growth.pair_rows[number * size + site]
        for other in growth.near[: growth.near_count]:
            if rows[other] >= 0:
                gap = kit.subtract(kit.vector(growth.places[other]), point)
                energy += pair_at(growth.shares[number].pairs, rows[other], kit.dot(gap, gap))
    return energy if energy > -math.inf else math.inf


@kit.inline
def _list_near(growth: Growth, pivot: kit.Vector, radius: float) -> None:
    places, is_placed, near, count = growth.places, growth.is_placed, growth.near, 0
    for site in range(len(growth.masses) if len(growth.shares) else 0):
        if is_placed[site]:
            gap = kit.subtract(kit.vector(places[site]), pivot)
            near[np.uint64(count)] = site
            count += kit.dot(gap, gap) < radius * radius
    growth.near_count = count


@kit.routine
def _weigh_trials(growth: Growth, system: kit.System, box: kit.Box, step: Step, in_box: bool) -> None:
    pivot = kit.vector(growth.places[step.pivot])
    _list_near(growth, pivot, growth.own_reach + step.span)
    if in_box:
        kit.look_around(system, box, pivot, min(growth.reach + step.span, 0.49 * kit.least_width(box)))
    for trial in range(growth.trials):
        energy = 0.0
        for site in step.new:
            point = _trial_point(growth, step, trial, site)
            energy += _outer_energy(growth, system, box, site, point) if in_box else 0.0
            if energy == math.inf:
                break
            energy += _inner_energy(growth, site, point)
        growth.energies[trial] = energy
    kit.count_work(system, STEP_COST + TRIAL_COST * growth.trials * len(step.new))


@kit.routine
def _take_step(growth: Growth, system: kit.System, box: kit.Box, step: Step, retracing: bool, in_box: bool) -> float:
    log_density = _own_shape(growth, step) if retracing else _draw_shape(growth, system, step)
    if not log_density > -math.inf:
        return -math.inf
    if step.parent < 0:
        _list_orientations(growth, retracing)
    else:
        _list_twists(growth, step, retracing)
    _weigh_trials(growth, system, box, step, in_box)
    chosen, advantage = _choose(growth, growth.trials, retracing)
    for site in step.new:
        growth.is_placed[site] = 1
        if not retracing:
            kit.store(growth.places[site], _trial_point(growth, step, chosen, site))
    return advantage - log_density - math.log(growth.turns[chosen, 5])


@kit.routine
def grow_from(growth: Growth, system: kit.System, box: kit.Box, first: int, retracing: bool, in_box: bool) -> float:
    """Take a step and all that follow it. Without `in_box` the molecule is alone."""
    pending, count, total = growth.pending, 1, 0.0
    pending[0] = first
    for site in range(len(growth.masses)):
        growth.is_placed[site] = 1
    done = 0
    while done < count:
        step, done = growth.steps[pending[done]], done + 1
        for site in step.new:
            growth.is_placed[site] = 0
        for number in step.following:
            pending[count], count = number, count + 1
    for number in pending[:count]:
        total += _take_step(growth, system, box, growth.steps[number], retracing, in_box)
        if total == -math.inf:
            break
    return total


@kit.inline
def read_places(growth: Growth, pose: kit.Pose) -> None:
    """Take a molecule in hand."""
    for site in range(len(growth.masses)):
        kit.store(growth.places[site], kit.add(kit.vector(pose.centre), kit.vector(pose.offsets[site])))


@kit.inline
def write_places(masses: kit.Floats, places: kit.Floats2, pose: kit.Pose) -> None:
    """Give a pose these sites, and their centre of mass."""
    centre = (0.0, 0.0, 0.0)
    for site in range(pose.site_count):
        centre = kit.add(centre, kit.scaled(kit.vector(places[site]), masses[site]))
    kit.store(pose.centre, centre)
    for site in range(pose.site_count):
        kit.store(pose.offsets[site], kit.subtract(kit.vector(places[site]), centre))
