"""Dimensions, and the way from a user's units to the engine's and on to those of the results.

Inside, lengths are in angstrom, energies in kelvin (divided by k_B), masses in g/mol, charges in e
and angles in radians. In a reduced run nothing is converted.
"""

import functools
import math
from typing import Any

import attrs

from mcf.ground import unit_names as _names
from mcf.ground.errors import InputError, RunError

AVOGADRO = 6.02214076e23
BOLTZMANN = 1.380649e-23
"""J/K"""
GAS_CONSTANT = AVOGADRO * BOLTZMANN
"""J/(mol K)"""
BOHR = 0.529177210903
"""In angstrom."""
HARTREE = 1.0 / 3.166811563e-6
"""In kelvin."""

_LARGEST_PER_MOLECULE = 1e15
"""In K or g/mol. A mole's worth that lacks its "/mol" comes out far larger."""
_LEAST_INVERSE_LENGTH = 1e7
"""In cm-1, which is 0.1 per angstrom. In a formula, a smaller constant in that unit is an energy."""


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
            if reduced and self is not ANGLE and self.internal != "percent":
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
        number, unit = _names.split_quantity(text) or (0.0, "")
        if not unit:
            raise InputError(f"expected {self._expectation(False)}, not {text!r:.80}")
        if unit == self.shown:
            return number / self.factor
        if self is TEMPERATURE and (scale := _names.temperature_scale(unit)):
            return float(_registry().Quantity(number, scale).to("K").magnitude)
        factor = _factor(unit, self.internal, thermal=self not in (TEMPERATURE, LENGTH, ANGLE))
        if factor is None:
            raise InputError(f'{unit!r} is not a unit of {self.name}: write, say, "{number:g} {self.shown}"')
        if self in (ENERGY, MASS):
            _require_molecular(number, factor, unit)
        return number * factor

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
    try:
        import pint

        return pint.UnitRegistry()
    except Exception as error:  # a broken installation fails in many ways
        raise RunError(
            f"the library pint, which reads units, failed to load ({type(error).__name__}: {error}): "
            "pip install --upgrade pint"
        ) from None


def _one(unit: str) -> Any:
    """One of a user's unit, as pint's quantity."""
    powers = _names.powers_of(unit)
    if "mole" in powers and powers.keys() & {"eV", "meV", "hartree", "dalton"}:
        raise InputError(f"{unit!r} is already for one molecule: leave out the mol")
    quantity = _registry().Quantity
    try:
        return math.prod((quantity(1.0, name) ** power for name, power in powers.items()), start=quantity(1.0))
    except Exception:  # pint fails in many ways
        raise InputError(f"{unit!r} is not a unit that mcf knows; check its spelling") from None


@functools.cache
def _factor(unit: str, internal: str, thermal: bool) -> float | None:
    """None if the dimensions differ. With `thermal`, K or cm-1 may stand for an energy, and per mole for each."""
    one, registry = _one(unit), _registry()
    target = registry.parse_units(internal)
    # pint counts an angle as a pure number.
    if bool(_names.powers_of(unit).keys() & {"degree", "radian"}) != ("rad" in internal or "deg" in internal):
        return None
    spectroscopic = ("planck_constant*speed_of_light",) * _has_wavenumber(unit)
    for constant in ("", "k_B", "1/N_A", "N_A", *spectroscopic) if thermal else ("",):
        candidate = one * registry.parse_units(constant)
        if candidate.dimensionality == target.dimensionality:
            return float(candidate.to(target).magnitude)
    return None


def _has_wavenumber(unit: str) -> bool:
    return _names.powers_of(unit).get("cm") == -1


def _require_molecular(number: float, factor: float, unit: str) -> None:
    if min(abs(number * factor), factor) > _LARGEST_PER_MOLECULE and math.isfinite(number):
        raise InputError(f'{number:g} {unit} is far too much for one molecule: is "/mol" missing?')


def energy_and_length(text: str) -> tuple[float, float, float]:
    """A quantity made of energies and lengths, such as "60 eV*A^6": its internal value, and the two powers."""
    number, unit = _names.split_quantity(text) or (0.0, "")
    if not unit or not math.isfinite(number):
        raise InputError(f'expected a bare number, or a quantity such as "3.4 angstrom", not {text!r:.80}')
    powers = _one(unit).dimensionality
    mechanical, thermal = powers["[mass]"], powers["[temperature]"]
    energy, length = mechanical + thermal, powers["[length]"] - 2 * mechanical
    inverse_length = length == -1 and abs(number) >= _LEAST_INVERSE_LENGTH
    if _has_wavenumber(unit) and not (mechanical or thermal or inverse_length):
        mechanical, energy, length = 1, 1, length + 1
    internal = f"k_B**{mechanical}*K**{energy}*angstrom**{length}"
    factor = _factor(unit, internal, True) if powers["[substance]"] in (0, -mechanical) else None
    if factor is None:
        raise InputError(f"{unit!r} is not made of units of energy and length")
    if energy == 1:
        _require_molecular(number, factor, unit)
    return number * factor, float(energy), float(length)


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
