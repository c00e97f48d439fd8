"""Warnings of runs that finish, and yet may not be what the user meant."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mcf.contracts.kinds import Interaction, Setup
from mcf.contracts.matter import distance_from_line
from mcf.contracts.measuring import Findings
from mcf.contracts.parts import Term
from mcf.results import MoveResults, Observable, Results, StageResults, averages_of

if TYPE_CHECKING:
    from mcf.running.simulation import Simulation

PINNED = 1.02
"""A box within this factor of twice its cutoff is held there."""
NEARLY_STRAIGHT = 0.02
"""As a share of a molecule's half-length."""
ROOM = 2.0
"""The advice on a short run asks for this much more than the least, since the least is itself uncertain."""


def warn_of_shapes(setup: Setup) -> None:
    """Molecules that are probably straight, and typed with too few digits."""
    for one in setup.species:
        if one.rotations == 3 and (bend := distance_from_line(one.offsets)) < NEARLY_STRAIGHT * one.extent:
            setup.warn(
                f"A site of {one.name} lies {bend:.2g} off the line through the others, so it counts as bent, with "
                "three rotations. If it is meant to be straight, give the positions more digits."
            )


def warn_of_terms(setup: Setup, interactions: Iterable[Interaction], terms: Sequence[Term]) -> None:
    """Charges that nothing reads, and species that pass through one another."""
    charged = any(site.charge for one in setup.species for site in one.sites)
    if charged and not any(interaction.uses_charges for interaction in interactions):
        setup.warn('The sites have charges, which do nothing here. To use them, add [[energy]] with kind = "ewald".')
    listed = [term.short_range_pairs for term in terms if term.pair]
    if None in listed or not any(listed):
        return
    covered = {frozenset(pair) for pairs in listed for pair in pairs or ()}
    counts = np.sum([box.counts for box in setup.initial], axis=0)
    for (number, first), (_, second) in itertools.combinations_with_replacement(enumerate(setup.species), 2):
        # A species that is only probed, or not yet there, meets none of its own kind.
        if first is second and counts[number] < 2 and "total molecules" not in setup.varies:
            continue
        if not any(frozenset((a.type, b.type)) in covered for a in first.sites for b in second.sites):
            setup.warn(
                f"No short-range term acts between {first.name} and {second.name}, so they pass through each other. "
                "If that is not meant, give their site types in one table, which then mixes them."
            )


def series_warnings(named: Mapping[str, Observable], cycles: int) -> list[str]:
    """A line for each kind of doubt about the averages of `cycles` cycles, naming the worst of them."""

    def worst(flagged: Callable[[Observable], bool]) -> tuple[str, Observable] | None:
        names = [name for name, one in named.items() if flagged(one)]
        if not names:
            return None
        name = max(names, key=lambda name: (named[name].shortfall or 0.0, -(named[name].independent_samples or 0.0)))
        return name + f" (and {len(names) - 1} more)" * (len(names) > 1), named[name]

    lines = []
    if found := worst(lambda one: one.disagreeing):
        lines.append(f"Independent runs disagree on {found[0]}, so their mean may describe none of them.")
    if found := worst(lambda one: one.too_short and not one.disagreeing):
        advice = "sample for longer"
        if shortfall := found[1].shortfall:
            longer = rounded_up(ROOM * shortfall * cycles)
            advice = f"sample {round(longer / cycles)} times longer, {longer:,} cycles or more"
        lines.append(f"Too few independent samples to trust the error of {found[0]}: {advice}.")
    if found := worst(lambda one: one.drifting):
        lines.append(f"Still drifting: {found[0]}. Equilibrate for {cycles:,} more cycles, or longer.")
    return lines


class Doubts(NamedTuple):
    """Of one run."""

    warnings: list[str]
    shortfall: float
    """The largest of its averages'."""


def doubts_of(run: Results, used: Collection[str] | None) -> Doubts:
    """A run's warnings; with `used`, as if it had only the averages of those names."""
    warnings, worst = list(run.warnings), 0.0
    parts: Sequence[Results | StageResults] = run.stages or (run,)
    for part in parts:
        named = averages_of(part)
        kept = {name: one for name, one in named.items() if used is None or name in used}
        worst = max([worst, *(one.shortfall or 0.0 for one in kept.values())])
        if isinstance(part, StageResults) and len(kept) < len(named):
            whole = tuple(series_warnings(named, part.cycles))
            label = f"From cycle {part.first_cycle:,}: " * (sum(stage.sampled for stage in run.stages) > 1)
            warnings = [text for text in warnings if not text.endswith(whole)]
            warnings += [label + text for text in series_warnings(kept, part.cycles)]
    return Doubts(warnings, worst)


def rounded_up(cycles: float) -> int:
    """To two digits."""
    unit = 10 ** max(0, math.floor(math.log10(max(cycles, 1.0))) - 1)
    return int(math.ceil(cycles / unit) * unit)


def warn_of_refusals(findings: Findings, moves: Sequence[MoveResults], simulation: "Simulation") -> None:
    """Moves that achieved nothing, or that ran into the cutoff."""
    pinned = any(
        simulation.outline(box).width < PINNED * 2.0 * term.cutoff
        for box, terms in enumerate(simulation._terms)
        for term in terms
    )
    verdict = "A box is held at that size, so the results are wrong"
    if not pinned:
        verdict = "If the box comes near that size the results are biased"
    for move in moves:
        name = f"{move.kind} ({move.label})" if move.label else move.kind
        if move.too_narrow:
            findings.warn(
                f"{move.too_narrow} of {move.trials} trials of {name} were refused because a box would have "
                f"been narrower than twice the cutoff. {verdict}: use more molecules or a shorter cutoff."
            )
        if move.trials and not move.accepted:
            findings.warn(f"None of {move.trials} trials of {name} was accepted, so that move sampled nothing.")


def warn_of_missing_moves(findings: Findings, simulation: "Simulation") -> None:
    """What the ensemble lets vary, and no move changes."""
    ensemble = simulation.setup.ensemble
    assert ensemble is not None
    changed = frozenset().union(*(move.settings.changes for move in simulation._moves.moves))
    for quantity in sorted((ensemble.varies - changed) & {"volume", "molecules"}):
        findings.warn(
            f"No move changes the {quantity}, so this is not the ensemble {ensemble.kind}: add a [[move]] that does."
        )


def warn_of_still_species(findings: Findings, simulation: "Simulation") -> None:
    """Species that stand, or point, just as they were built."""
    setup = simulation.setup
    for box, start in enumerate(() if "molecules" in setup.varies else setup.starts):
        now = simulation.configuration(box, unwrapped=True)
        shifts = now.centres @ np.linalg.inv(now.cell) - start.centres @ np.linalg.inv(start.cell)
        for number, one in enumerate(setup.species):
            own = start.species == number
            changes = {"moved": shifts[own]} | ({"turned": (now.offsets - start.offsets)[own]} if one.rotations else {})
            if still := [verb for verb, change in changes.items() if own.sum() > 1 and np.abs(change).max() < 1e-9]:
                findings.warn(
                    f"No molecule of {one.name} has {' or '.join(still)} since the start. One [[move]] table replaces "
                    "all the default moves: unless this is meant, list translate and rotate too."
                )
