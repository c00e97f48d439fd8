"""A pair potential from a formula in the run file."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_basics.formulas import dimensions, lowering, parsing
from mcf_basics.formulas.custom import CustomPotential


@attrs.frozen(kw_only=True)
class Expression(CustomPotential):
    """A pair potential given as a formula in r. It is parsed, and never run as Python."""

    kind = "expression"

    expression: str
    """Such as "4*epsilon*((sigma/r)^12 - (sigma/r)^6)". It may use r, pi, the constants, + - * / ^, and
    exp, log, sqrt, sin, cos, tanh, erf, erfc, abs, min and max."""
    constants: Mapping[str, float | str] = attrs.field(factory=dict)
    """The named parameters: bare numbers, or quantities made of energies and lengths, such as "60 eV*A^6"."""
    hard_core: kit.Length | None = None
    """The energy is infinite at shorter distances. For formulas that turn over or are undefined there."""

    def __attrs_post_init__(self) -> None:
        used = self._tree.names()
        for name in sorted(used - {"r", "pi", *self.constants}):
            raise kit.InputError(f"the expression uses {name!r}: give its value here", f"constants.{name}")
        for name in self.constants:
            if name in ("r", "pi") or name not in used:
                reason = (
                    "this name is taken: choose another" if name in ("r", "pi") else "the expression does not use it"
                )
                raise kit.InputError(reason, f"constants.{name}")
        if "r" not in used:
            raise kit.InputError("it must depend on the distance, r", "expression")
        self.formula()

    @functools.cached_property
    def _tree(self) -> parsing.Node:
        try:
            return parsing.parse(self.expression)
        except kit.InputError as error:
            raise kit.InputError(error.message, "expression") from None

    @functools.cached_property
    def _quantities(self) -> tuple[dict[str, float], dict[str, dimensions.Powers]]:
        values, powers = {"pi": math.pi}, {"pi": dimensions.PURE}
        for name, given in self.constants.items():
            try:
                value, energy, length = kit.units.energy_and_length(given) if isinstance(given, str) else (given, 0, 0)
            except kit.InputError as error:
                raise kit.InputError(error.message, f"constants.{name}") from None
            values[name], powers[name] = value, (energy, length)
        return values, powers

    @functools.cached_property
    def _lowered(self) -> tuple[Callable[..., float], list[float]]:
        return lowering.lowered(lowering.simplified(self._tree, self._quantities[0]), self.hard_core)

    def formula(self) -> Callable[..., float]:
        return self._lowered[0]

    def parameters(self, first: kit.Site, second: kit.Site) -> Sequence[float] | None:
        return self._lowered[1] if self.acts_between(first, second) else None

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        for name, given in self.constants.items():
            if setup.reduced and isinstance(given, str):
                raise kit.InputError(f'with units = "reduced", write a bare number, not {given!r}', f"constants.{name}")
        if not setup.reduced:
            dimensions.require_energy(self._tree, *self._quantities)
        cutoff = self.cutoff or setup.largest_cutoff()
        distances = np.geomspace(1e-3 * cutoff, cutoff, 400)
        energies = self.curve(distances)
        if (undefined := np.isnan(energies) | (energies == -math.inf)).any():
            where = kit.units.LENGTH.write(float(f"{distances[undefined][-1]:.3g}"), setup.reduced)
            raise kit.InputError(f"it has no value at r = {where}: mend it, or set hard_core beyond that", "expression")
        doubt = ""
        if energies[0] < 1.2 * energies[40] < 0:
            doubt = (
                "The expression falls without limit as r goes to zero. Unless another term or a high barrier "
                "keeps sites apart, they collapse onto one another: set hard_core."
            )
        with np.errstate(all="ignore"):
            return self.checked_terms(setup, box, doubt)
