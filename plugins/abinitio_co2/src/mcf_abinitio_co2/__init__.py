"""Oakley and Wheatley's ab initio potentials for CO2."""

from mcf_abinitio_co2.dimer import dimer_map, dimer_minimum
from mcf_abinitio_co2.epm import EPM, EPM2
from mcf_abinitio_co2.model import AbInitioCO2

__all__ = ["EPM", "EPM2", "AbInitioCO2", "dimer_map", "dimer_minimum"]
