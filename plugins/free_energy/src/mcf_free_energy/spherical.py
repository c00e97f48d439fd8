"""A model seen as one function u(r): its core, and its second and third virial coefficients."""

import functools
import math
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf_basics import HardSpheres

GRID_POINTS = 2**15
GRID_DIAMETERS = 20.0


class Core(NamedTuple):
    """Towards its hard core the potential goes as strength / (r / diameter - 1)^exponent."""

    diameter: float
    exponent: float
    strength: float


def _own_cutoff(model: kit.Interaction, species: kit.Species, diameter: float, reduced: bool) -> float:
    """The cutoff that the model keeps in a vast box, as a table does; infinite if it follows the box."""
    if not isinstance(model, kit.PairPotential):
        return math.inf
    vast = (kit.Outline(1e3 * diameter * np.eye(3), np.ones(1, np.int64)),)
    setup = kit.Setup(reduced=reduced, species=(species,), initial=vast, boxes=vast)
    cutoff = model.cutoff or attrs.evolve(model, tail=False).terms(setup, 0)[0].cutoff
    return cutoff if model.cutoff or cutoff < 0.4 * vast[0].width else math.inf


@attrs.frozen(slots=False)
class Spherical:
    """A pair potential between identical atoms, with the cutoff of its simulations. Internal units."""

    model: kit.Interaction
    site: kit.Site
    diameter: float
    """A rough size, which sets the scale of grids."""
    cutoff: float = math.inf

    @classmethod
    def of(cls, model: kit.Interaction, species: kit.Species, reduced: bool) -> "Spherical":
        """Refuses any model that is not a spherical pair potential."""
        if len(species.sites) > 1 or species.orientation or not isinstance(model, kit.PairPotential | HardSpheres):
            raise kit.InputError(f"{model.kind} is not a spherical pair potential between single sites")
        site = species.sites[0]
        diameter = model.diameters([species]).get(site.type)
        if not diameter and isinstance(model, kit.PairPotential):  # purely repulsive: where u is one unit of energy
            grid = np.geomspace(1e-2, 1e3, 600)
            diameter = float(grid[model.pair_energy(grid, site, site) > 1.0].max(initial=1.0))
        return cls(model, site, diameter or 1.0, _own_cutoff(model, species, diameter or 1.0, reduced))

    @property
    def is_hard(self) -> bool:
        """Plain hard spheres."""
        return not isinstance(self.model, kit.PairPotential)

    @property
    def truncation(self) -> str:
        """ "tail" if the simulations stand for the whole potential, else how they end it."""
        if not isinstance(self.model, kit.PairPotential):
            return "tail"
        return "tail" if self.model.truncation == "cut" and self.model.tail is not False else self.model.truncation

    @property
    def has_tail(self) -> bool:
        """Whether the potential goes on beyond the cutoff of its simulations."""
        return not self.is_hard and self.truncation == "tail"

    def whole(self, r: ArrayLike) -> kit.Array:
        """u without any cutoff."""
        if isinstance(self.model, kit.PairPotential):
            return self.model.scale * self.model.pair_energy(r, self.site, self.site)
        return np.where(np.less(r, self.diameter), np.inf, 0.0)

    def energy(self, r: ArrayLike) -> kit.Array:
        """u as the simulations represent it."""
        distances, energies, cutoff = np.asarray(r, float), self.whole(r), self.cutoff
        if self.truncation == "tail" or cutoff == math.inf:
            return energies
        if self.truncation != "cut":
            energies = energies - self.whole(cutoff)
        if self.truncation == "force_shifted":
            slope = np.diff(self.whole(cutoff * np.array([1 - 1e-6, 1 + 1e-6])))[0] / (2e-6 * cutoff)
            energies = energies - slope * (distances - cutoff)
        return np.where(distances < cutoff, energies, 0.0)

    @functools.cached_property
    def core(self) -> Core | None:
        """The hard core, if there is one. The exponent is zero if u stays finite up to it."""
        if self.is_hard:
            return Core(self.diameter, 0.0, 0.0)
        inside, outside = 0.05 * self.diameter, self.diameter
        if np.isfinite(self.whole(inside)):
            return None
        for _ in range(60):
            middle = 0.5 * (inside + outside)
            inside, outside = (inside, middle) if np.isfinite(self.whole(middle)) else (middle, outside)
        near, far = self.whole(outside * (1.0 + np.array([1e-7, 2e-7])))
        exponent = round(math.log2(near / far), 3) if near > 0 and far > 0 else 0.0
        return Core(outside, exponent, float(near) * 1e-7**exponent)

    def beyond(self, edge: float, nodes: int) -> float:
        """The integral of u r^2 from `edge` outwards, by Gauss-Legendre quadrature in edge / r."""
        from scipy import integrate

        return float(integrate.fixed_quad(lambda x: self.energy(edge / x) * edge**3 / x**4, 0.0, 1.0, n=nodes)[0])

    @functools.cached_property
    def _grid(self) -> tuple[kit.Array, kit.Array, float]:
        """Midpoints, u on them, and the integral of u r^2 beyond. A step in u falls between two cells."""
        stepped = self.truncation != "tail" and self.cutoff < math.inf
        edge = self.cutoff if stepped else self.core.diameter if self.core else self.diameter
        spacing = edge / max(1, round(GRID_POINTS * edge / max(GRID_DIAMETERS * self.diameter, 3.0 * edge)))
        r, end = np.linspace(0.5, GRID_POINTS - 0.5, GRID_POINTS) * spacing, spacing * GRID_POINTS
        rough, beyond = self.beyond(end, 24), self.beyond(end, 48)
        if not abs(beyond - rough) <= 0.01 * abs(beyond) + 1e-9 * self.diameter**3:
            raise kit.InputError("the potential falls off too slowly to have virial coefficients: cut it, with no tail")
        return r.astype(float), self.energy(r), beyond

    def virial_coefficients(self, temperature: float) -> tuple[float, float]:
        """B2 = -f(k = 0) / 2 and B3 = -(1 / 6 pi^2) int f(k)^3 k^2 dk, with f the Mayer function."""
        from scipy import fft

        r, energies, beyond = self._grid
        spacing, mayer = r[1] - r[0], np.expm1(-energies / temperature)
        second = -2.0 * math.pi * (spacing * float(mayer @ r**2) - beyond / temperature)
        k = math.pi / (spacing * len(r)) * np.arange(1, len(r) + 1)
        transformed = 2.0 * math.pi * spacing * fft.dst(r * mayer, type=2) / k
        return second, -float(k[0] * np.sum(transformed**3 * k**2)) / (6.0 * math.pi**2)

    def excluded_volume(self, temperature: float) -> float:
        """B2 of the repulsion alone."""
        r, energies, _ = self._grid
        return -2.0 * math.pi * (r[1] - r[0]) * float(np.expm1(-np.maximum(energies, 0.0) / temperature) @ r**2)
