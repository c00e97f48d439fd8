"""A pair potential between one guest site and each type of host atom, sampled once."""

import functools
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from mcf import kit

NEAREST = 0.1
"""In angstrom. Nearer than this, a potential counts as constant."""
SAMPLES = 1001
"""Every other one is a knot of the spline. Those between test it."""
WALL, CORE = 3e4, 1e7
"""In kelvin. No molecule climbs the first, so a hard core may begin there. Beyond the second the form is immaterial."""
DEEPEST = -1e5


@attrs.frozen(eq=False)
class Radial:
    """The energies in kelvin, shape (host types, distances), at distances that end at the cutoff."""

    distances: kit.Array
    energies: kit.Array

    @classmethod
    def of(cls, term: kit.Term, site: kit.Site, host: Sequence[kit.Site]) -> "Radial":
        """From a term that is a sum over pairs of sites."""
        assert term.cut_site_energy is not None
        distances = np.geomspace(NEAREST, term.cutoff * (1.0 - 1e-12), SAMPLES)
        rows = [_softened(distances, term.cut_site_energy(site, atom, distances)) for atom in host]
        return cls(distances, np.array(rows))

    @property
    def cutoff(self) -> float:
        """In angstrom."""
        return float(self.distances[-1])

    @property
    def is_smooth(self) -> bool:
        """Whether a spline can follow it. A step, a bare hard core or a bottomless well prevents that."""
        if not (np.isfinite(self.energies).all() and self.energies.min() > DEEPEST):
            return False
        between = self.energies[:, 1::2]
        misses = np.abs(_spline(self.distances[::2], self.energies[:, ::2])(self.distances[1::2]) - between)
        return bool((misses <= 0.01 + np.where(between > WALL, 0.3, 1e-4) * np.abs(between)).all())

    def curve(self) -> Callable[[kit.Array], kit.Array]:
        """From distances to energies of shape (host types, distances). It is rough unless `is_smooth`."""
        if self.is_smooth:
            return _spline(self.distances, self.energies)
        bounded = np.clip(np.nan_to_num(self.energies, nan=CORE), DEEPEST, CORE)
        return lambda distances: np.array([np.interp(distances, self.distances, row) for row in bounded])


def _softened(distances: kit.Array, energies: kit.Array) -> kit.Array:
    """Continue a high wall inwards as r^-12, whatever the potential does behind it."""
    behind = np.nonzero(~(energies < CORE))[0]
    if not len(behind) or behind[-1] + 1 == len(energies) or energies[behind[-1] + 1] < WALL:
        return energies
    edge = behind[-1] + 1
    return np.append(energies[edge] * (distances[edge] / distances[:edge]) ** 12, energies[edge:])


def _spline(distances: kit.Array, energies: kit.Array) -> Callable[[kit.Array], kit.Array]:
    from scipy.interpolate import CubicSpline

    return functools.partial(_on_logarithms, CubicSpline(np.log(distances), energies, axis=1))


def _on_logarithms(spline: Callable[[kit.Array], kit.Array], distances: kit.Array) -> kit.Array:
    return spline(np.log(np.maximum(distances, NEAREST)))
