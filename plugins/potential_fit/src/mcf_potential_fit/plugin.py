"""The entry point."""

from collections.abc import Iterable
from pathlib import Path

from mcf import kit
from mcf_potential_fit import validation
from mcf_potential_fit.workflows import ClusterEnergies, Clusters, FitDensityTerm, FitPotential, draw


@kit.hookimpl
def mcf_workflows() -> Iterable[type[kit.Workflow]]:
    return [Clusters, ClusterEnergies, FitPotential, FitDensityTerm]


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return validation.EXAMPLES.glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES


@kit.hookimpl
def mcf_figures(report: kit.Report) -> None:
    draw(report)
