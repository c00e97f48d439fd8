"""The entry point."""

from mcf import kit
from mcf_adsorption import validation
from mcf_adsorption.estimators.gas_map import GasMap
from mcf_adsorption.estimators.grid_error import GridError
from mcf_adsorption.estimators.henry import Henry
from mcf_adsorption.estimators.loading import Adsorption
from mcf_adsorption.figures import draw
from mcf_adsorption.host.framework import Framework
from mcf_adsorption.isotherm.workflow import Isotherm
from mcf_adsorption.models.force_fields import UFF, Dreiding
from mcf_adsorption.raspa.translating import import_raspa
from mcf_adsorption.sampling.moves import AimedExchange, Reinsert


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[Framework, UFF, Dreiding, AimedExchange, Reinsert, Adsorption, Henry, GasMap, GridError, Isotherm],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
        importers=[import_raspa],
        figures=draw,
        headlines=["loading", "isosteric_heat", "henry_coefficient", "void_fraction"],
    )
