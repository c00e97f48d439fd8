"""Pictures of atoms in their cell."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from mcf.contracts.reports import Atoms
from mcf.ground.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_VECTOR_ATOMS = 3000
MOST_ATOMS = 50_000
"""Beyond this only the nearest are drawn, which hide the rest."""
FILLED_SHARE = 0.14
"""Of the cell, at most, by the spheres as drawn: this sizes them in any units, and leaves gaps to see through."""
UNKNOWN_COLOUR = (0.35, 0.55, 0.8)


def read_atoms(path: Path) -> Atoms:
    """From a final configuration as mcf writes it. ASE's reader takes longer to import than a report to draw."""
    count, header, *lines = path.read_text(encoding="utf-8").splitlines()
    lattice = re.search(r'Lattice="([^"]*)"', header)
    rows = [line.split() for line in lines[: int(count)]]
    if not lattice or len(rows) != int(count):
        raise ValueError(f"{path} is damaged")
    positions = np.array([row[1:4] for row in rows], float).reshape(-1, 3)
    return Atoms(positions, [row[0] for row in rows], np.array(lattice[1].split(), float).reshape(3, 3))


def view_axes(cell: Array, direction: ArrayLike) -> Array:
    """Rows that point right, up and at the viewer, who looks from the lattice direction [uvw]."""
    towards = np.asarray(direction, float) @ cell
    if not np.linalg.norm(towards) > 0:
        raise ValueError("the direction of view must not be zero")
    towards /= np.linalg.norm(towards)
    right = next(
        across
        for across in (np.cross(edge / np.linalg.norm(edge), towards) for edge in cell[::-1])
        if np.linalg.norm(across) > 0.1
    )
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(towards, right), towards])


def draw(axes: "Axes", atoms: Atoms, direction: ArrayLike, radius: float | None) -> None:
    """A parallel projection, paler with depth."""
    from matplotlib.collections import LineCollection, PathCollection
    from matplotlib.path import Path as Outline
    from matplotlib.transforms import AffineDeltaTransform

    view = view_axes(atoms.cell, direction)
    corners = np.array(list(itertools.product((0, 1), repeat=3)))
    edges = np.array([pair for pair in itertools.combinations(corners, 2) if abs(pair[0] - pair[1]).sum() == 1])
    frame = edges @ atoms.cell @ view.T
    axes.add_collection(LineCollection(list(frame[..., :2]), colors="0.45", linewidths=0.7, zorder=0))
    extent, margin = frame.reshape(-1, 3), 0.0
    if len(atoms.positions):
        seen = atoms.positions @ view.T
        radii, colours = _appearance(atoms.symbols, abs(np.linalg.det(atoms.cell)), radius)
        depth = (seen[:, 2].max() - seen[:, 2]) / (np.ptp(seen[:, 2]) or 1.0)
        colours += 0.55 * depth[:, None] * (1.0 - colours)
        order = np.argsort(seen[:, 2], kind="stable")[-MOST_ATOMS:]
        circle = Outline.unit_circle()
        discs = {size: Outline(size * np.asarray(circle.vertices), circle.codes) for size in set(radii)}
        spheres = PathCollection(
            [discs[size] for size in (radii[order] if len(discs) > 1 else radii[:1])],
            offsets=seen[order, :2],
            offset_transform=axes.transData,
            transform=AffineDeltaTransform(axes.transData),  # type: ignore[arg-type]
            facecolors=colours[order],
            edgecolors="0.2",
            linewidths=0.4,
            rasterized=len(order) > MOST_VECTOR_ATOMS,
        )
        axes.add_collection(spheres, autolim=False)
        extent, margin = np.vstack([extent, seen]), radii.max()
    margin += 0.01 * np.ptp(extent)
    low, high = extent.min(axis=0) - margin, extent.max(axis=0) + margin
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    axes.set_axis_off()


def _appearance(symbols: Sequence[str], volume: float, radius: float | None) -> tuple[Array, Array]:
    from ase.data import atomic_numbers, covalent_radii
    from ase.data.colors import jmol_colors

    numbers = np.array([atomic_numbers.get(symbol, 0) for symbol in symbols])
    known = (numbers > 0) & (numbers < len(jmol_colors))
    colours = np.where(known[:, None], jmol_colors[numbers * known], UNKNOWN_COLOUR)
    # Among real atoms an X is a massless point; alone, it is the particle.
    radii = np.where(known, covalent_radii[numbers], 0.15 if known.any() else 1.0)
    if radius is not None:
        return radii * radius / radii.max(), colours
    scale = (FILLED_SHARE * volume / (4.0 / 3.0 * np.pi * (radii**3).sum())) ** (1.0 / 3.0)
    if len(set(symbols)) > 1 and known.any():
        scale = min(scale, 1.2)  # larger spheres would swallow their bonded neighbours
    return radii * min(scale, 0.07 * volume ** (1.0 / 3.0) / radii.max()), colours
