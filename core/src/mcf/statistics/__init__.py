"""Averages of correlated series, and their errors."""
