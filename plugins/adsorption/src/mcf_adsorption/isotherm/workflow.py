"""The workflow's keys, and its order of work."""

from collections.abc import Mapping
from typing import Annotated, Literal

import attrs

from mcf import kit
from mcf_adsorption.isotherm import analysis, files
from mcf_adsorption.isotherm.jobs import Conditions, Jobs, frameworks_in
from mcf_adsorption.isotherm.models import models_for

BATCH = 16
"""Frameworks whose runs go side by side. Their grids then stay in the cache until they are done with."""
BY_SPECIES = ("block", "molecules", "cations")
OWN_KEYS = {
    "box": ("kind", "path", "name"),
    "ensemble": ("kind", "temperature", "pressure", "fugacity", "chemical_potential", "composition"),
}

GasPressure = Annotated[float, kit.units.PRESSURE, kit.Limits(above=0)]
Share = Annotated[float, kit.Dimension("share", "percent", "%"), kit.Limits(above=0, most=50)]


@attrs.frozen(kw_only=True)
class Isotherm(kit.Workflow):
    """The void fraction, Henry coefficients and isotherm of a gas or a mixture, in one framework or many."""

    kind = "isotherm"
    gives_way_ = True

    framework: str
    """A CIF, a folder of them, or "MFI", "ITQ-29" or "Cu-BTC"."""
    gas: str | Mapping[str, kit.Positive]
    """From the library or the file's own species. A mixture is a table of mole fractions: { CO2 = 0.15, N2 = 0.85 }."""
    temperature: kit.Temperature
    """Of all runs but helium's, which is at 298 K."""
    force_field: Literal["uff", "dreiding"] | None = None
    """With its defaults. Beside a [model] of the gas it serves the host alone. Leave it out to give all yourself."""
    pressures: tuple[GasPressure, ...] = ()
    """Total pressures. Without any, only the limit of zero loading is found."""
    fugacities: tuple[GasPressure, ...] = ()
    """Instead of pressures. In a mixture each gas gets its fraction of them."""
    error: Share = 1.0
    """The standard error to reach in each loading. Henry coefficients get a third of it."""
    box: Mapping[str, object] = attrs.field(factory=dict)
    """Further keys of the `framework` box, such as charges, block or cations."""
    ensemble: Mapping[str, object] = attrs.field(factory=dict)
    """Further keys of `grand_canonical`, such as critical."""
    converge: Mapping[str, object] = attrs.field(factory=dict)
    """Keys of each pressure's [converge], such as chains or max_cycles. All but errors hold for the other runs too."""

    def __attrs_post_init__(self) -> None:
        if self.pressures and self.fugacities:
            raise kit.InputError("give either pressures or fugacities", "fugacities")
        points = self.pressures or self.fugacities
        if len({f"{point:.6g}" for point in points}) < len(points):
            raise kit.InputError(
                "two of them are the same: remove one", "pressures" if self.pressures else "fugacities"
            )
        total = sum(self.gas.values()) if isinstance(self.gas, Mapping) else 1.0
        if min(abs(total - 1.0), abs(total / 100.0 - 1.0)) > 1e-3:
            raise kit.InputError(f"the fractions add up to {total:g}: make that 1, or 100", "gas")
        for table, keys in OWN_KEYS.items():
            for key in (key for key in keys if key in getattr(self, table)):
                raise kit.InputError("the workflow sets this itself: remove it", f"{table}.{key}")

    def _jobs(self, study: kit.Study) -> Jobs:
        shares = dict(self.gas) if isinstance(self.gas, Mapping) else {self.gas: 1.0}
        models = models_for(
            study, self.force_field, shares, any(isinstance(self.box.get(key), Mapping) for key in BY_SPECIES)
        )
        if len(set(models.species.values())) < len(shares):
            raise kit.InputError("two of these are the same species: remove one", "gas")
        conditions = Conditions(
            shares={models.species[name]: share / sum(shares.values()) for name, share in shares.items()},
            temperature=self.temperature,
            points=tuple(sorted(self.pressures or self.fugacities)),
            by_fugacity=bool(self.fugacities),
            error=self.error,
        )
        further = {"box": self.box, "ensemble": self.ensemble, "converge": self.converge}
        return Jobs(conditions=conditions, models=models, further=further)

    def check(self, study: kit.Study) -> None:
        """In a folder, one good file shows that the rest of the input is sound."""
        jobs, errors = self._jobs(study), []
        for host in frameworks_in(study.folder, self.framework):
            if (error := jobs.mistake_for(study, host)) is None:
                return
            errors.append(error)
        raise errors[0]

    def run(self, study: kit.Study) -> None:
        jobs, hosts = self._jobs(study), frameworks_in(study.folder, self.framework)
        outcomes = []
        for start in range(0, len(hosts), BATCH):
            batch = {host: jobs.mistake_for(study, host) for host in hosts[start : start + BATCH]}
            tables = {
                name: own for host, error in batch.items() if not error for name, own in jobs.of_host(host).items()
            }
            runs = study.run(tables)
            for host, error in batch.items():
                if error:
                    study.failures[host.label] = error.message
                outcomes.append(analysis.outcome_of(study, jobs, host, runs))
        if jobs.models.helium is None and "void_fraction" not in self.box:
            study.findings.warn(
                "There is no void fraction, and so no excess loading: add a species called helium, or give "
                "box.void_fraction."
            )
        if hosts[0].is_screened:
            analysis.report_screening(study.findings, jobs.conditions, outcomes)
            study.save_text("screening.csv", files.screening_table(jobs.conditions, outcomes))
        else:
            analysis.report_isotherm(study.findings, jobs.conditions, outcomes[0])
        if jobs.conditions.points:
            study.save_text("isotherm.csv", files.isotherm_table(jobs.conditions, outcomes))
        for name, text in files.aif_files(jobs, outcomes).items():
            study.save_text(name, text)
