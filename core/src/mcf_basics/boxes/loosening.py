"""Bend flexible molecules out of one another's way, once they have been packed as rigid bodies."""

from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_basics.boxes.contacts import Contacts

SWEEPS = 300
SOFTNESS, STRONGEST = 0.25, 0.15
"""A contact pushes with this share of a bond's stiffness, and no harder than at an overlap of this share."""
STEP, INERTIA = 0.12, 0.8
NEAR = 4
"""Sites that are fewer bonds apart do not push each other."""
SETTLED = 0.12
"""The deepest overlap that may be left, as a share of the contact distance."""


def _near_in_bonds(one: kit.Species, size: int) -> np.ndarray:
    """For each two sites."""
    steps = np.eye(size)
    if not isinstance(one, kit.FlexibleSpecies):
        return np.ones((size, size), bool)
    for a, b in one.bonds:
        steps[a, b] = steps[b, a] = 1.0
    return np.asarray(np.linalg.matrix_power(steps, NEAR - 1) > 0)


def _volumes(positions: kit.Array, hands: np.ndarray) -> tuple[kit.Array, kit.Array]:
    """For each centre with three neighbours: the normal to their plane, and its height over that."""
    centre, a, b, c = positions[hands.T]
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return normals, np.einsum("ij,ij->i", centre - a, normals)


def loosened(box: kit.Configuration, species: Sequence[kit.Species], diameters: kit.Array) -> kit.Configuration:
    """Damped descent of single sites, with springs that keep bonds and angles. `diameters` is by species and site."""
    positions, molecule, site = box.sites(species)
    kind, firsts = box.species[molecule], np.flatnonzero(site == 0)
    stiff, hands = [np.zeros((0, 2), int)], [np.zeros((0, 4), int)]
    for number, one in enumerate(species):
        if isinstance(one, kit.FlexibleSpecies):
            own = firsts[box.species == number, None, None]
            stiff.append((own + one.stiff_pairs()).reshape(-1, 2))
            hands.append((own + np.reshape(one.hands, (-1, 4)).astype(int)).reshape(-1, 4))
    springs, centres = np.vstack(stiff), np.vstack(hands)
    lengths = np.linalg.norm(positions[springs[:, 1]] - positions[springs[:, 0]], axis=1)
    heights = _volumes(positions, centres)[1]
    near = np.array([_near_in_bonds(one, box.offsets.shape[1]) for one in species])
    inertia = np.maximum(4, np.bincount(springs.ravel(), minlength=len(site)))[:, None] / 4.0
    inertia = np.where(np.array([one.flexible for one in species])[kind, None], inertia, np.inf)

    def may_touch(pairs: np.ndarray, shifted: np.ndarray) -> np.ndarray:
        a, b = pairs.T
        return np.asarray((molecule[a] != molecule[b]) | shifted | ~near[kind[a], site[a], site[b]])

    contacts, speeds = Contacts(box.cell, diameters[kind, site], may_touch), np.zeros(positions.shape)
    for _ in range(SWEEPS):
        pairs, gaps, contact = contacts.at(positions)
        distances = np.maximum(np.linalg.norm(gaps, axis=1), 1e-9)
        depths = np.maximum(0.0, 1.0 - distances / contact)
        bonds = positions[springs[:, 1]] - positions[springs[:, 0]]
        strains = lengths / np.linalg.norm(bonds, axis=1) - 1.0
        if depths.max(initial=0.0) < SETTLED and np.abs(strains).max(initial=0.0) < 0.01:
            break
        pushes = gaps * (SOFTNESS * np.minimum(depths, STRONGEST) * contact / distances)[:, None]
        ends, forces = np.vstack([pairs, springs]), np.vstack([pushes, bonds * strains[:, None]])
        summed = [np.bincount(ends[:, 1], f, len(site)) - np.bincount(ends[:, 0], f, len(site)) for f in forces.T]
        speeds = INERTIA * speeds + STEP * np.column_stack(summed) / inertia
        positions = positions + speeds
        normals, now = _volumes(positions, centres)
        flipped = now * heights < 0.25 * heights**2
        positions[centres[flipped, 0]] += normals[flipped] * (heights - now)[flipped, None]
    return _placed(box, species, positions, kind)


def _placed(
    box: kit.Configuration, species: Sequence[kit.Species], positions: kit.Array, kind: np.ndarray
) -> kit.Configuration:
    centres, offsets = box.centres.copy(), box.offsets.copy()
    for number, one in enumerate(species):
        if isinstance(one, kit.FlexibleSpecies) and (chosen := box.species == number).any():
            sites = one.constrained(positions[kind == number].reshape(-1, len(one.sites), 3))
            centres[chosen] = np.average(sites, axis=1, weights=[site.mass for site in one.sites])
            offsets[chosen, : len(one.sites)] = sites - centres[chosen, None]
    return attrs.evolve(box, centres=centres, offsets=offsets)
