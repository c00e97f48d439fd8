"""The Gibbs and grand canonical ensembles and Widom insertion. Other plugins may build on the classes exported here."""

from mcf_open_ensembles.contacts import contact_radii, overlaps_gathered
from mcf_open_ensembles.curve import SaturationCurve
from mcf_open_ensembles.gibbs import Gibbs
from mcf_open_ensembles.grand_canonical import GrandCanonical
from mcf_open_ensembles.moves import InsertDelete, Transfer, VolumeExchange
from mcf_open_ensembles.peng_robinson import CriticalPoint
from mcf_open_ensembles.swapping import SwapIdentity

__all__ = [
    "CriticalPoint",
    "Gibbs",
    "GrandCanonical",
    "InsertDelete",
    "SaturationCurve",
    "SwapIdentity",
    "Transfer",
    "VolumeExchange",
    "contact_radii",
    "overlaps_gathered",
]
