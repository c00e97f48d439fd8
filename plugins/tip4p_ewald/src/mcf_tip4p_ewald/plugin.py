"""The entry point."""

from mcf import kit
from mcf_tip4p_ewald import validation
from mcf_tip4p_ewald.ewald import Ewald
from mcf_tip4p_ewald.ice import IceIh
from mcf_tip4p_ewald.water import SPCE, TIP4P, TIP4P2005, TIP4PIce


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[Ewald, TIP4P, TIP4P2005, TIP4PIce, SPCE, IceIh], examples=validation.EXAMPLES, cases=validation.CASES
    )
