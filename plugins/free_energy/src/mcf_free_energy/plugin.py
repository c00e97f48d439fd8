"""The entry point."""

from collections.abc import Iterable
from pathlib import Path

from mcf import kit
from mcf_free_energy import validation
from mcf_free_energy.einstein import Einstein
from mcf_free_energy.estimators import ContactDensity, Coupling, PhaseOrder
from mcf_free_energy.figures import draw
from mcf_free_energy.workflows import FluidFreeEnergy, PhaseDiagram, SolidFreeEnergy, VirialCoefficients


@kit.hookimpl
def mcf_energies() -> Iterable[type[kit.Interaction]]:
    return [Einstein]


@kit.hookimpl
def mcf_estimators() -> Iterable[type[kit.Estimator]]:
    return [Coupling, PhaseOrder, ContactDensity]


@kit.hookimpl
def mcf_workflows() -> Iterable[type[kit.Workflow]]:
    return [VirialCoefficients, FluidFreeEnergy, SolidFreeEnergy, PhaseDiagram]


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return validation.EXAMPLES.glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES


@kit.hookimpl
def mcf_figures(report: kit.Report) -> None:
    draw(report)
