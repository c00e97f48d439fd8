"""The entry point."""

from collections.abc import Iterable
from pathlib import Path

from mcf import kit
from mcf_tip4p_ewald import validation
from mcf_tip4p_ewald.ewald import Ewald
from mcf_tip4p_ewald.ice import IceIh
from mcf_tip4p_ewald.water import SPCE, TIP4P, TIP4P2005, TIP4PIce


@kit.hookimpl
def mcf_energies() -> Iterable[type[kit.Interaction]]:
    return [Ewald]


@kit.hookimpl
def mcf_models() -> Iterable[type[kit.Model]]:
    return [TIP4P, TIP4P2005, TIP4PIce, SPCE]


@kit.hookimpl
def mcf_builders() -> Iterable[type[kit.Builder]]:
    return [IceIh]


@kit.hookimpl
def mcf_examples() -> Iterable[Path]:
    return validation.EXAMPLES.glob("*.toml")


@kit.hookimpl
def mcf_validation_cases() -> Iterable[kit.Case]:
    return validation.CASES
