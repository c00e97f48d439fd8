"""What a run file with `[converge]` asks of its chains. Making it checks the input, and compiles nothing."""

import contextlib
import copy
from typing import Any

import attrs
import numpy as np

from mcf.contracts.kinds import Move
from mcf.converging import targets
from mcf.converging.plan import Mix, Plan
from mcf.discovery.blame import blamed
from mcf.ground.errors import InputError, located
from mcf.inputs.describing import resolved
from mcf.inputs.runfile import RunFile
from mcf.inputs.sweep import Sweep
from mcf.results import flat_names
from mcf.running import preparing
from mcf.running.runner import Runner, derived_seed

SAMPLING = "sample"


def chain_file(run_file: RunFile, seed: int, chain: int, plan: Plan) -> RunFile:
    """A chain is an ordinary run, whose stages are the plan's attempts."""
    tables: dict[str, Any] = copy.deepcopy(run_file.document)
    if "sweep" in tables:  # its settings are those of its first point
        sweep = Sweep.of(tables)
        tables = sweep.tables(sweep.points[0])
    if (other := tables.pop("converge").get("other_start")) and chain % 2:
        tables["box"] = other
    tables["seed"] = derived_seed(seed, f"chain {chain}")
    tables["stage"] = [
        {"kind": kind, "cycles": cycles} | ({"move": list(moves)} if (moves := plan.mix(number).moves) else {})
        for number, attempt in enumerate(plan.attempts)
        for kind, cycles in zip(("equilibrate", SAMPLING), attempt, strict=True)
    ]
    return run_file.with_document(tables)


def as_one_run(run_file: RunFile, seed: int) -> RunFile:
    """The file itself; or with `[converge]`, its first chain at the start."""
    return chain_file(run_file, seed, 0, Plan()) if run_file.settings.converge else run_file


def contenders(run_file: RunFile, seed: int) -> list[Mix]:
    """The mixes that the installed moves offer for this run, and that its terms and its ensemble allow."""
    settings, mixes = run_file.settings, list[Mix]()
    assert settings.converge is not None
    if settings.converge.choose_moves is False or (settings.move and not settings.converge.choose_moves):
        return mixes
    machine = Runner(chain_file(run_file, seed, 0, Plan()), derived_seed(seed, "chain 0")).machine
    usual = [move.settings for move in machine.moves.moves]
    for kind in (offer.kind for offer in run_file.registry.offers if issubclass(offer.kind, Move)):
        with blamed():
            offered = kind.mixes(machine.setup, usual)
        for moves in offered:
            mix = Mix(tuple(resolved(move, Move, None, settings.reduced) for move in moves))
            with contextlib.suppress(InputError):
                Runner(chain_file(run_file, seed, 0, Plan(mixes=(mix,), used=(1,))), derived_seed(seed, "chain 0"))
                mixes.append(mix)
    return mixes


@attrs.frozen
class Brief:
    """What is known before the first cycle."""

    watched: list[str]
    """What the ensemble measures unasked. It describes the state, so it must settle too."""
    warnings: list[str]
    same_starts: bool
    """The chains start with their molecules in the same places, as on a lattice."""
    prices_whole_box: bool
    """Some term does, for every trial."""
    split_terms: tuple[str, ...]
    """Parts of a lattice sum. A chain splits that to suit its own boxes, so the chains need not agree on them."""

    @classmethod
    def of(cls, run_file: RunFile, seed: int) -> "Brief":
        """Raises `InputError` for whatever would stop a chain."""
        settings, converge = run_file.settings, run_file.settings.converge
        assert converge is not None
        runner = Runner(chain_file(run_file, seed, 0, Plan()), derived_seed(seed, "chain 0"))
        setup, channels = runner.machine.setup, runner.recorder.channels.values()
        assert setup.ensemble is not None
        unasked = {estimator.kind for estimator in setup.ensemble.estimators(setup)}
        # Boxes that trade molecules may also trade phases, and then differ between chains for no fault.
        trading = len(setup.boxes) > 1 and "molecules" in setup.varies
        places: dict[int | None, dict[str, tuple[str, bool]]] = {box: {} for box in (None, *range(len(setup.boxes)))}
        for owner, meter in ((channel.owner, channel.meter) for channel in channels):
            watched = owner.kind in unasked and not (trading and meter.box is not None)
            for name, dimension in {**meter.columns, **(meter.derives or {})}.items():
                places[meter.box][name] = dimension.present(setup.reduced)[1], watched and name in meter.columns
        reported = flat_names(places.pop(None), list(places.values()))
        complete = all(channel.meter.derives is not None for channel in channels if channel.meter.conclude)
        with located(file=run_file.label):
            units = {name: unit for name, (unit, _) in reported.items()}
            targets.resolve(converge.wanted, units, settings.reduced, complete)
            if converge.other_start:
                _check_other_start(run_file, seed, runner)
            second = preparing.build_boxes(attrs.evolve(settings, box=converge.other_start or settings.box), seed)
        pairs = zip(setup.starts, second.starts, strict=True)
        same = all(np.array_equal(np.sort(a.centres, axis=0), np.sort(b.centres, axis=0)) for a, b in pairs)
        terms, watched_names = runner.machine.terms[0], [name for name, (_, watched) in reported.items() if watched]
        split = tuple(term.name for term in terms if term.coulomb and setup.varies)
        whole = any(not (term.pair or term.change) for term in terms)
        return cls(
            [name for name in watched_names if not name.endswith(split)], setup.notices_.warnings, same, whole, split
        )


def _check_other_start(run_file: RunFile, seed: int, first: Runner) -> None:
    try:
        other = Runner(chain_file(run_file, seed, 1, Plan()), derived_seed(seed, "chain 1"))
    except InputError as error:
        key = error.key.replace("box[", "converge.other_start[", 1) if error.key.startswith("box[") else error.key
        raise InputError(error.message, key, error.file) from None
    ours, theirs = first.machine.setup.initial, other.machine.setup.initial
    walls = zip(first.machine.setup.fixed, other.machine.setup.fixed, strict=False)
    same_walls = all(np.array_equal(a.species, b.species) for a, b in walls)
    if (
        len(ours) != len(theirs)
        or not same_walls
        or not all(
            np.allclose(a.cell, b.cell, rtol=1e-9, atol=1e-9) and np.array_equal(a.counts, b.counts)
            for a, b in zip(ours, theirs, strict=True)
        )
    ):
        raise InputError(
            "the chains must be one system: give these boxes the cells and the molecules of the [[box]] tables",
            "converge.other_start",
        )
