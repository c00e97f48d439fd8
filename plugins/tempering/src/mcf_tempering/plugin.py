"""The entry point."""

from mcf import kit
from mcf_tempering import validation
from mcf_tempering.findings import draw
from mcf_tempering.workflow import Tempering


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(kinds=[Tempering], examples=validation.EXAMPLES, cases=validation.CASES, figures=draw)
