"""Moves that keep the numbers of molecules."""
