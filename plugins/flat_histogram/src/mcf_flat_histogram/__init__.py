"""Flat histograms: every number of molecules, energy or order parameter from one run."""
