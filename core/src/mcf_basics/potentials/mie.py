"""The Mie potential, of which Lennard-Jones is the case n = 12, m = 6."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Literal

import attrs

from mcf import kit
from mcf_basics.potentials.wells import LennardJonesPair, LennardJonesType, WellPotential

Exponent = Annotated[float, kit.Limits(above=3, most=200)]


@attrs.frozen(kw_only=True)
class MieType(LennardJonesType):
    """The parameters of one site type."""

    n: Exponent | None = None
    """By default that of the table."""
    m: Exponent | None = None
    """By default that of the table."""


@attrs.frozen(kw_only=True)
class MiePair(LennardJonesPair):
    """Parameters that replace the mixing rule for two types."""

    n: Exponent | None = None
    """By default it is mixed."""
    m: Exponent | None = None
    """By default it is mixed."""


@kit.inline
def _log_ratio(r2: float, sigma2: float) -> float:
    """The first logarithm leaves the loop, and the second need not wait for a division."""
    return kit.log(sigma2) - kit.log(r2)


def _with_dispersion(r2: float, strength: float, sigma2: float, half_n: float, half_m: float) -> float:
    """For m = 6, which saves an exponential."""
    return strength * (sigma2 / r2) ** 3 * (kit.exp((half_n - 3.0) * _log_ratio(r2, sigma2)) - 1.0)


@attrs.frozen(kw_only=True)
class Mie(WellPotential):
    """u = C epsilon [(sigma/r)^n - (sigma/r)^m], with C such that the well is epsilon deep."""

    kind = "mie"
    gives_way_ = True
    _title = "Mie"

    n: Exponent = 12.0
    """The repulsive exponent."""
    m: Exponent = 6.0
    """The attractive exponent."""
    types: Mapping[str, MieType] = attrs.field(factory=dict)
    """Parameters by site type. Types that are left out do not interact."""
    mixing: Literal["lorentz_berthelot", "geometric", "saft"] = "lorentz_berthelot"  # type: ignore[assignment]
    """The first two mix as for Lennard-Jones, with the arithmetic mean of each exponent. "saft" takes the geometric
    means of epsilon sigma^3, n - 3 and m - 3, and the arithmetic mean of sigma."""
    pairs: tuple[MiePair, ...] = ()
    """Exceptions to the mixing rule. Without `types`, `epsilon` and `sigma`, the only pairs that interact."""

    @staticmethod
    def energy(r2: float, strength: float, sigma2: float, half_n: float, half_m: float) -> float:
        logarithm = _log_ratio(r2, sigma2)
        return strength * kit.exp(half_m * logarithm) * (kit.exp((half_n - half_m) * logarithm) - 1.0)

    @staticmethod
    def virial(r2: float, strength: float, sigma2: float, half_n: float, half_m: float) -> float:
        logarithm = _log_ratio(r2, sigma2)
        return 2.0 * strength * kit.exp(half_m * logarithm) * (half_n * kit.exp((half_n - half_m) * logarithm) - half_m)

    def formula(self) -> Callable[..., float]:
        usual = {self.m, *(one.m for one in self.types.values()), *(one.m for one in self.pairs)} <= {6.0, None}
        return _with_dispersion if usual else self.energy

    def _exponent(self, key: str, first: str, second: str) -> float:
        a, b = self._of_types(key, first, second)
        return 3.0 + math.sqrt((a - 3.0) * (b - 3.0)) if self.mixing == "saft" else 0.5 * (a + b)

    def parameters(self, first: kit.Site, second: kit.Site) -> Sequence[float] | None:
        epsilon, sigma = self._mixed(first.type, second.type)
        if not (epsilon and sigma):
            return None
        if self.mixing == "saft" and self.types and not self._exception(first.type, second.type):
            epsilon *= (self.types[first.type].sigma * self.types[second.type].sigma / sigma**2) ** 1.5
        n, m = (self._exponent(key, first.type, second.type) for key in "nm")
        if n <= m:
            raise kit.InputError(f"n must exceed m, but {first.type} and {second.type} have {n:g} and {m:g}", "n")
        return epsilon * n / (n - m) * (n / m) ** (m / (n - m)), sigma**2, 0.5 * n, 0.5 * m
