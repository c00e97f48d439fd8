"""Validation cases: our numbers beside references, with a verdict that the error bars decide."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Literal, get_args

import attrs

from mcf.results import Observable

SIGMAS = 3.5
"""Standard errors allowed. A correct value fails about once in a thousand, errors being estimates."""

Origin = Literal["published", "exact", "separate program", "fitted"]
ORIGINS: tuple[Origin, ...] = get_args(Origin)
_ORIGIN = attrs.validators.optional(attrs.validators.in_(ORIGINS))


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
    """What the reference's printed digits leave open, or the bound of a systematic error."""
    systematic_error: float = 0.0
    """One standard deviation of an error that longer runs would not shrink. Never estimate it from the miss."""
    widest_tolerance: float = math.inf
    """With a wider tolerance the comparison decides nothing, and fails. Set it so that a stuck run cannot agree."""
    unit: str = ""
    origin: Origin | None = attrs.field(default=None, validator=_ORIGIN)
    """Where the reference comes from, if not from where the case's others do."""
    fitted: bool = False
    """Parameters were fitted to this reference, so agreement validates nothing. The same as `origin="fitted"`."""
    known_difference: str = ""
    """Why a correct calculation is expected to disagree."""
    expected: float | None = None
    """What a correct calculation gives instead. The comparison fails if our value moves away from it."""
    expected_error: float = 0.0
    """One standard error of `expected`."""
    expected_rounding: float = 0.0
    """What the digits of `expected` leave open."""

    def __attrs_post_init__(self) -> None:
        if self.expected is not None and not self.known_difference:
            raise TypeError(f"the comparison {self.quantity!r} has an expected value, and so needs a known_difference")

    @classmethod
    def of(cls, quantity: str, observable: Observable, **rest: Any) -> "Comparison":
        """A comparison whose value, error and unit come from a run's results."""
        unit = observable.unit.removesuffix("reduced")
        return cls(quantity=quantity, value=observable.mean, error=observable.error, unit=unit, **rest)

    @property
    def tolerance(self) -> float:
        """How far our value may lie from the reference."""
        return SIGMAS * math.hypot(self.error, self.reference_error, self.systematic_error) + self.rounding

    @property
    def _undecided(self) -> bool:
        return self.tolerance > self.widest_tolerance

    @property
    def agrees(self) -> bool:
        """Whether the two are equal within their errors."""
        return abs(self.value - self.reference) <= self.tolerance < math.inf and not self._undecided

    @property
    def failed(self) -> bool:
        """Whether they differ and no reason is known, a known difference has moved, or the errors are too large."""
        if self._undecided:
            return True
        if self.expected is not None:
            allowed = SIGMAS * math.hypot(self.error, self.expected_error) + self.expected_rounding
            return not abs(self.value - self.expected) <= allowed < math.inf
        return not self.agrees and not (self.known_difference and math.isfinite(self.value))

    @property
    def _outcome(self) -> str:
        if self.failed:
            return "FAIL"
        if self.agrees:
            return "fitted, no validation" if self.fitted or self.origin == "fitted" else "pass"
        return "differs, unchecked" if self.expected is None else "differs"

    @property
    def verdict(self) -> str:
        """In a few words."""
        if self._undecided:
            return f"FAIL: too uncertain to decide, which needs a tolerance under {self.widest_tolerance:.2g}"
        if self.failed and self.expected is not None:
            return f"FAIL: a known difference has moved from {self.expected:.8g}"
        return f"differs: {self.known_difference}" if self._outcome.startswith("differs") else self._outcome


@attrs.frozen(kw_only=True)
class Case:
    """A calculation whose answer is known."""

    name: str
    source: str
    """Where the references come from."""
    compute: Callable[[], Sequence[Comparison]]
    quick: bool = True
    """It takes seconds. Other cases run only with `--full`."""
    origin: Origin | None = attrs.field(default=None, validator=_ORIGIN)
    """The kind of its references: "published", "exact" for a closed form or an identity, "separate program" for
    an unpublished calculation, or "fitted" if parameters or readings of a paper were chosen to suit them."""

    def comparisons(self) -> list[Comparison]:
        """Compute them, each with its origin filled in."""
        return [
            attrs.evolve(one, origin="fitted" if one.fitted else one.origin or self.origin) for one in self.compute()
        ]
