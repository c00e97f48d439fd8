"""The four workflows. The phase diagram is made of the other three."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import attrs
import numpy as np

import mcf
from mcf import kit
from mcf.kit import units
from mcf_free_energy import fluid, solid
from mcf_free_energy.diagram import Diagram
from mcf_free_energy.isotherms import Isotherms
from mcf_free_energy.reporting import Reporter
from mcf_free_energy.samples import Planner, Tables, sampled

Molecules = Annotated[int, kit.Limits(least=32, most=100_000)]
Cycles = Annotated[int, kit.Limits(least=100, most=10**9)]
Points = Annotated[int, kit.Limits(least=4, most=200)]
Range = tuple[kit.Density, kit.Density]
LatticeName = Literal["fcc", "hcp", "bcc", "sc"]

SOLID_TEMPERATURES = 4
VOLUME_SQUARED = kit.Dimension("volume squared", "angstrom**6", "nm^6", 1e-6)


def _ends(planner: Planner, given: Range, key: str) -> tuple[float, float]:
    low, high = (planner.number_density(density) for density in given)
    if low >= high:
        raise kit.InputError("give the lowest density, then the highest", key)
    return low, high


@attrs.frozen(kw_only=True)
class VirialCoefficients(kit.Workflow):
    """B2 and B3 of a spherical pair potential, by quadrature."""

    kind = "virial_coefficients"

    temperatures: tuple[kit.Temperature, ...]
    """Where to report."""

    def __attrs_post_init__(self) -> None:
        if not 1 <= len(self.temperatures) <= 1000:
            raise kit.InputError("give between 1 and 1000 temperatures", "temperatures")

    def check(self, study: kit.Study) -> None:
        Planner(study)

    def _report_virials(self, planner: Planner) -> None:
        temperatures = sorted(self.temperatures)
        values = np.array([planner.potential.virial_coefficients(t) for t in temperatures]).T
        for name, row, dimension in zip(("B2", "B3"), values, (units.VOLUME, VOLUME_SQUARED), strict=True):
            planner.study.findings.add_curve(
                name, ("temperature", temperatures, units.TEMPERATURE), (name, row, dimension)
            )
            if len(temperatures) == 1:
                planner.study.findings.add(name, kit.Estimate(row[0], 0.0), dimension)

    def run(self, study: kit.Study) -> None:
        self._report_virials(Planner(study))


@attrs.frozen(kw_only=True)
class FluidFreeEnergy(VirialCoefficients):
    """The excess free energy of a fluid by the energy route, checked by the pressure route."""

    kind = "fluid_free_energy"

    fluid_densities: Range
    """The lowest and the highest."""
    molecules: Molecules = 256
    """In each box."""
    fluid_points: Annotated[int, kit.Limits(least=6, most=200)] = 16
    """The number of isochores, evenly spaced."""
    cycles: Cycles = 4000
    """Sampled at each state. The crystal gets twice as many for each step of its Einstein integration."""
    fit_degree: Annotated[int, kit.Limits(least=3, most=12)] | None = None
    """Of the polynomial in density. By default a mean over 7 to 10, whose spread enters the errors. It affects only
    the analysis."""

    def _planner(self, study: kit.Study) -> Planner:
        planner = Planner(study)
        planner.fit_cutoff(self.molecules, _ends(planner, self.fluid_densities, "fluid_densities")[1], "random")
        return planner

    def _fluid_plan(self, planner: Planner) -> tuple[fluid.Path, list[float]]:
        low, high = _ends(planner, self.fluid_densities, "fluid_densities")
        path = fluid.Path.plan(planner.potential, high, min(self.temperatures), max(self.temperatures))
        return path, np.linspace(low, high, self.fluid_points).tolist()

    def _jobs(self, planner: Planner) -> dict[str, Tables]:
        return fluid.plan_runs(planner, *self._fluid_plan(planner), self.molecules, self.cycles)

    def check(self, study: kit.Study) -> None:
        self._jobs(self._planner(study))

    def _analyse_fluid(self, planner: Planner, runs: Mapping[str, mcf.Results]) -> Isotherms:
        path, densities = self._fluid_plan(planner)
        found = fluid.Fluid(path, fluid.read_runs(planner, path, densities, runs, self.molecules), self.molecules)
        isotherms = Isotherms(found, self.temperatures, self.fit_degree)
        self._report_virials(planner)
        Reporter(planner.study).fluid(isotherms, sorted(self.temperatures))
        return isotherms

    def run(self, study: kit.Study) -> None:
        planner = self._planner(study)
        self._analyse_fluid(planner, study.run(self._jobs(planner)))


def _crystal_jobs(
    planner: Planner,
    lattice: str,
    molecules: int,
    densities: Sequence[float],
    temperatures: Sequence[float],
    cycles: int,
) -> dict[str, Tables]:
    ladder = [(temperature, cycles) for temperature in temperatures]
    return {
        f"solid-{n}": solid.crystal_run(planner, lattice, molecules, density, ladder)
        for n, density in enumerate(densities)
    }


def _einstein_path(
    planner: Planner, lattice: str, molecules: int, density: float, temperature: float, run: mcf.Results | None
) -> solid.EinsteinPath:
    """With springs from the displacements in the first sampling stage of `run`."""
    if run is None or solid.has_melted(planner, sampled(run)[0], density):
        raise kit.RunError(
            f"the crystal at {planner.state(density, temperature)} melted or failed: choose a denser or colder one"
        )
    displacement = solid.displacement_of(planner, sampled(run)[0])
    return solid.EinsteinPath(planner, lattice, molecules, density, temperature, 1.5 / displacement)


def _note_path(path: solid.EinsteinPath, prefix: str, runs: Mapping[str, mcf.Results]) -> None:
    couplings, measured = path.integrand(prefix, runs)
    shown = slice(solid.COUPLING_POINTS)
    note = {
        "alpha": path.alpha,
        "lambda": couplings[shown],
        "slope": measured.mean[shown],
        "error": measured.error[shown],
    }
    path.planner.study.notes["einstein"] = note


@attrs.frozen(kw_only=True)
class SolidFreeEnergy(kit.Workflow):
    """The free energy of an endless crystal by Einstein-crystal integration, and along its isotherm."""

    kind = "solid_free_energy"

    temperature: kit.Temperature
    """Of the crystal."""
    density: kit.Density
    """Where the Einstein integration is done."""
    lattice: LatticeName = "fcc"
    """The structure."""
    molecules: Molecules | tuple[Molecules, ...] = 256
    """The box's lack of long waves is corrected for. With several sizes, what remains is extrapolated in 1 / N."""
    solid_densities: Range | None = None
    """The ends of an isotherm to follow by the pressure route."""
    solid_points: Points = 6
    """The number of densities on it."""
    cycles: Cycles = 3000
    """Sampled at each state."""

    @property
    def _sizes(self) -> list[int]:
        sizes = sorted({self.molecules} if isinstance(self.molecules, int) else set(self.molecules))
        if not sizes:
            raise kit.InputError("give at least one size", "molecules")
        return sizes

    def _plan(self, study: kit.Study) -> tuple[Planner, float, list[float], dict[str, Tables]]:
        planner = Planner(study)
        density, densities = planner.number_density(self.density), []
        if self.solid_densities:
            densities = np.linspace(
                *_ends(planner, self.solid_densities, "solid_densities"), self.solid_points
            ).tolist()
            if not densities[0] <= density <= densities[-1]:
                raise kit.InputError("it must lie within solid_densities", "density")
        planner.fit_cutoff(self._sizes[0], max([density, *densities]), self.lattice)
        ladder = [(self.temperature, max(100, self.cycles // 4))]
        jobs = {
            f"springs-{size}": solid.crystal_run(planner, self.lattice, size, density, ladder) for size in self._sizes
        }
        jobs |= _crystal_jobs(planner, self.lattice, self._sizes[-1], densities, [self.temperature], self.cycles)
        return planner, density, densities, jobs

    def check(self, study: kit.Study) -> None:
        self._plan(study)

    def run(self, study: kit.Study) -> None:
        planner, density, densities, jobs = self._plan(study)
        runs = study.run(jobs)
        for size in self._sizes:
            study.uses(f"springs-{size}")  # No average enters the result: the integral is exact for any springs.
        paths = {
            f"einstein-{size}": _einstein_path(
                planner, self.lattice, size, density, self.temperature, runs.get(f"springs-{size}")
            )
            for size in self._sizes
        }
        runs |= study.run(
            {name: job for prefix, path in paths.items() for name, job in path.runs(prefix, self.cycles).items()}
        )
        values, errors = np.array([path.excess(prefix, runs) for prefix, path in paths.items()]).T
        inverse, (prefix, path) = 1.0 / np.array(self._sizes), list(paths.items())[-1]
        y = "excess F/NkT + (ln N) / N", values, units.NUMBER
        study.findings.add_curve("finite_size", ("1 / N", inverse, units.NUMBER), y, errors)
        value, error = path.endless_excess(prefix, runs)
        if len(values) > 1:
            corrected = values + [one.size_term for one in paths.values()]
            line, covariance = np.polyfit(inverse, corrected, 1, w=1.0 / errors, cov="unscaled")
            value, error = line[1], np.sqrt(covariance[1, 1])
        study.findings.add("excess_free_energy", kit.Estimate(value, error))
        _note_path(path, prefix, runs)
        if densities:
            isochores = solid.read_isochores(planner, path.endless, densities, [self.temperature], runs)
            Reporter(study).solid(solid.Solid(isochores, density, self.temperature, (value, error)))


@attrs.frozen(kw_only=True)
class PhaseDiagram(FluidFreeEnergy):
    """The vapour-liquid, fluid-solid and sublimation lines, and the critical and triple points, from free energies."""

    kind = "phase_diagram"

    solid_densities: Range
    """The lowest and the highest of the crystal. They must enclose its coexistence densities."""
    lattice: LatticeName = "fcc"
    """The crystal's structure."""
    solid_points: Points = 6
    """The number of the crystal's isochores."""
    resamples: Annotated[int, kit.Limits(least=10, most=10_000)] = 60
    """Repeats of the analysis on resampled data, for the errors. It affects only the analysis."""

    def _planner(self, study: kit.Study) -> Planner:
        planner = Planner(study)
        planner.fit_cutoff(self.molecules, _ends(planner, self.solid_densities, "solid_densities")[1], self.lattice)
        return planner

    def _solid_states(self, planner: Planner) -> tuple[list[float], list[float]]:
        densities = np.linspace(*_ends(planner, self.solid_densities, "solid_densities"), self.solid_points)
        temperatures = np.unique(np.linspace(min(self.temperatures), max(self.temperatures), SOLID_TEMPERATURES))
        return densities.tolist(), temperatures.tolist()

    def _jobs(self, planner: Planner) -> dict[str, Tables]:
        crystal = _crystal_jobs(planner, self.lattice, self.molecules, *self._solid_states(planner), self.cycles)
        return super()._jobs(planner) | crystal

    def run(self, study: kit.Study) -> None:
        planner = self._planner(study)
        runs = study.run(self._jobs(planner))
        isotherms = self._analyse_fluid(planner, runs)

        densities, temperatures = self._solid_states(planner)
        middle = len(densities) // 2
        path = _einstein_path(
            planner, self.lattice, self.molecules, densities[middle], temperatures[0], runs.get(f"solid-{middle}")
        )
        runs |= study.run(path.runs("einstein", 2 * self.cycles))
        anchor = path.endless_excess("einstein", runs)
        study.findings.add("solid_excess_free_energy", kit.Estimate(*anchor))
        _note_path(path, "einstein", runs)
        isochores = solid.read_isochores(planner, path.endless, densities, temperatures, runs)
        crystal = solid.Solid(isochores, path.density, path.temperature, anchor)

        reporter = Reporter(study)
        reporter.solid(crystal)
        resamples = [Diagram(isotherms, crystal, self.temperatures, study.random) for _ in range(self.resamples)]
        reporter.diagram(Diagram(isotherms, crystal, self.temperatures), resamples, sorted(self.temperatures))
