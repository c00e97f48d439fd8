"""The entry point."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import mcf
from mcf import kit
from mcf_open_ensembles import validation
from mcf_open_ensembles.coexistence import Coexistence
from mcf_open_ensembles.curve import analyse, draw
from mcf_open_ensembles.gibbs import Gibbs
from mcf_open_ensembles.grand_canonical import GrandCanonical
from mcf_open_ensembles.moves import InsertDelete, Transfer, VolumeExchange
from mcf_open_ensembles.widom import Widom


@kit.hookimpl
def mcf_ensembles() -> Iterable[type[kit.Ensemble]]:
    return [Gibbs, GrandCanonical]


@kit.hookimpl
def mcf_moves() -> Iterable[type[kit.Move]]:
    return [Transfer, VolumeExchange, InsertDelete]


@kit.hookimpl
def mcf_estimators() -> Iterable[type[kit.Estimator]]:
    return [Coexistence, Widom]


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
