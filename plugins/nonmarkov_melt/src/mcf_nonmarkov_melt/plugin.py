"""The entry point."""

from mcf import kit
from mcf_nonmarkov_melt import validation
from mcf_nonmarkov_melt.figures import draw
from mcf_nonmarkov_melt.stage import NonMarkovMelt


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(kinds=[NonMarkovMelt], examples=validation.EXAMPLES, cases=validation.CASES, figures=draw)
