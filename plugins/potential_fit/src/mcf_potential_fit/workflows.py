"""The workflows: geometries, their energies, the fit of a potential, and the fit of k."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs
import numpy as np
import tomli_w

from mcf import kit
from mcf.kit import units
from mcf.kit.units import HARTREE
from mcf_potential_fit import fitting, forms
from mcf_potential_fit.chemistry import Calculation
from mcf_potential_fit.data import Data, as_xyz, read_data
from mcf_potential_fit.geometries import Selection

GIBBS_RUN = {
    "box": [
        {"kind": "random", "molecules": 420, "density": "1100 kg/m^3"},
        {"kind": "random", "molecules": 80, "density": "40 kg/m^3"},
    ],
    "ensemble": {"kind": "gibbs", "temperature": "228 K"},
    "stage": [{"kind": "equilibrate", "cycles": 2500}, {"kind": "sample", "cycles": 4000}],
}


def _require_real_units(study: kit.Study) -> None:
    if study.findings.reduced:
        raise kit.InputError('this workflow uses real units: remove units = "reduced"', "kind")


@attrs.frozen(kw_only=True, slots=False)
class Clusters(Selection, kit.Workflow):
    """Write CO2 dimers or trimers to clusters.xyz, for any quantum chemistry program."""

    kind = "co2_clusters"

    def check(self, study: kit.Study) -> None:
        _require_real_units(study)
        self.make(np.random.default_rng(0))

    def run(self, study: kit.Study) -> None:
        clusters = self.make(study.random)
        study.findings.add("clusters", kit.Estimate(len(clusters), 0.0))
        study.save_text("clusters.xyz", as_xyz(clusters))


@attrs.frozen(kw_only=True, slots=False)
class ClusterEnergies(Calculation, kit.Workflow):
    """Compute the interaction energies of CO2 dimers, or the non-additive energies of trimers, into energies.xyz."""

    kind = "co2_energies"

    def check(self, study: kit.Study) -> None:
        _require_real_units(study)
        self.verify()

    def run(self, study: kit.Study) -> None:
        data = self.compute(study)
        study.findings.add("lowest_energy", kit.Estimate(HARTREE * data.energies.min(), 0.0), units.ENERGY)
        study.save_text("energies.xyz", as_xyz(*data))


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
        _require_real_units(study)
        if self.trimers and not self.three_body:
            raise kit.InputError("name at least one term to fit to the trimers", "three_body")
        for key, (source, size) in self._sources().items():
            if isinstance(source, Path):
                clusters = read_data(source, key, size, self.bond_length).clusters
            else:
                try:
                    molecules = source.verify()
                except kit.InputError as error:
                    raise kit.InputError(error.message, f"{key}.{error.key}".rstrip("."), error.file) from None
                if molecules != size:
                    raise kit.InputError(f"these clusters must have {size} molecules", key)
                clusters = source.geometries(np.random.default_rng(0))
            if len(clusters) < (needed := 2 * len(self._functions(clusters))):
                raise kit.InputError(f"{len(clusters)} points are too few for this form: give at least {needed}", key)

    def _fit(self, study: kit.Study, key: str, source: Path | Calculation, size: int) -> tuple[Data, dict[str, float]]:
        data = read_data(source, key, size, self.bond_length) if isinstance(source, Path) else source.compute(study)
        if not isinstance(source, Path):
            study.save_text(f"{key}.xyz", as_xyz(*data))
        energies = data.energies - (forms.induction(data.clusters) if size == 3 and self.subtract_induction else 0.0)
        weights = fitting.boltzmann_weights(energies, self.temperature) if size == 2 else np.ones(len(energies))
        found = fitting.fit(self._functions(data.clusters), energies, weights, study.random)
        for name, value in (("rms_error", found.rms), ("held_out_rms_error", found.held_out_rms)):
            study.findings.add(f"{key}_{name}", kit.Estimate(HARTREE * value, 0.0), units.ENERGY)
        if found.held_out_rms > 2.0 * found.rms + 1e-9:
            study.findings.warn(
                f"The fit to the {key} is twice as bad on points that it has not seen: add points, or fit fewer terms."
            )
        shown = HARTREE * units.ENERGY.factor
        note = {"data": shown * energies, "held_out": shown * found.held_out, "coefficients": found.coefficients}
        study.notes.setdefault("co2_fit", {})[key] = note
        return data, found.coefficients

    def run(self, study: kit.Study) -> None:
        fits = {key: self._fit(study, key, source, size) for key, (source, size) in self._sources().items()}
        data, pair = fits["dimers"]
        depth, distance = fitting.deepest_hole(pair, data.bond, study.random)
        if depth < 0.0:
            study.findings.warn(
                f"The potential has a hole: {HARTREE * units.ENERGY.factor * depth:.3g} kJ/mol for molecules pressed "
                f"together at a C-C distance of {distance:.2f} angstrom. A simulation can fall into it: add dimers "
                "on the repulsive wall."
            )
        coefficients = {"charge": math.sqrt(pair["charge2"])} | {name: pair[name] for name in pair if name != "charge2"}
        model: dict[str, Any] = {
            "kind": "abinitio_co2",
            "bond_length": f"{data.bond:.6f} angstrom",
            "coefficients": coefficients,
        }
        if "trimers" in fits and "dispersion" in self.three_body:
            model |= {"three_body": "explicit", "nu": [fits["trimers"][1][f"nu_{name}"] for name in forms.TRIPLES]}
            if isinstance(self.trimers, Calculation) and self.trimers.method == "mp2":
                study.findings.warn('MP2 holds no three-body dispersion, so the fitted nu mean nothing: use "ccsd(t)".')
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


def draw(report: kit.Report) -> None:
    """Each fit against its data."""
    for key, note in report.results.notes.get("co2_fit", {}).items():
        axes = report.figure(
            f"fit_to_{key}", f"The {key}: each energy as predicted by a fit that left it out."
        ).subplots()
        data = np.array(note["data"])
        # The repulsive wall weighs next to nothing, and would squeeze the rest into a corner.
        shown = data < max(2.0 * abs(data.min()), np.median(data))
        axes.plot(data[shown], np.array(note["held_out"])[shown], "o", ms=3)
        axes.axline((0.0, 0.0), slope=1.0, color="k", lw=0.7)
        axes.set(xlabel="data (kJ/mol)", ylabel="fit (kJ/mol)")
