"""The neutral groups of molecules that come and go together."""

import math
from collections.abc import Sequence
from fractions import Fraction

import attrs
import numpy as np

from mcf import kit

LARGEST_GROUP = 8
NEUTRAL = 1e-6


@attrs.frozen
class Group:
    """A neutral molecule, or a formula unit of ions."""

    name: str
    members: tuple[int, ...]
    """Species numbers, with repeats."""


class OpenEnsemble:
    """What the moves that exchange groups ask of their ensemble."""

    @property
    def exchanges(self) -> float | None:
        """The trials per cycle that the user gave, if any."""
        return None

    def is_own_(self, key: str) -> bool:
        """Whether a key means what it does here. A plugin's subclass may have had one of that name first."""
        field = attrs.fields_dict(type(self))[key]  # type: ignore[arg-type]
        return field.inherited or type(self).__module__.startswith(f"{__package__}.")  # type: ignore[attr-defined]

    def log_activities(self, setup: kit.Setup) -> dict[Group, float]:
        """ln z of each group in the reservoir, if there is one."""
        return {}


def neutral_groups(setup: kit.Setup) -> list[Group]:
    """Each neutral species, and the smallest neutral salt of each cation with each anion, as in NaCl or CaCl2."""
    charges = [math.nan if one.fixed else sum(site.charge for site in one.sites) for one in setup.species]
    groups = [Group(one.name, (n,)) for n, one in enumerate(setup.species) if abs(charges[n]) <= NEUTRAL]
    for cation, anion in np.argwhere(np.outer(np.greater(charges, NEUTRAL), np.less(charges, -NEUTRAL))).tolist():
        ratio = Fraction(-charges[anion] / charges[cation]).limit_denominator(LARGEST_GROUP)
        counts = {cation: ratio.numerator, anion: ratio.denominator}
        if sum(counts.values()) <= LARGEST_GROUP and abs(sum(charges[s] * n for s, n in counts.items())) <= NEUTRAL:
            name = "".join(f"{setup.species[s].name}{n if n > 1 else ''}" for s, n in counts.items())
            groups.append(Group(name, tuple(s for s, n in counts.items() for _ in range(n))))
    grouped = {species for group in groups for species in group.members}
    for number, one in enumerate(setup.species if groups and not setup.host else ()):
        if number not in grouped and not one.fixed:
            setup.warn(
                f"{one.name} has a net charge of {charges[number]:.3g} e and is part of no neutral group, so it is "
                "never inserted or transferred. If it is meant to be neutral, make its charges add up to zero."
            )
    if not groups:
        raise kit.InputError("no neutral group can be made of these species, so none can be inserted")
    return groups


def chosen_groups(setup: kit.Setup, names: Sequence[str], key: str) -> list[Group]:
    """The groups with these names, or all for none."""
    groups = {group.name: group for group in neutral_groups(setup)}
    for name in names:
        if any(one.fixed and one.name == name for one in setup.species):
            raise kit.InputError(f"{name} is fixed, and cannot come and go: leave it out", key)
        if name not in groups:
            raise kit.InputError(f"{name!r} is not a neutral species or salt. {kit.suggestion(name, groups)}", key)
    return [groups[name] for name in names or groups]


def member_table(groups: Sequence[Group]) -> np.ndarray:
    """The members of each group as a row, padded with -1."""
    table = np.full((len(groups), max(len(group.members) for group in groups)), -1)
    for row, group in zip(table, groups, strict=True):
        row[: len(group.members)] = group.members
    return table


@kit.inline
def count_of(box: kit.Box, species: int) -> int:
    """The molecules of a species in a box, as the trial has left them so far."""
    return box.first[species + 1] - box.first[species] + box.count_change[species]


@kit.inline
def log_room(box: kit.Box, species: int) -> float:
    """ln(V / N), with the newcomer counted in N: the ideal-gas factor of an insertion."""
    return math.log(box.volume / count_of(box, species))
