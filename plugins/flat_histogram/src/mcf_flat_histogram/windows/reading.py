"""What a spliced distribution says: whether its range is long enough, and the states at chosen activities."""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from mcf import kit
from mcf_flat_histogram.windows.distribution import TWO_PHASES, Distribution, Loop, Phase
from mcf_flat_histogram.windows.splicing import Measured, Splice

FEWEST_MOLECULES = 0.01
"""Where the curves begin."""
WATCHED_ACTIVITIES = 16
FAINTEST_LOOP, SIGNIFICANCE = 0.1, 5.0
"""A valley counts if it is deeper than the one, and the other times its error."""
SOFT = 0.95
"""Of N / var(N), which is 1 in an ideal gas. Under this, attraction has the upper hand."""

LOADING = kit.Dimension("loading", "mol/kg", "mol/kg")
BULK = {"mass_density": kit.units.MASS_DENSITY, "pressure": kit.units.PRESSURE, "energy_per_molecule": kit.units.ENERGY}
ADSORBED = {"molecules": kit.units.NUMBER, "loading": LOADING, "isosteric_heat": kit.units.ENERGY}
COEXISTING = {
    "liquid_density": kit.units.MASS_DENSITY,
    "vapor_density": kit.units.MASS_DENSITY,
    "vapor_pressure": kit.units.PRESSURE,
    "vaporization_enthalpy": kit.units.ENERGY,
}
FILLING = {"filled_molecules": kit.units.NUMBER, "unfilled_molecules": kit.units.NUMBER}


class Point(NamedTuple):
    """A state that the user asked for."""

    key: str
    label: str
    given: Literal["log_z", "pressure"]
    value: float


class Reading:
    """At one temperature. Every method that takes a `Distribution` serves the best one and its replicas alike."""

    def __init__(self, splice: Splice, temperature: float, matter: Mapping[str, Any]) -> None:
        self.splice, self.temperature, self.matter = splice, temperature, matter
        self.best, self.is_bulk = splice.best, bool(matter["is_bulk"])
        self.span = self.best.contained_range(FEWEST_MOLECULES)
        """Of ln z, as far as the range of N allows."""
        self.loop = self._clear_loop()
        lacking = {"pressure", "vapor_pressure", "vaporization_enthalpy"} if self.best.first else set()
        lacking |= set() if matter["host_mass"] else {"loading"}
        self.state_names, self.coexisting_names = (
            {name: dimension for name, dimension in names.items() if name not in lacking}
            for names in ((BULK, COEXISTING) if self.is_bulk else (ADSORBED, FILLING))
        )

    def _clear_loop(self) -> Loop | None:
        if (loop := self.best.loop()) is None:
            return None
        error = self.splice.measure(lambda own: own.valley(loop.log_z)[1]).errors
        return loop if loop.depth > FAINTEST_LOOP + SIGNIFICANCE * error else None

    def _sides(self, own: Distribution) -> tuple[float, Phase, Phase]:
        assert self.loop is not None
        log_z, split, _ = own.loop(self.loop) or self.loop
        return log_z, own.phase(log_z, 0, split), own.phase(log_z, split)

    @functools.cached_property
    def cut_key(self) -> str | None:
        """The key whose end of the range cuts one of two phases short, if one does."""
        if self.loop is None:
            return None
        _, dilute, dense = self._sides(self.best)
        return "most_molecules" if not dense.is_contained else None if dilute.is_contained else "least_molecules"

    @property
    def has_two_phases(self) -> bool:
        """Whether they are distinct, and both within the range."""
        return self.loop is not None and self.loop.depth > TWO_PHASES and not self.cut_key

    @property
    def ends_soft(self) -> bool:
        """Whether the fluid at the top of the range is so compressible that a denser phase may lie beyond."""
        if self.span is None:
            return False
        top = self.span[1]
        stiffness = self.splice.measure(lambda own: own.phase(top).molecules / own.phase(top).variance)
        return bool(stiffness.values + 3.0 * stiffness.errors < SOFT)

    def log_z_of(self, own: Distribution, point: Point) -> float:
        """Its activity."""
        if point.given == "log_z":
            return point.value
        return float(own.log_z_where("log_sum", point.value * self.matter["volume"] / self.temperature))

    def is_contained(self, point: Point) -> bool:
        """Whether the range holds its state."""
        return bool(self.best.phase(self.log_z_of(self.best, point)).is_contained)

    def state(self, phase: Phase) -> kit.Array:
        """The values of `state_names`, along the first axis."""
        matter, count = self.matter, phase.molecules
        known = {
            "molecules": count,
            "mass_density": count * matter["mass"] / matter["volume"],
            "pressure": phase.log_sum * self.temperature / matter["volume"],
            "energy_per_molecule": phase.energy / np.maximum(count, 1e-300),
            "loading": 1e3 * count / (matter["host_mass"] or math.nan),
            "isosteric_heat": self.temperature + matter["lone_energy"] - phase.energy_slope,
        }
        return np.array([known[name] for name in self.state_names])

    def coexistence(self, own: Distribution) -> kit.Array:
        """The values of `coexisting_names`, and then ln z."""
        log_z, vapour, liquid = self._sides(own)
        work, density = self.temperature * vapour.log_sum, self.matter["mass"] / self.matter["volume"]
        known = {
            "liquid_density": density * liquid.molecules,
            "vapor_density": density * vapour.molecules,
            "vapor_pressure": work / self.matter["volume"],
            "vaporization_enthalpy": (vapour.energy + work) / vapour.molecules
            - (liquid.energy + work) / liquid.molecules,
            "filled_molecules": liquid.molecules,
            "unfilled_molecules": vapour.molecules,
        }
        return np.array([*(known[name] for name in self.coexisting_names), log_z])

    def shares_of_error(self, points: Sequence[Point]) -> kit.Array:
        """Relative variances of all that the requested error applies to, shape (windows, quantities).

        Those are the coexisting densities and pressure, and N of the stable phase at the points. Where there are
        neither, it is N all along the curves.
        """
        grid = [self.log_z_of(self.best, point) for point in points if self.is_contained(point)]
        if self.span and not (grid or (self.has_two_phases and self.is_bulk)):
            grid = np.linspace(*self.span, WATCHED_ACTIVITIES).tolist()
        parts = self.best.stable_part(grid) if grid else (0, 1)
        measured = [self.splice.measure(lambda own: own.phase(grid, *parts).molecules)]
        if self.has_two_phases:
            measured.append(self.splice.measure(lambda own: self.coexistence(own)[:-1][:3]))
        return np.hstack([relative_variances(one, one.values) for one in measured])


def relative_variances(measured: Measured, scales: kit.Array | float) -> kit.Array:
    """Of each window, such that they add up to the square of the error over `scales`."""
    total = np.maximum(measured.variances.sum(axis=0), 1e-300)
    return np.asarray(measured.variances / total * (measured.errors / np.maximum(np.abs(scales), 1e-300)) ** 2)
