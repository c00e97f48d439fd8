"""One unit cell of a host, with a type, a mass and a charge for every atom."""

import re
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import pairs_near, volume_of
from mcf_basics import UnitCell

MOST_TYPES = 64
CLOSEST, CLOSEST_TO_HYDROGEN = 0.9, 0.6
"""In angstrom. The shortest bonds are 1.1 long, and X-rays put a hydrogen at 0.7 or more."""
ROUNDING_PER_ATOM, ROUNDING_RANGE = 1e-3, (0.02, 0.5)
"""In e: the net charge of a cell that rounding can explain."""


@attrs.frozen(kw_only=True, eq=False)
class Crystal:
    """The atoms are in order of type."""

    name: str
    cell: kit.Array
    positions: kit.Array
    types: np.ndarray
    """Each atom's place in `sites`."""
    sites: tuple[kit.Site, ...]
    """One for each type, without a charge: the host prices its charges itself."""
    charges: kit.Array | None
    charge_source: str
    loose: Mapping[str, kit.Array]
    """By species: the places of the atoms that were taken out to be mobile cations."""
    structures: int
    """How many its file holds."""

    @property
    def mass(self) -> float:
        """Of the cell's fixed atoms, in g/mol."""
        return float(np.array([site.mass for site in self.sites])[self.types].sum())

    @property
    def volume(self) -> float:
        """Of the cell."""
        return volume_of(self.cell)

    def balanced(self, cations: float) -> kit.Array | None:
        """The charges with a rounding error spread evenly, given the cations' charge in one cell."""
        if self.charges is None:
            return None
        net = float(self.charges.sum()) + cations
        if abs(net) > np.clip(ROUNDING_PER_ATOM * len(self.charges), *ROUNDING_RANGE):
            raise kit.InputError(
                f"a unit cell of {self.name} has a net charge of {net:+.6g} e{', cations included' * bool(cations)}, "
                "which is too much for rounding: correct the charges, balance them with `cations`, or set "
                'charges = "none"',
                "charges",
            )
        return self.charges - net / len(self.charges)


def is_element(symbol: str) -> bool:
    """Whether it is a chemical symbol, as chemists write it."""
    return symbol != "X" and kit.Site(type=symbol).symbol == symbol


def _stem(label: str) -> str:
    return re.sub(r"[^A-Za-z].*", "", label, flags=re.DOTALL)


def _element_of(label: str) -> str:
    """Empty if the label starts with none, or could mean two."""
    stem = _stem(label)
    long, short = stem[:2].title(), stem[:1].upper()
    if len(long) == 2 and is_element(long):
        return long if stem[:2] == long or not is_element(short) else ""
    return "H" if stem == "D" else short if is_element(short) else ""


def atom_types(unit: UnitCell, name: str, by_label: bool, names: Mapping[str, str]) -> tuple[list[str], list[str]]:
    """Each atom's type and element. `names` renames a label, its letters or a type symbol."""
    keys = [(label, _stem(label), symbol) for label, symbol in zip(unit.labels, unit.symbols, strict=True)]
    known = list(dict.fromkeys(key for own in keys for key in own))
    for key in sorted(names.keys() - set(known)):
        raise kit.InputError(f"{name} has no atom called {key!r}. {kit.suggestion(key, known)}", f"names.{key}")
    types, elements = [], []
    for own, stated in zip(keys, unit.elements, strict=True):
        renamed = next((names[key] for key in own if key in names), "")
        element = (renamed if is_element(renamed) else stated) or _element_of(own[2]) or _element_of(renamed)
        if not element:
            raise kit.InputError(
                f'the element of {own[2]!r} in {name} is not clear: say, as in names = {{ "{own[2]}" = "C" }}', "names"
            )
        types.append(renamed or (own[0] if by_label else element))
        elements.append(element)
    return types, elements


def charges_in_file(unit: UnitCell, name: str, tag: str | None) -> tuple[kit.Array | None, str]:
    """The file's charges and their tag. A column of zeros counts as none."""
    columns = {key: values for key, values in unit.charges.items() if np.nan_to_num(values).any()}
    if tag is not None:
        if tag.lower() not in columns:
            advice = kit.suggestion(tag.lower(), columns) if columns else "It has none at all."
            raise kit.InputError(f"{name} has no charges under {tag}. {advice}", "charge_tag")
        columns = {tag.lower(): columns[tag.lower()]}
    if not columns:
        return None, "none in the file"
    (tag, values), *others = columns.items()
    if not all(np.allclose(values, other, atol=1e-4, equal_nan=True) for _, other in others):
        raise kit.InputError(f"{name} has different charges under {' and '.join(columns)}: name one", "charge_tag")
    return values, tag


def charges_from_table(unit: UnitCell, name: str, types: Sequence[str], table: Mapping[str, float]) -> kit.Array:
    """An atom takes the entry for its label, else its type, else its element. NaN where there is none."""
    elements = [stated or _element_of(symbol) for stated, symbol in zip(unit.elements, unit.symbols, strict=True)]
    keys = list(zip(unit.labels, types, elements, strict=True))
    known = list(dict.fromkeys(key for own in keys for key in own))
    for key in table:
        if key not in known and not is_element(key):  # one table may serve hosts with different elements
            raise kit.InputError(f"{name} has no atom called {key!r}. {kit.suggestion(key, known)}", f"charges.{key}")
    return np.array([next((table[key] for key in own if key in table), np.nan) for own in keys])


def sites_of(types: Sequence[str], elements: Sequence[str], masses: Mapping[str, float]) -> tuple[kit.Site, ...]:
    """One for each type, in order of appearance."""
    import gemmi

    of_type: dict[str, str] = {}
    for own, element in zip(types, elements, strict=True):
        if of_type.setdefault(own, element) != element:
            raise kit.InputError(f"the type {own} has both {of_type[own]} and {element}: type by element", "type_by")
    if len(of_type) > MOST_TYPES:
        raise kit.InputError(
            f"that makes {len(of_type)} types, and the limit is {MOST_TYPES}: type by element, or merge some with "
            "`names`. Every atom keeps its own charge",
            "type_by",
        )
    for key in masses:
        if key not in of_type and not is_element(key):
            raise kit.InputError(f"no atom has the type {key!r}. {kit.suggestion(key, of_type)}", f"masses.{key}")
    return tuple(
        kit.Site(type=own, element=element, mass=masses.get(own, masses.get(element, gemmi.Element(element).weight)))
        for own, element in of_type.items()
    )


def refuse_overlaps(unit: UnitCell, name: str, elements: Sequence[str]) -> None:
    """Atoms that are too close come from disorder, or from symmetry that was applied twice."""
    first, second, distances = pairs_near(unit.cell, unit.positions, unit.positions, CLOSEST)
    light = np.array(elements) == "H"
    limits = np.where(light[first] | light[second], CLOSEST_TO_HYDROGEN, CLOSEST)
    if len(bad := np.nonzero((first < second) & (distances < limits))[0]):
        worst = bad[distances[bad].argmin()]
        raise kit.InputError(
            f"the atoms {unit.labels[first[worst]]} and {unit.labels[second[worst]]} of {name} overlap, at "
            f"{distances[worst]:.2f} angstrom (pairs that are too close: {len(bad)}). Keep one position of each "
            "disordered atom, and check the space group",
            "path",
        )
