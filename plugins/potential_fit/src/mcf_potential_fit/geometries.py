"""Dimers and trimers of CO2: on Oakley and Wheatley's grid, or drawn from a run.

A set of clusters is an array (clusters, molecules, 3 atoms, 3) in angstrom, with the atoms in the order C, O, O.
"""

import io
import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs
import numpy as np

from mcf import kit
from mcf.kit.units import BOHR

LARGEST_FILE = 2**29
CO2 = ("C", "O", "O")

Turn = Annotated[float, kit.units.ANGLE]


def molecules_at(centres: kit.Array, axes: kit.Array, bond: float) -> kit.Array:
    """The atoms of molecules with these centres and unit axes."""
    return centres[..., None, :] + bond * np.array([0.0, 1.0, -1.0])[:, None] * axes[..., None, :]


def dimers_at(distance: kit.Array, first: kit.Array, second: kit.Array, dihedral: kit.Array, bond: float) -> kit.Array:
    """From the C-C distance, each axis's angle with the C-C line, and the dihedral angle."""
    zero = np.zeros_like(distance)
    centres = np.array([[zero, zero, zero], [zero, zero, distance]])
    across = np.sin(second)
    axes = np.array(
        [[np.sin(first), zero, np.cos(first)], [across * np.cos(dihedral), across * np.sin(dihedral), np.cos(second)]]
    )
    return molecules_at(centres.transpose(2, 0, 1), axes.transpose(2, 0, 1), bond)


def contacts(first: kit.Array, second: kit.Array) -> kit.Array:
    """The distances between the atoms of two molecules, shape (..., atoms, atoms)."""
    return np.linalg.norm(first[..., :, None, :] - second[..., None, :, :], axis=-1)


def nearest_images(gaps: kit.Array, cell: kit.Array) -> kit.Array:
    """The same vectors, less whole cell vectors."""
    return gaps - np.rint(gaps @ np.linalg.inv(cell)) @ cell


def require_one_size(clusters: Sequence[kit.Array], path: Path, key: str, molecules: int | None) -> None:
    """A file's clusters all have so many molecules; with None, all 2 or all 3."""
    sizes = {len(cluster) for cluster in clusters}
    if len(sizes) > 1 or not sizes <= ({molecules} if molecules else {2, 3}):
        raise kit.InputError(f"every frame of {path.name} must hold {molecules or 'the same 2 or 3'} molecules", key)


def grid(bond: float, closest: float) -> kit.Array:
    """R from 5 to 13 bohr by 0.5, the angles by pi/16 and the dihedral by pi/8, each distinct dimer once."""
    angles = np.arange(9) * math.pi / 16
    points = np.array(
        list(itertools.product(BOHR * np.arange(5.0, 13.1, 0.5), angles, angles, np.arange(9) * math.pi / 8))
    )
    distance, first, second, dihedral = points.T
    dimers = dimers_at(distance, first, second, dihedral, bond)
    distances = np.sort(contacts(dimers[:, 0], dimers[:, 1]).reshape(-1, 9))
    distinct = np.sort(np.unique(distances.round(6), axis=0, return_index=True)[1])
    return dimers[distinct[distances[distinct, 0] >= closest - 1e-9]]


def read_xyz(path: Path, key: str) -> list[Any]:
    """ASE's frames of an extended XYZ file."""
    import ase.io

    if not path.is_file():
        raise kit.InputError(f"there is no file {path}; paths are relative to the run file", key)
    text = io.StringIO(kit.read_text(path, LARGEST_FILE).replace("\u2212", "-").rstrip() + "\n", newline=None)
    try:
        frames = list(ase.io.iread(text, format="extxyz"))
    except Exception as error:  # ASE's reader fails in many ways
        raise kit.InputError(f"{path.name} is not readable extended XYZ ({error!s:.200})", key) from None
    for number, frame in enumerate(frames, 1):
        if not np.isfinite(frame.positions).all():
            raise kit.InputError(f"frame {number} of {path.name} holds a position that is not finite", key)
    if not frames:
        raise kit.InputError(f"{path.name} is empty", key)
    return frames


def read_frames(path: Path, key: str) -> list[Any]:
    """Those of a file that holds whole CO2 molecules."""
    frames = read_xyz(path, key)
    for number, frame in enumerate(frames, 1):
        symbols = np.array(frame.get_chemical_symbols())
        if not len(frame) or len(frame) % 3 or (np.sort(symbols.reshape(-1, 3)) != CO2).any():
            raise kit.InputError(
                f"frame {number} of {path.name} must list CO2 molecules, three atoms after another", key
            )
    return frames


def molecules_of(frame: Any) -> kit.Array:
    """A frame's molecules, with the carbon first."""
    order = np.argsort(frame.numbers.reshape(-1, 3), axis=1, kind="stable")
    return np.take_along_axis(frame.positions.reshape(-1, 3, 3), order[:, :, None], axis=1)


@attrs.frozen(kw_only=True, slots=False)
class Drawing:
    """How clusters are drawn from the frames of a run."""

    trajectory: Path | None = None
    """Draw the clusters from this extended XYZ file of a run."""
    molecules: Literal[2, 3] = 2
    """Dimers or trimers. From a trajectory, dimers are drawn with the weight 1/R^2."""
    count: Annotated[int, kit.Limits(least=1, most=100_000)] | None = None
    """How many. From a trajectory by default 50."""
    farthest: kit.Length = 13.0 * BOHR
    """The longest distance between the centres of a drawn dimer."""
    contact: kit.Length = 4.0
    """In a drawn trimer, two molecules each have an atom this near to one of the third."""

    def draw(
        self,
        frames: list[Any],
        count_in: Callable[[Any], int],
        around: Callable[[Any, int], kit.Array],
        random: np.random.Generator,
    ) -> kit.Array:
        """`count_in` counts a frame's molecules, and `around` gives their images that lie nearest to one of them."""
        if any(frame.cell.volume < 1e-9 or not len(frame) for frame in frames):
            raise kit.InputError('every frame needs molecules, and its cell as Lattice="..."', "trajectory")
        count, found = self.count or 50, {}
        for _ in range(400 * count):
            number = int(random.integers(len(frames)))
            first = int(random.integers(count_in(frames[number])))
            placed = around(frames[number], first)
            others = self._partners(placed, first, random)
            if len(others) == self.molecules - 1:
                found[number, frozenset((first, *others))] = placed[[first, *others]]
            if len(found) == count:
                return np.array(list(found.values()))
        raise kit.InputError(
            f"the trajectory yields only {len(found)} such clusters: ask for fewer, or use more frames", "count"
        )

    def _partners(self, placed: kit.Array, first: int, random: np.random.Generator) -> list[int]:
        others = np.delete(np.arange(len(placed)), first)
        if self.molecules == 3:
            touching = others[contacts(placed[first], placed[others]).min(axis=(1, 2)) < self.contact]
            return random.permutation(touching)[:2].tolist()
        distances = np.linalg.norm((placed[others] - placed[first]).mean(axis=1), axis=1)
        weights = (distances <= self.farthest) / distances**2
        return [int(random.choice(others, p=weights / weights.sum()))] if weights.any() else []


@attrs.frozen(kw_only=True, slots=False)
class Selection(Drawing):
    """Which clusters of CO2 to make. By default the dimers of the paper's grid, or `count` of them at random."""

    bond_length: kit.Length = 1.17
    """The C-O length that every molecule is given."""
    closest: kit.Length = 5.0 * BOHR
    """On the grid, leave out dimers with atoms closer than this."""
    at: tuple[tuple[kit.Length, Turn, Turn, Turn], ...] = ()
    """Just these dimers: for each the C-C distance, both axes' angles with that line, and the dihedral angle."""

    def make(self, random: np.random.Generator) -> kit.Array:
        """The clusters."""
        if self.at:
            if self.trajectory or self.count or self.molecules == 3:
                raise kit.InputError("this lists the dimers: remove trajectory, count and molecules", "at")
            distance, first, second, dihedral = np.transpose(self.at)
            return dimers_at(distance, first, second, dihedral, self.bond_length)
        if self.trajectory is not None:
            return self.draw(
                read_frames(self.trajectory, "trajectory"), lambda own: len(own) // 3, self._around, random
            )
        if self.molecules == 3:
            raise kit.InputError("trimers have too many coordinates for a grid: give a trajectory", "molecules")
        dimers = grid(self.bond_length, self.closest)
        if (self.count or 1) > len(dimers):
            raise kit.InputError(f"the grid has only {len(dimers)} dimers", "count")
        return dimers if self.count is None else dimers[np.sort(random.choice(len(dimers), self.count, replace=False))]

    def _around(self, frame: Any, first: int) -> kit.Array:
        cell, atoms = frame.cell.array, molecules_of(frame)
        centres = nearest_images(atoms[:, 0] - atoms[first, 0], cell)
        axes = nearest_images(atoms[:, 1] - atoms[:, 0], cell)
        return molecules_at(centres, axes / np.linalg.norm(axes, axis=1, keepdims=True), self.bond_length)
