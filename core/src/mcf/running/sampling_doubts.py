"""Warnings of moves that did not do their job."""

from collections.abc import Sequence

import numpy as np

from mcf.contracts.measuring import Findings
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
    changed = frozenset().union(*(move.settings.changes for move in machine.moves.moves))
    for quantity in sorted((ensemble.varies - changed) & {"volume", "molecules"}):
        findings.warn(
            f"No move changes the {quantity}, so this is not the ensemble {ensemble.kind}: add a [[move]] that does."
        )


def warn_of_still_species(findings: Findings, machine: Machine) -> None:
    """Species that stand, or point, just as they were built."""
    setup = machine.setup
    for box, start in enumerate(() if "molecules" in setup.varies else setup.starts):
        now = machine.state.configuration(box, unwrapped=True)
        shifts = now.centres @ np.linalg.inv(now.cell) - start.centres @ np.linalg.inv(start.cell)
        for number, one in enumerate(setup.species):
            own = start.species == number
            changes = {"moved": shifts[own]} | ({"turned": (now.offsets - start.offsets)[own]} if one.rotations else {})
            if still := [verb for verb, change in changes.items() if own.sum() > 1 and np.abs(change).max() < 1e-9]:
                findings.warn(
                    f"No molecule of {one.name} has {' or '.join(still)} since the start. One [[move]] table replaces "
                    "all the default moves: unless this is meant, list translate and rotate too."
                )
