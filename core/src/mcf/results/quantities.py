"""Averages with their errors, and curves."""

import math
from collections.abc import Mapping, Sequence
from typing import TypeVar

import attrs

from mcf.ground.arrays import Array

T = TypeVar("T")


@attrs.frozen(kw_only=True)
class Observable:
    """An average with one standard error."""

    mean: float
    error: float
    """NaN (null in JSON) if there was only one sample."""
    unit: str
    samples: int = 0
    too_short: bool = False
    """The series had too few independent samples, so the error may be too small."""
    drifting: bool = False
    """It had not settled, so the mean may be wrong."""
    independent_samples: float | None = None
    """How many uncorrelated samples would give the same error. None for a constant, or if it is unknown."""
    shortfall: float | None = None
    """If it is too short: how many times longer it must be at least, where that is known."""
    disagreeing: bool = False
    """It pools runs whose means differ by more than their errors allow."""
    blocks: tuple[float, ...] = attrs.field(default=(), repr=False)
    """For pooling: how far equal stretches of the series lie from the mean, in units of the error."""
    quick_error: float = attrs.field(default=1.0, repr=False)
    """For pooling: the error that the quick fluctuations alone would give, in the same units."""
    bias: float = attrs.field(default=0.0, repr=False)
    """For pooling: what a function of means, such as a variance, gains by the run's being finite, in the same units."""

    def __str__(self) -> str:
        return f"{with_error(self.mean, self.error)} {self.unit}".removesuffix("reduced").strip()


def with_error(mean: float, error: float) -> str:
    """A value to the two leading digits of its error."""
    if not (math.isfinite(error) and math.isfinite(mean) and error > 1e-12 * abs(mean)):
        return f"{mean:.8g}"
    decimals = 1 - math.floor(math.log10(error))
    if -3 <= decimals <= 8:
        return f"{mean:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"
    digits = max(1, math.floor(math.log10(abs(mean) or error)) + decimals)
    return f"{mean:.{digits}e} ± {error:.1e}"


def doubt(observable: Observable) -> str:
    """A word for an average that is not to be trusted."""
    if observable.disagreeing:
        return "runs disagree"
    return "drifting" if observable.drifting else "short" * observable.too_short


def flat_names(derived: Mapping[str, T], boxes: Sequence[Mapping[str, T]]) -> dict[str, T]:
    """Derived quantities, then each box's. A name carries its box where it would else be ambiguous."""
    named = dict(derived)
    for number, box in enumerate(boxes):
        for name, value in box.items():
            named[f"box{number}.{name}" if len(boxes) > 1 or name in named else name] = value
    return named


@attrs.frozen(kw_only=True, eq=False)
class Curve:
    """y against x."""

    x: Array
    y: Array
    error: Array | None = None
    x_label: str
    y_label: str
    x_unit: str
    y_unit: str
