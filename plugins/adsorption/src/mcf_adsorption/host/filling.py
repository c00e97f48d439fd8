"""Put the first molecules into a host."""

import contextlib
from pathlib import Path

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import fractions_of, pairs_near, random_sites
from mcf_adsorption.host.blocking import in_spheres
from mcf_adsorption.host.crystal import Crystal
from mcf_basics import File

CLEARANCES = (3.2, 2.8, 2.4)
"""In angstrom, between the sites of a newcomer and all other atoms. Each is tried until it leaves no room."""
ROUNDS, LEAST_BATCH = 6, 2000
SAME_PLACE = 0.01


def guests_in(path: Path, crystal: Crystal, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
    """The molecules of a structure file. A run's final.xyz has the host's atoms as well, which are left out."""
    count = len(setup.species) - len(crystal.sites)
    try:
        return File(path=path).build(attrs.evolve(setup, species=setup.species[:count]), random)
    except kit.InputError as error:
        mistake = error.message
    with contextlib.suppress(kit.InputError):
        whole = File(path=path).build(setup, random)
        host = whole.centres[whole.species >= count]
        if len(host) == len(pairs_near(crystal.cell, host, crystal.positions, SAME_PLACE)[0]):
            return whole.only(whole.species < count)
        mistake = f"the host in {path.name} is not {crystal.name}, or has another origin"
    raise kit.InputError(mistake, "guests")


def scattered(
    crystal: Crystal,
    present: kit.Configuration,
    setup: kit.Setup,
    species: int,
    count: int,
    spheres: kit.Array,
    random: np.random.Generator,
) -> kit.Configuration:
    """The molecules that are `present` and `count` more, at random places that overlap nothing."""
    one, cell, inverse = setup.species[species], present.cell, np.linalg.inv(present.cell)
    taken, chosen = present.sites(setup.species)[0], np.zeros((0, len(one.sites), 3))
    for clearance in np.repeat(CLEARANCES, ROUNDS):
        if len(chosen) == count:
            break
        sites = random_sites(cell, one, max(LEAST_BATCH, 4 * min(count, 10**5)), random)
        is_free = ~in_spheres(crystal.cell, spheres, sites)
        for own_cell, atoms in ((crystal.cell, crystal.positions), (cell, taken)):
            is_free[pairs_near(own_cell, sites.reshape(-1, 3), atoms, clearance)[0] // len(one.sites)] = False
        newest = np.zeros((0, 3))
        for pose in sites[is_free]:
            gaps = (pose[:, None] - newest) @ inverse
            if len(chosen) < count and (np.linalg.norm((gaps - np.rint(gaps)) @ cell, axis=2) > clearance).all():
                newest, chosen = np.vstack([newest, pose]), np.vstack([chosen, pose[None]])
        taken = np.vstack([taken, fractions_of(cell, newest) @ cell])
    if len(chosen) < count:
        raise kit.InputError(f"only {len(chosen)} of {count} {one.name} find room in the host: ask for fewer")
    centres = np.average(chosen, axis=1, weights=[site.mass for site in one.sites])
    added = kit.Configuration.of(cell, np.full(count, species), centres, setup.species)
    added.offsets[:, : len(one.sites)] = chosen - centres[:, None]
    return present.joined(added)
