"""Flexible molecules: each bond, or each rigid group, is a limb that turns on its own and carries what hangs from it.

The directions of the bonds and the logarithms of the springs' lengths are then the coordinates. Fixed lengths need no
constraints, and so no correction for them. The centre of mass stays where it is.
"""

import math

import numpy as np

from mcf import kit
from mcf.kit.quads import aligned_zeros, splat, store_quad
from mcf_hybrid.pairs import SCREEN_LENGTH

SITE_COST, PAIR_COST = 25.0, 5.0
"""In nanoseconds: of a site in one stage, and of two charges in one molecule."""
WIDEST_SPRING = 0.2


class Limbs(kit.Struct):
    """Of all species. Arrays are by species and site."""

    most: int
    """The rows that each molecule has among the spins and the torques. A rigid molecule uses the first."""
    bends: kit.Ints
    """By species."""
    order: kit.Ints2
    parents: kit.Ints2
    numbers: kit.Ints2
    masses: kit.Floats2
    """As shares of the molecule's."""
    spreads: kit.Floats2
    """The thermal spread of ln r; zero for a fixed length."""
    scratch: kit.Floats2
    log_jacobian: float = 0.0
    """Of the stretches in this trajectory."""

    @classmethod
    def of(cls, setup: kit.Setup) -> "Limbs":
        """For one stage."""
        assert setup.ensemble is not None
        shape = len(setup.species), max(len(one.sites) for one in setup.species)
        (order, parents, numbers), (masses, spreads) = np.zeros((3, *shape), np.int64), np.zeros((2, *shape))
        for number, one in enumerate(setup.species):
            if isinstance(one, kit.FlexibleSpecies):
                own = np.s_[number, : len(one.sites)]
                order[own], parents[own], numbers[own] = one.tree_order, one.parents, one.limbs
                masses[own] = [site.mass / one.mass for site in one.sites]
                spreads[own] = [
                    k and min(math.sqrt(setup.ensemble.temperature / k), WIDEST_SPRING) for k in one.springs
                ]
        return cls(
            most=1 + int(numbers.max()),
            bends=np.array([one.flexible for one in setup.species], np.int64),
            order=order,
            parents=parents,
            numbers=numbers,
            masses=masses,
            spreads=spreads,
            scratch=aligned_zeros((shape[1], 4)),
        )


@kit.inline
def turned(arm: kit.Vector, half_turn: kit.Vector) -> kit.Vector:
    """Cayley's form, which is a rotation whatever is put in for the tangent of half the angle."""
    tangent = kit.scaled(half_turn, 1.0 + kit.dot(half_turn, half_turn) / 3.0)
    sideways = kit.cross(tangent, arm)
    return kit.add(
        arm, kit.scaled(kit.add(sideways, kit.cross(tangent, sideways)), 2.0 / (1.0 + kit.dot(tangent, tangent)))
    )


@kit.routine
def swing(limbs: Limbs, box: kit.Box, molecule: int, spins: kit.Floats2, half_angle: float, time: float) -> None:
    """Turn and stretch the limbs of one molecule. The fourth element of a spin is the momentum of ln r."""
    species, offsets, new = box.species[molecule], box.offsets[molecule], limbs.scratch
    order, centre = limbs.order[species, : box.site_counts[species]], (0.0, 0.0, 0.0)
    kit.store(new[order[0]], centre)
    for site in order[1:]:
        parent, spin = limbs.parents[species, site], spins[molecule * limbs.most + limbs.numbers[species, site]]
        bond = kit.subtract(kit.vector(offsets[site]), kit.vector(offsets[parent]))
        bond = turned(bond, kit.scaled(kit.vector(spin), half_angle))
        if limbs.spreads[species, site]:
            growth = time * limbs.spreads[species, site] * spin[3]
            bond, limbs.log_jacobian = kit.scaled(bond, math.exp(growth)), limbs.log_jacobian + 3.0 * growth
        kit.store(new[site], kit.add(kit.vector(new[parent]), bond))
        centre = kit.add(centre, kit.scaled(kit.vector(new[site]), limbs.masses[species, site]))
    for site in order:
        kit.store(offsets[site], kit.subtract(kit.vector(new[site]), centre))


@kit.routine
def find_torques(limbs: Limbs, box: kit.Box, forces: kit.Forces, temperature: float, torques: kit.Floats2) -> None:
    """On each limb, from the forces on all that hangs from it. The fourth element is that on ln r, times its spread."""
    hanging = limbs.scratch
    for row in range(box.count * limbs.most):
        store_quad(torques, 4 * row, splat(0.0))
    for molecule in range(box.count):
        species, offsets, whole = box.species[molecule], box.offsets[molecule], (0.0, 0.0, 0.0)
        if not limbs.bends[species]:
            kit.store(torques[molecule * limbs.most], kit.vector(forces.torques[molecule]))
            continue
        order = limbs.order[species, : box.site_counts[species]]
        for site in order:
            whole = kit.add(whole, kit.vector(forces.on_sites[molecule, site]))
        for site in order:
            own = kit.vector(forces.on_sites[molecule, site])
            kit.store(hanging[site], kit.subtract(own, kit.scaled(whole, limbs.masses[species, site])))
        for place in range(len(order) - 1, 0, -1):
            site, parent = order[place], limbs.parents[species, order[place]]
            bond, force = (
                kit.subtract(kit.vector(offsets[site]), kit.vector(offsets[parent])),
                kit.vector(hanging[site]),
            )
            torque = torques[molecule * limbs.most + limbs.numbers[species, site]]
            kit.store(torque, kit.add(kit.vector(torque), kit.cross(bond, force)))
            torque[3] += limbs.spreads[species, site] * (kit.dot(bond, force) + 3.0 * temperature)
            kit.store(hanging[parent], kit.add(kit.vector(hanging[parent]), force))


class OwnCharges(kit.Struct):
    """As in `pairs.Pairs`, with charges for flexible species alone."""

    charges: kit.Floats2
    screen: kit.Floats
    screen_share: float


@kit.kernel
def own_charge_forces(data: OwnCharges, system: kit.System, box: kit.Box, forces: kit.Forces) -> None:
    """Take out what the waves give two charges of one molecule."""
    cutoff = data.screen_share * kit.least_width(box)
    for molecule in range(box.count):
        charges, offsets = data.charges[box.species[molecule]], box.offsets[molecule]
        for a in range(box.site_counts[box.species[molecule]]):
            kit.count_work(system, PAIR_COST * a * (charges[a] != 0.0))
            for b in range(a if charges[a] else 0):
                gap = kit.subtract(kit.vector(offsets[a]), kit.vector(offsets[b]))
                square, smooth = kit.dot(gap, gap) / cutoff**2, 0.0
                for power in range(SCREEN_LENGTH - 1, -1, -1):
                    smooth = smooth * square + data.screen[power]
                strength = charges[a] * charges[b] * (smooth if square < 1.0 else square**-1.5) / cutoff**3
                kit.bend(forces, molecule, a, kit.scaled(gap, -strength))
                kit.bend(forces, molecule, b, kit.scaled(gap, strength))
