"""The entry point."""

from mcf import kit
from mcf_flat_histogram import validation
from mcf_flat_histogram.ensembles import FlatEnergy, FlatMolecules, FlatOrder
from mcf_flat_histogram.estimator import LnPi
from mcf_flat_histogram.figures import draw
from mcf_flat_histogram.windows.stages import Collect, Settle
from mcf_flat_histogram.windows.workflow import FlatHistogram


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[FlatHistogram, FlatMolecules, FlatEnergy, FlatOrder, LnPi, Settle, Collect],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
        figures=draw,
    )
