"""The crystal's free energy: absolute at one state from an Einstein crystal, and from there by its derivatives.

With the centre of mass fixed, and the thermal wavelength as the unit of length, the Einstein crystal has
(Frenkel and Ladd, J. Chem. Phys. 81, 3188 (1984); Polson et al., J. Chem. Phys. 112, 5339 (2000))

    F / NkT = (3 (N - 1) / 2N) ln(alpha / pi) + (ln rho) / N - (3 ln N) / 2N.

The path to the model is lambda U + (1 - lambda) U_springs. Hard cores never switch off, so where they
touch, the springs are then stiffened until they no longer do.
"""

import functools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
from numpy.polynomial import Polynomial

import mcf
from mcf import kit
from mcf.kit import units
from mcf_free_energy.einstein import SPRING
from mcf_free_energy.endless import SIZE_RESIDUE, Crystal, Endless
from mcf_free_energy.samples import Isochore, Measured, Observables, Planner, Tables, sampled

COUPLING_POINTS, STIFFENING_POINTS = 10, 8
COUPLING_POWER = 3
"""lambda = x^3 crowds the points where a steep repulsion makes the integrand rise."""
RARE_CONTACT = 1e-5
"""Overlaps of hard cores per molecule, below which the springs are stiff enough."""
LINDEMANN = 0.3
"""A crystal has melted if its molecules stray farther than this, in molecular spacings."""


def _gauss(count: int) -> tuple[kit.Array, kit.Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return 0.5 * (nodes + 1.0), 0.5 * weights


def crystal_run(
    planner: Planner, lattice: str, molecules: int, density: float, ladder: Sequence[tuple[float, int]]
) -> Tables:
    """A run that also measures the displacements from the lattice."""
    tables = planner.run(lattice, molecules, density, ladder)
    tables["estimator"].append({"kind": "msd", "origin": "run"})
    return tables


def displacement_of(planner: Planner, observables: Observables) -> float:
    """The mean square displacement from the lattice."""
    return planner.read(observables, "mean_square_displacement", units.AREA)[0]


def has_melted(planner: Planner, observables: Observables, density: float) -> bool:
    """Whether the molecules have left their sites."""
    return displacement_of(planner, observables) > LINDEMANN**2 * density ** (-2 / 3)


@attrs.frozen(slots=False)
class EinsteinPath:
    """The runs that lead from the Einstein crystal to one state of the model."""

    planner: Planner
    lattice: str
    molecules: int
    density: float
    temperature: float
    alpha: float
    """U_springs / kT = alpha sum |dr|^2, and alpha = 3 / (2 <dr^2>) of the model's own crystal."""

    @functools.cached_property
    def endless(self) -> Endless:
        """The corrections for this box."""
        tables = crystal_run(self.planner, self.lattice, self.molecules, self.density, [(self.temperature, 1)])
        return Endless(
            Crystal.of(self.planner.study.first_setup(tables).starts[0]), self.planner.potential, self.density
        )

    def _contacts(self, alpha: float) -> float:
        """A bound on overlaps of hard cores per molecule: 12 neighbours at the lattice's least distance."""
        core = self.planner.potential.core
        nearest = {"bcc": 1.0911, "sc": 1.0}.get(self.lattice, 1.1225) * self.density ** (-1 / 3)
        return 3.0 * math.erfc((nearest - core.diameter) * math.sqrt(0.5 * alpha)) if core else 0.0

    @property
    def stiffest(self) -> float:
        """The alpha at which the hard cores no longer matter."""
        alpha = self.alpha
        while self._contacts(alpha) > RARE_CONTACT and alpha < 1e6 * self.alpha:
            alpha *= 1.1
        return alpha

    def _legs(self) -> list[tuple[float, float, str, float]]:
        """Each run's scale of the model and of the springs, the observable to integrate, and its weight."""
        power = 1 if self.planner.potential.is_hard else COUPLING_POWER
        legs = [
            (x**power, 1.0 - x**power, "coupling_slope", weight * power * x ** (power - 1))
            for x, weight in zip(*_gauss(COUPLING_POINTS), strict=True)
        ]
        if span := math.log(self.stiffest / self.alpha):
            nodes = zip(*_gauss(STIFFENING_POINTS), strict=True)
            legs += [
                (0.0, math.exp(span * x), "spring_energy", -weight * span * math.exp(span * x)) for x, weight in nodes
            ]
        return legs

    def runs(self, prefix: str, cycles: int) -> dict[str, Tables]:
        """By name."""
        runs = {}
        for number, (coupling, springs, _, _) in enumerate(self._legs()):
            tables = self.planner.run(
                self.lattice, self.molecules, self.density, [(self.temperature, cycles)], float(coupling)
            )
            spring = SPRING.write(self.alpha * self.temperature, self.planner.reduced)
            tables["energy"] = [
                *tables.get("energy", ()),
                {"kind": "einstein", "spring": spring, "scale": float(springs)},
            ]
            unwanted = [{"kind": kind, "every": 10**9} for kind in ("pressure", "enthalpy", "rdf")]
            tables["estimator"] = [{"kind": "coupling"}, *unwanted]
            runs[f"{prefix}-{number}"] = tables
        return runs

    def integrand(self, prefix: str, runs: Mapping[str, mcf.Results]) -> tuple[kit.Array, Measured]:
        """Each run's lambda, and its observable per NkT."""
        legs = self._legs()
        if any(f"{prefix}-{number}" not in runs for number in range(len(legs))):
            raise kit.RunError("a run of the Einstein integration failed, so the crystal has no free energy")
        for number, leg in enumerate(legs):
            self.planner.study.uses(f"{prefix}-{number}", leg[2])
        pairs = (
            self.planner.read(sampled(runs[f"{prefix}-{n}"])[0], leg[2], units.ENERGY) for n, leg in enumerate(legs)
        )
        measured = Measured.of((mean / self.temperature, error / self.temperature) for mean, error in pairs)
        return np.array([leg[0] for leg in legs]), measured

    @property
    def size_term(self) -> float:
        """What the endless crystal's F_ex / NkT has more than `excess`."""
        return self.endless.crystal.size_term(self.density, 1.5 / self.alpha)

    def excess(self, prefix: str, runs: Mapping[str, mcf.Results]) -> tuple[float, float]:
        """F_ex / NkT + (ln N) / N of this box, with the tail, and its error."""
        measured, weights = self.integrand(prefix, runs)[1], np.array([leg[3] for leg in self._legs()])
        count, log_density = self.molecules, math.log(self.density)
        einstein = (1.5 * (count - 1) * math.log(self.stiffest / math.pi) + log_density - 1.5 * math.log(count)) / count
        ideal = log_density - 1.0 + 0.5 * math.log(2.0 * math.pi * count) / count
        value = einstein + weights @ measured.mean - ideal + math.log(count) / count
        value += self.endless.tail(self.density, 1.5 / self.alpha) / self.temperature
        return float(value), float(np.linalg.norm(weights * measured.error))

    def endless_excess(self, prefix: str, runs: Mapping[str, mcf.Results]) -> tuple[float, float]:
        """F_ex / NkT of the endless crystal, and an error that includes that of the size term."""
        value, error = self.excess(prefix, runs)
        return value + self.size_term, math.hypot(error, SIZE_RESIDUE[self.lattice] / self.molecules)


def read_isochores(
    planner: Planner,
    endless: Endless,
    densities: Sequence[float],
    temperatures: Sequence[float],
    runs: Mapping[str, mcf.Results],
) -> list[Isochore]:
    """Each isochore of the endless crystal, up to where the simulated one, which was heated, melted."""
    isochores, melted, displacements = [], [], []
    for number, density in enumerate(densities):
        planner.study.uses(f"solid-{number}", "energy_per_molecule", "pressure")
        stages = sampled(runs[f"solid-{number}"]) if f"solid-{number}" in runs else []
        kept = next((rung for rung, found in enumerate(stages) if has_melted(planner, found, density)), len(stages))
        if kept < len(stages):
            melted.append(planner.state(density, temperatures[kept]))
        if kept:
            isochores.append(planner.isochore(density, temperatures[:kept], stages[:kept]))
            displacements += [(density, temperatures[n], displacement_of(planner, stages[n])) for n in range(kept)]
    if melted:
        planner.study.findings.warn(f"The crystal melted at {'; '.join(melted)}. These and hotter points are left out.")
    return _made_endless(isochores, endless, np.log(displacements)) if isochores else []


def _made_endless(isochores: Sequence[Isochore], endless: Endless, logarithms: kit.Array) -> list[Isochore]:
    """Add the slopes of the corrections. `logarithms` are those of each state's density, T and displacement."""
    middle, step = logarithms.mean(axis=0), 1e-3

    def terms(x: float, y: float) -> list[float]:
        return [1.0, x - middle[0], (x - middle[0]) ** 2, y - middle[1]]

    law = np.linalg.lstsq([terms(x, y) for x, y, _ in logarithms], logarithms[:, 2], rcond=1e-9)[0]

    def slope(density: float, temperature: float, along: kit.Array) -> float:
        ends = [np.log([density, temperature]) + side * step * along for side in (-1.0, 1.0)]
        low, high = (endless(math.exp(x), math.exp(y), math.exp(law @ terms(x, y))) for x, y in ends)
        return (high - low) / (2.0 * step)

    def shifted(one: Isochore, measured: Measured, *along: float) -> Measured:
        slopes = [slope(one.density, temperature, np.array(along)) for temperature in one.temperatures]
        return Measured(measured.mean + slopes, measured.error)

    return [
        attrs.evolve(one, energy=shifted(one, one.energy, 0, -1), compression=shifted(one, one.compression, 1, 0))
        for one in isochores
    ]


class Solid:
    """F_ex / NkT as one smooth surface, fitted to its slopes: the pressures along rho and the energies along beta.

    Its dependence on beta is that of a nearly harmonic crystal: terms in beta, ln(beta), 1 and 1 / beta.
    """

    def __init__(
        self, isochores: Sequence[Isochore], density: float, temperature: float, anchor: tuple[float, float]
    ) -> None:
        if len(isochores) < 3:
            raise kit.RunError("the crystal melted at nearly all densities: raise solid_densities")
        self.isochores, self._density, self._temperature = isochores, density, temperature
        self._anchor = Measured.of([anchor])
        self._degree = min(5, len(isochores) - 1)
        self._thermal = 4 if max(len(one.temperatures) for one in isochores) > 2 else 2
        powers, rows = np.arange(self._degree + 1), []
        for one in isochores:
            x = one.density / density - 1.0
            shape, slope = x**powers, (1.0 + x) * powers * x ** np.maximum(powers - 1, 0)
            bases = [self._thermal_basis(t) for t in one.temperatures]
            rows += [np.outer(slopes, shape) for _, slopes in bases] + [np.outer(values, slope) for values, _ in bases]
        parts = [part for one in isochores for part in (one.energy, one.compression)]
        errors = np.maximum(np.concatenate([part.error for part in parts]), 1e-4)
        self._data = Measured(np.concatenate([part.mean for part in parts]), errors)
        design = np.array(rows).reshape(len(rows), -1) / errors[:, None]
        norms = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        self._solver = np.linalg.pinv(design / norms) / norms[:, None] / errors
        residuals = design @ self._solver @ self._data.mean - self._data.mean / errors
        self.misfit = float(residuals @ residuals) / max(1, len(rows) - design.shape[1] + 1)

    def _thermal_basis(self, temperature: float) -> tuple[kit.Array, kit.Array]:
        """The functions, all but the first zero at the anchor, and their derivatives by ln(beta)."""
        b = self._temperature / temperature
        values, slopes = [1.0, b - 1.0, math.log(b), 1.0 / b - 1.0], [0.0, b, 1.0, -1.0 / b]
        return np.array(values[: self._thermal]), np.array(slopes[: self._thermal])

    def draw(self, random: np.random.Generator | None = None) -> kit.Array:
        """The coefficients of the surface, or of a resample."""
        coefficients = self._solver @ self._data.drawn(random)
        coefficients[0] = self._anchor.drawn(random)[0]
        return coefficients.reshape(self._thermal, -1)

    def isotherm(self, temperature: float, coefficients: kit.Array) -> Polynomial:
        """F_ex / NkT against density."""
        return Polynomial(self._thermal_basis(temperature)[0] @ coefficients, domain=[0.0, 2.0 * self._density])

    def densities(self, temperature: float) -> tuple[float, float]:
        """The range in which the crystal held together at the simulated temperature nearest to this."""
        ladder = max((one.temperatures for one in self.isochores), key=len)
        rung = int(np.abs(ladder - temperature).argmin())
        held = [one.density for one in self.isochores if len(one.temperatures) > rung]
        return min(held), max(held)
