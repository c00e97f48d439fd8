"""What the workflows for CO2 and for any molecule check and report alike."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from mcf import kit
from mcf.kit import units
from mcf.kit.units import HARTREE
from mcf_potential_fit.data import Data, as_xyz
from mcf_potential_fit.fitting import Fit

KILOJOULES = HARTREE * units.ENERGY.factor
"""One hartree in kJ/mol."""


def require_real_units(study: kit.Study) -> None:
    """Quantum chemistry has no reduced ones."""
    if study.findings.reduced:
        raise kit.InputError('this workflow uses real units: remove units = "reduced"', "kind")


@contextmanager
def within(table: str) -> Iterator[None]:
    """Name the keys of errors as those of this table."""
    try:
        yield
    except kit.InputError as error:
        raise kit.InputError(error.message, f"{table}.{error.key}".rstrip("."), error.file) from None


def require_clusters(clusters: kit.Array, key: str, molecules: int, least: int) -> None:
    """So many, of so many molecules each."""
    if clusters.shape[1] != molecules:
        raise kit.InputError(f"these clusters must have {molecules} molecules", key)
    if len(clusters) < least:
        raise kit.InputError(f"{len(clusters)} points are too few for this form: give at least {least}", key)


def add_clusters(study: kit.Study, clusters: kit.Array, symbols: Sequence[str]) -> None:
    """Their number, and their file."""
    study.findings.add("clusters", kit.Estimate(len(clusters), 0.0))
    study.save_text("clusters.xyz", as_xyz(clusters, None, symbols))


def add_energies(study: kit.Study, data: Data, symbols: Sequence[str]) -> None:
    """The lowest, and their file."""
    study.findings.add("lowest_energy", kit.Estimate(HARTREE * data.energies.min(), 0.0), units.ENERGY)
    study.save_text("energies.xyz", as_xyz(*data, symbols))


def add_fit(study: kit.Study, kind: str, key: str, energies: kit.Array, found: Fit) -> None:
    """Its errors, and a note for the figure."""
    for name, value in (("rms_error", found.rms), ("held_out_rms_error", found.held_out_rms)):
        study.findings.add(f"{key}_{name}", kit.Estimate(HARTREE * value, 0.0), units.ENERGY)
    if found.held_out_rms > 2.0 * found.rms + 1e-9:
        study.findings.warn(
            f"The fit to the {key} is twice as bad on points that it has not seen: add points, or fit fewer terms."
        )
    note = {"data": KILOJOULES * energies, "held_out": KILOJOULES * found.held_out, "coefficients": found.coefficients}
    study.notes.setdefault(kind, {})[key] = note


def warn_of_hole(study: kit.Study, depth: float, where: str) -> None:
    """`depth` is in hartree."""
    study.findings.warn(
        f"The potential has a hole: {KILOJOULES * depth:.3g} kJ/mol for molecules pressed together{where}. "
        "A simulation can fall into it: add dimers on the repulsive wall."
    )


def doubt_dispersion(study: kit.Study, method: str) -> None:
    """For a fit of nu to trimers that this method computed."""
    if method == "mp2":
        study.findings.warn('MP2 holds no three-body dispersion, so the fitted nu mean nothing: use "ccsd(t)".')


def draw(report: kit.Report) -> None:
    """Each fit against its data."""
    notes = report.results.notes
    for key, note in (notes.get("co2_fit") or notes.get("molecule_fit", {})).items():
        axes = report.figure(
            f"fit_to_{key}", f"The {key}: each energy as predicted by a fit that left it out."
        ).subplots()
        data = np.array(note["data"])
        # The repulsive wall weighs next to nothing, and would squeeze the rest into a corner.
        shown = data < max(2.0 * abs(data.min()), np.median(data))
        axes.plot(data[shown], np.array(note["held_out"])[shown], "o", ms=3)
        axes.axline((0.0, 0.0), slope=1.0, color="k", lw=0.7)
        axes.set(xlabel="data (kJ/mol)", ylabel="fit (kJ/mol)")
