"""Dimers and trimers of any rigid molecule, as arrays (clusters, molecules, atoms, 3) in angstrom."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mcf import kit
from mcf_potential_fit.chemistry import Method
from mcf_potential_fit.data import Data
from mcf_potential_fit.geometries import Drawing, nearest_images, read_xyz
from mcf_potential_fit.reporting import within
from mcf_potential_fit.rigid.molecule import Molecule

SPACINGS = {2: (0.7, 1.9), 3: (0.95, 1.3)}
RANDOM_COUNT = 200


def turned(points: kit.Array, count: int, random: np.random.Generator) -> kit.Array:
    """So many copies, in random orientations."""
    from scipy.spatial.transform import Rotation

    return points @ Rotation.from_quat(random.normal(size=(count, 4))).as_matrix()


def touching(molecule: Molecule, size: int, spacings: kit.Array, random: np.random.Generator) -> kit.Array:
    """One cluster for each spacing. Each molecule comes in from a random side, until an atom is that near another."""
    count, placed = len(spacings), [turned(molecule.atoms, len(spacings), random)]
    for _ in range(size - 1):
        present, radii = np.concatenate(placed, axis=1), np.tile(molecule.radii, len(placed))
        comer = turned(molecule.atoms, count, random) + present.mean(axis=1, keepdims=True)
        directions = turned(np.array([[0.0, 0.0, 1.0]]), count, random)
        gaps = present[:, :, None] - comer[:, None]
        along = np.sum(gaps * directions[:, None], axis=-1)
        room = (spacings[:, None, None] * np.add.outer(radii, molecule.radii)) ** 2 - (gaps**2).sum(axis=-1) + along**2
        distances = np.where(room > 0, along + np.sqrt(np.abs(room)), 0.0).max(axis=(1, 2))
        placed.append(comer + distances[:, None, None] * directions)
    return np.stack(placed, axis=1)


@attrs.frozen(kw_only=True, slots=False)
class Choice(Drawing):
    """Which clusters to make. By default 200, in random orientations."""

    spacing: tuple[kit.Positive, kit.Positive] | None = None
    """The range of the closest contact in a random cluster, over the sum of the van der Waals radii. By default 0.7 to
    1.9 for dimers, which suits hydrogen bonds too, and 0.95 to 1.3 for trimers."""

    def make(self, molecule: Molecule, random: np.random.Generator) -> kit.Array:
        """The clusters."""
        if self.trajectory is None:
            low, high = self.spacing or SPACINGS[self.molecules]
            if not 0.5 <= low < high <= 10.0:
                raise kit.InputError("give the closest, then the farthest, both between 0.5 and 10", "spacing")
            count = self.count or RANDOM_COUNT
            return touching(molecule, self.molecules, np.geomspace(low, high, count), random)
        if self.spacing:
            raise kit.InputError("the trajectory decides the distances: remove this key", "spacing")
        name = self.trajectory.name

        def around(frame: Any, first: int) -> kit.Array:
            cell, atoms = frame.cell.array, molecule.atoms_in(frame, f"every frame of {name}", "trajectory")
            heads = nearest_images(atoms[:, :1] - atoms[first, 0], cell)
            arms = nearest_images(atoms - atoms[:, :1], cell)
            return molecule.sites_on(heads + arms)[:, molecule.is_atom]

        def count_in(frame: Any) -> int:
            return len(molecule.atoms_in(frame, f"every frame of {name}", "trajectory"))

        return self.draw(read_xyz(self.trajectory, "trajectory"), count_in, around, random)


@attrs.frozen(kw_only=True, slots=False)
class Energies(Method):
    """Clusters, and how to compute their energies."""

    clusters: Path | Choice = attrs.field(factory=Choice)
    """An extended XYZ file of dimers or of trimers, or a table that says which to make."""

    def geometries(self, molecule: Molecule, random: np.random.Generator) -> kit.Array:
        """The clusters."""
        if isinstance(self.clusters, Path):
            return molecule.clusters_in(self.clusters, "clusters", None)[0]
        with within("clusters"):
            return self.clusters.make(molecule, random)

    def verify(self, molecule: Molecule) -> kit.Array:
        """Refuse bad input, and return clusters like those of the run."""
        self.require_bases(molecule.symbols)
        return self.geometries(molecule, np.random.default_rng(0))

    def compute(self, study: kit.Study, molecule: Molecule) -> Data:
        """The clusters with their energies."""
        return self.energies(study, self.geometries(molecule, study.random), molecule.symbols)
