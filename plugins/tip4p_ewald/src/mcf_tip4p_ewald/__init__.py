"""The Ewald sum, rigid water models and ice Ih. Other plugins may build on the classes exported here."""

from mcf_tip4p_ewald.charged_model import ChargedModel
from mcf_tip4p_ewald.ewald import Ewald
from mcf_tip4p_ewald.water import SPCE, TIP4P, TIP4P2005, TIP4PIce

__all__ = ["SPCE", "TIP4P", "TIP4P2005", "ChargedModel", "Ewald", "TIP4PIce"]
