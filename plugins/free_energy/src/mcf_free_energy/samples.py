"""Plan NVT runs of a spherical model, and read them back as dimensionless numbers."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

import mcf
from mcf import kit
from mcf.kit import units
from mcf_free_energy.spherical import Spherical

Tables = dict[str, Any]
Observables = Mapping[str, mcf.Observable]

MOST_WIDENING = 3.0


@attrs.frozen
class Measured:
    """Means and their standard errors."""

    mean: kit.Array
    error: kit.Array

    @classmethod
    def of(cls, pairs: Iterable[tuple[float, float]]) -> "Measured":
        """From (mean, error) pairs."""
        return cls(*np.array(list(pairs), float).reshape(-1, 2).T)

    def widened(self, error: kit.Array | float, shift: kit.Array | float = 0.0) -> "Measured":
        """With a further, independent error, and with the means shifted."""
        return Measured(self.mean + shift, np.hypot(self.error, error))

    def drawn(self, random: np.random.Generator | None) -> kit.Array:
        """The means, or with a generator one resample of them."""
        return self.mean if random is None else random.normal(self.mean, self.error)


@attrs.frozen
class Isochore:
    """One density at several temperatures."""

    density: float
    temperatures: kit.Array
    energy: Measured
    """U / NkT"""
    compression: Measured
    """P / (rho kT) - 1, with the impulse at the cutoff."""
    is_short: np.ndarray
    """Whether each run was too short to trust the error of its energy."""


class Planner:
    """Makes the tables of runs. All share one cutoff: the model's, or else the longest that fits the densest box."""

    def __init__(self, study: kit.Study) -> None:
        self.study, self.reduced = study, study.setup.reduced
        if len(study.interactions) != 1 or len(study.setup.species) != 1:
            raise kit.InputError("this workflow needs one species and one potential: give a [model] alone")
        (model,) = study.interactions.values()
        self.potential = Spherical.of(model, study.setup.species[0], self.reduced)

    def number_density(self, density: kit.Density) -> float:
        """In internal units."""
        return density.number(self.study.setup.species[0].mass)

    def fit_cutoff(self, molecules: int, density: float, lattice: str) -> None:
        """Settle the cutoff, given the densest box; and check that box."""
        box = {"kind": lattice, "molecules": molecules, "density": units.NUMBER_DENSITY.write(density, self.reduced)}
        try:
            longest = 0.5 * self.study.outlines({**self.study.tables, "box": [box]})[0].width
        except kit.InputError as error:
            raise kit.InputError(f"the densest box cannot be built: {error.message}", "molecules") from None
        if self.potential.cutoff == math.inf:
            self.potential = attrs.evolve(self.potential, cutoff=math.floor(1e4 * longest) / 1e4)
        elif self.potential.cutoff > longest:
            raise kit.InputError(
                f"the densest box holds a cutoff of {longest:.4g} at most: use more molecules, or a shorter cutoff",
                "molecules",
            )

    def base(self, scale: float, is_crystal: bool) -> Tables:
        """The model's tables, with the cutoff and with the energy times `scale`.

        A crystal is not uniform beyond the cutoff, so it runs without a tail, and `Endless` adds its lattice sum.
        """
        tables = self.study.tables
        table = tables["model"] if "model" in tables else tables["energy"][0]
        if not self.potential.is_hard:
            table["cutoff"] = units.LENGTH.write(self.potential.cutoff, self.reduced)
        if is_crystal and self.potential.has_tail:
            table |= {"truncation": "shifted", "tail": False}
        table["scale"] = scale * self.potential.model.scale
        return tables

    def nvt(self, temperature: float) -> Tables:
        """An ensemble table."""
        return {"kind": "nvt", "temperature": units.TEMPERATURE.write(temperature, self.reduced)}

    def run(
        self, builder: str, molecules: int, density: float, ladder: Sequence[tuple[float, int]], scale: float = 1.0
    ) -> Tables:
        """One box taken through (temperature, cycles) in turn."""
        box = {"kind": builder, "molecules": molecules, "density": units.NUMBER_DENSITY.write(density, self.reduced)}
        estimators: list[Tables] = [{"kind": "phase_order"}, {"kind": "rdf", "every": 10**9, "bins": 1}]
        if builder == "random" and self.potential.has_tail:
            estimators.append(
                {"kind": "contact_density", "radius": units.LENGTH.write(self.potential.cutoff, self.reduced)}
            )
        stages = [
            {"kind": kind, "cycles": length, "ensemble": self.nvt(temperature)}
            for temperature, cycles in ladder
            for kind, length in (("equilibrate", 100 + cycles // 8), ("sample", cycles))
        ]
        return self.base(scale, builder != "random") | {"box": [box], "estimator": estimators, "stage": stages}

    def read(self, observables: Observables, name: str, dimension: kit.Dimension) -> tuple[float, float]:
        """An average and its error, back in internal units."""
        factor, found = dimension.present(self.reduced)[0], observables[name]
        # A run that is too short for its slowest changes understates its error.
        widening = min(MOST_WIDENING, math.sqrt(found.shortfall or 1.0))
        return found.mean / factor, widening * found.error / factor

    def isochore(self, density: float, temperatures: Sequence[float], stages: Sequence[Observables]) -> Isochore:
        """From the observables of the stages at these temperatures."""
        energies, compressions = [], []
        for temperature, observables in zip(temperatures, stages, strict=True):
            energies.append(np.divide(self.read(observables, "energy_per_molecule", units.ENERGY), temperature))
            virial, error = np.divide(self.read(observables, "pressure", units.PRESSURE), density * temperature)
            if "contact_density" in observables:
                # The tail's pressure holds the impulse at the cutoff for g = 1.
                cutoff, contact = self.potential.cutoff, observables["contact_density"]
                impulse = 2.0 * math.pi / 3.0 * density * cutoff**3 * float(self.potential.whole(cutoff)) / temperature
                virial += impulse * (contact.mean - 1.0)
                error = math.hypot(error, impulse * contact.error)
            compressions.append((virial - 1.0, error))
        is_short = np.array([observables["energy_per_molecule"].too_short for observables in stages])
        measured = Measured.of(energies), Measured.of(compressions)  # type: ignore[arg-type]
        return Isochore(density, np.array(temperatures, float), *measured, is_short)

    def state(self, density: float, temperature: float) -> str:
        """For messages."""
        shown = [
            (value * d.present(self.reduced)[0], d.present(self.reduced)[1])
            for value, d in ((density, units.NUMBER_DENSITY), (temperature, units.TEMPERATURE))
        ]
        return " and ".join(f"{value:.4g} {unit}".removesuffix(" reduced") for value, unit in shown)


def sampled(results: mcf.Results) -> list[Observables]:
    """The observables of each sampling stage."""
    return [stage.boxes[0].observables for stage in results.stages if stage.sampled]
