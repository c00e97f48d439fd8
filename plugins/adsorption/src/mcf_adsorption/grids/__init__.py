"""The host's energy, tabulated over one unit cell."""
