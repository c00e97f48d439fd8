"""Careful writing: atomic replacement, a lock on a folder, and text that stays text."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from mcf.ground.errors import InputError
from mcf.ground.locks import exclusive


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file so that a crash leaves the old content or the new, and never a part."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replace a text file atomically."""
    with replacing(path) as file:
        file.write(text.encode())


@contextmanager
def locked(folder: Path, patience: float = 0.0) -> Iterator[None]:
    """Keep other runs out of a folder, after waiting up to `patience` seconds for one to leave."""
    with exclusive(folder, patience) as alone:
        if not alone:
            raise InputError("another run is writing here: wait for it, or stop it", file=str(folder))
        yield


def is_inside(name: str) -> bool:
    """Whether a name from a file or a worker is that of a file in a folder, or in one of its own folders."""
    parts = name.split("/")
    return len(parts) <= 2 and all(part not in ("", "..") and Path(part).name == part for part in parts)


def spreadsheet_text(text: str) -> str:
    """Mark text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text[:1] in ("\t", "\r") else text
