"""Subcommands for those who write plugins and run files."""

from collections.abc import Callable

COMMANDS: tuple[Callable[..., None], ...] = ()
