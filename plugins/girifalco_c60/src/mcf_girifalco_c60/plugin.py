"""The entry point."""

from mcf import kit
from mcf_girifalco_c60 import validation
from mcf_girifalco_c60.potential import GirifalcoC60


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(kinds=[GirifalcoC60], examples=validation.EXAMPLES, cases=validation.CASES)
