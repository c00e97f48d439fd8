"""Validation cases: our numbers beside published ones, with a verdict that the error bars decide."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import attrs

from mcf.results import Observable

SIGMAS = 3.5
"""Standard errors allowed. A correct value fails about once in a thousand, errors being estimates."""


@attrs.frozen(kw_only=True)
class Comparison:
    """One of our numbers and its reference, in the same unit."""

    quantity: str
    value: float
    error: float = 0.0
    reference: float
    reference_error: float = 0.0
    """One standard error."""
    rounding: float = 0.0
    """What the reference's printed digits, or a stated systematic error, leave open."""
    unit: str = ""
    fitted: bool = False
    """Parameters were fitted to this reference, so agreement validates nothing."""
    known_difference: str = ""
    """Why a correct calculation is expected to disagree."""

    @classmethod
    def of(cls, quantity: str, observable: Observable, **rest: Any) -> "Comparison":
        """A comparison whose value, error and unit come from a run's results."""
        unit = observable.unit.removesuffix("reduced")
        return cls(quantity=quantity, value=observable.mean, error=observable.error, unit=unit, **rest)

    @property
    def agrees(self) -> bool:
        """Whether the two are equal within their errors."""
        allowed = SIGMAS * math.hypot(self.error, self.reference_error) + self.rounding
        return abs(self.value - self.reference) <= allowed

    @property
    def failed(self) -> bool:
        """Whether they differ, and no reason is known."""
        return not self.agrees and not (self.known_difference and math.isfinite(self.value))

    @property
    def verdict(self) -> str:
        """In a few words."""
        if self.agrees:
            return "fitted, no validation" if self.fitted else "pass"
        return "FAIL" if self.failed else f"differs: {self.known_difference}"


@attrs.frozen(kw_only=True)
class Case:
    """A calculation with a published or exact answer."""

    name: str
    source: str
    """Where the references come from."""
    compute: Callable[[], Sequence[Comparison]]
    quick: bool = True
    """It takes seconds. Other cases run only with `--full`."""
