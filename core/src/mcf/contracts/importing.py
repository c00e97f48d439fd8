"""What a plugin makes of another program's input."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs


@attrs.frozen(kw_only=True)
class Imported:
    """A run file, translated from another program's input. `mcf import` writes it."""

    program: str
    """The program that the input was written for."""
    tables: Mapping[str, Any]
    """Those of the run file. Give each file as a `Path`: it is written as seen from the run file."""
    left_out: Sequence[str] = ()
    """A line for each setting that is not carried over. One that would change the model is an `InputError` instead."""
    notes: Sequence[str] = ()
    """What else the user must know, such as a default that was filled in."""
