"""Parallel tempering: runs at neighbouring states that trade their configurations."""
