"""The Ewald sum, rigid water models and ice Ih. Other plugins may build on the classes exported here."""

from mcf_tip4p_ewald.charged_model import ChargedModel
from mcf_tip4p_ewald.ewald import Ewald

__all__ = ["ChargedModel", "Ewald"]
