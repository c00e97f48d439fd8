"""Copies that stand in for the files that a run file names: after the originals are gone, or on another machine."""

import hashlib
from pathlib import Path
from typing import NamedTuple

COPIES_FOLDER = "starting_files"
"""In an output folder, for the files that boxes start from."""


class Copies(NamedTuple):
    """A folder of them."""

    folder: Path
    preferred: bool = False
    """A copy is taken even if a file is at the original's place."""

    def place(self, written: str) -> Path:
        """For the file that a run file calls `written`. It keeps its name, which may tell its format."""
        return self.folder / hashlib.sha256(written.encode(errors="replace")).hexdigest()[:10] / Path(written).name

    def instead_of(self, path: Path, written: str) -> Path:
        """The file to read."""
        copy = self.place(written)
        return copy if copy.is_file() and (self.preferred or not path.exists()) else path
