"""The fluid's excess free energy by the energy route: F / NkT = reference + int (U / NkT) d ln(beta) at fixed density.

The integrand is singular at infinite temperature, and smooth in y = beta^p. With a core that diverges
as the power n, p = 1 / n, the reference is the Carnahan-Starling fluid, and the integrand's limit is
analytic (Hasegawa and Ohno, J. Chem. Phys. 111, 5955 (1999)). Without one, the reference is the virial
series at a temperature so high that the fluid is a nearly ideal gas.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.polynomial import Polynomial

import mcf
from mcf import kit
from mcf_free_energy.samples import ISOCHORE_AVERAGES, Isochore, Measured, Planner, Tables, sampled
from mcf_free_energy.spherical import Spherical

HOT_POINTS, COOLING_POINTS, COLD_SPACING = 7, 8, 0.05
"""Rungs even in y; then even in beta, down to the highest wanted temperature; then steps in ln(beta)."""
NEARLY_IDEAL = 0.08
"""B2 rho at the reference temperature of a potential without a core: B4 then adds under 1e-4."""
FROZEN, SPLIT = 0.15, 0.06
"""Thresholds of Q6, and of S(k) / N at the longest waves. A slab of half the box gives 0.135."""
DEGREES = range(5, 8)
"""Higher ones follow the noise of the slow states near the spinodal, and grow false loops."""


def carnahan_starling(packing: float) -> float:
    """The excess free energy of hard spheres, per NkT."""
    return packing * (4.0 - 3.0 * packing) / (1.0 - packing) ** 2


@attrs.frozen
class Path:
    """The temperatures that every isochore passes through, hottest first."""

    potential: Spherical
    power: float
    start: float
    """beta at the reference."""
    betas: kit.Array

    @classmethod
    def plan(cls, potential: Spherical, densest: float, lowest: float, highest: float) -> "Path":
        """For free energies between the temperatures `lowest` and `highest`."""
        first, core = 1.0 / (COOLING_POINTS * highest), potential.core
        if core:
            if math.pi / 6.0 * densest * core.diameter**3 > 0.49:
                raise kit.InputError("at this density the hard cores alone would freeze: lower it")
            power, start = (1.0 / core.exponent if core.exponent > 1.0 else 1.0), 0.0
        else:
            start = first / 4.0
            while densest * potential.excluded_volume(1.0 / start) > NEARLY_IDEAL:
                start /= 2.0
                if start < 1e-60:
                    raise kit.InputError("this potential stays repulsive at any temperature, yet has no hard core")
            ratio = potential.excluded_volume(1.0 / first) / max(potential.excluded_volume(1.0 / start), 1e-300)
            power = min(1.0, max(0.1, math.log(max(ratio, 1.0)) / math.log(first / start)))
        hot = np.linspace(start**power, first**power, HOT_POINTS + 1)[1:-1] ** (1.0 / power)
        cooling = np.linspace(first, 1.0 / highest, COOLING_POINTS)
        cold = np.geomspace(1.0 / highest, 1.0 / lowest, 1 + math.ceil(math.log(highest / lowest) / COLD_SPACING))
        return cls(potential, power, start, np.concatenate([hot, cooling, cold[1:]]))

    def reference(self, density: float) -> tuple[float, float]:
        """F_ex / NkT at the start, and the integrand (U / NkT) / (p y) there."""
        core = self.potential.core
        if core is None:
            lower, here, upper = (self._series(density, self.start * factor) for factor in (0.999, 1.0, 1.001))
            return here, (upper - lower) / 0.002 / (self.power * self.start**self.power)
        packing = math.pi / 6.0 * density * core.diameter**3
        if core.exponent <= 1.0:
            return carnahan_starling(packing), math.nan
        contact = (1.0 - 0.5 * packing) / (1.0 - packing) ** 3
        return carnahan_starling(packing), 12.0 * packing * contact * core.strength**self.power * math.gamma(
            1.0 - self.power
        )

    def _series(self, density: float, beta: float) -> float:
        second, third = self.potential.virial_coefficients(1.0 / beta)
        return density * (second + 0.5 * third * density)


def plan_runs(
    planner: Planner, path: Path, densities: Sequence[float], molecules: int, cycles: int
) -> dict[str, Tables]:
    """One run for each isochore, densest first because those take longest."""
    # Hot rungs decorrelate faster but weigh more in the integral, so all get the same cycles.
    ladder = [(1.0 / beta, cycles) for beta in path.betas.tolist()]
    return {
        f"fluid-{n}": planner.run("random", molecules, densities[n], ladder) for n in reversed(range(len(densities)))
    }


def read_runs(
    planner: Planner, path: Path, densities: Sequence[float], runs: Mapping[str, mcf.Results], molecules: int
) -> list[Isochore]:
    """Each isochore down to where the fluid froze or split: the integral cannot pass that."""
    isochores = []
    left_out: dict[str, list[str]] = {"froze": [], "split into liquid and vapour": []}
    for number, density in enumerate(densities):
        planner.study.uses(f"fluid-{number}", *ISOCHORE_AVERAGES)
        stages = sampled(runs[f"fluid-{number}"]) if f"fluid-{number}" in runs else []
        for rung, observables in enumerate(stages):
            frozen = observables["bond_order"].mean > FROZEN + 1.0 / math.sqrt(4.0 * molecules)
            if frozen or observables["long_wave_intensity"].mean > SPLIT + 1.0 / molecules:
                left_out["froze" if frozen else "split into liquid and vapour"].append(
                    planner.state(density, 1.0 / path.betas[rung])
                )
                stages = stages[:rung]
                break
        if len(stages) > HOT_POINTS:
            isochores.append(planner.isochore(density, (1.0 / path.betas[: len(stages)]).tolist(), stages))
    for fate, states in left_out.items():
        if states:
            planner.study.findings.warn(
                f"The fluid {fate} at {'; '.join(states)}. These and colder points are left out."
            )
    return isochores


class Fluid:
    """Free energies at any temperature that the isochores reach, and fits along isotherms."""

    def __init__(self, path: Path, isochores: Sequence[Isochore], molecules: int) -> None:
        from scipy.interpolate import CubicSpline

        self.path, self.isochores, self.molecules = path, isochores, molecules
        self.coefficients = functools.cache(path.potential.virial_coefficients)
        self._weights = functools.cache(self._find_weights)
        self.excess_scatter = 1.0
        """Resamples are widened by this, where the points scatter about the fit by more than their errors."""
        self.references = [path.reference(isochore.density) for isochore in isochores]
        self._integrals = []
        for isochore, (_, limit) in zip(isochores, self.references, strict=True):
            y = np.append(path.start, 1.0 / isochore.temperatures) ** path.power
            known = slice(int(math.isnan(limit)), None)
            # Splines are linear in their data: integrate each node's unit function once.
            self._integrals.append((CubicSpline(y[known], np.eye(len(y))[known]).antiderivative(), y))

    def _find_weights(self, temperature: float) -> list[tuple[int, float, kit.Array]]:
        """For each isochore that reaches `temperature`: a constant, and the weight of each measured energy."""
        rows = []
        for number, (integral, y) in enumerate(self._integrals):
            if temperature >= self.isochores[number].temperatures[-1] * (1.0 - 1e-9):
                weights = integral(temperature**-self.path.power) - integral(y[0])
                start, limit = self.references[number]
                rows.append(
                    (number, start + weights[0] * np.nan_to_num(limit), weights[1:] / (self.path.power * y[1:]))
                )
        return rows

    def draw(self, random: np.random.Generator | None = None) -> list[kit.Array]:
        """The measured energies, or a resample of them."""
        return [
            Measured(one.energy.mean, self.excess_scatter * one.energy.error).drawn(random) for one in self.isochores
        ]

    def points(self, temperature: float, energies: Sequence[kit.Array]) -> tuple[kit.Array, kit.Array, kit.Array]:
        """The densities, and F_ex / NkT with its error."""
        rows = [
            (
                self.isochores[n].density,
                start + weights @ energies[n],
                np.linalg.norm(weights * self.isochores[n].energy.error),
            )
            for n, start, weights in self._weights(temperature)
        ]
        densities, values, errors = np.array(rows, float).reshape(-1, 3).T
        return densities, values, errors

    def _fit(
        self, temperature: float, densities: kit.Array, values: kit.Array, errors: kit.Array, degree: int, route: str
    ) -> tuple[Polynomial, float]:
        """F_ex / NkT as a polynomial that starts with B2 rho + B3 rho^2 / 2, and its chi^2 per degree of freedom."""
        second, third = self.coefficients(temperature)
        powers, top = np.arange(1, degree + 1), densities.max()
        design = (densities[:, None] / top) ** powers * (powers if route == "pressure" else 1.0)
        exact = np.array([second * top, 0.5 * third * top**2])
        # A canonical box differs from the bulk by terms of order 1 / N, which no polynomial should chase.
        spread = np.hypot(errors, 0.5 / self.molecules)
        target = (values - design[:, :2] @ exact) / spread
        free = np.linalg.lstsq(design[:, 2:] / spread[:, None], target)[0]
        misfit = np.sum((design[:, 2:] @ free / spread - target) ** 2) / max(1, len(values) - len(free))
        return Polynomial(np.append(0.0, np.append(exact, free) / top**powers)), float(misfit)

    def fit(self, temperature: float, energies: Sequence[kit.Array], degree: int) -> tuple[Polynomial, float]:
        """The energy route's isotherm."""
        densities, values, errors = self.points(temperature, energies)
        if len(densities) < degree - 1:
            raise kit.RunError("too few fluid densities are left for a fit: see the warnings, and use more densities")
        return self._fit(temperature, densities, values, errors, degree, "energy")

    def best_degree(self, temperatures: Sequence[float]) -> int:
        """The lowest degree that describes these isotherms nearly as well as any."""
        fewest = min(len(self._weights(temperature)) for temperature in temperatures)
        degrees = [degree for degree in DEGREES if degree <= max(fewest, DEGREES[0])]
        misfits = [np.mean([self.fit(t, self.draw(), degree)[1] for t in temperatures]) for degree in degrees]
        return next(
            degree for degree, misfit in zip(degrees, misfits, strict=True) if misfit <= 2.0 * min(misfits) + 0.5
        )

    def pressure_route(self, rung: int, degree: int, random: np.random.Generator | None = None) -> Polynomial:
        """F_ex / NkT at one rung of the ladder, from the pressures alone."""
        reached = [isochore for isochore in self.isochores if len(isochore.temperatures) > rung]
        rows = [(one.density, one.compression.drawn(random)[rung], one.compression.error[rung]) for one in reached]
        densities, values, errors = np.array(rows).T
        return self._fit(float(reached[0].temperatures[rung]), densities, values, errors, degree, "pressure")[0]
