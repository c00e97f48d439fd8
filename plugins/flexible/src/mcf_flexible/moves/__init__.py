"""Moves that change the shape of one molecule."""
