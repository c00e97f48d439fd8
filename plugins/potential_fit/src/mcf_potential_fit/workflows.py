"""The workflows for CO2: geometries, their energies, the fit of a potential, and the fit of k."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs
import numpy as np
import tomli_w

from mcf import kit
from mcf.kit import units
from mcf_potential_fit import fitting, forms, reporting
from mcf_potential_fit.chemistry import Calculation
from mcf_potential_fit.data import Data, as_xyz, read_data
from mcf_potential_fit.geometries import CO2, Selection

GIBBS_RUN = {
    "box": [
        {"kind": "random", "molecules": 420, "density": "1100 kg/m^3"},
        {"kind": "random", "molecules": 80, "density": "40 kg/m^3"},
    ],
    "ensemble": {"kind": "gibbs", "temperature": "228 K"},
    "stage": [{"kind": "equilibrate", "cycles": 2500}, {"kind": "sample", "cycles": 4000}],
}


@attrs.frozen(kw_only=True, slots=False)
class Clusters(Selection, kit.Workflow):
    """Write CO2 dimers or trimers to clusters.xyz, for any quantum chemistry program."""

    kind = "co2_clusters"

    def check(self, study: kit.Study) -> None:
        reporting.require_real_units(study)
        self.make(np.random.default_rng(0))

    def run(self, study: kit.Study) -> None:
        reporting.add_clusters(study, self.make(study.random), CO2)


@attrs.frozen(kw_only=True, slots=False)
class ClusterEnergies(Calculation, kit.Workflow):
    """Compute the interaction energies of CO2 dimers, or the non-additive energies of trimers, into energies.xyz."""

    kind = "co2_energies"

    def check(self, study: kit.Study) -> None:
        reporting.require_real_units(study)
        self.verify()

    def run(self, study: kit.Study) -> None:
        reporting.add_energies(study, self.compute(study), CO2)


@attrs.frozen(kw_only=True)
class FitPotential(kit.Workflow):
    """Fit a CO2 potential to dimer energies, and three-body terms to trimers, and write model.toml."""

    kind = "co2_fit"

    dimers: Path | Calculation
    """Their energies as CSV or extended XYZ, or a table that says how to compute them."""
    trimers: Path | Calculation | None = None
    """Their non-additive energies as extended XYZ, or such a table."""
    bond_length: kit.Length | None = None
    """The C-O length, for a CSV file."""
    anisotropic: bool = False
    """Add the four direction-dependent repulsions. They need over a hundred dimers."""
    temperature: kit.Temperature = 298.0
    """Of the Boltzmann weights of the dimers. Trimers are taken to come from a run, and weigh alike."""
    three_body: tuple[Literal["dispersion", "exchange"], ...] = ("dispersion", "exchange")
    """What to fit to the trimers. Exchange is reported, and never sampled with."""
    subtract_induction: bool = True
    """First take the paper's isotropic induction out of the trimer energies."""

    def _sources(self) -> dict[str, tuple[Path | Calculation, int]]:
        return {"dimers": (self.dimers, 2)} | ({"trimers": (self.trimers, 3)} if self.trimers else {})

    def _functions(self, clusters: kit.Array) -> forms.Functions:
        if clusters.shape[1] == 2:
            return forms.pair_functions(clusters, self.anisotropic)
        prefixes = tuple({"dispersion": "nu", "exchange": "exchange"}[name] for name in self.three_body)
        return {name: values for name, values in forms.triple_functions(clusters).items() if name.startswith(prefixes)}

    def check(self, study: kit.Study) -> None:
        reporting.require_real_units(study)
        if self.trimers and not self.three_body:
            raise kit.InputError("name at least one term to fit to the trimers", "three_body")
        for key, (source, size) in self._sources().items():
            if isinstance(source, Path):
                clusters = read_data(source, key, size, self.bond_length).clusters
            else:
                with reporting.within(key):
                    clusters = source.verify()
            needed = 2 * len(self._functions(clusters))
            reporting.require_clusters(clusters, key, size, needed)

    def _fit(self, study: kit.Study, key: str, source: Path | Calculation, size: int) -> tuple[Data, dict[str, float]]:
        data = read_data(source, key, size, self.bond_length) if isinstance(source, Path) else source.compute(study)
        if not isinstance(source, Path):
            study.save_text(f"{key}.xyz", as_xyz(*data))
        energies = data.energies - (forms.induction(data.clusters) if size == 3 and self.subtract_induction else 0.0)
        weights = fitting.boltzmann_weights(energies, self.temperature) if size == 2 else np.ones(len(energies))
        found = fitting.fit(self._functions(data.clusters), energies, weights, study.random)
        reporting.add_fit(study, self.kind, key, energies, found)
        return data, found.coefficients

    def run(self, study: kit.Study) -> None:
        fits = {key: self._fit(study, key, source, size) for key, (source, size) in self._sources().items()}
        data, pair = fits["dimers"]
        depth, distance = fitting.deepest_hole(pair, data.bond, study.random)
        if depth < 0.0:
            reporting.warn_of_hole(study, depth, f" at a C-C distance of {distance:.2f} angstrom")
        coefficients = {"charge": math.sqrt(pair["charge2"])} | {name: pair[name] for name in pair if name != "charge2"}
        model: dict[str, Any] = {
            "kind": "abinitio_co2",
            "bond_length": f"{data.bond:.6f} angstrom",
            "coefficients": coefficients,
        }
        if "trimers" in fits and "dispersion" in self.three_body:
            model |= {"three_body": "explicit", "nu": [fits["trimers"][1][f"nu_{name}"] for name in forms.TRIPLES]}
            if isinstance(self.trimers, Calculation):
                reporting.doubt_dispersion(study, self.trimers.method)
        header = "# A fitted CO2 potential, in atomic units, in a Gibbs run. Needs abinitio_co2 and open_ensembles.\n"
        study.save_text("model.toml", header + tomli_w.dumps({"seed": 1, "model": model, **GIBBS_RUN}))


@attrs.frozen(kw_only=True)
class State:
    """A liquid state."""

    temperature: kit.Temperature
    """Its temperature."""
    density: kit.Density
    """Its density."""


@attrs.frozen(kw_only=True)
class FitDensityTerm(kit.Workflow):
    """Fit k of N k rho^2.5 to the three-body dispersion energy of the [model]'s liquid."""

    kind = "co2_fit_k"

    states: tuple[State, ...]
    """Where to run."""
    molecules: Annotated[int, kit.Limits(least=32, most=100_000)] = 400
    """In each box."""
    cycles: Annotated[int, kit.Limits(least=100, most=10**9)] = 1200
    """Sampled at each state, with 20 to 300 measurements. Errors that can be trusted take tens of thousands."""
    cutoff: kit.Length = 14.0
    """Of the triples."""

    def _jobs(self, study: kit.Study) -> dict[str, dict[str, Any]]:
        estimator = {
            "kind": "co2_three_body",
            "cutoff": units.LENGTH.write(self.cutoff, False),
            "every": max(min(60, self.cycles // 20), self.cycles // 300),
        }
        return {
            f"state-{number}": study.tables
            | {
                "box": [{"kind": "random", "molecules": self.molecules, "density": state.density.write(False)}],
                "ensemble": {"kind": "nvt", "temperature": units.TEMPERATURE.write(state.temperature, False)},
                "estimator": [estimator],
                "stage": [
                    {"kind": "equilibrate", "cycles": min(5000, self.cycles * 2 // 3)},
                    {"kind": "sample", "cycles": self.cycles},
                ],
            }
            for number, state in enumerate(self.states)
        }

    def check(self, study: kit.Study) -> None:
        study.setup.require_real_units(self.kind)
        if not self.states:
            raise kit.InputError("give at least one state", "states")

    def run(self, study: kit.Study) -> None:
        jobs = self._jobs(study)
        for name in jobs:
            study.uses(name, "mass_density", "three_body_dispersion")
        runs = study.run(jobs).values()
        if not runs:
            raise kit.RunError("every run failed")
        rows = [
            (run["mass_density"].mean, run["three_body_dispersion"].mean, run["three_body_dispersion"].error)
            for run in runs
        ]
        densities, energies, errors = np.transpose(sorted(rows)) / [
            [units.MASS_DENSITY.factor],
            *[[units.ENERGY.factor]] * 2,
        ]
        powers = forms.density_function(densities)
        precision = np.sum((powers / errors) ** 2)
        k = np.sum(powers * energies / errors**2) / precision
        study.findings.add("k", kit.Estimate(k, precision**-0.5), units.ENERGY)
        y = "dispersion energy / (density in g/cm^3)^2.5", energies / powers, units.ENERGY
        study.findings.add_curve("k", ("density", densities, units.MASS_DENSITY), y, errors / powers)
