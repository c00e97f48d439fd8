"""The Gibbs and grand canonical ensembles and Widom insertion. Other plugins may build on the classes exported here."""

from mcf_open_ensembles.gibbs import Gibbs
from mcf_open_ensembles.grand_canonical import GrandCanonical
from mcf_open_ensembles.moves import InsertDelete, Transfer, VolumeExchange

__all__ = ["Gibbs", "GrandCanonical", "InsertDelete", "Transfer", "VolumeExchange"]
