"""Pair potentials that need no Python: a formula, or a table."""
