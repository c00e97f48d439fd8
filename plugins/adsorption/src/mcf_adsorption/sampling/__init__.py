"""Moves that aim at the places where the host binds a molecule."""
