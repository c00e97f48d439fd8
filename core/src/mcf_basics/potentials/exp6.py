"""Buckingham's exponential-6 potential, with a hard core where it would turn over."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import attrs

from mcf import kit
from mcf_basics.potentials.wells import LennardJonesPair, LennardJonesType, WellPotential

Steepness = Annotated[float, kit.Limits(least=9, most=200)]
"""Below about 8.1 the potential never turns positive."""
ITERATIONS = 400


@attrs.frozen(kw_only=True)
class Exp6Type(LennardJonesType):
    """The parameters of one site type."""

    alpha: Steepness | None = None
    """By default that of the table."""


@attrs.frozen(kw_only=True)
class Exp6Pair(LennardJonesPair):
    """Parameters that replace the mixing rule for two types."""

    alpha: Steepness | None = None
    """By default it is mixed."""


@functools.cache
def _landmarks(alpha: float) -> tuple[float, float]:
    """In units of r_m: the top of the barrier, and where the potential crosses zero."""
    top, zero = 0.0, 1.0
    for _ in range(ITERATIONS):
        top = math.exp(alpha * (top - 1.0) / 7.0)
        zero = 1.0 + (6.0 * math.log(zero) + math.log(6.0 / alpha)) / alpha
    return top, zero


@attrs.frozen(kw_only=True)
class Exp6(WellPotential):
    """u = epsilon [6 exp(alpha (1 - r/r_m)) - alpha (r_m/r)^6] / (alpha - 6); infinite inside its maximum."""

    kind = "exp6"
    gives_way_ = True
    _title = "exp-6"

    alpha: Steepness | None = None
    """The steepness of the repulsion. Unlike types get the geometric mean."""
    sigma_at: Literal["zero", "minimum"] = "zero"
    """With "minimum", every `sigma` of this table is r_m, the place of the well."""
    types: Mapping[str, Exp6Type] = attrs.field(factory=dict)
    """Parameters by site type. Types that are left out do not interact."""
    pairs: tuple[Exp6Pair, ...] = ()
    """Exceptions to the mixing rule. Without `types`, `epsilon` and `sigma`, the only pairs that interact."""

    @staticmethod
    def energy(r2: float, repulsion: float, alpha: float, decay: float, dispersion: float, core2: float) -> float:
        value = repulsion * kit.exp(alpha - decay * math.sqrt(r2)) - dispersion / r2**3
        return value if r2 > core2 else math.inf

    @staticmethod
    def virial(r2: float, repulsion: float, alpha: float, decay: float, dispersion: float, core2: float) -> float:
        reduced = decay * math.sqrt(r2)
        return repulsion * reduced * kit.exp(alpha - reduced) - 6.0 * dispersion / r2**3

    def parameters(self, first: kit.Site, second: kit.Site) -> Sequence[float] | None:
        epsilon, sigma = self._mixed(first.type, second.type)
        if not (epsilon and sigma):
            return None
        if not all(alphas := self._of_types("alpha", first.type, second.type)):
            raise kit.InputError("give it for all sites, or for each type, as in alpha = 14", "alpha")
        alpha = math.sqrt(math.prod(alphas))
        top, zero = _landmarks(alpha)
        well, strength = sigma / zero if self.sigma_at == "zero" else sigma, epsilon / (alpha - 6.0)
        return 6.0 * strength, alpha, alpha / well, alpha * strength * well**6, (top * well) ** 2

    def terms(self, setup: kit.Setup, box: int) -> Sequence[kit.Term]:
        pairs, *tail = super().terms(setup, box)
        return [attrs.evolve(pairs, continuous=False), *tail]  # a hot fluid may reach the hard core
