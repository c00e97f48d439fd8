"""Geometry of a periodic cell, whose rows are its vectors."""

import itertools

import numpy as np

from mcf import kit

Shape = tuple[int, int, int]


def inverse_of(cell: kit.Array) -> kit.Array:
    """It turns positions into fractions."""
    return np.asarray(np.linalg.inv(cell), float)


def widths_of(cell: kit.Array) -> kit.Array:
    """The distances between opposite faces."""
    return np.asarray(1.0 / np.linalg.norm(np.linalg.inv(cell), axis=0))


def volume_of(cell: kit.Array) -> float:
    """In cubic angstrom."""
    return float(abs(np.linalg.det(cell)))


def shape_for(cell: kit.Array, spacing: float) -> Shape:
    """The fewest nodes along each edge that are at most `spacing` apart."""
    a, b, c = (max(4, int(np.ceil(edge / spacing - 1e-9))) for edge in np.linalg.norm(cell, axis=1))
    return a, b, c


def fractions_of(cell: kit.Array, points: kit.Array) -> kit.Array:
    """Fractional coordinates in [0, 1)."""
    return np.asarray(points @ np.linalg.inv(cell) % 1.0 % 1.0)


def images_near(cell: kit.Array, points: kit.Array, reach: float) -> tuple[kit.Array, np.ndarray]:
    """The periodic images of some points that may lie within `reach` of the cell, and which point each is."""
    fractions, margins = fractions_of(cell, points), reach / widths_of(cell)
    images, owners = [], []
    for shift in itertools.product(*(range(-most, most + 1) for most in np.ceil(margins).astype(int))):
        shifted = fractions + shift
        near = np.nonzero((np.abs(shifted - 0.5) <= 0.5 + margins).all(axis=1))[0]
        images.append(shifted[near] @ cell)
        owners.append(near)
    return np.vstack(images), np.concatenate(owners)


def pairs_near(
    cell: kit.Array, points: kit.Array, atoms: kit.Array, reach: float
) -> tuple[np.ndarray, np.ndarray, kit.Array]:
    """Each point and each atom that has an image within `reach` of it, with their distance."""
    from scipy.spatial import KDTree

    images, owners = images_near(cell, atoms, reach)
    found = KDTree(fractions_of(cell, points) @ cell).sparse_distance_matrix(
        KDTree(images), reach, output_type="ndarray"
    )
    return found["i"], owners[found["j"]], found["v"]


def random_offsets(species: kit.Species, count: int, random: np.random.Generator) -> kit.Array:
    """A molecule's offsets in uniform orientations, shape (count, sites, 3)."""
    from scipy.spatial.transform import Rotation

    return np.asarray(species.offsets @ Rotation.from_quat(random.normal(size=(count, 4))).as_matrix())


def random_sites(cell: kit.Array, species: kit.Species, count: int, random: np.random.Generator) -> kit.Array:
    """The sites of molecules with uniform places and orientations, shape (count, sites, 3)."""
    offsets = random_offsets(species, count, random)
    return np.asarray((random.random((count, 3)) @ cell)[:, None] + offsets)
