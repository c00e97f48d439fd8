"""The errors that a user asks for, matched to the quantities that a run reports."""

import math
import re
from collections.abc import Mapping

import attrs

from mcf.ground import units
from mcf.ground.errors import InputError, located, suggestion
from mcf.ground.keys import POSITIVE
from mcf.inputs.converge import Wanted
from mcf.results import Observable

_PERCENTAGE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?:%|per ?cent)\s*")
_BOX = re.compile(r"box\d+\.")


@attrs.frozen
class Target:
    """One standard error: in the unit of results, or as a share of the mean."""

    size: float
    relative: bool = False

    def error(self, found: Observable) -> float:
        """In the unit of results."""
        return self.size * abs(found.mean) if self.relative else self.size

    def excess(self, found: Observable) -> float:
        """The error that was found, over this one."""
        allowed = self.error(found)
        return 0.0 if found.error == 0.0 else found.error / allowed if allowed > 0 and found.error > 0 else math.inf

    def beside(self, found: Observable) -> str:
        """Both errors, as in "3.1 % (wanted 2 %)"."""
        if self.relative:
            return f"{_two_digits(100 * self.size * self.excess(found))} % (wanted {100 * self.size:g} %)"
        unit = f" {found.unit}".removesuffix("reduced").rstrip()
        return f"{_two_digits(found.error)}{unit} (wanted {self.size:.3g})"


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def resolve(
    wanted: Mapping[str, Wanted], reported: Mapping[str, str], reduced: bool, complete: bool = True
) -> dict[str, Target]:
    """The targets by the names of `reported`, which gives each one's unit. A name without a box means every box.

    Unless `reported` is `complete`, other names are passed over.
    """
    targets: dict[str, Target] = {}
    for name in sorted(wanted, key=lambda name: bool(_BOX.match(name))):  # a box's own entry wins
        matches = [name] if name in reported else [full for full in reported if _BOX.sub("", full, 1) == name]
        matches = matches or [full for full in reported if f"box0.{full}" == name]
        with located(f"converge.errors.{name}"):
            if complete and not matches:
                choices = {*reported, *(_BOX.sub("", full, 1) for full in reported)}
                raise InputError(f"the run reports no such average. {suggestion(name, choices)}")
            targets |= {full: _target(wanted[name], reported[full], reduced) for full in matches}
    return targets


def _target(written: Wanted, unit: str, reduced: bool) -> Target:
    if isinstance(written, str) and (match := _PERCENTAGE.fullmatch(written)):
        target = Target(float(match[1]) / 100.0, relative=True)
    elif not unit and isinstance(written, str):
        raise InputError(f'this is a pure number: write a bare one, or a percentage such as "2 %", not {written!r:.80}')
    else:
        dimension = _dimension(unit)
        try:
            target = Target(dimension.parse(written, reduced) * dimension.present(reduced)[0])
        except InputError as error:
            raise InputError(f'{error.message}. A percentage, such as "2 %", will also do') from None
    POSITIVE.check(target.size if math.isfinite(target.size) else math.nan, written)
    return target


def _dimension(unit: str) -> units.Dimension:
    known = (one for one in vars(units).values() if isinstance(one, units.Dimension) and one.shown == unit)
    return next(known, units.Dimension("this quantity", unit, unit))
