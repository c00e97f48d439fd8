"""Read users' text files: the one place that deals with missing files and encodings."""

from pathlib import Path
from typing import Any

import tomli

from mcf.errors import InputError

LARGEST_RUN_FILE = 2**22


def read_text(path: Path, largest: int) -> str:
    """The content of a text file of at most `largest` bytes."""
    try:
        with path.open("rb") as file:
            content = file.read(largest + 1)
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror}); check the path", file=str(path)) from None
    if len(content) > largest:
        raise InputError(f"it is larger than the limit of {largest >> 20} MiB", file=str(path))
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("it is not UTF-8 text; save it as UTF-8", file=str(path)) from None


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    try:
        return tomli.loads(read_text(path, LARGEST_RUN_FILE))
    except (tomli.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}", file=str(path)) from None
