"""Molecular Monte Carlo. The public API is what this module and `mcf.kit` export."""

from mcf.api import check, energy, run
from mcf.discovery.installing import core_version
from mcf.ground.documenting import show_fields_in_help as _show_fields_in_help
from mcf.ground.errors import InputError, RunError
from mcf.results import (
    BoxResults,
    Convergence,
    Curve,
    MoveResults,
    Observable,
    Performance,
    Results,
    StageResults,
    Table,
    load,
)

__version__ = core_version()
__all__ = [
    "BoxResults",
    "Convergence",
    "Curve",
    "InputError",
    "MoveResults",
    "Observable",
    "Performance",
    "Results",
    "RunError",
    "StageResults",
    "Table",
    "check",
    "energy",
    "load",
    "run",
]

_show_fields_in_help(globals()[name] for name in __all__)
