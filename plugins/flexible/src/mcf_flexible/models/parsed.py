"""What the readers of topology files share."""

from collections.abc import Mapping, Sequence, Set
from pathlib import Path
from typing import Any, NamedTuple

from mcf import kit
from mcf_flexible.molecules.graph import Bond

LARGEST_FILE, MOST_SITES = 2**27, 1000


class Pairing(NamedTuple):
    """Which two sites meet how, where a file says so itself. The lower site comes first."""

    excluded: Set[Bond]
    """They lack the ordinary pair energy."""
    listed: Mapping[Bond, int]
    """They have a pair term of their own, so many times."""


class Parsed(NamedTuple):
    """What OpenMM makes of a file."""

    system: Any
    topology: Any
    types: Sequence[str]
    pairing: Pairing | None = None
    """It overrules OpenMM's."""


def chosen(names: Sequence[str], wanted: Sequence[str | None], path: Path) -> str:
    """`wanted` is the user's choice, and then the species' name."""
    folded = {name.lower(): name for name in names}
    if wanted[0] is not None and wanted[0].lower() not in folded:
        raise kit.InputError(
            f"{path.name} has no molecule {wanted[0]!r}. {kit.suggestion(wanted[0], names[:50])}", "molecule"
        )
    if found := next((folded[name.lower()] for name in wanted if name and name.lower() in folded), None):
        return found
    if len(folded) != 1:
        raise kit.InputError(
            f"say which molecule of {path.name} is meant. {kit.suggestion('', names[:50])}", "molecule"
        )
    return names[0]
