"""Flexible molecules: bonded energies, configurational bias, and models from SMILES or topology files."""
