"""Set up the growth of one species, for this plugin's moves and for those of others."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf_flexible.energies.terms import Share, share_energy, shares_in
from mcf_flexible.growth.growing import Growth, begin, grow_from, read_places, write_places
from mcf_flexible.growth.steps import TWISTS, Entry, Tree
from mcf_flexible.growth.tables import seed
from mcf_flexible.molecules.topology import Row, Topology

INNER_CUTOFF = 1.3
"""By default, in diameters of a usual site."""
HOPELESS = 40.0
"""In kT."""
STIFF_TERMS = ("bond", "angle", "improper", "stereo")


class Choices(NamedTuple):
    """What the model's table says of growing."""

    trials: int
    first_trials: int
    inner_cutoff: float | None


def _pair_rows(shares: Sequence[Share], size: int) -> np.ndarray:
    rows = np.full((len(shares), size, size), -1)
    for own, share in zip(rows, shares, strict=True):
        a, b = share.pairs.sites.T
        own[a, b] = own[b, a] = np.arange(len(a))
    return rows.reshape(-1, size)


def growth_of(
    topology: Topology,
    tree: Tree,
    entries: Sequence[Entry],
    choices: Choices,
    setup: kit.Setup,
    species: int,
    stiff: bool = False,
) -> tuple[Growth, Callable[[], None]]:
    """With what prepares it. Its first steps are those of the `entries`. If `stiff`, it knows no torsions or pairs."""
    assert setup.ensemble is not None
    size, temperature, masses = len(topology.sites), setup.ensemble.temperature, [site.mass for site in topology.sites]
    shares = [] if stiff else [share for share in shares_in(setup, species).values() if len(share.pairs.sites)]
    diameters = [own for site in topology.sites if (own := setup.diameters.get(site.type, 0.0))]
    diameter = float(np.quantile(diameters, 0.75)) if diameters else max(topology.lengths.values())
    # Charges may cost a site much that its neighbours in the molecule win back.
    strength = max((term.coulomb or 0.0 for term in setup.terms[0]), default=0.0)
    charge = max(abs(site.charge) for one in setup.species for site in one.sites)
    growth = Growth(
        species=species,
        steps=[],
        temperature=temperature,
        trials=1 if stiff else choices.trials,
        first_trials=choices.first_trials,
        reach=choices.inner_cutoff or INNER_CUTOFF * diameter,
        own_reach=INNER_CUTOFF * diameter,
        hopeless=HOPELESS * temperature + 4.0 * strength * charge * max(charge, 1.0 * bool(setup.host)) / diameter,
        masses=np.array(masses) / sum(masses),
        shares=shares,
        pair_rows=_pair_rows(shares, size),
        stream=np.zeros(4, np.uint64),
        places=np.zeros((size, 4)),
        is_placed=np.zeros(size, int),
        near=np.zeros(size + 1, int),
        arms=np.zeros((size, 4)),
        turns=np.zeros((max(choices.trials, choices.first_trials), 6)),
        energies=np.zeros(max(choices.trials, choices.first_trials)),
        chances=np.zeros(TWISTS),
        pending=np.zeros(size, int),
    )

    def prepare() -> None:
        if not growth.steps:
            for share in shares:
                share.bind()
            growth.steps = tree.steps(entries, temperature, not stiff)

    return growth, prepare


@kit.kernel
def _grow(growth: Growth, system: kit.System, box: kit.Box, pose: kit.Pose, draw: float, retracing: int) -> float:
    seed(growth.stream, draw)
    read_places(growth, pose)
    total = begin(growth, system, box, retracing != 0)
    if total > -math.inf:
        total += grow_from(growth, system, box, 0, retracing != 0, True)
    if total > -math.inf and not retracing:
        write_places(growth.masses, growth.places, pose)
    return total


class _Vacuum(kit.Struct):
    growth: Growth
    shares: list[Share]
    log_weights: kit.Floats
    energies: kit.Floats
    places: kit.Floats3


@kit.kernel
def _grow_alone(data: _Vacuum, system: kit.System, draw: float) -> None:
    growth = data.growth
    seed(growth.stream, draw)
    for number in range(len(data.energies)):
        kit.store(growth.places[growth.steps[0].pivot], (0.0, 0.0, 0.0))
        log_weight, energy = grow_from(growth, system, system.boxes[0], 0, False, False), 0.0
        for share in range(len(data.shares) if log_weight > -math.inf else 0):
            energy += share_energy(data.shares[share], system, growth.places)
        data.log_weights[number], data.energies[number] = log_weight - energy / growth.temperature, energy
        for site in range(len(growth.masses)):
            kit.store(data.places[number, site], kit.vector(growth.places[site]))


def grower_of(
    topology: Topology,
    shape: kit.Array,
    walls: Sequence[Row],
    choices: Choices,
    setup: kit.Setup,
    species: int,
    stiff: bool = False,
) -> kit.Grower:
    """For whole molecules. If `stiff`, its lone molecules have their bonds and angles, and no other energy."""
    for ring in topology.loose_rings:
        raise kit.InputError(
            f"{topology.name} cannot be grown, because its ring at site {min(ring) + 1} is flexible: set "
            'rings = "rigid" in the model'
        )
    tree = Tree(topology, shape, walls)
    growth, prepare = growth_of(topology, tree, [(-1, tree.root)], choices, setup, species, stiff)
    shares = [share for name, share in shares_in(setup, species).items() if name in STIFF_TERMS or not stiff]

    def alone(system: kit.System, count: int, draw: float) -> kit.LoneMolecules:
        logs, energies, places = np.zeros(count), np.zeros(count), np.zeros((count, len(shape), 3))
        _grow_alone(
            _Vacuum(growth=growth, shares=shares, log_weights=logs, energies=energies, places=places), system, draw
        )
        return kit.LoneMolecules(logs, energies, places - (growth.masses @ places)[:, None])

    def prepare_all() -> None:
        for share in shares:
            share.bind()
        prepare()

    return kit.Grower(grow=_grow, data=growth, prepare=prepare_all, alone=alone)
