"""Configurational bias: grow a molecule piece by piece, with a known probability."""
