"""The `[model]` tables."""
