"""The entry point."""

from mcf import kit
from mcf_kihara_co2 import validation
from mcf_kihara_co2.crystal import LatticeConstant, OrientationalOrder, Pa3
from mcf_kihara_co2.figures import draw
from mcf_kihara_co2.model import KiharaCO2
from mcf_kihara_co2.move import TranslateRotate


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[KiharaCO2, Pa3, TranslateRotate, OrientationalOrder, LatticeConstant],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
        figures=draw,
    )
