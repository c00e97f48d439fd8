"""Types for the keys of a kind. Each carries its dimension and its limits."""

import math
from typing import Annotated

import attrs

from mcf.ground import units
from mcf.ground.errors import InputError

MAX_MOLECULES = 2_000_000
MAX_CYCLES = 10**12
MAX_SITES = 64
MAX_FLEXIBLE_SITES = 1000
MAX_SPECIES = 16
MAX_HOST_SPECIES = 64
MAX_BOXES = 8


@attrs.frozen
class Limits:
    """Bounds on a key, in internal units: `Annotated[int, Limits(least=1)]`."""

    above: float = -math.inf
    least: float = -math.inf
    most: float = math.inf

    def __str__(self) -> str:
        bounds = [("greater than", self.above), ("at least", self.least), ("at most", self.most)]
        return " and ".join(
            f"{words} {bound:,}" if isinstance(bound, int) else f"{words} {bound:g}"
            for words, bound in bounds
            if math.isfinite(bound)
        )

    def check(self, value: float, written: object) -> None:
        """Raise `InputError` unless `value`, which the user gave as `written`, is within bounds."""
        if not (value > self.above and self.least <= value <= self.most):
            raise InputError(f"must be {self}, not {written!r}")


POSITIVE = Limits(above=0)

Positive = Annotated[float, POSITIVE]
Count = Annotated[int, Limits(least=1, most=MAX_CYCLES)]
Molecules = Annotated[int, Limits(least=0, most=MAX_MOLECULES)]
Length = Annotated[float, units.LENGTH, POSITIVE]
Angle = Annotated[float, units.ANGLE, POSITIVE]
Mass = Annotated[float, units.MASS, POSITIVE]
Temperature = Annotated[float, units.TEMPERATURE, POSITIVE]
Energy = Annotated[float, units.ENERGY]
WellDepth = Annotated[float, units.ENERGY, Limits(least=0)]
Pressure = Annotated[float, units.PRESSURE]
