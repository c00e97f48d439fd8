"""One run: its state, its stages, and what it writes."""
