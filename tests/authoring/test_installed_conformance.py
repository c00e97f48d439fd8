"""Every installed term and move passes the conformance suite, in the examples that use it.

No list needs editing: an energy kind without an example gets a run of its own. Small runs go first, and a
larger one follows only if it brings a new move, or a term that has not yet met such a change.
"""

import functools

import attrs
import pytest
import tomli

from mcf import kit
from mcf.discovery.registry import installed
from mcf.inputs import runfile
from mcf.kit import conformance
from mcf.running import preparing

RUNNABLE, NOT_PLAIN = {"stage", "converge"}, {"sweep", "workflow"}
NEEDS_A_FILE = {"table"}
"""`mcf example` prints one file, so these have no example. Their own tests run the suite."""


@attrs.frozen
class Contents:
    path: object
    sites: int
    kinds: set
    moves: set
    terms: set


def contents(path):
    settings = runfile.load(path).settings
    setup = preparing.build_boxes(settings, 1)
    kinds, moves, terms = {type(kind) for kind in settings.interactions.values()}, set(), set()
    for number, stage in enumerate(settings.stage):
        setup = attrs.evolve(setup, ensemble=preparing.stage_ensemble(settings, number))
        own_terms = preparing.build_terms(settings, setup)[0][0]
        for move in preparing.stage_moves(settings, stage, number, setup).values():
            kinds.add(type(move))
            options = attrs.asdict(move, filter=lambda field, _: field.name not in ("weight", "step", "species"))
            moves.add((move.kind, repr(options), len(setup.species) > 1 and "molecules" in move.changes))
            change = move.changes & {"volume", "molecules"}, any(one.rotations for one in setup.species)
            terms |= {(term.name, term.pair, term.total, change) for term in own_terms}
    sites = sum(len(start.sites(setup.species)[0]) for start in setup.starts)
    return Contents(path, sites, kinds, moves, terms)


@functools.cache
def plan():
    """By example: what it holds, and the checks that it adds to those of smaller ones."""
    found = {name: contents(installed().examples()[name]) for name in plain_examples()}
    for kind in dict.fromkeys(offer.kind for offer in installed().offers if issubclass(offer.kind, kit.Interaction)):
        # Another model may build a kind's terms, as water does Ewald's.
        built = any(term[0].startswith(kind.kind) for one in found.values() for term in one.terms)
        if not (built or code(kind) in codes(found.values()) or kind.kind in NEEDS_A_FILE):
            found[kind.kind] = contents(dilute_gas(kind) if issubclass(kind, kit.Model) else crystal(kind))
    moves, terms, planned = set(), set(), {}
    for name, one in sorted(found.items(), key=lambda item: item[1].sites):
        kernels = {term[1:] for term in one.terms}
        new_moves, new_terms = not one.moves <= moves, not kernels <= terms
        checks = [check for check in conformance.CHECKS if new_moves or (new_terms and check != "detailed_balance")]
        # Forces have kernels of their own to compile, and a large box shows nothing more of them.
        checks = [check for check in checks if check != "forces" or one.sites < 2000]
        planned[name] = one, checks
        moves |= one.moves
        terms |= kernels
    return planned


def code(kind):
    """Kinds that differ only in their parameters, as models of water do, have the same."""
    return tuple(getattr(kind, method, None) for method in ("proposal", "terms", "energy"))


def codes(runs):
    return {code(kind) for one in runs for kind in one.kinds}


def crystal(interaction):
    """Every number without a default is set to one value, which also suits a cutoff. Else ship an example."""
    numbers = {field.name: 1.4 for field in attrs.fields(interaction) if field.default in (attrs.NOTHING, None)}
    numbers |= {"cutoff": 1.4} if "cutoff" in attrs.fields_dict(interaction) else {}
    return {
        "units": "reduced",
        "model": {"kind": "lennard_jones", "cutoff": 1.4},
        "energy": [{"kind": interaction.kind, **numbers}],
        "box": [{"kind": "fcc", "molecules": 32, "density": 1.0}],
        "ensemble": {"kind": "npt", "temperature": 1.0, "pressure": 5.0},
        "stage": [{"kind": "sample", "cycles": 1}],
    }


def dilute_gas(model):
    molecules = {species.name: 20 for species in model().species(False)}
    return {
        "model": {"kind": model.kind},
        "box": [{"kind": "random", "molecules": molecules, "side": "30 angstrom"}],
        "ensemble": {"kind": "npt", "temperature": "300 K", "pressure": "30 bar"},
        "stage": [{"kind": "sample", "cycles": 1}],
    }


def plain_examples():
    documents = {name: tomli.loads(path.read_text("utf-8")) for name, path in installed().examples().items()}
    return [name for name, tables in documents.items() if RUNNABLE & tables.keys() and not NOT_PLAIN & tables.keys()]


@pytest.mark.parametrize("large", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_the_examples_conform(large):
    failures = []
    for name, (one, checks) in plan().items():
        try:
            if checks and (one.sites >= 1000) == large:
                conformance.check(one.path, only=checks, trials=100 if one.sites < 2000 else 25)
        except conformance.ConformanceError as error:
            failures.append(f"{name}:\n{error}")
    assert not failures, "\n".join(failures)


def test_every_move_has_an_example():
    used = codes(one for one, _ in plan().values())
    assert [kind.kind for _, base, kind in installed().offers if base is kit.Move and code(kind) not in used] == []
