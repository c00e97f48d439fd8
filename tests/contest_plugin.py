"""Moves that offer [converge] a better mix, a worse one, a dear one and one that the run does not allow."""

import attrs

from mcf import kit
from mcf_basics import Translate, Volume


@attrs.frozen(kw_only=True)
class Offering(Volume):
    kind = "offering"

    @classmethod
    def mixes(cls, setup, usual):
        """The name of the species chooses. In an ideal gas only the volume has any memory."""
        offers = {
            "good": [cls()],
            "poor": [cls(weight=0.2), Translate()],
            "dear": [cls(), Translate(weight=4000)],
            "wrong": [cls(), Translate(species=("nothing",))],
        }
        return [offers[word] for word in setup.species[0].name.split("_")]


@kit.hookimpl
def mcf_moves():
    return [Offering]
