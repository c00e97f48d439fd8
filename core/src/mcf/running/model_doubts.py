"""Warnings of species and terms that are valid, and yet may not be what the user meant."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from mcf.contracts.kinds import Interaction, Setup
from mcf.contracts.matter import Species, distance_from_line
from mcf.contracts.parts import Term

NEARLY_STRAIGHT = 0.02
"""As a share of a molecule's half-length."""


def warn_of_shapes(setup: Setup) -> None:
    """Molecules that are probably straight, and typed with too few digits."""
    for one in (one for one in setup.species if not one.flexible):
        if one.rotations == 3 and (bend := distance_from_line(one.offsets)) < NEARLY_STRAIGHT * one.extent:
            setup.warn(
                f"A site of {one.name} lies {bend:.2g} off the line through the others, so it counts as bent, with "
                "three rotations. If it is meant to be straight, give the positions more digits."
            )


def _net_charge(species: Species) -> float:
    return sum(site.charge for site in species.sites)


def warn_of_terms(setup: Setup, interactions: Iterable[Interaction], terms: Sequence[Term]) -> None:
    """Charges that nothing reads, and species that pass through one another."""
    for number, one in enumerate(setup.species):
        if one.fixed and not any(number in matter.species for matter in setup.fixed):
            setup.warn(f"No box holds any of the fixed species {one.name}, so it does nothing.")
    charged = any(site.charge for one in setup.species for site in one.sites)
    if charged and not any(interaction.uses_charges for interaction in interactions):
        setup.warn('The sites have charges, which do nothing here. To use them, add [[energy]] with kind = "ewald".')
    listed = [term.short_range_pairs for term in terms if term.pair]
    if None in listed or not any(listed):
        return
    covered = {frozenset(pair) for pairs in listed for pair in pairs or ()}
    counts = np.sum([box.counts for box in setup.initial], axis=0)
    for (number, first), (_, second) in itertools.combinations_with_replacement(enumerate(setup.species), 2):
        if first.fixed and second.fixed:
            continue
        # A host checks its own matter, and its cations need nothing but their charge to keep them apart.
        if setup.host and (second.fixed or _net_charge(first) * _net_charge(second) > 1e-6):
            continue
        # A species that is only probed, or not yet there, meets none of its own kind.
        if first is second and counts[number] < 2 and "total molecules" not in setup.varies:
            continue
        if not any(frozenset((a.type, b.type)) in covered for a in first.sites for b in second.sites):
            setup.warn(
                f"No short-range term acts between {first.name} and {second.name}, so they pass through each other. "
                "If that is not meant, give their site types in one table, which then mixes them."
            )
