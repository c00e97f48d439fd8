"""The entry point."""

from collections.abc import Iterable
from pathlib import Path

from mcf import kit
from mcf_nacl import validation
from mcf_nacl.model import SmithDang
from mcf_nacl.rock_salt import RockSalt


@kit.hookimpl
def mcf_models() -> Iterable[type[kit.Model]]:
    return [SmithDang]


@kit.hookimpl
def mcf_builders() -> Iterable[type[kit.Builder]]:
    return [RockSalt]


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return validation.EXAMPLES.glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES
