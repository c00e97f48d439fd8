"""The entry point."""

from mcf import kit
from mcf_abinitio_co2 import validation
from mcf_abinitio_co2.comparison import analyse, draw
from mcf_abinitio_co2.dimer import DimerSurface
from mcf_abinitio_co2.dispersion import AxilrodTeller
from mcf_abinitio_co2.epm import EPM, EPM2
from mcf_abinitio_co2.model import AbInitioCO2
from mcf_abinitio_co2.three_body import ThreeBodyCO2


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[AbInitioCO2, EPM, EPM2, AxilrodTeller, ThreeBodyCO2, DimerSurface],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
        analyse_sweep=analyse,
        figures=draw,
    )
