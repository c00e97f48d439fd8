"""The entry point."""

from collections.abc import Iterable
from pathlib import Path

from mcf import kit
from mcf_nonmarkov_melt import validation
from mcf_nonmarkov_melt.figures import draw
from mcf_nonmarkov_melt.stage import NonMarkovMelt


@kit.hookimpl
def mcf_stages() -> Iterable[type[kit.Stage]]:
    return [NonMarkovMelt]


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return validation.EXAMPLES.glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES


@kit.hookimpl
def mcf_figures(report: kit.Report) -> None:
    draw(report)
