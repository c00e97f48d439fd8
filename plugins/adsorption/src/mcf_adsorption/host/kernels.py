"""The kernels of a host's energy terms: each molecule has an energy of its own, which depends on no other."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mcf import kit
from mcf_adsorption.grids.electrostatics import EXACT, Charges
from mcf_adsorption.grids.lattice import inverse_of
from mcf_adsorption.grids.splines import Field, energy_in, site_in
from mcf_adsorption.host.blocking import Blocks, blocked_energy

LOOKUP_COST = 40.0
"""In nanoseconds."""

OneMolecule = Callable[[Any, int, kit.Vector, kit.Floats2], float]


def _summed(data_type: Any, energy: OneMolecule) -> dict[str, Any]:
    """`total` and `change` from one molecule's energy."""

    def total(data: data_type, system: kit.System, box: kit.Box) -> float:
        result = 0.0
        for molecule in range(box.count):
            result += energy(data, box.species[molecule], kit.vector(box.centres[molecule]), box.offsets[molecule])
        return result

    def change(data: data_type, system: kit.System, box: kit.Box) -> float:
        result = 0.0
        for k in range(box.added_count + box.removed_count):
            pose = box.added[k] if k < box.added_count else box.removed[k - box.added_count]
            own = energy(data, pose.species, kit.vector(pose.centre), pose.offsets)
            result += own if k < box.added_count else -own
            kit.count_work(system, LOOKUP_COST * pose.site_count)
        return result

    return {"total": kit.kernel(total), "change": kit.kernel(change)}


class DirectCoulomb(kit.Struct):
    """The Ewald sum between the host's charges and the guests', without a grid."""

    guest_charges: kit.Floats2
    """By species and site, times e^2 / (4 pi epsilon_0)."""
    host_charges: kit.Floats
    """For every atom in the box."""
    cutoff: float
    to_angles: kit.Floats2
    waves: kit.Floats3
    """As `Charges.waves`, with each real part followed by its imaginary one."""
    phases: kit.Floats2
    """Scratch: for each axis, cosines and sines in the order of `waves`."""


def direct_coulomb(host: Charges, copies: int, guest_charges: kit.Array, cutoff: float) -> DirectCoulomb:
    """For a box in which each atom is followed by its copies. `fill_waves` completes it."""
    return DirectCoulomb(
        guest_charges=guest_charges,
        host_charges=np.repeat(host.charges, copies),
        cutoff=cutoff,
        to_angles=2.0 * math.pi * inverse_of(host.cell),
        waves=np.zeros((1, 1, 2)),
        phases=np.zeros((3, 2)),
    )


def fill_waves(data: DirectCoulomb, host: Charges) -> None:
    """The costly part of `direct_coulomb`."""
    waves = host.waves(data.cutoff, EXACT)
    data.waves, data.phases = waves.view(float), np.zeros((3, 2 * max(waves.shape)))


@kit.kernel
def screened_pairs(data: DirectCoulomb, pose: kit.Pose, batch: kit.Batch) -> float:
    """The half of the sum in real space."""
    total, atoms = 0.0, batch.sites[0]
    for site in range(pose.site_count):
        point, charge = (
            kit.add(kit.vector(pose.centre), kit.vector(pose.offsets[site])),
            data.guest_charges[pose.species, pose.first_site + site],
        )
        for k in range(batch.count if charge != 0.0 and batch.index[0] <= -2 else 0):
            gap = kit.subtract((atoms[0, k], atoms[1, k], atoms[2, k]), point)
            r = math.sqrt(kit.dot(gap, gap))
            if r < data.cutoff:
                total += charge * data.host_charges[-2 - batch.index[k]] * math.erfc(EXACT * r / data.cutoff) / r
    return total


@kit.inline
def _smooth_potential(data: DirectCoulomb, point: kit.Vector) -> float:
    angles, waves, phases = kit.transform(point, data.to_angles), data.waves, data.phases
    for axis in range(3):
        count = waves.shape[axis] // 2 if axis == 2 else waves.shape[axis]
        for n in range(count):
            angle = angles[axis] * (n if axis == 2 else n - count // 2)
            phases[axis, 2 * n], phases[axis, 2 * n + 1] = math.cos(angle), math.sin(angle)
    total = 0.0
    for h in range(waves.shape[0]):
        for k in range(waves.shape[1]):
            line = 0.0j
            for n in range(0, waves.shape[2], 2):
                line += complex(waves[h, k, n], waves[h, k, n + 1]) * complex(phases[2, n], phases[2, n + 1])
            across = complex(phases[0, 2 * h], phases[0, 2 * h + 1]) * complex(phases[1, 2 * k], phases[1, 2 * k + 1])
            total += (line * across).real
    return total


@kit.inline
def _smooth_energy(data: DirectCoulomb, species: int, centre: kit.Vector, offsets: kit.Floats2) -> float:
    total = 0.0
    for site in range(data.guest_charges.shape[1]):
        if data.guest_charges[species, site] != 0.0:
            point = kit.add(centre, kit.vector(offsets[site]))
            total += data.guest_charges[species, site] * _smooth_potential(data, point)
    return total


FROM_GRIDS = _summed(Field, energy_in) | {"one_site": site_in}
FROM_BLOCKS = _summed(Blocks, blocked_energy)
FROM_WAVES = _summed(DirectCoulomb, _smooth_energy)
