"""Propose places where the host binds a molecule, and account for that exactly.

The unit cell is divided into voxels, each with a chance of its own. A pose takes a voxel, a point in it and a copy of
the cell, and then one of a few random orientations by its Boltzmann factor in the host. `place` and `log_aim` return
the logarithm of how much likelier that pose is than a uniform one. The chances only affect speed.

An orientation that overlaps another molecule gets no weight and is not priced. A molecule that sits in such a pose
cannot be taken out either, so the short cut is exact.

A flexible molecule is grown instead, by its own species, which reads the grids site by site.
"""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import Shape, random_offsets, shape_for, volume_of
from mcf_adsorption.grids.splines import Field, field_of, rough_energy_in
from mcf_adsorption.host.blocking import Blocks, blocked_energy, blocks_of
from mcf_adsorption.host.landscape import Landscape, landscape_of
from mcf_open_ensembles import contact_radii, overlaps_gathered

ATOM_VOXEL, MOLECULE_VOXEL, MOST_VOXELS = 0.3, 0.45, 2e6
ATOM_POSES, MOLECULE_POSES = 2, 16
"""For each voxel's mean Boltzmann factor."""
HOPELESS = 1e5
"""In kelvin. A voxel whose first poses are this high is not sampled further."""
ORIENTATIONS = 4
DRAWS = 6 + 3 * ORIENTATIONS
MOLECULAR_VOLUME = 100.0
"""In cubic angstrom: no place holds more than about one molecule in this."""
OVERLAP = 0.8
"""Sites closer than this share of their mean diameter overlap. Lennard-Jones is 43 epsilon there."""
SHARES = 0.75, 0.2, 0.05
"""Of the chances: by the expected density, by its square root, and uniform. The last two cover for a poor guess."""


class Target(kit.Struct):
    """The voxels of one species."""

    shape: kit.Ints
    cumulative: kit.Floats
    """From 0 to 1. A voxel's chance is the step after its entry."""
    starts: kit.Ints
    """Where to begin the search for each equal slice of [0, 1)."""
    orientations: int


class Aim(kit.Struct):
    """For all species."""

    field: Field
    blocks: Blocks
    targets: list[Target]
    growers: kit.Growers
    repeat: kit.Ints
    temperature: float
    radii: kit.Floats2
    """By species and site: half the distance of overlap, or minus infinity for a site without size."""
    reach: float
    """The farthest that two overlapping molecules' centres can be. Zero lets every pose through."""
    energies: kit.Floats
    """Scratch: of the orientations, in kT."""


def aim_for(setup: kit.Setup, species: Iterable[int], refuses_overlaps: bool = True) -> Aim:
    """For these species. It is uniform, until `sharpen` is called."""
    assert setup.ensemble is not None
    landscape, unit = landscape_of(setup), np.eye(3)
    radii, reach = contact_radii(setup, OVERLAP, setup.mobile if refuses_overlaps else ())
    return Aim(
        field=landscape.field(landscape.guiding)
        if landscape
        else field_of(unit, (1, 1, 1), [], [], len(setup.species)),
        blocks=landscape.blocks if landscape else blocks_of(unit, setup, {}),
        targets=[
            Target(
                shape=np.ones(3, np.int64),
                cumulative=np.array([0.0, 1.0]),
                starts=np.zeros(1, np.int64),
                orientations=1,
            )
            for _ in setup.species
        ],
        growers=kit.Growers.of(setup, species),
        repeat=np.array(landscape.repeat if landscape else (1, 1, 1)),
        temperature=setup.ensemble.temperature,
        radii=radii,
        reach=reach if reach < 0.999 * setup.boxes[0].width else 0.0,
        energies=np.zeros(ORIENTATIONS),
    )


def sharpen(aim: Aim, setup: kit.Setup, log_activities: Mapping[int, float]) -> None:
    """Aim these species, as far as the host has grids. An activity of zero is for a molecule on its own."""
    landscape = landscape_of(setup)
    aim.growers.prepare()
    for species, log_activity in log_activities.items():
        target = aim.targets[species]
        if landscape and len(target.starts) == 1 and landscape.guides(species) and species not in setup.flexible:
            log_factors = log_boltzmann_factors(aim, landscape, species)
            chances = _chances(log_factors, log_activity).ravel()
            cumulative = np.append(0.0, np.cumsum(chances))
            target.cumulative = cumulative = cumulative / cumulative[-1]
            target.starts = np.searchsorted(cumulative, np.arange(len(chances)) / len(chances), "right") - 1
            target.shape[:] = log_factors.shape
            target.orientations = ORIENTATIONS if len(setup.species[species].sites) > 1 else 1


def _chances(log_factors: np.ndarray, log_activity: float) -> kit.Array:
    from scipy import ndimage

    # Langmuir's isotherm at every place: B / (1 + z B v).
    log_density = -np.logaddexp(-log_factors.astype(float), log_activity + math.log(MOLECULAR_VOLUME))
    density = np.exp(log_density - log_density.max())
    density = 0.7 * density + 0.3 * np.maximum(0.0, ndimage.uniform_filter(density, 3, mode="wrap"))
    parts = density, np.sqrt(density), np.ones(density.shape)
    return np.asarray(sum(share * part / part.sum() for share, part in zip(SHARES, parts, strict=True)))


class _Survey(kit.Struct):
    aim: Aim
    strides: kit.Floats2
    turned: kit.Floats3
    """The molecule's offsets in many orientations."""
    jitters: kit.Floats2
    poses: int
    logs: kit.Floats3


@kit.inline
def _host_energy(aim: Aim, species: int, centre: kit.Vector, offsets: kit.Floats2) -> float:
    return blocked_energy(aim.blocks, species, centre, offsets) or rough_energy_in(aim.field, species, centre, offsets)


@kit.kernel
def _survey(data: _Survey, species: int) -> None:
    turn = 0
    for i in range(data.logs.shape[0]):
        for j in range(data.logs.shape[1]):
            for k in range(data.logs.shape[2]):
                lowest, total = math.inf, 0.0
                for pose in range(data.poses):
                    turn = (turn + 1) % len(data.turned)
                    centre = kit.transform(
                        kit.add((i + 0.0, j + 0.0, k + 0.0), kit.vector(data.jitters[turn])), data.strides
                    )
                    energy = _host_energy(data.aim, species, centre, data.turned[turn]) / data.aim.temperature
                    total = total * math.exp(min(0.0, energy - lowest)) + math.exp(min(0.0, lowest - energy))
                    lowest = min(lowest, energy)
                    if pose == 3 and lowest * data.aim.temperature > HOPELESS:
                        break
                data.logs[i, j, k] = math.log(total / data.poses) - lowest


def log_boltzmann_factors(aim: Aim, landscape: Landscape, species: int) -> np.ndarray:
    """For each voxel, roughly ln <exp(-u / kT)> of a molecule in the bare host."""
    one, cell = landscape.species[species], landscape.cell
    voxel, poses = (MOLECULE_VOXEL, MOLECULE_POSES) if len(one.sites) > 1 else (ATOM_VOXEL, ATOM_POSES)
    shape: Shape = shape_for(cell, max(voxel, (volume_of(cell) / MOST_VOXELS) ** (1 / 3)))

    def compute() -> dict[str, np.ndarray]:
        random, logs, count = np.random.default_rng(0), np.zeros(shape), 1021
        turned = random_offsets(one, count, random)
        strides, jitters = cell / np.array(shape)[:, None], random.random((count, 3))
        _survey(_Survey(aim=aim, strides=strides, turned=turned, jitters=jitters, poses=poses, logs=logs), species)
        return {"logs": logs.astype(np.float32)}

    landscape.prepare()
    closed = [landscape.spheres.get(species, 0.0), species in landscape.flooded and landscape.pockets[species].barrier]
    inputs = [aim.temperature, *closed, *landscape.inputs(landscape.guiding, species)]
    return kit.cached_arrays("adsorption aim 1", inputs, compute)["logs"]


@kit.inline
def _turn(system: kit.System, pose: kit.Pose, draws: kit.Floats, start: int) -> None:
    for row in range(pose.site_count + pose.axis_count):
        kit.store(pose.offsets[row], kit.vector(system.shapes[pose.species, row]))
    if pose.site_count + pose.axis_count > 1:
        kit.orient_randomly(pose, draws, start)


@kit.routine
def _weigh_orientations(
    aim: Aim, system: kit.System, box: kit.Box, pose: kit.Pose, draws: kit.Floats, start: int, own: int
) -> float:
    """Fill `energies`, the first `own` being the pose as it is. Returns -ln of their mean Boltzmann factor."""
    count, lowest, total = aim.targets[pose.species].orientations, math.inf, 0.0
    if aim.reach:
        kit.gather_near(system, box, kit.vector(pose.centre), aim.reach, -1)
    for k in range(count):
        if k >= own:
            _turn(system, pose, draws, start + 3 * k)
        aim.energies[k] = math.inf
        if not (aim.reach and overlaps_gathered(aim.radii, system, pose)):
            aim.energies[k] = _host_energy(aim, pose.species, kit.vector(pose.centre), pose.offsets) / aim.temperature
            kit.count_work(system, 40.0 * pose.site_count)
        lowest = min(lowest, aim.energies[k])
    if lowest == math.inf:
        return lowest
    for k in range(count):
        total += math.exp(lowest - aim.energies[k])
    return lowest - math.log(total / count)


@kit.inline
def _log_chance(target: Target, voxel: int) -> float:
    return math.log((target.cumulative[voxel + 1] - target.cumulative[voxel]) * len(target.starts))


@kit.routine
def place(aim: Aim, system: kit.System, box: kit.Box, pose: kit.Pose, draws: kit.Floats, start: int) -> float:
    """Give a pose an aimed place and orientation, with `DRAWS` numbers from `start`. Infinite if none fits."""
    target, draw = aim.targets[pose.species], draws[start]
    if kit.is_grown(aim.growers, pose.species):
        return -kit.grow(aim.growers, system, box, pose, draw)
    voxel = target.starts[int(draw * len(target.starts))]
    while target.cumulative[voxel + 1] <= draw:
        voxel += 1
    rest, copy = voxel, int(draws[start + 1] * aim.repeat[0] * aim.repeat[1] * aim.repeat[2])
    for axis in range(2, -1, -1):
        within = (rest % target.shape[axis] + draws[start + 2 + axis]) / target.shape[axis]
        pose.centre[axis] = (copy % aim.repeat[axis] + within) / aim.repeat[axis]
        rest, copy = rest // target.shape[axis], copy // aim.repeat[axis]
    kit.store(pose.centre, kit.transform(kit.vector(pose.centre), box.cell))
    chosen, advantage = 0, 0.0
    if target.orientations > 1:
        free_energy = _weigh_orientations(aim, system, box, pose, draws, start + 6, 0)
        if free_energy == math.inf:
            return math.inf
        remaining = draws[start + 5] * target.orientations
        for k in range(target.orientations):
            weight = math.exp(free_energy - aim.energies[k])
            if weight > 0.0 and remaining >= 0.0:
                chosen = k
            remaining -= weight
        advantage = free_energy - aim.energies[chosen]
    _turn(system, pose, draws, start + 6 + 3 * chosen)
    return _log_chance(target, voxel) + advantage


@kit.routine
def log_aim(aim: Aim, system: kit.System, box: kit.Box, pose: kit.Pose, draws: kit.Floats, start: int) -> float:
    """What `place` would have returned for a molecule of the box, with fresh rivals for its orientation."""
    if kit.is_grown(aim.growers, pose.species):
        advantage = kit.retrace(aim.growers, system, box, pose, draws[start + 1])
        return -advantage if advantage > -math.inf else advantage
    target, fractions, voxel = aim.targets[pose.species], kit.transform(kit.vector(pose.centre), box.inverse), 0
    for axis in range(3):
        count = target.shape[axis]
        voxel = voxel * count + math.floor(fractions[axis] * aim.repeat[axis] * count) % count
    advantage = 0.0
    if target.orientations > 1:
        free_energy = _weigh_orientations(aim, system, box, pose, draws, start + 6, 1)
        kit.read_pose(box, pose.index, pose)
        advantage = free_energy - aim.energies[0] if aim.energies[0] < math.inf else -math.inf
    return _log_chance(target, voxel) + advantage
