"""The workflows for the file's [[species]]: geometries, their energies, and the fit of a potential."""

import itertools
from pathlib import Path

import attrs
import numpy as np
import tomli_w

from mcf import kit
from mcf.kit import units
from mcf_potential_fit import fitting, reporting
from mcf_potential_fit.data import TABLE_SUFFIXES, Data, as_xyz, energies_of
from mcf_potential_fit.rigid.clusters import Choice, Energies
from mcf_potential_fit.rigid.molecule import Molecule
from mcf_potential_fit.rigid.outlook import Critical, SecondVirial
from mcf_potential_fit.rigid.potential import Form, triple_dipoles

NEUTRAL = 1e-6
FEWEST_TRIMERS = 5
FALLBACK_CUTOFF = 12.0
TRIPLE_SHARE = 0.65
"""Of the pairs' cutoff: that of the triples."""


def _molecule(study: kit.Study) -> Molecule:
    reporting.require_real_units(study)
    return Molecule.of(study.setup)


@attrs.frozen(kw_only=True, slots=False)
class MoleculeClusters(Choice, kit.Workflow):
    """Write dimers or trimers of the file's rigid molecule to clusters.xyz, for any quantum chemistry program."""

    kind = "molecule_clusters"

    def check(self, study: kit.Study) -> None:
        self.make(_molecule(study), np.random.default_rng(0))

    def run(self, study: kit.Study) -> None:
        molecule = _molecule(study)
        reporting.add_clusters(study, self.make(molecule, study.random), molecule.symbols)


@attrs.frozen(kw_only=True, slots=False)
class MoleculeEnergies(Energies, kit.Workflow):
    """Compute the energies of the file's molecule in dimers, or the non-additive ones of trimers, into energies.xyz."""

    kind = "molecule_energies"

    def check(self, study: kit.Study) -> None:
        self.verify(_molecule(study))

    def run(self, study: kit.Study) -> None:
        molecule = _molecule(study)
        reporting.add_energies(study, self.compute(study, molecule), molecule.symbols)


@attrs.frozen(kw_only=True)
class MoleculeFit(kit.Workflow):
    """Fit charges and 12-6 terms for the file's rigid molecule, and write model.toml: Gibbs runs with them."""

    kind = "molecule_fit"

    dimers: Path | Energies = attrs.field(factory=Energies)
    """Their energies as extended XYZ, or a table that says how to compute them."""
    trimers: Path | Energies | None = None
    """Their non-additive energies, likewise. One Axilrod-Teller coefficient for all atoms is fitted to them."""
    temperature: kit.Temperature = 298.0
    """Of the Boltzmann weights of the dimers."""
    fit_charges: bool = True
    """Fit a charge for each site type; any that the sites have then only settle the sign. If false, keep those."""

    def _read(self, molecule: Molecule, path: Path, key: str, size: int) -> Data:
        if TABLE_SUFFIXES & set(map(str.lower, path.suffixes)):
            raise kit.InputError("a table cannot hold these geometries: give extended XYZ", key)
        clusters, frames = molecule.clusters_in(path, key, size)
        return Data(clusters, energies_of(frames, path, key))

    def check(self, study: kit.Study) -> None:
        molecule = _molecule(study)
        if abs(sum(site.charge for site in molecule.species.sites)) > NEUTRAL:
            raise kit.InputError("the charges of the sites must add up to zero", "kind")
        form, is_atom = Form(molecule), molecule.is_atom
        if shared := set(form.site_types[is_atom]) & set(form.site_types[~is_atom]):
            raise kit.InputError(f"an atom and a massless site share the type {min(shared)}: rename one", "kind")
        least = {"dimers": 2 * form.unknowns(self.fit_charges) + 1, "trimers": FEWEST_TRIMERS}
        for key, source, size in (("dimers", self.dimers, 2), ("trimers", self.trimers, 3)):
            if isinstance(source, Path):
                reporting.require_clusters(self._read(molecule, source, key, size).clusters, key, size, least[key])
            elif source:
                with reporting.within(key):
                    clusters = source.verify(molecule)
                reporting.require_clusters(clusters, key, size, least[key])

    def _data(self, study: kit.Study, molecule: Molecule, source: Path | Energies, key: str, size: int) -> Data:
        if isinstance(source, Path):
            return self._read(molecule, source, key, size)
        data = source.compute(study, molecule)
        study.save_text(f"{key}.xyz", as_xyz(*data, molecule.symbols))
        return data

    def _three_body(self, study: kit.Study, form: Form, source: Path | Energies, cutoff: float) -> dict[str, object]:
        trimers, energies = self._data(study, form.molecule, source, "trimers", 3)
        found = fitting.fit({"nu": triple_dipoles(trimers)}, energies, np.ones(len(energies)), study.random, ["nu"])
        reporting.add_fit(study, "molecule_fit", "trimers", energies, found)
        if isinstance(source, Energies):
            reporting.doubt_dispersion(study, source.method)
        nu = f"{reporting.KILOJOULES * found.coefficients['nu']:.9g} kJ/mol*angstrom^9"
        triples = itertools.combinations_with_replacement(form.atom_types, 3)
        return {
            "kind": "axilrod_teller",
            "cutoff": f"{TRIPLE_SHARE * cutoff:.4g} angstrom",
            "triples": [{"types": list(types), "nu": nu} for types in triples],
        }

    def run(self, study: kit.Study) -> None:
        form, findings = Form(_molecule(study)), study.findings
        dimers, energies = self._data(study, form.molecule, self.dimers, "dimers", 2)
        weights = fitting.boltzmann_weights(energies, self.temperature)
        found = form.fit(dimers, energies, weights, self.fit_charges, study.random)
        reporting.add_fit(study, "molecule_fit", "dimers", energies, found)
        if (depth := form.deepest_hole(found.coefficients, study.random)) < min(0.0, energies.min()):
            reporting.warn_of_hole(study, depth, "")
        virial = SecondVirial(form.molecule, lambda own: form.energies(own, found.coefficients), study.random)
        critical = Critical.guess(virial)
        cutoff = critical.cutoff if critical else FALLBACK_CUTOFF
        tables = form.tables(found.coefficients, cutoff)
        if self.trimers:
            tables["energy"].append(self._three_body(study, form, self.trimers, cutoff))
        if critical:
            temperatures = critical.temperature * np.linspace(0.7, 3.0, 24)
            values, errors = np.transpose([virial(temperature) for temperature in temperatures])
            findings.add_curve(
                "B2", ("temperature", temperatures, units.TEMPERATURE), ("B2", values, units.VOLUME), errors
            )
            tables |= critical.gibbs_runs()
        else:
            findings.warn("This potential shows no sign of a liquid, so model.toml has no boxes: add your own.")
        needs = "open_ensembles, tip4p_ewald for charges, and abinitio_co2 for triples"
        header = f"# A fitted potential, in Gibbs runs at guessed temperatures. Needs {needs}.\n"
        study.save_text("model.toml", header + tomli_w.dumps({"seed": 1, **tables}))
