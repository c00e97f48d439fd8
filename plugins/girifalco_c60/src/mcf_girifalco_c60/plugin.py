"""The entry point."""

from collections.abc import Iterable
from pathlib import Path

from mcf import kit
from mcf_girifalco_c60 import validation
from mcf_girifalco_c60.potential import GirifalcoC60


@kit.hookimpl
def mcf_models() -> Iterable[type[kit.Model]]:
    return [GirifalcoC60]


@kit.hookimpl
def mcf_energies() -> Iterable[type[kit.Interaction]]:
    return [GirifalcoC60]


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return validation.EXAMPLES.glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES
