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
from mcf_free_energy.samples import Isochore, Measured, Planner, Tables, sampled
from mcf_free_energy.spherical import Spherical

HOT_POINTS, COOLING_POINTS, COLD_SPACING = 7, 8, 0.05
"""Rungs even in y; then even in beta, down to the highest wanted temperature; then steps in ln(beta)."""
NEARLY_IDEAL = 0.08
"""B2 rho at the reference temperature of a potential without a core: B4 then adds under 1e-4."""
FROZEN, SPLIT = 0.15, 0.06
"""Thresholds of Q6, and of S(k) / N at the longest waves. A slab of half the box gives 0.135."""

Points = tuple[kit.Array, Measured, Measured]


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

    def reference(self, density: float, molecules: int) -> tuple[float, float]:
        """A box's F_ex / NkT at the start, and the integrand (U / NkT) / (p y) there."""
        core = self.potential.core
        if core is None:
            lower, here, upper = (self._series(density, self.start * factor) for factor in (0.999, 1.0, 1.001))
            return here, (upper - lower) / 0.002 / (self.power * self.start**self.power)
        packing = math.pi / 6.0 * density * core.diameter**3
        # The box has ln(S) / 2N more than the bulk, and (dP / d rho) / kT = 1 / S.
        stiffness = 1.0 + 2.0 * packing * (4.0 - packing) / (1.0 - packing) ** 4
        start = carnahan_starling(packing) - math.log(stiffness) / (2.0 * molecules)
        if core.exponent <= 1.0:
            return start, math.nan
        contact = (1.0 - 0.5 * packing) / (1.0 - packing) ** 3
        return start, 12.0 * packing * contact * core.strength**self.power * math.gamma(1.0 - self.power)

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
        planner.study.uses(f"fluid-{number}")  # The workflow warns of the short runs that matter to its fits.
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
    """Free energies at any temperature that the isochores reach."""

    def __init__(self, path: Path, isochores: Sequence[Isochore], molecules: int) -> None:
        from scipy.interpolate import CubicSpline

        self.path, self.isochores, self.molecules = path, isochores, molecules
        self.coefficients = functools.cache(path.potential.virial_coefficients)
        self._weights = functools.cache(self._find_weights)
        self.references = [path.reference(isochore.density, molecules) for isochore in isochores]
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

    def draw(self, random: np.random.Generator | None = None, widening: float = 1.0) -> list[kit.Array]:
        """Each isochore's energies and compressions as measured, or a resample with errors so many times wider."""
        return [
            np.array([Measured(own.mean, widening * own.error).drawn(random) for own in (one.energy, one.compression)])
            for one in self.isochores
        ]

    def points(self, temperature: float, data: Sequence[kit.Array]) -> Points:
        """The densities; F_ex / NkT from the energies; and its slope in ln(rho), which is the compression."""
        densities, values, slopes = [], [], []
        for number, start, weights in self._weights(temperature):
            one, (energies, compressions) = self.isochores[number], data[number]
            densities.append(one.density)
            values.append((start + weights @ energies, float(np.linalg.norm(weights * one.energy.error))))
            # The compression is nearly straight in beta, but only the cold rungs lie close enough to rely on that.
            slope, error = (
                float(np.interp(1.0 / temperature, 1.0 / one.temperatures, own))
                for own in (compressions, one.compression.error)
            )
            away = np.abs(np.log(one.temperatures / temperature)).min() / COLD_SPACING
            slopes.append((slope, error * max(1.0, away) ** 4))
        return np.array(densities), Measured.of(values), Measured.of(slopes)

    def fit(
        self, temperature: float, densities: kit.Array, values: Measured | None, slopes: Measured | None, degree: int
    ) -> tuple[Polynomial, float]:
        """F_ex / NkT as a polynomial that starts with B2 rho + B3 rho^2 / 2, and its chi^2."""
        second, third = self.coefficients(temperature)
        powers, top = np.arange(1, degree + 1), densities.max()
        terms, exact = (densities[:, None] / top) ** powers, np.array([second * top, 0.5 * third * top**2])
        given = [(own, rows) for own, rows in ((values, terms), (slopes, powers * terms)) if own is not None]
        design = np.concatenate([rows / own.error[:, None] for own, rows in given])
        target = np.concatenate([own.mean / own.error for own, _ in given]) - design[:, :2] @ exact
        free = np.linalg.lstsq(design[:, 2:], target)[0]
        squares = np.sum((design[:, 2:] @ free - target) ** 2)
        return Polynomial(np.append(0.0, np.append(exact, free) / top**powers)), float(squares)

    def routes(
        self, temperature: float, degree: int, random: np.random.Generator | None = None, widening: float = 1.0
    ) -> tuple[Polynomial, Polynomial]:
        """The box's own F_ex / NkT: from the energies alone, and from the pressures alone."""
        densities, *measured = self.points(temperature, self.draw(random, widening))
        # A box differs from the bulk's virial coefficients by terms of order 1 / N, which no polynomial should chase.
        values, slopes = (own.widened(0.5 / self.molecules) for own in measured)
        return (
            self.fit(temperature, densities, values, None, degree)[0],
            self.fit(temperature, densities, None, slopes, degree)[0],
        )

    def doubtful_shares(self, temperature: float) -> kit.Array:
        """For each of the `points`: the share of its variance that comes from runs too short to trust their errors."""
        variances = [
            ((weights * self.isochores[n].energy.error) ** 2, self.isochores[n].is_short)
            for n, _, weights in self._weights(temperature)
        ]
        return np.array([own[is_short].sum() / max(own.sum(), 1e-300) for own, is_short in variances])
