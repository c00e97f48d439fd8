"""Draw the directions of all the bonds at one site together. One after another would give the wrong angles.

Each direction has a polar angle and an azimuth, which come from histograms g. The whole star is then accepted with
min(1, p / (M g)), where p is its Boltzmann factor, or else drawn again. Its density is so proportional to
min(g, p / M), whatever g and M are. They only decide the speed, and a short survey fits them.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf_flexible.energies.rows import Rows, energy_of
from mcf_flexible.growth.tables import BINS, Tables, boltzmann, chance_of, draw_from, middles, seed
from mcf_flexible.molecules.coordinates import length_of, unit
from mcf_flexible.molecules.topology import Row, profile

HEATS = (16.0, 4.0, 1.0, 1.0)
"""The survey's rounds are at these multiples of the temperature, so that it misses neither hand."""
SURVEYED, SURVEYED_SIMPLE = 20_000, 2000
SMOOTHING, FLOOR = 2.0, 1e-5
"""In bins, and as a share of the highest."""
COVERED = 0.97
"""The share of the stars for which p / M lies under g."""
DRAW_COST = 60.0
"""In nanoseconds, for one direction."""


class Pattern(NamedTuple):
    """A star in its own frame. Sites are numbered as its points: the centre, others that stay put, then the drawn."""

    known: tuple[kit.Vector, ...]
    """The centre is at the origin, and the next lies along z. Any third has x > 0 and y = 0."""
    lengths: tuple[float, ...]
    """Of the bonds that are drawn."""
    rows: tuple[Row, ...]


class Star(kit.Struct):
    """A `Pattern` at one temperature."""

    points: kit.Floats2
    known: int
    lengths: kit.Floats
    tables: Tables
    """The polar angle and the azimuth of each drawn bond. If only two points are known, the first azimuth is zero."""
    rows: Rows
    temperature: float
    log_bound: float = 0.0
    """ln M"""
    drawn: kit.Floats
    """Scratch: the angles."""


@kit.inline
def _set(star: Star, arm: int, polar: float, azimuth: float) -> float:
    """Returns the sine of the polar angle."""
    sine = math.sin(polar)
    direction = sine * math.cos(azimuth), sine * math.sin(azimuth), math.cos(polar)
    kit.store(star.points[star.known + arm], kit.scaled(direction, star.lengths[arm]))
    star.drawn[2 * arm], star.drawn[2 * arm + 1] = polar, azimuth
    return sine


@kit.routine
def _candidate(star: Star, stream: kit.Words) -> float:
    """Returns g, relative to directions that are uniform on the sphere."""
    density = 1.0
    for arm in range(len(star.lengths)):
        polar, chance = draw_from(star.tables, 2 * arm, stream)
        azimuth, around = draw_from(star.tables, 2 * arm + 1, stream) if star.known + arm > 2 else (0.0, 1.0)
        density *= chance * around / max(_set(star, arm, polar, azimuth), 1e-300)
    return density


@kit.inline
def _log_target(star: Star) -> float:
    return -energy_of(star.rows, star.points) / star.temperature - star.log_bound


@kit.routine
def draw_star(star: Star, system: kit.System, stream: kit.Words) -> float:
    """Fill `points`, and return ln of the density."""
    while len(star.lengths):
        log_guess, log_target = math.log(_candidate(star, stream)), _log_target(star)
        kit.count_work(system, DRAW_COST * len(star.lengths) ** 2)
        if log_target >= log_guess or kit.uniform(stream) < math.exp(log_target - log_guess):
            return min(log_guess, log_target)
    return 0.0


@kit.routine
def weigh_star(star: Star, sites: kit.Ints, places: kit.Floats2) -> float:
    """ln of the density with which `draw_star` gives the star that these sites have."""
    if not len(star.lengths):
        return 0.0
    centre, density = kit.vector(places[sites[0]]), 1.0
    z = unit(kit.subtract(kit.vector(places[sites[1]]), centre))
    normal = kit.cross(z, kit.subtract(kit.vector(places[sites[2]]), centre))
    y = unit(normal) if length_of(normal) else (0.0, 0.0, 0.0)
    x = kit.cross(y, z)
    for arm in range(len(star.lengths)):
        bond = kit.subtract(kit.vector(places[sites[star.known + arm]]), centre)
        polar, azimuth = math.atan2(length_of(kit.cross(z, bond)), kit.dot(z, bond)), 0.0
        if star.known + arm > 2:
            azimuth = math.atan2(kit.dot(y, bond), kit.dot(x, bond))
            density *= chance_of(star.tables, 2 * arm + 1, azimuth)
        density *= chance_of(star.tables, 2 * arm, polar) / max(_set(star, arm, polar, azimuth), 1e-300)
    return min(math.log(density), _log_target(star))


class _Survey(kit.Struct):
    star: Star
    stream: kit.Words
    angles: kit.Floats2
    logs: kit.Floats


@kit.kernel
def _survey(data: _Survey, draw: float) -> None:
    seed(data.stream, draw)
    for number in range(len(data.logs)):
        data.logs[number] = -math.log(_candidate(data.star, data.stream)) + _log_target(data.star)
        for column in range(len(data.star.drawn)):
            data.angles[number, column] = data.star.drawn[column]


def _first_guess(pattern: Pattern, temperature: float) -> kit.Array:
    """Each polar angle by its own energy, and any azimuth."""
    weights, polars = np.ones((2 * len(pattern.lengths), BINS)), middles(0.0, math.pi)
    for arm in range(len(pattern.lengths)):
        own = [
            row
            for row in pattern.rows
            if row.sites in ((1, 0, len(pattern.known) + arm), (len(pattern.known) + arm, 0, 1))
        ]
        weights[2 * arm] = np.sin(polars) * (boltzmann(profile(own, polars), temperature) + 1e-30)
    return weights


def _smoothed(angles: kit.Array, ranges: kit.Array, weights: kit.Array) -> kit.Array:
    from scipy.ndimage import gaussian_filter1d

    counts = [
        np.histogram(own, BINS, tuple(ends), weights=weights)[0] for own, ends in zip(angles.T, ranges, strict=True)
    ]
    smooth = np.array(
        [gaussian_filter1d(own, SMOOTHING, mode="wrap" if n % 2 else "reflect") for n, own in enumerate(counts)]
    )
    return np.asarray(smooth + FLOOR * smooth.max(axis=1, keepdims=True))


@functools.lru_cache(1000)
def star_of(pattern: Pattern, temperature: float) -> Star:
    """It compiles. Equal stars are one object, since a kernel is done with the scratch space when it returns."""
    arms = len(pattern.lengths)
    ranges = np.array([(0.0, math.pi), (-math.pi, math.pi)] * arms)
    is_simple = len(pattern.known) + arms <= 3
    heats: Sequence[float] = (1.0,) if is_simple else (*HEATS, 1.0)
    star = Star(
        points=np.pad(np.array(pattern.known), ((0, arms), (0, 1))),
        known=len(pattern.known),
        lengths=np.array(pattern.lengths, float),
        tables=Tables.of(ranges, _first_guess(pattern, heats[0] * temperature)),
        rows=Rows.of(pattern.rows),
        temperature=temperature,
        drawn=np.zeros(2 * arms),
    )
    star.rows.bind()
    count = SURVEYED_SIMPLE if is_simple else SURVEYED
    survey = _Survey(star=star, stream=np.zeros(4, np.uint64), angles=np.zeros((count, 2 * arms)), logs=np.zeros(count))
    for number, heat in enumerate(heats if arms else ()):
        star.temperature = heat * temperature
        _survey(survey, number / len(heats))
        if not np.isfinite(survey.logs).any():
            raise kit.RunError("the angles at one site of a flexible molecule allow no shape at all")
        weights = np.exp(survey.logs - survey.logs.max())
        if number < len(heats) - 1:
            star.tables = Tables.of(ranges, _smoothed(survey.angles, ranges, weights))
        else:
            order = np.argsort(survey.logs)
            covered = np.searchsorted(np.cumsum(weights[order]), COVERED * weights.sum())
            star.log_bound = float(survey.logs[order[covered]])
    return star
