"""What runs give, and how it is stored."""

from mcf.results.documents import FORMAT, as_document, converter, from_document, load, read_document
from mcf.results.keeping import MOST_KEPT, SERIES_FILE, Kept, final_file
from mcf.results.quantities import Curve, Observable, doubt, flat_names, with_error
from mcf.results.records import (
    RESULTS_FILE,
    RUNS_FOLDER,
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
    "MOST_KEPT",
    "RESULTS_FILE",
    "RUNS_FOLDER",
    "SERIES_FILE",
    "BoxResults",
    "Convergence",
    "Curve",
    "Kept",
    "MoveResults",
    "Observable",
    "Performance",
    "Results",
    "StageResults",
    "Table",
    "as_document",
    "averages_of",
    "converter",
    "doubt",
    "final_file",
    "flat_names",
    "from_document",
    "load",
    "read_document",
    "with_error",
]
