"""The entry point."""

from mcf import kit
from mcf_hybrid import validation
from mcf_hybrid.move import Hybrid


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(kinds=[Hybrid], examples=validation.EXAMPLES, cases=validation.CASES)
