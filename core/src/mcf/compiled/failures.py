"""Say in a few lines why a kernel did not compile."""

from collections.abc import Callable
from typing import Any


def explain_failure(function: Callable[..., Any], error: Exception) -> str:
    """A message for the kernel's author."""
    return f"the kernel {function.__qualname__} does not compile: {error}"
