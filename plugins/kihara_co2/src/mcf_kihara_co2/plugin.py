"""The entry point."""

from collections.abc import Iterable
from pathlib import Path

from mcf import kit
from mcf_kihara_co2 import validation
from mcf_kihara_co2.crystal import LatticeConstant, OrientationalOrder, Pa3
from mcf_kihara_co2.figures import draw
from mcf_kihara_co2.model import KiharaCO2
from mcf_kihara_co2.move import TranslateRotate


@kit.hookimpl
def mcf_models() -> Iterable[type[kit.Model]]:
    return [KiharaCO2]


@kit.hookimpl
def mcf_builders() -> Iterable[type[kit.Builder]]:
    return [Pa3]


@kit.hookimpl
def mcf_moves() -> Iterable[type[kit.Move]]:
    return [TranslateRotate]


@kit.hookimpl
def mcf_estimators() -> Iterable[type[kit.Estimator]]:
    return [OrientationalOrder, LatticeConstant]


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return validation.EXAMPLES.glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES


@kit.hookimpl
def mcf_figures(report: kit.Report) -> None:
    draw(report)
