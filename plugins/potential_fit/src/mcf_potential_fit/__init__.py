"""From quantum chemistry to a potential for CO2."""
