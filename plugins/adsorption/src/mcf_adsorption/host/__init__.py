"""The porous crystal: its atoms, its box and its energy terms."""
