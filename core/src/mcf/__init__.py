"""Molecular Monte Carlo. The public API is what this module and `mcf.kit` export."""

from importlib import metadata

from mcf.api import check, energy, run
from mcf.errors import InputError, RunError
from mcf.results import BoxResults, Curve, MoveResults, Observable, Performance, Results, StageResults, load

__version__ = metadata.version("mcf-core")
__all__ = [
    "BoxResults",
    "Curve",
    "InputError",
    "MoveResults",
    "Observable",
    "Performance",
    "Results",
    "RunError",
    "StageResults",
    "check",
    "energy",
    "load",
    "run",
]
