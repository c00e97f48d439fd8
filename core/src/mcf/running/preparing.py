"""From settings to boxes and terms, refusing bad input before anything is compiled."""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from mcf.errors import InputError, located
from mcf.inputs.runfile import Settings
from mcf.keys import MAX_MOLECULES
from mcf.kinds import Ensemble, Estimator, Move, Setup, Stage
from mcf.matter import Array, Configuration, IntArray, widths_of
from mcf.parts import Term
from mcf.running.doubts import warn_of_terms

BUILDER_STREAM, STAGE_STREAM, PLUGIN_STREAM = range(3)
"""The first part of the key from which, with the seed, each random stream is derived."""
GROSS_OVERLAP = 0.5
"""Sites that start closer than this share of their mean diameter are refused."""


def stage_ensemble(settings: Settings, number: int) -> Ensemble:
    """The ensemble in which a stage runs."""
    with located(f"stage[{number}]"):
        ensemble = settings.stage[number].choose_ensemble(settings.ensemble)
    if ensemble is None:
        raise InputError('add an [ensemble] table, with kind = "nvt" and a temperature, say', "ensemble")
    return ensemble


def varying(settings: Settings) -> frozenset[str]:
    """What the ensemble of any stage lets change."""
    ensembles = [stage_ensemble(settings, number) for number in range(len(settings.stage))]
    return frozenset().union(*(one.varies for one in ensembles or filter(None, [settings.ensemble])))


def bare_setup(settings: Settings) -> Setup:
    """The units, the species and their diameters."""
    species = settings.all_species()
    diameters: dict[str, float] = {}
    for key, interaction in settings.interactions.items():
        with located(key):
            for site_type, diameter in interaction.diameters(species).items():
                diameters[site_type] = max(diameter, diameters.get(site_type, 0.0))
    return Setup(reduced=settings.reduced, species=species, diameters=diameters)


def build_boxes(settings: Settings, seed: int) -> Setup:
    """What every stage knows of the run, the starting configurations included."""
    setup = attrs.evolve(bare_setup(settings), varies=varying(settings))
    if not settings.box:
        raise InputError('add a [[box]] table, with kind = "fcc", molecules and a density, say', "box")
    configurations = []
    for number, builder in enumerate(settings.box):
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(BUILDER_STREAM, number)))
        with located(f"box[{number}]"):
            configuration = builder.build(setup, random)
            _check_configuration(configuration, setup)
        configurations.append(configuration.sorted())
    outlines = tuple(configuration.outline(len(setup.species)) for configuration in configurations)
    return attrs.evolve(setup, initial=outlines, starts=tuple(configurations), boxes=outlines)


def _check_configuration(configuration: Configuration, setup: Setup) -> None:
    if len(configuration.species) > MAX_MOLECULES:
        raise InputError(f"a box holds at most {MAX_MOLECULES:,} molecules")
    arrays = configuration.cell, configuration.centres, configuration.offsets
    if not all((np.abs(array) < 1e9).all() for array in arrays) or abs(np.linalg.det(configuration.cell)) < 1e-12:
        raise InputError("the cell must have a volume, and all lengths must be finite and under 1e9")
    if overlap := describe_overlap(configuration, setup, GROSS_OVERLAP):
        raise InputError(f"{overlap}: move them apart, or lower the density")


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


def describe_overlap(configuration: Configuration, setup: Setup, share: float) -> str | None:
    """Name the worst two sites of different molecules closer than `share` of their mean diameter."""
    if not any(setup.diameters.values()) or len(configuration.species) < 2:
        return None
    positions, molecule, site = configuration.sites(setup.species)
    unsized = 0.25 * min(diameter for diameter in setup.diameters.values() if diameter)
    table = np.zeros((len(setup.species), configuration.offsets.shape[1]))
    for row, one in zip(table, setup.species, strict=True):
        row[: len(one.sites)] = [setup.diameters.get(own.type) or unsized for own in one.sites]
    sizes = table[configuration.species[molecule], site]
    reach = min(share * sizes.max(), 0.5 * widths_of(configuration.cell).min())
    crowding = len(positions) ** 2 * reach**3 / abs(np.linalg.det(configuration.cell))
    if crowding > 1e6 + 10 * len(positions):
        return "the molecules overlap everywhere"
    pairs, vectors = close_pairs(configuration.cell, positions, reach)
    distances = np.linalg.norm(vectors, axis=1)
    ratios = np.where(molecule[pairs[:, 0]] == molecule[pairs[:, 1]], np.inf, distances / sizes[pairs].mean(axis=1))
    if not len(pairs) or ratios.min() >= share:
        return None
    worst = ratios.argmin()
    first, second = (
        f"site {setup.species[configuration.species[molecule[n]]].sites[site[n]].type} of molecule {molecule[n] + 1}"
        for n in pairs[worst]
    )
    return f"{first} and {second} are only {distances[worst]:.3g}{_length_unit(setup)} apart"


def _length_unit(setup: Setup) -> str:
    return "" if setup.reduced else " angstrom"


def build_terms(settings: Settings, setup: Setup) -> tuple[list[list[Term]], Array]:
    """Each box's terms, under distinct names, and the scale of each term."""
    boxes: list[list[Term]] = []
    for number, outline in enumerate(setup.boxes):
        terms: dict[str, Term] = {}
        scales = []
        for key, interaction in settings.interactions.items():
            with located(key):
                for term in interaction.terms(attrs.evolve(setup, earlier_terms=tuple(terms.values())), number):
                    _check_fit(term, outline.width, number, setup)
                    names = itertools.chain([term.name], (f"{term.name}_{n}" for n in itertools.count(2)))
                    name = next(name for name in names if name not in terms)
                    terms[name] = attrs.evolve(term, name=name)
                    scales.append(interaction.scale)
        boxes.append(list(terms.values()))
    if len({tuple(term.name for term in own) for own in boxes}) > 1:
        raise TypeError("an energy kind must give every box the same terms")
    warn_of_terms(setup, settings.interactions.values(), boxes[0])
    return boxes, np.array(scales, float)


def _check_fit(term: Term, width: float, box: int, setup: Setup) -> None:
    cutoff, unit = max(term.cutoff, term.width_fraction * width), _length_unit(setup)
    if 2.0 * cutoff > width * (1.0 + 1e-12):
        raise InputError(
            f"{term.name} reaches {cutoff:.6g}{unit}, more than half the least width of box[{box}] "
            f"({width:.6g}{unit}): use a cutoff of at most {np.floor(0.5e4 * width) / 1e4:g}{unit}, or more molecules",
            "cutoff",
        )
    if cutoff + term.margin >= 0.999 * width:
        raise InputError(f"box[{box}] is so small that a molecule would meet its own image: use more molecules")


def _keyed(prefix: str, kinds: Sequence[Move]) -> dict[str, Move]:
    return {f"{prefix}[{number}]": kind for number, kind in enumerate(kinds)}


def stage_moves(settings: Settings, stage: Stage, number: int, setup: Setup) -> dict[str, Move]:
    """The stage's own moves; else the file's, less any that a stage's own ensemble forbids; else the defaults."""
    assert setup.ensemble is not None
    if stage.move:
        return _keyed(f"stage[{number}].move", stage.move)
    moves = _keyed("move", settings.move)
    if setup.ensemble is not settings.ensemble:
        moves = {key: move for key, move in moves.items() if move.changes <= setup.ensemble.varies}
    return moves or _keyed("ensemble.default_move", setup.ensemble.moves(setup))


def stage_estimators(settings: Settings, setup: Setup) -> dict[str, Estimator]:
    """The ensemble's estimators and the file's."""
    assert setup.ensemble is not None
    given = {estimator.kind for estimator in settings.estimator}
    defaults = {f"default estimator {e.kind}": e for e in setup.ensemble.estimators(setup) if e.kind not in given}
    return defaults | {f"estimator[{number}]": estimator for number, estimator in enumerate(settings.estimator)}
