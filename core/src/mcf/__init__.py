"""Molecular Monte Carlo. The public API is what this module and `mcf.kit` export."""

from importlib import metadata

from mcf.api import check, energy, run
from mcf.errors import InputError, RunError
from mcf.results import Results, load

__version__ = metadata.version("mcf-core")
__all__ = ["InputError", "Results", "RunError", "check", "energy", "load", "run"]
