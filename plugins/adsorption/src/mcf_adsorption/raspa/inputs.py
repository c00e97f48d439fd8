"""What both versions of RASPA describe, in one form. Units are RASPA's: angstrom, kelvin, pascal and e."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import attrs

from mcf import kit
from mcf_adsorption.raspa.keywords import Keywords, number_from

Well = tuple[float, float]
"""epsilon and sigma. Both are zero for a type that is switched off."""
FLEXIBLE = "mcf imports only rigid molecules: give one rigid group with the atoms' positions"


class PseudoAtom(NamedTuple):
    """One of RASPA's site types."""

    mass: float
    charge: float
    element: str


class Rule(NamedTuple):
    """The parameters of one type, or of two. They are read only if the types are used."""

    names: tuple[str, ...]
    potential: str
    parameters: Sequence[object]
    file: Path

    def well(self) -> Well:
        """Refuses any potential but Lennard-Jones."""
        key, potential = " ".join(self.names), self.potential.lower().replace("_", "-")
        if potential in ("none", "zero-potential"):
            return 0.0, 0.0
        if potential != "lennard-jones" or len(self.parameters) < 2:
            raise kit.InputError(
                f"only lennard-jones with epsilon and sigma is imported, and this is {self.potential!r:.60}: write "
                "the [[energy]] table by hand",
                key,
                str(self.file),
            )
        return number_from(self.parameters[0], key, self.file), number_from(self.parameters[1], key, self.file)


@attrs.frozen(kw_only=True)
class ForceField:
    """Later rules win."""

    file: Path
    atoms: Mapping[str, PseudoAtom]
    rules: Sequence[Rule]
    mixing: str
    truncation: str
    tail: bool
    has_patterns: bool
    """A name that ends in an underscore stands for all that begin with the rest of it."""

    def _matches(self, pattern: str, name: str) -> bool:
        if self.has_patterns and pattern.endswith("_"):
            return name.startswith(pattern[:-1])
        return pattern == name

    def rule_for(self, *names: str) -> Rule | None:
        """Of one type, or the exception for two."""
        for rule in reversed(self.rules):
            if len(rule.names) == len(names) and any(
                all(map(self._matches, rule.names, o)) for o in (names, names[::-1])
            ):
                return rule
        return None


@attrs.frozen(kw_only=True)
class Component:
    """A rigid molecule, and what the simulation does with it."""

    name: str
    keywords: Keywords
    file: Path
    sites: Sequence[tuple[str, Sequence[float]]]
    critical: Sequence[float]
    """Temperature, pressure and acentric factor."""
    block: Path | list[list[float]] | None


@attrs.frozen(kw_only=True)
class Simulation:
    """A whole set of input files."""

    program: str
    general: Keywords
    system: Keywords
    """In RASPA2 these are the general ones."""
    further: Sequence[Keywords]
    """Any other keywords that were read, apart from the components'."""
    force_field: ForceField
    components: Sequence[Component]
    cif: Path | None
    cells: Sequence[float]
    cutoff: float
    charges_from_cif: bool
    type_of: Callable[[str, str], str]
    """RASPA's type for an atom of the CIF, from its label and its element."""
    renames_oxygens: bool = False
    """Those next to aluminium have the type Oa."""
