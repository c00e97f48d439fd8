"""The entry point."""

from mcf import kit
from mcf_nacl import validation
from mcf_nacl.model import SmithDang
from mcf_nacl.rock_salt import RockSalt


@kit.hookimpl
def mcf_plugin() -> kit.Plugin:
    return kit.Plugin(kinds=[SmithDang, RockSalt], examples=validation.EXAMPLES, cases=validation.CASES)
