"""Find sites that start too close, before anything is compiled."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mcf.contracts.kinds import Setup
from mcf.contracts.matter import Configuration, Site, widths_of
from mcf.contracts.parts import Term
from mcf.ground.arrays import Array, IntArray
from mcf.ground.errors import InputError
from mcf.inputs.runfile import Settings

GROSS_OVERLAP = 0.5
"""Sites that start closer than this share of their mean diameter are suspect."""
IMPASSABLE = 50.0
"""They are refused if it takes this many kT to bring them there, which no run does."""
CROWDED = 3.0
"""Molecules per cubed diameter: twice close packing."""
FAINT = 0.01
"""A term with a smaller scale is being switched on, and lets molecules in."""


def close_pairs(cell: Array, positions: Array, distance: float) -> tuple[IntArray, Array]:
    """The pairs of points within `distance` (at most half the box) and the vectors from first to second."""
    from scipy.spatial import KDTree

    fractions = positions @ np.linalg.inv(cell)
    widths = widths_of(cell)
    # Measured along the face normals, no vector is longer than this many times its true length.
    stretch = np.linalg.norm(np.linalg.inv(cell) * widths, 2)
    tree = KDTree((fractions % 1.0 % 1.0) * widths % widths, boxsize=widths)
    pairs = tree.query_pairs(distance * stretch, output_type="ndarray")
    gaps = fractions[pairs[:, 1]] - fractions[pairs[:, 0]]
    vectors = (gaps - np.rint(gaps)) @ cell
    near = np.einsum("ij,ij->i", vectors, vectors) <= distance**2
    return pairs[near], vectors[near]


class _Approach(NamedTuple):
    """Two sites of different molecules."""

    sites: tuple[Site, Site]
    distance: float
    diameter: float
    sized: bool
    """Both have a diameter."""
    words: str
    wall: str | None = None
    """The species of both, if it could be meant as fixed matter for the others."""


def _approaches(molecules: Configuration, setup: Setup, box: int, share: float) -> Iterator[_Approach]:
    """For each two kinds of site, the closest pair if it is within `share` of their mean diameter. Worst first."""
    configuration, mobile = molecules.joined(setup.fixed[box]), len(molecules.species)
    if len(configuration.species) < 2 or not mobile:
        return
    positions, molecule, site = configuration.sites(setup.species)
    kinds = [own for one in setup.species for own in one.sites]
    kind = np.cumsum([0, *(len(one.sites) for one in setup.species)])[configuration.species[molecule]] + site
    unsized = 0.25 * min(filter(None, setup.diameters.values()), default=1.0)
    sizes = np.array([setup.diameters.get(own.type) or unsized for own in kinds])[kind]
    reach = min(share * sizes.max(), 0.5 * widths_of(configuration.cell).min())
    crowding = len(positions) ** 2 * reach**3 / abs(np.linalg.det(configuration.cell))
    if crowding > 1e6 + 10 * len(positions):
        largest = kinds[kind[sizes.argmax()]]
        yield _Approach((largest, largest), 0.1 * reach, sizes.max(), True, "the molecules overlap everywhere")
        return
    pairs, vectors = close_pairs(configuration.cell, positions, reach)
    distances, diameters = np.linalg.norm(vectors, axis=1), sizes[pairs].mean(axis=1)
    owners = molecule[pairs]
    apart = (owners[:, 0] != owners[:, 1]) & (owners.min(axis=1) < mobile)  # fixed matter may overlap itself
    close = np.flatnonzero(apart & (distances < share * diameters))
    close = close[np.argsort((distances / diameters)[close], kind="stable")]
    firsts = np.unique(np.sort(kind[pairs[close]], axis=1) @ [len(kinds), 1], return_index=True)[1]
    for worst in close[np.sort(firsts)]:
        a, b = pairs[worst]
        first, second = (
            f"site {kinds[kind[n]].type} of {f'molecule {molecule[n] + 1}' if molecule[n] < mobile else 'fixed matter'}"
            for n in (a, b)
        )
        words = f"{first} and {second} are only {distances[worst]:.3g}{'' if setup.reduced else ' angstrom'} apart"
        sites = kinds[kind[a]], kinds[kind[b]]
        sized = all(setup.diameters.get(one.type) for one in sites)
        own, other = configuration.species[owners[worst]]
        wall = setup.species[own].name if own == other and len(setup.mobile) > 1 else None
        yield _Approach(sites, distances[worst], diameters[worst], sized, words, wall)


def describe_closest(configuration: Configuration, setup: Setup, box: int) -> str | None:
    """Name the two sites that are deepest within their mean diameter, if the sites have sizes."""
    approaches = _approaches(configuration, setup, box, 1.0) if any(setup.diameters.values()) else iter(())
    return next((approach.words for approach in approaches), None)


def _refuse(approach: _Approach, box: int) -> None:
    hint = f". If {approach.wall} is a wall or a framework, give that species fixed = true" if approach.wall else ""
    raise InputError(f"{approach.words}: move them apart, or lower the density{hint}", f"box[{box}]") from None


def refuse_coincidence(configuration: Configuration, setup: Setup, box: int) -> None:
    """Two sites in one place are the input's fault, whatever a term makes of them."""
    for approach in _approaches(configuration, setup, box, 1e-9):
        _refuse(approach, box)


@contextmanager
def crowding_first(setup: Setup) -> Iterator[None]:
    """A box that is far too small fits no cutoff either. Of the two faults, name the cause."""
    try:
        yield
    except InputError:
        sizes = [max(setup.diameters.get(site.type, 0.0) for site in one.sites) for one in setup.species]
        for box, (start, outline) in enumerate(zip(setup.starts, setup.initial, strict=True)):
            if outline.counts @ np.power(sizes, 3) > CROWDED * outline.volume:
                for approach in _approaches(start, setup, box, GROSS_OVERLAP):
                    _refuse(approach, box)
        raise


def refuse_gross_overlaps(settings: Settings, setup: Setup, terms: Sequence[Sequence[Term]], scales: Array) -> None:
    """Refuse a start that sampling could not have reached."""
    ensembles = filter(None, (stage.choose_ensemble(settings.ensemble) for stage in settings.stage))
    hottest = max((one.temperature for one in (*ensembles, *filter(None, [settings.ensemble]))), default=0.0)
    charged = any(interaction.uses_charges for interaction in settings.interactions.values())
    for box, start in enumerate(setup.starts if any(setup.diameters.values()) else ()):
        for approach in _approaches(start, setup, box, GROSS_OVERLAP):
            first, second = approach.sites
            # Nothing keeps a bare charge, such as water's hydrogen, from falling onto an opposite one.
            collapsing = charged and not approach.sized and first.charge * second.charge < 0 and scales.max() >= FAINT
            if collapsing or _is_impassable(approach, terms[box], scales, hottest):
                _refuse(approach, box)


def _is_impassable(approach: _Approach, terms: Sequence[Term], scales: Array, temperature: float) -> bool:
    """Ask the terms that can tell the energy of two sites. Of any other, the diameters are all that is known."""
    distances = np.geomspace(max(approach.distance, 1e-3 * approach.diameter), 3.0 * approach.diameter, 64)
    energies = np.zeros(len(distances))
    for term, scale in zip(terms, scales, strict=True):
        if term.site_energy:
            own = term.site_energy(*approach.sites, distances)
            energies += np.where(np.isfinite(own), scale * np.nan_to_num(own), math.inf)
        elif term.pair and term.short_range_pairs != () and scale >= FAINT and approach.sized:
            return True
    # Without an ensemble, the depth of the well stands in for the temperature.
    return bool(energies.max() > IMPASSABLE * (temperature or max(0.0, -energies.min())))
