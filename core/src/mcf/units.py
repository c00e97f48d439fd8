"""Dimensions, and the way from a user's units to the engine's and on to those of the results.

Inside, lengths are in angstrom, energies in kelvin (divided by k_B), masses in g/mol, charges in e
and angles in radians. In a reduced run nothing is converted.
"""

import functools
import math
import re
from typing import Any

import attrs

from mcf.errors import InputError

AVOGADRO = 6.02214076e23
BOLTZMANN = 1.380649e-23
"""J/K"""
GAS_CONSTANT = AVOGADRO * BOLTZMANN
"""J/(mol K)"""

_NUMBER_AND_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_POWER = re.compile(r"(\^|\*\*)\(?-?\d{1,2}(\.\d+)?\)?(?![\d^]|\*\*)")


@attrs.frozen
class Dimension:
    """What a number measures.

    Use it as `Annotated[float, Dimension(...)]` for a key, and to label a result.
    """

    name: str
    internal: str
    """The engine's unit, as pint spells it. Write `k_B*K` for an energy."""
    shown: str = ""
    """The unit of results and of examples in messages."""
    factor: float = 1.0
    """One internal unit in `shown` units."""

    def parse(self, value: object, reduced: bool) -> float:
        """A run file's value in internal units."""
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise InputError(f"expected {self._expectation(reduced)}, not {value!r}")
        if isinstance(value, str):
            if reduced and self is not ANGLE:
                raise InputError(f'with units = "reduced", write a bare number instead of {value!r}')
            return self._convert(value)
        if self is ANGLE or (self.internal and not reduced):
            raise InputError(
                f'{value} needs a unit: write "{value} {self.shown}"'
                + ("" if self is ANGLE else ', or set units = "reduced" for bare numbers')
            )
        return float(value)

    def _expectation(self, reduced: bool) -> str:
        return "a number" if reduced else f'a number with a unit of {self.name}, such as "1.5 {self.shown}"'

    def _convert(self, text: str) -> float:
        match = _NUMBER_AND_UNIT.fullmatch(text)
        if not match or not match[2]:
            raise InputError(f"expected {self._expectation(False)}, not {text!r}")
        number, unit = float(match[1]), match[2]
        if unit == self.shown:
            return number / self.factor
        converted = _convert(number, unit, self.internal, thermal=self is not TEMPERATURE)
        if converted is None:
            raise InputError(f'{unit!r} is not a unit of {self.name}: write, say, "{match[1]} {self.shown}"')
        return converted

    def write(self, value: float, reduced: bool) -> float | str:
        """An internal value as a run file would give it."""
        if not self.internal or (reduced and self is not ANGLE):
            return float(value)
        return f"{value * self.factor:.15g} {self.shown}"

    def present(self, reduced: bool) -> tuple[float, str]:
        """The factor and the unit's name for results."""
        if reduced and self.internal and self is not ANGLE:
            return 1.0, "reduced"
        return self.factor, self.shown


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _convert(number: float, unit: str, internal: str, thermal: bool) -> float | None:
    """None if the dimensions differ. With `thermal`, K may stand for an energy and per mole for each."""
    registry = _registry()
    try:
        # pint would work out any arithmetic, however large: allow only small powers.
        if len(unit) > 80 or re.search(r"[\d^]|\*\*", _POWER.sub("", unit).removeprefix("1")):
            raise ValueError(unit)
        quantity = registry.Quantity(number, registry.parse_units(re.sub(r"^/", "1/", unit)))
    except Exception:  # pint's parser fails in many ways
        raise InputError(f"{unit!r} is not a unit that mcf knows; check its spelling") from None
    target = registry.parse_units(internal)
    if quantity.dimensionality == target.dimensionality:
        return float(quantity.to(target).magnitude)
    if thermal and quantity._is_multiplicative:
        for constant in ("k_B", "1/N_A", "N_A"):
            candidate = quantity * registry.parse_units(constant)
            if candidate.dimensionality == target.dimensionality:
                return float(candidate.to(target).magnitude)
    return None


NUMBER = Dimension("number", "")
LENGTH = Dimension("length", "angstrom", "angstrom")
AREA = Dimension("area", "angstrom**2", "angstrom^2")
VOLUME = Dimension("volume", "angstrom**3", "nm^3", 1e-3)
MOLAR_VOLUME = Dimension("molar volume", "angstrom**3", "cm^3/mol", AVOGADRO * 1e-24)
ANGLE = Dimension("angle", "radian", "deg", 180.0 / math.pi)
MASS = Dimension("mass", "g/mol", "g/mol")
CHARGE = Dimension("charge", "e", "e")
TEMPERATURE = Dimension("temperature", "K", "K")
ENERGY = Dimension("energy", "k_B*K", "kJ/mol", GAS_CONSTANT * 1e-3)
PRESSURE = Dimension("pressure", "k_B*K/angstrom**3", "bar", BOLTZMANN * 1e25)
NUMBER_DENSITY = Dimension("number density", "angstrom**-3", "nm^-3", 1e3)
MASS_DENSITY = Dimension("density", "g/mol/angstrom**3", "kg/m^3", 1e27 / AVOGADRO)
HEAT_CAPACITY = Dimension("heat capacity", "k_B", "J/(mol K)", GAS_CONSTANT)
COMPRESSIBILITY = Dimension("compressibility", "angstrom**3/(k_B*K)", "1/bar", 1.0 / PRESSURE.factor)


@attrs.frozen
class Density:
    """The type of a key that takes a number density or a mass density."""

    value: float
    by_mass: bool = False

    def number(self, mean_mass: float) -> float:
        """Molecules per unit volume, given the mean mass of a molecule."""
        return self.value / mean_mass if self.by_mass else self.value

    @classmethod
    def parse(cls, value: object, reduced: bool) -> "Density":
        """Read either kind of density. A reduced density counts molecules."""
        try:
            return cls(NUMBER_DENSITY.parse(value, reduced))
        except InputError:
            return cls(MASS_DENSITY.parse(value, reduced), by_mass=True)

    def write(self, reduced: bool) -> float | str:
        """As a run file would give it."""
        return (MASS_DENSITY if self.by_mass else NUMBER_DENSITY).write(self.value, reduced)
