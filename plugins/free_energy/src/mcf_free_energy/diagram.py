"""One phase diagram from one draw of the data."""

import math
from collections.abc import Sequence

import numpy as np

from mcf import kit
from mcf_free_energy import coexistence
from mcf_free_energy.coexistence import Branch, Equilibrium, binodal, boundary, branches, coexist
from mcf_free_energy.isotherms import Isotherms
from mcf_free_energy.solid import Solid

OVERHANG = 0.02
"""Fits are trusted this share beyond the densities that were simulated."""
CRITICAL_SHIFT, SHIFT_POWER = 0.3, 0.53
"""A box lacks the largest fluctuations, which moves its critical point by a share of order N^(-1 / 3 nu).

The amplitude depends on the model. This is one standard error, judged from flat histograms of Lennard-Jones and C60.
"""
LINES = ("vapor_liquid", "sublimation", "fluid_solid")


class Diagram:
    """With a generator the data are resampled; without, they are used as measured."""

    def __init__(
        self, fluid: Isotherms, solid: Solid, temperatures: Sequence[float], random: np.random.Generator | None = None
    ) -> None:
        self._fluid, self._solid = fluid, solid
        self._branches: dict[float, list[Branch]] = {}
        self._sample, self._surface = fluid.draw(random), solid.draw(random)
        self._lowest, self._highest = min(temperatures), max(temperatures)
        self.closing = self._closing_temperature()
        self.triple = self._triple_temperature()

    def fluid_branches(self, temperature: float) -> list[Branch]:
        """The vapour first and the liquid last; one branch above the critical point."""
        if temperature not in self._branches:
            isotherm = self._fluid.at(temperature, self._sample)
            grid = coexistence.fluid_grid(isotherm.densest * (1.0 + OVERHANG))
            self._branches[temperature] = branches(isotherm.excess, grid)
        return self._branches[temperature]

    def _solid_branch(self, temperature: float) -> Branch | None:
        low, high = self._solid.densities(temperature)
        grid = np.linspace(low * (1.0 - OVERHANG), high * (1.0 + OVERHANG), 600)
        found = branches(self._solid.isotherm(temperature, self._surface), grid)
        return max(found, key=lambda branch: len(branch.density), default=None)

    def _closing_temperature(self) -> float:
        """Where the fitted isotherms lose their loop: NaN if that is below the range."""

        def has_loop(temperature: float) -> bool:
            return len(self.fluid_branches(temperature)) > 1

        if not has_loop(self._lowest):
            return math.nan
        high = self._highest
        while has_loop(high) and high < 4.0 * self._highest:
            high *= 1.25
        return boundary(has_loop, self._lowest, high)

    def solid_preempts_liquid(self, temperature: float) -> bool | None:
        """Whether the crystal beats the saturated liquid. None without a binodal or a crystal in range."""
        saturated, solid = binodal(self.fluid_branches(temperature)), self._solid_branch(temperature)
        if saturated is None or solid is None or saturated.pressure > solid.pressure[-1]:
            return None
        # From the crystal's lowest pressure, d(mu) = dP / rho bridges any gap down to the vapour pressure.
        below = min(0.0, saturated.pressure - solid.pressure[0]) / solid.density[0]
        return bool(np.interp(saturated.pressure, solid.pressure, solid.potential) + below < saturated.potential)

    @property
    def top(self) -> float:
        """The hottest temperature at which both a binodal and the crystal are known."""
        return min(self._highest, 0.998 * self.closing)

    def _triple_temperature(self) -> float:
        """Minus infinity if it is below the range; infinity if the crystal wins throughout; NaN if unknown."""
        if math.isnan(self.closing) or self.solid_preempts_liquid(self._lowest) is None:
            return math.nan
        if not self.solid_preempts_liquid(self._lowest):
            return -math.inf
        if (preempted := self.solid_preempts_liquid(self.top)) is not False:
            return math.inf if preempted else math.nan
        return boundary(lambda t: bool(self.solid_preempts_liquid(t)), self._lowest, self.top)

    def lines(self, temperature: float) -> dict[str, tuple[Equilibrium, bool]]:
        """The equilibria at one temperature, and whether each is stable."""
        fluid, solid = self.fluid_branches(temperature), self._solid_branch(temperature)
        preempted = bool(self.solid_preempts_liquid(temperature))
        found = {"vapor_liquid": (binodal(fluid), not preempted)}
        if solid:
            found["fluid_solid"] = coexist(fluid[-1], solid), not preempted
            found["sublimation"] = coexist(fluid[0], solid) if len(fluid) > 1 else None, preempted
        return {name: (point, stable) for name, (point, stable) in found.items() if point}

    def landmarks(self) -> dict[str, float]:
        """The critical and triple points that this diagram has."""
        found: dict[str, float] = {}
        for suffix, shares, exponent in (
            ("", coexistence.FITTED_AT, None),
            ("_ising", coexistence.ISING_AT, coexistence.ISING_EXPONENT),
        ):
            temperatures = self.closing * np.array(shares)
            if temperatures[0] >= self._lowest:
                points = [point for t in temperatures.tolist() if (point := binodal(self.fluid_branches(t)))]
                if len(points) == len(shares):
                    values = coexistence.critical_point(temperatures, points, exponent)
                    names = [f"critical_{name}{suffix}" for name in ("temperature", "density", "exponent")]
                    found |= dict(zip(names[: 2 if exponent else 3], values, strict=False))
        if math.isfinite(self.triple) and (point := binodal(self.fluid_branches(self.triple))):
            found |= {
                "triple_temperature": self.triple,
                "triple_density": point.denser,
                "triple_pressure": point.pressure * self.triple,
            }
        return {name: value for name, value in found.items() if math.isfinite(value)}

    @property
    def _critical_shift(self) -> float:
        return CRITICAL_SHIFT * self._fluid.fluid.molecules**-SHIFT_POWER

    def size_error(self, landmark: str, value: float) -> float:
        """What the box's size leaves open, beyond the corrections."""
        is_shifted = landmark.startswith(("critical_temperature", "critical_density"))
        return self._critical_shift * value if is_shifted else 0.0

    def binodal_size_error(self, temperature: float, point: Equilibrium) -> kit.Array:
        """Of the two densities and the pressure. The shift fades as the box outgrows the fluctuations."""
        distance = max(1.0 - temperature / self.closing, 1e-6) / self._critical_shift
        share = min(1.0, 0.5 / distance / (1.0 + 0.5 * distance))
        lighter, denser = share * np.minimum(0.5 * (point.denser - point.lighter), point[:2])
        # The vapour is far more compressible than an ideal gas there, so its pressure moves less.
        return np.array([lighter, denser, min(0.5 * share, self._critical_shift) * point.pressure])

    @property
    def has_liquid(self) -> bool | None:
        """Whether a liquid is stable anywhere. None if the ranges leave that open."""
        if self.triple == math.inf:
            return False if self.top < self._highest else None
        return None if math.isnan(self.triple) else True
