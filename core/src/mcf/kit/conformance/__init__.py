"""Checks that every energy term and move must pass. Call `check` from a plugin's tests."""

from mcf.kit.conformance.suite import CHECKS, ConformanceError, check

__all__ = ["CHECKS", "ConformanceError", "check"]
