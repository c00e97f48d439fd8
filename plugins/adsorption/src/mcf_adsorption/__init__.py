"""Adsorption in rigid porous crystals."""
