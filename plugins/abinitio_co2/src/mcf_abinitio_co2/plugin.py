"""The entry point."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import mcf
from mcf import kit
from mcf_abinitio_co2 import validation
from mcf_abinitio_co2.comparison import analyse, draw
from mcf_abinitio_co2.dimer import DimerSurface
from mcf_abinitio_co2.dispersion import AxilrodTeller
from mcf_abinitio_co2.epm import EPM, EPM2
from mcf_abinitio_co2.model import AbInitioCO2
from mcf_abinitio_co2.three_body import ThreeBodyCO2


@kit.hookimpl
def mcf_models() -> Iterable[type[kit.Model]]:
    return [AbInitioCO2, EPM, EPM2]


@kit.hookimpl
def mcf_energies() -> Iterable[type[kit.Interaction]]:
    return [AxilrodTeller]


@kit.hookimpl
def mcf_estimators() -> Iterable[type[kit.Estimator]]:
    return [ThreeBodyCO2]


@kit.hookimpl
def mcf_workflows() -> Iterable[type[kit.Workflow]]:
    return [DimerSurface]


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return validation.EXAMPLES.glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES


@kit.hookimpl
def mcf_analyse_sweep(points: Sequence[mcf.Results], findings: kit.Findings) -> None:
    analyse(points, findings)


@kit.hookimpl
def mcf_figures(report: kit.Report) -> None:
    draw(report)
