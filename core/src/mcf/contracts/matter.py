"""Species, and configurations of them, as plain numpy data in internal units."""

import functools
import re
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

import attrs
import numpy as np

from mcf.ground.arrays import Array, IntArray
from mcf.ground.errors import InputError
from mcf.ground.keys import MAX_FLEXIBLE_SITES, MAX_SITES, Limits

STRAIGHT = 2e-3
"""Sites this near to a line are on it: rounding to three decimals moves them less."""


@attrs.frozen(kw_only=True)
class Site:
    """An atom or a massless point of a molecule."""

    type: str
    """The name under which energy terms find its parameters."""
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """In angstrom, from any origin."""
    mass: Annotated[float, Limits(least=0)] = 0.0
    """In g/mol."""
    charge: float = 0.0
    """In units of e."""
    element: str | None = None
    """Its symbol in structure files. By default the element that `type` starts with, else X. For capitals, as in CL,
    the mass decides."""

    @property
    def symbol(self) -> str:
        """The chemical symbol, or X."""
        from ase.data import atomic_masses, atomic_numbers

        name = self.element or re.sub(r"[^A-Za-z].*", "", self.type, flags=re.DOTALL)
        number = atomic_numbers.get(name[:2].title(), 0) if name[:2].isupper() else 0
        if number and (name[:2] == self.element or abs(self.mass - atomic_masses[number]) < 0.01 * self.mass):
            return name[:2].title()
        return next((symbol for symbol in (name[:2], name[:1]) if symbol in atomic_numbers), "X")


@attrs.frozen(kw_only=True, slots=False)
class Species:
    """A rigid molecule. It turns about its centre of mass."""

    flexible: ClassVar[bool] = False
    """It is a `FlexibleSpecies`."""

    name: str
    """The name that boxes and results use."""
    sites: tuple[Site, ...]
    """Its atoms and other points."""
    fixed: bool = False
    """It is fixed matter, such as a wall or a framework: molecules feel it, and it never moves or counts as one."""
    orientation: Literal["axis", "frame"] | None = None
    """For a single site that can turn: one axis, as of an ellipsoid or a dipole, or a frame of three."""
    reach: Annotated[float, Limits(least=0)] = 0.0
    """With an orientation: from its centre to its tip along the last axis, in angstrom. Packing leaves room for it."""

    def __attrs_post_init__(self) -> None:
        if not 1 <= len(self.sites) <= (most := MAX_FLEXIBLE_SITES if self.flexible else MAX_SITES):
            raise InputError(f"a species has 1 to {most} sites, not {len(self.sites)}", "sites")
        if self.mass <= 0:
            raise InputError("give at least one site a mass", "sites")
        if self.orientation and len(self.sites) > 1:
            raise InputError("several sites already give a molecule its orientation: remove this key", "orientation")
        if self.reach and not self.orientation:
            raise InputError('it lies along an axis: add orientation = "axis", or remove this key', "reach")

    @classmethod
    def atom(cls, name: str, mass: float, charge: float = 0.0, element: str | None = None) -> "Species":
        """A species of one site, whose type is its name."""
        return cls(name=name, sites=(Site(type=name, mass=mass, charge=charge, element=element),))

    @property
    def mass(self) -> float:
        """The sum over sites."""
        return sum(site.mass for site in self.sites)

    @functools.cached_property
    def offsets(self) -> Array:
        """The sites relative to the centre of mass, shape (sites, 3)."""
        positions = np.array([site.position for site in self.sites], float)
        positions -= positions[0]
        return np.asarray(positions - np.average(positions, axis=0, weights=[s.mass for s in self.sites]))

    @property
    def axes(self) -> Array:
        """Its unit axes as it is defined: none; z; or x, y and z."""
        return np.eye(3)[{None: 3, "axis": 2, "frame": 0}[self.orientation] :]

    def has_sound_axes_(self, offsets: Array) -> bool:
        """Whether molecules with these offsets have their site at the centre, and unit axes at right angles."""
        if not self.orientation:
            return True
        rows, products = offsets[:, : 1 + len(self.axes)], np.diag([0.0] + [1.0] * len(self.axes))
        return np.allclose(rows @ rows.transpose(0, 2, 1), products, rtol=0.0, atol=1e-8)

    @property
    def extent(self) -> float:
        """The distance from the centre to the farthest site."""
        return float(np.linalg.norm(self.offsets, axis=1).max())

    @functools.cached_property
    def rotations(self) -> int:
        """Rotational degrees of freedom: 0, 2 or 3. A molecule that is straight but for rounding has 2."""
        if self.extent < 1e-8:
            return {None: 0, "axis": 2, "frame": 3}[self.orientation]
        return 2 if distance_from_line(self.offsets) < min(STRAIGHT, 0.01 * self.extent) else 3

    @property
    def freedoms(self) -> int:
        """All degrees of freedom of one molecule."""
        return 3 + self.rotations


def distance_from_line(points: Array) -> float:
    """How far the worst of some points lies from the straight line that fits them best."""
    centred = points - points.mean(axis=0)
    direction = np.linalg.svd(centred)[2][0]
    return float(np.linalg.norm(np.cross(centred, direction), axis=1).max())


def shapes_of(species: Sequence[Species]) -> Array:
    """The offsets of all species and then their axes, shape (species, most rows, 3), padded with zeros."""
    rows = [np.vstack([one.offsets, one.axes]) for one in species]
    shapes = np.zeros((len(species), max(map(len, rows)), 3))
    for shape, own in zip(shapes, rows, strict=True):
        shape[: len(own)] = own
    return shapes


def widths_of(cell: Array) -> Array:
    """The distances between the opposite faces of a cell."""
    return np.asarray(1.0 / np.linalg.norm(np.linalg.inv(cell), axis=0))


@attrs.frozen(eq=False)
class Outline:
    """A box without its coordinates."""

    cell: Array
    counts: IntArray
    """Molecules of each species."""

    @property
    def volume(self) -> float:
        """Of the cell."""
        return float(abs(np.linalg.det(self.cell)))

    @property
    def width(self) -> float:
        """The least distance between opposite faces. No cutoff may exceed half of it."""
        return float(widths_of(self.cell).min())


@attrs.frozen(eq=False)
class Configuration:
    """The molecules of one box."""

    cell: Array
    """The rows are the cell vectors."""
    species: IntArray
    """Each molecule's species, as a number."""
    centres: Array
    """Shape (molecules, 3). They may lie outside the cell."""
    offsets: Array
    """Sites relative to their centres, shape (molecules, most sites, 3), padded with zeros.

    For a species with an orientation, the rows after its one site are its unit axes: `offsets[:, 1]` is the first.
    """

    @classmethod
    def of(cls, cell: Array, numbers: IntArray, centres: Array, species: Sequence[Species]) -> "Configuration":
        """Molecules at `centres`, each oriented as its species was defined."""
        numbers = np.asarray(numbers, np.int64)
        return cls(np.array(cell, float), numbers, np.array(centres, float).reshape(-1, 3), shapes_of(species)[numbers])

    def outline(self, species_count: int) -> Outline:
        """The cell and the count of each species."""
        return Outline(self.cell, np.bincount(self.species, minlength=species_count))

    def only(self, chosen: np.ndarray) -> "Configuration":
        """The molecules that an index or a mask picks."""
        return Configuration(self.cell, self.species[chosen], self.centres[chosen], self.offsets[chosen])

    def joined(self, other: "Configuration") -> "Configuration":
        """These molecules and then the other's, in this cell."""
        centres, offsets = np.vstack([self.centres, other.centres]), np.vstack([self.offsets, other.offsets])
        return Configuration(self.cell, np.append(self.species, other.species), centres, offsets)

    def sorted(self) -> "Configuration":
        """The same molecules in order of species, in a right-handed cell."""
        ordered = self.only(np.argsort(self.species, kind="stable"))
        return attrs.evolve(ordered, cell=self.cell * np.sign(np.linalg.det(self.cell)))

    def sites(self, species: Sequence[Species]) -> tuple[Array, IntArray, IntArray]:
        """Every site's position, its molecule and its number within the molecule."""
        sizes = np.array([len(one.sites) for one in species])[self.species]
        molecule, site = np.nonzero(np.arange(self.offsets.shape[1]) < sizes[:, None])
        return self.centres[molecule] + self.offsets[molecule, site], molecule, site
