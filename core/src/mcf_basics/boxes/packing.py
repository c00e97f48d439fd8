"""Disordered boxes, up to liquid densities."""

import math

import attrs
import numpy as np

from mcf import kit
from mcf_basics.boxes.cells import Shaped
from mcf_basics.boxes.contacts import Contacts
from mcf_basics.boxes.contents import Filled
from mcf_basics.boxes.loosening import loosened

CLEARANCE = 1.03
"""Sites are pushed towards this multiple of their contact distance, so that they get past contact."""
DENSEST = 0.62
"""The share of space that the pushed spheres may fill: random packings jam at 0.64."""
SWEEPS = 400
RIGID_SWEEPS = 30
"""Where molecules can bend, they are first pushed as rigid bodies for this long."""
MOST_BEADS = 64
LARGE = 4000
"""Molecules, from which their order matters to the speed."""


@attrs.frozen(kw_only=True)
class Random(Filled, Shaped):
    """Molecules at random, pushed and turned until they no longer overlap. Without `cell`, the box is a cube."""

    kind = "random"

    def _require_one_size(self) -> None:
        if sum(size is not None for size in (self.density, self.side, self.stated_cell())) != 1:
            raise kit.InputError("give either a density or a side, or else a cell", "density")

    def build(self, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        from scipy.spatial.transform import Rotation

        numbers, cell = self.species_numbers(setup), self.stated_cell()
        if cell is None:
            side = self.volume(setup, numbers) ** (1 / 3)
            cell, volume = side * np.eye(3), side**3
        else:
            volume = abs(float(np.linalg.det(cell)))
        centres = _numbered_along_rods(random.random((len(numbers), 3)), numbers) @ cell
        box = kit.Configuration.of(cell, numbers, centres, setup.species)
        if not len(numbers):
            return box
        for number, one in enumerate(setup.species):
            if isinstance(one, kit.FlexibleSpecies) and (count := int(np.sum(numbers == number))):
                box.offsets[numbers == number, : len(one.sites)] = one.conformations(count, random)
        box.offsets[:] = box.offsets @ Rotation.from_quat(random.normal(size=(len(numbers), 4))).as_matrix()
        shares, diameters = _beads(setup, numbers, volume)
        bends = np.isin(numbers, setup.flexible)
        _push_apart(box, shares, diameters, RIGID_SWEEPS if bends.all() else SWEEPS)
        return loosened(box, setup.species, diameters) if bends.any() else box


def _numbered_along_rods(fractions: kit.Array, numbers: np.ndarray) -> kit.Array:
    """Reorder each species' points so that near numbers are near in space, which large boxes run faster with."""
    if len(numbers) < LARGE:
        return fractions
    rods = np.floor(fractions[:, :2] * (len(numbers) ** (1 / 3) // 4))
    ordered = np.empty_like(fractions)
    ordered[np.argsort(numbers, kind="stable")] = fractions[np.lexsort((fractions[:, 2], *rods.T, numbers))]
    return ordered


def _beads(setup: kit.Setup, numbers: np.ndarray, volume: float) -> tuple[kit.Array, kit.Array]:
    """The spheres that fill each species: their shares of each row of its offsets, and their diameters.

    The diameters are the model's, shrunk if they would not fit, and padded with zeros.
    """
    spacing = (volume / len(numbers)) ** (1 / 3)
    unsized = 0.6 * min((size for size in setup.diameters.values() if size), default=spacing)
    beads = [_beads_of(one, [setup.diameters.get(site.type) or unsized for site in one.sites]) for one in setup.species]
    shares = np.zeros((len(beads), *np.max([own.shape for own, _ in beads], axis=0)))
    diameters, filled = np.zeros(shares.shape[:2]), 0.0
    for number, (one, (own, sizes)) in enumerate(zip(setup.species, beads, strict=True)):
        shares[number, : len(own), : own.shape[1]], diameters[number, : len(own)] = own, CLEARANCE * sizes
        places = own @ np.vstack([one.offsets, one.axes])
        filled += np.sum(numbers == number) * _union_volume(places, 0.5 * diameters[number, : len(own)])
    return shares, diameters * min(1.0, (DENSEST * volume / filled) ** (1 / 3))


def _beads_of(one: kit.Species, sizes: list[float]) -> tuple[kit.Array, kit.Array]:
    """One for each site; or for a species with a reach, a row of them from tip to tip."""
    half = max(0.0, one.reach - 0.5 * sizes[0])
    if not half:
        return np.eye(len(sizes), len(sizes) + len(one.axes)), np.array(sizes)
    count = min(1 + math.ceil(4.0 * half / sizes[0]), MOST_BEADS)
    shares = np.zeros((count, 1 + len(one.axes)))
    shares[:, -1] = np.linspace(-half, half, count)
    return shares, np.full(count, sizes[0])


def _union_volume(offsets: kit.Array, radii: kit.Array) -> float:
    """The volume inside overlapping spheres, counted on a grid."""
    if len(radii) == 1:
        return float(4.0 / 3.0 * math.pi * radii[0] ** 3)
    if len(radii) > MOST_BEADS:  # a long chain would slip through the grid
        return _union_volume(offsets[: len(radii) // 2], radii[: len(radii) // 2]) + _union_volume(
            offsets[len(radii) // 2 :], radii[len(radii) // 2 :]
        )
    low, high = (offsets - radii[:, None]).min(axis=0), (offsets + radii[:, None]).max(axis=0)
    points = low + (high - low) * (np.indices((24, 24, 24)).reshape(3, -1).T + 0.5) / 24
    covered = (np.linalg.norm(points[:, None] - offsets, axis=2) < radii).any(axis=1)
    return float(covered.mean() * np.prod(high - low))


def _push_apart(box: kit.Configuration, shares: kit.Array, diameters: kit.Array, sweeps: int) -> None:
    """Damped rigid-body descent on the squared overlaps of the beads, in place."""
    from scipy.spatial.transform import Rotation

    molecule, bead = np.nonzero(diameters[box.species])
    sizes, count, shares = diameters[box.species[molecule], bead], len(box.species), shares[box.species]
    inertia = np.square(shares @ box.offsets).sum(axis=(1, 2))[:, None] + 1e-12 * sizes.max() ** 2
    weight = np.bincount(molecule)[:, None]
    shift, turn = np.zeros((count, 3)), np.zeros((count, 3))
    contacts = Contacts(box.cell, sizes, lambda pairs, _: molecule[pairs[:, 0]] != molecule[pairs[:, 1]])

    def summed(owners: np.ndarray, vectors: kit.Array) -> kit.Array:
        return np.column_stack([np.bincount(owners, column, count) for column in vectors.T])

    for _ in range(sweeps):
        arms = (shares @ box.offsets)[molecule, bead]
        pairs, gaps, contact = contacts.at(box.centres[molecule] + arms)
        distances = np.sqrt(np.einsum("ij,ij->i", gaps, gaps))
        touching = distances < contact
        if (distances * CLEARANCE > contact * 1.001)[touching].all():
            return
        push = gaps[touching] * (contact / distances - 1.0)[touching, None]
        pushed, forces = pairs[touching].T.ravel(), np.vstack([-push, push])
        shift = 0.7 * shift + 0.3 * summed(molecule[pushed], forces) / weight
        box.centres[:] += shift
        if box.offsets.shape[1] > 1:
            turn = 0.7 * turn + 0.15 * summed(molecule[pushed], np.cross(arms[pushed], forces)) / inertia
            box.offsets[:] = box.offsets @ Rotation.from_rotvec(-turn).as_matrix()
