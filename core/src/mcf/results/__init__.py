"""What runs give, and how it is stored."""

from mcf.results.documents import FORMAT, as_document, converter, from_document, load, read_document
from mcf.results.quantities import Curve, Observable, flat_names, with_error
from mcf.results.records import (
    RESULTS_FILE,
    RUNS_FOLDER,
    SERIES_FILE,
    BoxResults,
    Convergence,
    MoveResults,
    Performance,
    Results,
    StageResults,
    Table,
    averages_of,
)

__all__ = [
    "FORMAT",
    "RESULTS_FILE",
    "RUNS_FOLDER",
    "SERIES_FILE",
    "BoxResults",
    "Convergence",
    "Curve",
    "MoveResults",
    "Observable",
    "Performance",
    "Results",
    "StageResults",
    "Table",
    "as_document",
    "averages_of",
    "converter",
    "flat_names",
    "from_document",
    "load",
    "read_document",
    "with_error",
]
