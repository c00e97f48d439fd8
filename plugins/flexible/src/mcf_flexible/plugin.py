"""The entry point."""

from mcf import kit
from mcf_flexible import validation
from mcf_flexible.estimators import Angles, Gyration, IdealGas, Torsions
from mcf_flexible.forms import FORMS
from mcf_flexible.models.by_hand import Flexible
from mcf_flexible.models.files import FromFiles
from mcf_flexible.models.trappe import Trappe
from mcf_flexible.moves.flex import Flex
from mcf_flexible.moves.regrow import Regrow


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(
        kinds=[Trappe, FromFiles, Flexible, *FORMS, Regrow, Flex, Gyration, Angles, Torsions, IdealGas],
        examples=validation.EXAMPLES,
        cases=validation.CASES,
    )
