"""The name and the unit in a column's heading."""

import re

from mcf import kit

NO_UNIT = ("sigma", "σ", "epsilon", "eps", "ε", "reduced", "-", "")
MOLECULAR = (1e-4, 1e7)
"""The range, in internal units, of a unit that is recognised without brackets: r_cm is no length in centimetres."""

_SCALE = re.compile(r"10\s*(\^|\*\*|[-⁻⁰¹²³⁴-⁹])|\d[eE][-+]?\d|100|[×*]\s*\d")


def unit_factor(unit: str, dimension: kit.Dimension) -> float | None:
    """One of a unit in internal units, or None if it is no unit of that dimension."""
    try:
        return dimension.parse(f"1e-20 {unit}", reduced=False) * 1e20  # small, since J is a fair unit
    except kit.InputError:
        return None


def starts_with(heading: str, names: str) -> bool:
    """Whether its first word is one of `names`, which are joined by |."""
    return bool(re.match(rf"({names})(?![^\W\d_])", heading, re.IGNORECASE))


def is_just(heading: str, names: str) -> bool:
    """Whether it is one of `names`, with at most a unit after it."""
    return bool(re.fullmatch(rf"({names})\s*([(\[/,].*| in .*)?", heading, re.IGNORECASE))


def has_scale(text: str) -> bool:
    """Whether it holds a factor, such as 1e-3 or × 1000."""
    return bool(_SCALE.search(text))


def _spelt(unit: str) -> str:
    unit = re.sub(r"[{}$]", "", unit).strip()
    unit = re.sub(r"^(kJ|kcal)_?(?:per_)?mol$", r"\1/mol", unit, flags=re.IGNORECASE)
    return "K" if unit.lower() in ("kb", "k_b") else unit


def unit_in(heading: str, dimension: kit.Dimension) -> str:
    """From `u (kJ/mol)`, `u [kJ/mol]`, `u / kJ/mol`, `u in kJ/mol`, `r_nm` or `nm`. It need not be a known one."""
    heading = re.sub(r"\([rR]\)", "", heading).strip()
    if heading.endswith((")", "]")):
        marked = [(mark.start(), heading[mark.end() : -1]) for mark in re.finditer(r"[(\[]", heading)]
    else:
        marked = []
    marked += [(mark.start(), heading[mark.end() :]) for mark in re.finditer(r"/| in |, ", heading)]
    starts = [0] * (heading != "A") + [mark.end() for mark in re.finditer("[_ ]", heading)]
    bare = [(start, heading[start:]) for start in starts if not re.search(r"[/(\[]", heading[:start])]
    known = [(at, unit) for at, unit in marked if unit_factor(_spelt(unit), dimension)]
    known += [
        (at, unit) for at, unit in bare if MOLECULAR[0] < (unit_factor(_spelt(unit), dimension) or 0) < MOLECULAR[1]
    ]
    doubtful = [(at, unit) for at, unit in bare if unit.lower() in ("au", "a.u.")]
    start, unit = next(iter(known or marked or doubtful), (len(heading), ""))
    if has_scale(heading[:start]):  # as in 1000*u (eV)
        return heading
    return "" if unit.strip().lower() in NO_UNIT else _spelt(unit)
