"""A quick test for poses that overlap so deeply that they need not be priced."""

from collections.abc import Iterable

import numpy as np

from mcf import kit


def contact_radii(setup: kit.Setup, share: float, species: Iterable[int]) -> tuple[kit.Array, float]:
    """The radii at which sites of these species overlap: closer than a `share` of their mean diameter.

    They come by species and site, with minus infinity for a site without size. Beside them is the farthest that the
    centres of two overlapping molecules can be.
    """
    radii, reach = np.full((len(setup.species), max(len(one.sites) for one in setup.species)), -np.inf), 0.0
    for number in species:
        one = setup.species[number]
        own = [0.5 * share * setup.diameters.get(site.type, 0.0) or -np.inf for site in one.sites]
        radii[number, : len(own)] = own
        reach = max(reach, 2.0 * float((own + np.linalg.norm(one.offsets, axis=1)).max()))
    return radii, reach


@kit.inline
def overlaps_gathered(radii: kit.Floats2, system: kit.System, pose: kit.Pose) -> bool:
    """In a kernel: whether a pose overlaps any of the neighbours that were last gathered."""
    for species in range(len(system.batches)):
        batch = system.batches[species]
        for site in range(pose.site_count if batch.count else 0):
            point = kit.add(kit.vector(pose.centre), kit.vector(pose.offsets[site]))
            for other in range(batch.site_count):
                contact, sites = radii[pose.species, site] + radii[species, other], batch.sites[other]
                for k in range(batch.count if contact > 0.0 else 0):
                    gap = kit.subtract((sites[0, k], sites[1, k], sites[2, k]), point)
                    if kit.dot(gap, gap) < contact * contact:
                        return True
    return False
