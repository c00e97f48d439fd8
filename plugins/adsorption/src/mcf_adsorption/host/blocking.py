"""Keep molecules out of spheres and flooded pockets."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from mcf import kit
from mcf.kit.lanes import ShortInts
from mcf_adsorption.grids.lattice import Shape, images_near, inverse_of, pairs_near

BLOCKED = 1e7
"""In kelvin. It is finite, so that a molecule that starts in a pocket can leave."""
LARGEST_FILE = 2**20

Sphere = tuple[float, float, float, float]
"""Fractional x, y and z in the unit cell, and a radius in angstrom."""


class Blocks(kit.Struct):
    """What is closed to each species, in one unit cell."""

    cell: kit.Floats2
    inverse: kit.Floats2
    site_counts: kit.Ints
    spheres: kit.Floats2
    """Centres and squared radii, with the images that reach into the cell."""
    first: kit.Ints
    """Species `s` has the spheres `first[s]` to `first[s + 1] - 1`."""
    shape: kit.Ints
    closed: ShortInts
    """A bit for each node."""
    flooded: kit.Ints2
    """By species: the site that must not be at a closed node, or -1; and where its bits begin in `closed`."""


def _read_spheres(path: Path, key: str) -> kit.Array:
    try:
        lines = kit.read_text(path, LARGEST_FILE).splitlines()
    except kit.InputError as error:
        raise kit.InputError(f"{path.name}: {error.message}", key) from None
    rows = [line.split() for line in lines if line.split() and line.strip()[0] != "#"]
    try:
        count, spheres = int(rows[0][0]), np.array([row[:4] for row in rows[1:]], float).reshape(len(rows) - 1, 4)
    except (ValueError, IndexError):
        raise kit.InputError(
            f"{path.name} must hold a count, then a line of fractional x, y, z and a radius for each sphere", key
        ) from None
    if count != len(spheres):
        raise kit.InputError(f"{path.name} announces {count} spheres and has {len(spheres)}: correct its count", key)
    return spheres


def spheres_from(given: Path | Sequence[Sphere] | str, cell: kit.Array, key: str) -> kit.Array:
    """Centres and radii in angstrom, from a list or from a `.block` file, which starts with their count."""
    spheres = _read_spheres(given, key) if isinstance(given, Path) else np.array(given, float).reshape(-1, 4)
    largest = float(np.linalg.norm(cell, axis=1).max())
    if not (np.isfinite(spheres).all() and (spheres[:, 3] >= 0).all() and (spheres[:, 3] < largest).all()):
        raise kit.InputError(f"spheres need finite numbers, and radii from 0 to {largest:.4g} angstrom", key)
    return np.column_stack([spheres[:, :3] % 1.0 @ cell, spheres[:, 3]])


def blocks_of(cell: kit.Array, setup: kit.Setup, spheres: Mapping[int, kit.Array]) -> Blocks:
    """With these spheres by species, and nothing flooded yet."""
    rows = [np.zeros((0, 4)) for _ in setup.species]
    for species, own in spheres.items():
        centres, owners = images_near(cell, own[:, :3], own[:, 3].max(initial=0.0))
        rows[species] = np.column_stack([centres, own[owners, 3] ** 2])
    return Blocks(
        cell=cell.copy(),
        inverse=inverse_of(cell),
        site_counts=np.array([len(one.sites) for one in setup.species]),
        spheres=np.vstack(rows),
        first=np.cumsum([0, *map(len, rows)]),
        shape=np.ones(3, np.int64),
        closed=np.zeros(1, np.int32),
        flooded=np.full((len(rows), 2), -1),
    )


def close_pockets(blocks: Blocks, shape: Shape, found: Mapping[int, Mapping[str, np.ndarray]]) -> None:
    """Add what a flood fill found for some species."""
    bits = [own["closed"].view("<i4") for own in found.values()]
    blocks.shape[:], blocks.closed = shape, np.concatenate(bits).astype(np.int32)
    for number, (species, own) in enumerate(found.items()):
        blocks.flooded[species] = int(own["site"]), number * len(bits[0])


def in_spheres(cell: kit.Array, spheres: kit.Array, sites: kit.Array) -> np.ndarray:
    """For sites of shape (molecules, sites, 3): whether any of each molecule's is in a sphere."""
    inside = np.zeros(len(sites), bool)
    if len(spheres) and len(sites):
        point, sphere, distance = pairs_near(cell, sites.reshape(-1, 3), spheres[:, :3], spheres[:, 3].max())
        inside[point[distance < spheres[sphere, 3]] // sites.shape[1]] = True
    return inside


@kit.inline
def _wrapped(blocks: Blocks, point: kit.Vector) -> kit.Vector:
    x, y, z = kit.transform(point, blocks.inverse)
    return x - math.floor(x), y - math.floor(y), z - math.floor(z)


@kit.inline
def blocked_energy(blocks: Blocks, species: int, centre: kit.Vector, offsets: kit.Floats2) -> float:
    """`BLOCKED` if any site is in a sphere, or the flooded one in a pocket; else zero."""
    if blocks.flooded[species, 0] >= 0:
        fractions, node = _wrapped(blocks, kit.add(centre, kit.vector(offsets[blocks.flooded[species, 0]]))), 0
        for axis in range(3):
            node = node * blocks.shape[axis] + int(fractions[axis] * blocks.shape[axis] + 0.5) % blocks.shape[axis]
        if (blocks.closed[blocks.flooded[species, 1] + (node >> 5)] >> (node & 31)) & 1:
            return BLOCKED
    for site in range(blocks.site_counts[species] if blocks.first[species] < blocks.first[species + 1] else 0):
        point = kit.transform(_wrapped(blocks, kit.add(centre, kit.vector(offsets[site]))), blocks.cell)
        for sphere in range(blocks.first[species], blocks.first[species + 1]):
            gap = kit.subtract(point, kit.vector(blocks.spheres[sphere]))
            if kit.dot(gap, gap) < blocks.spheres[sphere, 3]:
                return BLOCKED
    return 0.0
