"""What a file's names mean in a model.

Capitals are ambiguous: CL1 is a chlorine, and CA calcium or a carbon. The model's own types and elements decide.
"""

import functools
import re
import string
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mcf import kit
from mcf_basics.structures.atoms import NumberedType

OTHER_NAMES = {"SOD": "Na", "POT": "K", "CES": "Cs", "RUB": "Rb", "D": "H", "DW": "H"}
"""CHARMM's ions, and deuterium."""
HEAVIEST = 94
"""The atomic number beyond which CF, NO or NH is no element."""
MASS_SLACK = 0.005
VIRTUAL = "X"
"""What the user calls a point that is to be dropped."""

_FORMULA = re.compile(r"(?=.*[2-9])[A-Z][a-z]?\d*((H|D|F|Cl|Br|O|N|S|C)([2-9]|\d\d)?)+")


def symbol_of(site: kit.Site) -> str:
    """What a site is matched by: its element, else its type; nothing for a virtual site."""
    if not site.mass and site.element in (None, "X"):
        return ""
    return site.type if site.symbol == "X" else site.symbol


@functools.lru_cache(1000)
def _element(letters: str) -> str:
    """The element that these letters spell in any case, or nothing."""
    from ase.data import atomic_numbers

    symbol = OTHER_NAMES.get(letters.upper(), letters.title())
    return symbol if 0 < atomic_numbers.get(symbol, 0) <= HEAVIEST else ""


def _initial(letters: str) -> str:
    """The element that is the first letter alone. A D more often starts a dummy than a deuterium."""
    return _element(letters[:1]) if letters[:1].upper() != "D" else ""


def _letters(name: str) -> str:
    return name[: len(name) - len(name.lstrip(string.ascii_letters))]


def is_formula(name: str) -> bool:
    """Whether a name such as CH4 stands for a whole group of atoms."""
    return bool(_FORMULA.fullmatch(name))


class Meaning(NamedTuple):
    """Of one name."""

    symbol: str
    """As `symbol_of` gives it."""
    type: str = ""
    """The site type, if the name is one."""
    if_bonded: str = ""
    """The symbol instead, for an atom that turns out to be in a molecule."""
    kind: str = ""
    """Atoms of different kinds may not become the same one-site molecule. Nothing, if the user has named it."""
    spells: str = ""
    """Another element, which an atom of this name is if it stands alone."""


class Vocabulary:
    """The types and elements of some species; and `renamed`, the user's meanings of a file's names."""

    def __init__(self, species: Sequence[kit.Species], renamed: Mapping[str, str]) -> None:
        self._sites = [site for one in species for site in one.sites]
        self.types = {site.type: site for site in self._sites}
        self._named = {one.name: one.sites[0] for one in species if len(one.sites) == 1} | self.types
        self._symbols = {symbol_of(site) for site in self._sites} - {""}
        self._in_molecules = {symbol_of(site) for one in species if len(one.sites) > 1 for site in one.sites}
        self._takes_any = len(self._sites) == 1 and self._sites[0].symbol == "X"
        self._renamed = renamed
        for name, meant in renamed.items():
            if meant not in (choices := {*self._named, *self._symbols, VIRTUAL}):
                advice = kit.suggestion(meant, choices)
                raise kit.InputError(f"{meant!r} is no site type or element of the model. {advice}", f"names.{name}")

    def meaning(self, name: str, element: str, numbered: NumberedType | None) -> Meaning:
        """`element` is what the file states beside the name, if anything."""
        if meant := self._renamed.get(name) or self._renamed.get(numbered.label if numbered else name):
            return self._as_site(self._named[meant]) if meant in self._named else Meaning(meant * (meant != VIRTUAL))
        stated = _element(element) or _initial(element)
        if self._takes_any:
            return self._as_site(self._sites[0])._replace(kind=_kind(name, stated))
        site = self._named.get(name)
        if site and stated not in self._symbols - {symbol_of(site)}:
            return self._as_site(site)._replace(kind=_kind(site.type, site.symbol if site.symbol != "X" else ""))
        if numbered or name.isdecimal():
            return self._by_number(numbered or NumberedType())._replace(kind=name)
        found = Meaning(stated) if stated or element.isalpha() else self._by_letters(name)
        spelt = found.symbol if found.symbol == _element(_letters(name)) else ""
        return found._replace(kind=_kind(found.type or name, stated or spelt))

    @staticmethod
    def _as_site(site: kit.Site) -> Meaning:
        return Meaning(symbol_of(site), site.type)

    def _by_number(self, numbered: NumberedType) -> Meaning:
        if numbered.label in self._named:
            return self._as_site(self._named[numbered.label])
        mass = numbered.mass
        sites = [site for site in self._sites if mass is None or abs(site.mass - mass) <= MASS_SLACK * mass + 1e-6]
        if mass is not None or not numbered.label:
            if len({site.type for site in sites}) == 1:
                return self._as_site(sites[0])
            if mass is not None and len({symbol_of(site) for site in sites}) == 1:
                return Meaning(symbol_of(sites[0]))
        return self._by_letters(numbered.label)

    def _by_letters(self, name: str) -> Meaning:
        letters = _letters(name.lstrip("0123456789"))
        short = _initial(letters)
        long = _element(letters) or _element(letters[:2] if letters[1:] else "")
        if long and letters.startswith(long) and len(long) == 2:  # its case leaves no doubt
            return Meaning(long)
        sites = [site for own, site in self._named.items() if own.lower() == name.lower()]
        found = self._as_site(sites[0]) if len(set(sites)) == 1 else Meaning(long if long in self._symbols else "")
        if found.type or found.symbol:
            doubtful = short in self._in_molecules and found.symbol not in self._in_molecules
            return found._replace(if_bonded=short * doubtful)
        spelt = "" if is_formula(name) or _element(letters) == short else _element(letters)
        return Meaning(short, spells=spelt) if short in self._symbols else Meaning(short and (spelt or short))


def _kind(name: str, element: str) -> str:
    """Labels such as Ar1 and AR2 are of one kind, but CH3 and CH4 are not, nor A1 and A2."""
    letters = _letters(name)
    if is_formula(name) and not (element and _element(letters) == element):
        return name
    return element or _element(letters) or (letters.upper() if _element(letters[:1]) else name)
