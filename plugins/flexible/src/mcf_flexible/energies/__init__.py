"""The energy within molecules."""
