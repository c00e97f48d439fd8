"""The entry point."""

from mcf import kit
from mcf_open_ensembles import validation
from mcf_open_ensembles.coexistence import Coexistence
from mcf_open_ensembles.curve import analyse, draw
from mcf_open_ensembles.fractional import Fractional
from mcf_open_ensembles.gibbs import Gibbs
from mcf_open_ensembles.grand_canonical import GrandCanonical
from mcf_open_ensembles.moves import InsertDelete, Transfer, VolumeExchange
from mcf_open_ensembles.stirring import Stir
from mcf_open_ensembles.swapping import SwapIdentity
from mcf_open_ensembles.widom import Widom


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[
            *(Gibbs, GrandCanonical, Coexistence, Widom),
            *(Transfer, VolumeExchange, InsertDelete, SwapIdentity, Fractional, Stir),
        ],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
        analyse_sweep=analyse,
        figures=draw,
        headlines=["liquid_density", "vapor_density", "vapor_pressure", "vaporization_enthalpy"],
    )
