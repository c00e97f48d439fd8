"""Warnings of moves that did not do their job."""

from collections.abc import Sequence

import numpy as np

from mcf.contracts.measuring import Findings
from mcf.ground.arrays import Array
from mcf.results import MoveResults
from mcf.running.machine import Machine

PINNED = 1.02
"""A box within this factor of twice its cutoff is held there."""


def warn_of_refusals(findings: Findings, moves: Sequence[MoveResults], machine: Machine) -> None:
    """Moves that achieved nothing, or that ran into the cutoff."""
    pinned = any(
        machine.state.outline(box).width < PINNED * 2.0 * term.cutoff
        for box, terms in enumerate(machine.terms)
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


def warn_of_missing_moves(findings: Findings, machine: Machine) -> None:
    """What the ensemble lets vary, and no move changes."""
    ensemble = machine.setup.ensemble
    assert ensemble is not None
    for quantity in machine.moves.unchanged(ensemble.varies):
        findings.warn(
            f"No move changes the {quantity}, so this is not the ensemble {ensemble.kind}: add a [[move]] that does."
        )


def warn_of_still_species(findings: Findings, machine: Machine) -> None:
    """Species that stand, or point, just as they were built."""
    setup = machine.setup

    def is_same(before: Array, after: Array) -> bool:
        if "molecules" in setup.varies:  # they have been numbered anew
            before, after = np.sort(before, axis=0), np.sort(after, axis=0)
        return len(before) == len(after) > 1 and bool(np.abs(after - before).max() < 1e-9)

    for box, start in enumerate(setup.starts):
        now = machine.state.configuration(box, unwrapped=True)
        for number, one in enumerate(setup.species):
            old, new = start.only(start.species == number), now.only(now.species == number)
            still = ["moved"] * is_same(old.centres @ np.linalg.inv(old.cell), new.centres @ np.linalg.inv(new.cell))
            still += ["turned"] * bool(one.rotations and is_same(old.offsets, new.offsets))
            if one.flexible and is_same(*(np.linalg.norm(own.offsets, axis=2) for own in (old, new))):
                findings.warn(
                    f"No molecule of {one.name} has changed its shape since the start. One [[move]] table replaces "
                    "all the default moves: unless this is meant, list one that bends molecules too."
                )
            if still:
                wall = ""
                if "moved" in still and len(setup.mobile) > 1:
                    wall = " If it is a wall, give it fixed = true, or it counts in the pressure and the densities."
                findings.warn(
                    f"No molecule of {one.name} has {' or '.join(still)} since the start. One [[move]] table replaces "
                    f"all the default moves: unless this is meant, list translate and rotate too.{wall}"
                )


def warn_of_fractional_molecules(findings: Findings, machine: Machine) -> None:
    """Unless their move has a `plain_share`, the averages are those of the extended ensemble."""
    if "coupling" in machine.unusual_trials and not machine.moves.plain_share:
        findings.warn(
            "A fractional molecule is in the energy, and not in the counts or the pressure. So averages over all "
            "cycles differ from those of the plain ensemble by about one molecule's share."
        )
