"""Species whose sites move against one another, and how other plugins put such molecules into a box."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import attrs
import numpy as np

from mcf.compiled.layout import Box, Pose, System
from mcf.compiled.structs import Struct
from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Species
from mcf.contracts.parts import AnyKernel
from mcf.ground.arrays import Array, IntArray


class LoneMolecules(NamedTuple):
    """Molecules that were grown in a vacuum. With their weights, they are a sample of the ideal gas."""

    log_weights: Array
    """What `Grower.grow` returned, less the energy over kT."""
    energies: Array
    offsets: Array


@attrs.frozen(kw_only=True)
class Grower:
    """Grows one species, at the temperature of one stage."""

    grow: AnyKernel
    """`(data, system, box, pose, draw: float, retrace: int) -> float`: give `pose` a new place and conformation.

    It returns -ln of the density with which it proposes them, times the volume, but for a constant of the species.
    With `retrace` it returns that for `pose` as it is. Minus infinity abandons the trial. `draw` seeds its numbers.
    """
    data: Struct
    prepare: Callable[[], None]
    """Called before the first use. It may compile."""
    alone: Callable[[System, int, float], LoneMolecules]
    """Grows so many molecules in a vacuum, from a draw. The boxes are left alone."""

    def __attrs_post_init__(self) -> None:
        self.grow.require(type(self.data), System, Box, Pose, None, None, returns=float)


@attrs.frozen(kw_only=True, slots=False)
class FlexibleSpecies(Species):
    """The base of what a `Model` may bring. The sites' positions are one likely conformation.

    The conformations are spread as if each limb could point anywhere, and each spring's length r had the weight r^2.
    """

    flexible = True

    bonds: tuple[tuple[int, int], ...]
    """The pairs of sites that are bonded."""
    parents: tuple[int, ...]
    """By site: the next one towards the root, in a tree of bonds. The root has -1."""
    limbs: tuple[int, ...]
    """By site: the bonds to their parents turn as one for sites with the same number, from 0. The root has -1."""
    springs: tuple[float, ...]
    """By site: r^2 u''(r) of the bond to its parent; zero if its length is fixed."""
    hands: tuple[tuple[int, int, int, int], ...] = ()
    """Each centre that keeps its hand, and three of its neighbours."""

    @functools.cached_property
    def tree_order(self) -> list[int]:
        """The sites, each after its parent."""
        order = [self.parents.index(-1)]
        for site in order:
            order += [child for child, parent in enumerate(self.parents) if parent == site]
        return order

    @functools.cached_property
    def extent(self) -> float:
        """The farthest that a site gets from the centre, if springs stretch little."""
        masses, reach = np.array([site.mass for site in self.sites]) / self.mass, np.zeros(len(self.sites))
        beyond = np.eye(len(self.sites), dtype=bool)
        for site in self.tree_order[:0:-1]:
            beyond[self.parents[site]] |= beyond[site]
            length, share = math.dist(self.offsets[site], self.offsets[self.parents[site]]), masses @ beyond[site]
            reach += length * np.where(beyond[site], 1.0 - share, share)
        return float(reach.max())

    @property
    def rotations(self) -> int:
        """Of the molecule as a whole."""
        return min(len(self.sites), 3)

    def conformations(self, count: int, random: np.random.Generator) -> Array:
        """Offsets to start from, shape (count, sites, 3). It compiles nothing."""
        raise NotImplementedError

    def stiff_pairs(self) -> IntArray:
        """The pairs of sites whose distance hardly changes, such as the ends of an angle."""
        raise NotImplementedError

    def constrained(self, positions: Array) -> Array:
        """The nearest molecules with their fixed lengths and rigid parts exact. Shape (molecules, sites, 3)."""
        raise NotImplementedError

    def grower(self, setup: Setup, species: int) -> Grower:
        """For a stage, given this species' number. Raises `InputError` if it cannot be grown."""
        raise NotImplementedError
