"""From settings to boxes and terms, refusing bad input before anything is compiled."""

import itertools
from collections.abc import Sequence

import attrs
import numpy as np

from mcf.compiled.faults import name_owner, owner_of
from mcf.contracts.kinds import Ensemble, Estimator, Host, Interaction, Move, Setup, Stage
from mcf.contracts.matter import Configuration, shapes_of
from mcf.contracts.parts import Term
from mcf.discovery.blame import blamed, described
from mcf.ground.arrays import Array
from mcf.ground.errors import InputError, RunError, located
from mcf.ground.keys import MAX_MOLECULES
from mcf.inputs.runfile import Settings
from mcf.running import compatibility
from mcf.running.model_doubts import warn_of_shapes, warn_of_terms

BUILDER_STREAM, STAGE_STREAM, PLUGIN_STREAM = range(3)
"""The first part of the key from which, with the seed, each random stream is derived."""
CUTOFF_KEYS = ("cutoff", "real_cutoff")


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
        with located(key), blamed(interaction):
            for site_type, diameter in interaction.diameters(species).items():
                diameters[site_type] = max(diameter, diameters.get(site_type, 0.0))
    cutoffs = (getattr(table, key, None) for table in settings.interactions.values() for key in CUTOFF_KEYS)
    longest = max((cutoff for cutoff in cutoffs if isinstance(cutoff, float)), default=0.0)
    setup = Setup(
        reduced=settings.reduced, species=species, diameters=diameters, host=settings.host, longest_cutoff=longest
    )
    warn_of_shapes(setup)
    return setup


def build_boxes(settings: Settings, seed: int) -> Setup:
    """What every stage knows of the run, the starting configurations included."""
    setup = attrs.evolve(bare_setup(settings), varies=varying(settings))
    if not settings.box:
        raise InputError('add a [[box]] table, with kind = "fcc", molecules and a density, say', "box")
    configurations = []
    for number, builder in enumerate(settings.box):
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(BUILDER_STREAM, number)))
        with located(f"box[{number}]"), blamed(builder):
            configuration = builder.build(setup, random)
            check_configuration(configuration, setup)
        configurations.append(configuration.sorted())
    is_fixed = np.array([one.fixed for one in setup.species])
    starts = tuple(whole.only(~is_fixed[whole.species]) for whole in configurations)
    fixed = tuple(whole.only(is_fixed[whole.species]) for whole in configurations)
    for number, matter in enumerate(fixed):
        if len(matter.species) and "volume" in setup.varies:
            raise InputError(
                f"its fixed {setup.species[matter.species[0]].name} cannot follow a change of volume: choose an "
                "ensemble that keeps the volume",
                f"box[{number}]",
            )
    outlines = tuple(start.outline(len(setup.species)) for start in starts)
    return attrs.evolve(setup, initial=outlines, starts=starts, fixed=fixed, boxes=outlines)


def check_configuration(configuration: Configuration, setup: Setup) -> None:
    """Refuse one that no box could hold."""
    if len(configuration.species) > MAX_MOLECULES:
        raise InputError(f"a box holds at most {MAX_MOLECULES:,} molecules")
    arrays = configuration.cell, configuration.centres, configuration.offsets
    if not all((np.abs(array) < 1e9).all() for array in arrays) or abs(np.linalg.det(configuration.cell)) < 1e-12:
        raise InputError("the cell must have a volume, and all lengths must be finite and under 1e9")
    numbers, sites = np.asarray(configuration.species), shapes_of(setup.species).shape[1]
    if (configuration.centres.shape, configuration.offsets.shape) != ((len(numbers), 3), (len(numbers), sites, 3)):
        raise TypeError(f"a configuration needs centres of shape (N, 3) and offsets of shape (N, {sites}, 3)")
    if not ((numbers >= 0) & (numbers < len(setup.species))).all():
        raise TypeError(f"a configuration's species are numbers from 0 to {len(setup.species) - 1}")
    for number, one in enumerate(setup.species):
        if not one.has_sound_axes_(configuration.offsets[numbers == number]):
            raise TypeError(f"the offsets of {one.name} must hold its site, and then unit axes at right angles")


def _length_unit(setup: Setup) -> str:
    return "" if setup.reduced else " angstrom"


def build_terms(settings: Settings, setup: Setup, exact: bool = False) -> tuple[list[list[Term]], Array]:
    """Each box's terms, under distinct names, and the scale of each term. `exact` is for a host."""
    boxes: list[list[Term]] = []
    for number, outline in enumerate(setup.boxes):
        terms: dict[str, Term] = {}
        scales = []
        for key, interaction in settings.interactions.items():
            with located(key), blamed(interaction):
                brought = len(settings.guest_species()) - len(settings.species) if key == "model" else None
                seen = attrs.evolve(setup, earlier_terms=tuple(terms.values()), own_species_=brought)
                own = list(interaction.terms(seen, number))
                for term in own:
                    _check_fit(term, outline.width, number, setup)
                    _add_named(terms, term, interaction)
                    scales.append(interaction.scale)
            terms |= _corrected_by_tail(list(terms.values()), own)
        if model := settings.model:
            with located("model"), blamed(model):
                for term in model.inner_terms(attrs.evolve(setup, earlier_terms=tuple(terms.values())), number):
                    _add_named(terms, attrs.evolve(term, inner=True), model)
                    scales.append(1.0)
        boxes.append(list(terms.values()))
    for term, first in (pair for own in boxes for pair in itertools.zip_longest(own, boxes[0])):
        if not (term and first and term.name == first.name):
            raise RunError(f"{owner_of((term or first).data)} is not in every box: each must get the same terms")
    warn_of_terms(setup, settings.interactions.values(), boxes[0])
    if setup.host:
        return _revised_by(setup.host, attrs.evolve(setup, terms=(tuple(boxes[0]),), scales=tuple(scales)), exact)
    return boxes, np.array(scales, float)


def _add_named(terms: dict[str, Term], term: Term, owner: Interaction) -> None:
    names = itertools.chain([term.name], (f"{term.name}_{n}" for n in itertools.count(2)))
    name = next(name for name in names if name not in terms)
    terms[name] = attrs.evolve(term, name=name)
    name_owner(term.data, described(owner, name))


def _revised_by(host: Host, setup: Setup, exact: bool) -> tuple[list[list[Term]], Array]:
    with located("box[0]"), blamed(host):
        revised = host.revised_terms(setup, exact)
        if len({term.name for term, _ in revised}) < len(revised):
            raise TypeError("each of a host's terms needs a name of its own")
        for term, _ in revised:
            _check_fit(term, setup.boxes[0].width, 0, setup)
            if not any(term.data is earlier.data for earlier in setup.terms[0]):
                name_owner(term.data, described(host, term.name))
    return [[term for term, _ in revised]], np.array([scale for _, scale in revised], float)


def _corrected_by_tail(so_far: Sequence[Term], table: Sequence[Term]) -> dict[str, Term]:
    """A tail holds the impulses at the cutoffs of its own table; or if that has none, of the earlier ones."""
    if not any(term.holds_impulses_ and not term.pair for term in table):
        return {}
    corrected = so_far[-len(table) :] if any(term.cutoff for term in table) else so_far
    # Charges, which act between no types at contact, have no tail.
    return {t.name: attrs.evolve(t, has_tail=True) for t in corrected if t.cutoff and t.short_range_pairs != ()}


def _check_fit(term: Term, width: float, box: int, setup: Setup) -> None:
    cutoff, unit = max(term.cutoff, term.width_fraction * width), _length_unit(setup)
    if 2.0 * cutoff > width * (1.0 + 1e-12):
        raise InputError(
            f"{term.name} reaches {cutoff:.6g}{unit}, more than half the least width of box[{box}] "
            f"({width:.6g}{unit}): use a cutoff of at most {np.floor(0.5e4 * width) / 1e4:g}{unit}, or more molecules",
            "cutoff",
        )
    if cutoff + term.margin >= 0.999 * width and not setup.flexible:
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
    if moves:
        return moves
    usual = [*setup.ensemble.moves(setup), *(settings.model.further_moves(setup) if settings.model else ())]
    return _keyed("ensemble.default_move", setup.host.revised_moves(setup, usual) if setup.host else usual)


def stage_estimators(settings: Settings, setup: Setup) -> dict[str, Estimator]:
    """The ensemble's estimators, any host's or model's, and the file's."""
    assert setup.ensemble is not None
    given = {estimator.kind for estimator in settings.estimator}
    further = (one for table in (setup.host, settings.model) if table for one in table.further_estimators(setup))
    unasked = *setup.ensemble.estimators(setup), *further
    fitting = (one for one in unasked if "bias" in one.handles or not setup.ensemble.is_biased)
    defaults = {f"default estimator {one.kind}": one for one in fitting if one.kind not in given}
    estimators = defaults | {f"estimator[{number}]": one for number, one in enumerate(settings.estimator)}
    for key, estimator in estimators.items():
        with located(key):
            compatibility.check_estimator(setup, estimator)
    return estimators
