"""Translate the input of RASPA2 and RASPA3 into a run file."""
