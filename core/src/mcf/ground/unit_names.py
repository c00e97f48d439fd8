"""Read a quantity as people write it, and spell its unit for pint.

pint alone would take A for the ampere, C for the coulomb, k for Boltzmann's constant and kT for a
kilotesla, and would work out any arithmetic. So short names come from a list, and the grammar is ours.
"""

import re
import unicodedata
from collections import defaultdict

from mcf.ground.errors import InputError

Powers = dict[str, float]
"""A unit: the power of each of pint's names."""

_SPELLINGS = {
    "angstrom": "A Å Ang ang Angstrom angstrom angstroms Ångström ångström Angstroem",
    "bohr": "bohr",
    "kelvin": "K k kelvin kelvins",
    "degree": "deg ° degree degrees",
    "radian": "rad radian radians",
    "mole": "mol mole moles",
    "liter": "L l litre liter",
    "milliliter": "mL ml cc",
    "dalton": "u amu Da",
    "hartree": "Ha Eh E_h hartree",
    "millihartree": "mHa mEh mE_h",
    "microhartree": "μHa uHa μEh uEh μE_h uE_h",
    "rydberg": "Ry rydberg",
    "wavenumber": "wavenumber wavenumbers kayser",
    "debye": "D debye",
    "torr": "Torr",
    "micrometer": "μm um",
    "k_B": "k_B kB",
    "kJ": "kJ kj KJ Kj",
    "eV": "eV ev EV",
    "Pa": "Pa pa PA",
    "kg": "kg Kg KG",
    "nm": "nm NM",
    "cm": "cm CM",
    "": "molecule molecules atom atoms particle particles",
}
_EXACT = "m mm dm pm g mg mmol kmol J meV mK MPa mbar Mbar mmHg N e C s ps fs ns"
_ANY_CASE = "kcal cal erg bar kbar atm psi hPa kPa GPa TPa"
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_NAMES |= {name: name for name in _ANY_CASE.split()}
_FOLDED = {spelling.lower(): name for spelling, name in _NAMES.items() if len(spelling) > 2}
_NAMES |= {name: name for name in _EXACT.split()}
_DOUBTFUL = {
    "mpa": 'write "MPa" for megapascals, or give millipascals in "Pa"',
    "nm": 'write "nm" for nanometres, or "J" for newton metres',
    "mev": 'write "meV" for millielectronvolts',
    "au": 'write "bohr", "hartree" or "amu"',
    "kt": 'give the energy itself, in "K" or "kJ/mol"',
}

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d[\d.,]*|[.,]\d+))([eE][-+]?\d+)?\s*(.*)", re.DOTALL | re.ASCII)
_SCALE = re.compile(r"(?:°|o|deg(?:rees?)?)?[ _]?(c|celsius|f|fahrenheit)", re.IGNORECASE)
_SCALE_INSIDE = re.compile(r"(°|deg(rees?)?)[ _]?[cf]|celsius|fahrenheit", re.IGNORECASE)
_TOKEN = re.compile(
    r"\s*(?:(?P<name>[^\W\d]+|°)|(?P<sign>[*/(])|(?P<close>\)))"
    r"(?:\s*\^\s*\((?P<enclosed>[-+]?[\d.]+)\)|\s*\^\s*(?P<raised>[-+]?[\d.]+)|(?P<bare>-?\d+))?"
)
_SUPERSCRIPTS = re.compile("[⁻⁺]?[⁰¹²³⁴-⁹]+")


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit's text; None if `text` does not start with a number."""
    # Normalising would make 10³ into 103.
    plain = _SUPERSCRIPTS.sub(lambda power: f"^{power[0]}", text.replace("º", "°").replace("˚", "°"))
    plain = re.sub("[−–]", "-", unicodedata.normalize("NFKC", plain)).strip()
    if not (match := _NUMBER_AND_UNIT.fullmatch(plain)):
        return None
    digits = match[1]
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        raise InputError(
            f"the comma in {text!r} is ambiguous: write {digits.replace(',', '')} or {digits.replace(',', '.')}"
        )
    if digits.count(",") + digits.count(".") > 1 or digits.endswith(",") or re.match(r"['’]?\d{3}", match[3]):
        raise InputError(f"write {text!r:.80} with a decimal point, and with nothing between the thousands")
    return float(digits.replace(",", ".") + (match[2] or "")), match[3]


def temperature_scale(unit: str) -> str | None:
    """pint's name for Celsius or Fahrenheit, if `unit` is one of them and nothing else."""
    match = _SCALE.fullmatch(unit)
    return f"deg{match[1][0].upper()}" if match else None


def powers_of(unit: str) -> Powers:
    """Understands `g/cm3`, `g cm^-3`, `1/nm^3`, `J/(mol K)` and `kJ/mol*A^6`."""
    if _SCALE_INSIDE.search(unit):
        raise InputError(f"{unit!r}: degrees Celsius and Fahrenheit serve only for a temperature; use K here")
    text = re.sub(r"[·⋅×]|(?<=[^\d.])\.(?=\D)", "*", unit.replace("**", "^").replace("°K", "K"))
    text = re.sub(r"^1\s*(?=/)", "", re.sub(r"\bper\b", "/", text)).strip()
    unknown = InputError(f"{unit!r:.80} is not a unit that mcf knows; check its spelling")
    if len(text) > 80:
        raise unknown
    groups: list[Powers] = [defaultdict(float)]
    signs, sign, last, position = [], 1.0, "(", 0
    while position < len(text):
        if not (token := _TOKEN.match(text, position)):
            raise unknown
        position, written = token.end(), token["enclosed"] or token["raised"] or token["bare"]
        if written and (token["sign"] or not re.fullmatch(r"[-+]?\d{1,2}(\.\d+)?", written)):
            raise unknown
        if token["sign"] in ("*", "/"):
            if last in "*/":
                raise unknown
            sign, last = -1.0 if token["sign"] == "/" else 1.0, token["sign"]
            continue
        if not token["close"] and last == "name" and sign < 0:
            raise InputError(f"in {unit!r} it is unclear how much the / divides by: write a/(b c) or a/b*c")
        if token["sign"]:
            groups.append(defaultdict(float))
            signs.append(sign)
            sign, last = 1.0, "("
            continue
        if token["close"]:
            if not signs or last != "name":
                raise unknown
            factor, sign = groups.pop(), signs.pop()
        else:
            factor = {_name(token["name"], unknown): 1.0}
        for name, power in factor.items():
            groups[-1][name] += sign * power * float(written or 1)
        last = "name"
    if signs or last != "name":
        raise unknown
    groups[0]["cm"] -= groups[0].pop("wavenumber", 0.0)
    return {name: power for name, power in groups[0].items() if name and power}


def _name(word: str, unknown: InputError) -> str:
    if word in _NAMES:
        return _NAMES[word]
    if advice := _DOUBTFUL.get(word.lower()):
        raise InputError(f"the unit {word!r} is ambiguous: {advice}")
    if word.lower() in _FOLDED:
        return _FOLDED[word.lower()]
    if len(word) >= 5 and word.isascii() and word[1:].islower():
        return word.lower()  # spelt out, as in kilojoule, so pint cannot mistake it
    if exact := [name for name in _NAMES if name.lower() == word.lower()]:
        raise InputError(f"{word!r} is not a unit that mcf knows. Letter case matters: did you mean {exact[0]!r}?")
    raise unknown
