"""Choose a file's format and one of its frames, and refuse what no format allows."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from mcf import kit
from mcf_basics.structures import cif, gro, lammps, pdb, poscar, xyz
from mcf_basics.structures.atoms import Atoms, Frame

LARGEST_FILE = 2**29

Format = Literal["xyz", "cif", "pdb", "gro", "poscar", "lammps"]
READERS: dict[str, Callable[[str], list[Frame]]] = {
    "xyz": xyz.frames,
    "cif": cif.frames,
    "pdb": pdb.frames,
    "gro": gro.frames,
    "poscar": poscar.frames,
    "lammps": lammps.frames,
}
OTHER_SUFFIXES = {"extxyz": "xyz", "ent": "pdb", "mmcif": "cif", "vasp": "poscar"} | dict.fromkeys(
    ("data", "lmp", "dump", "lammpstrj"), "lammps"
)


class Structure(NamedTuple):
    """The frame that was taken from a file."""

    atoms: Atoms
    number: int
    """From 1."""
    frames: int
    unlike: tuple[int, int] | None
    """The number and the size of a frame that has other atoms, unless the user chose the frame."""


def read_structure(path: Path, format_name: Format | None, frame: int | None) -> Structure:
    """`frame` counts from 1, or back from -1. By default it is the last."""
    text = text_of(path)
    return structure_in(text, format_name or _format_of(path, text), frame, str(path))


def text_of(path: Path) -> str:
    """A structure file's content, with plain minus signs and spaces."""
    if not path.is_file():
        raise kit.InputError(f"there is no file {path}; paths are relative to the run file", "path")
    text = kit.read_text(path, LARGEST_FILE, any_code_page=True)
    # Files that are joined may each bring a byte-order mark.
    return text.replace("\u2212", "-").replace("\u00a0", " ").replace("\ufeff", "")


def structure_in(text: str, name: str, frame: int | None, label: str) -> Structure:
    """From text in the format `name`. Messages call it `label`."""
    with _parsing(label, name):
        if not (frames := READERS[name](text)):
            raise ValueError("it holds no atoms")
    if frame is not None and not 1 <= abs(frame) <= len(frames):
        raise kit.InputError(
            f"the frames of {Path(label).name} count from 1 to {len(frames)}, or back from -1", "frame"
        )
    index = (-1 if frame is None else frame - (frame > 0)) % len(frames)
    with _parsing(label, name):
        atoms = frames[index].parse()
        unlike = _unlike(frames, atoms) if frame is None else None
    if not all(array is None or (np.abs(array) < 1e9).all() for array in (atoms.positions, atoms.cell)):
        raise kit.InputError(f"{label} holds a number that is not finite, or is over 1e9", "path")
    if not atoms.names and atoms.labels is None:
        raise kit.InputError(f"{label} holds no atoms", "path")
    return Structure(atoms, index + 1, len(frames), unlike)


@contextmanager
def _parsing(label: str, format_name: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # numbers that are not finite are refused afterwards
            yield
    except ValueError as error:
        reason = error.message if isinstance(error, kit.InputError) else str(error)
        raise kit.InputError(f"{label} is not a readable {format_name} file: {reason:.400}", "path") from None


def _format_of(path: Path, text: str) -> str:
    name = re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())
    suffix = Path(name).suffix.removeprefix(".")
    if (chosen := OTHER_SUFFIXES.get(suffix, suffix)) in READERS:
        return chosen
    if name.startswith(("poscar", "contcar")):
        return "poscar"
    if lammps.is_lammps(text):
        return "lammps"
    raise kit.InputError(f"say which format {path.name} has. {kit.suggestion('', READERS)}", "format")


def _unlike(frames: list[Frame], atoms: Atoms) -> tuple[int, int] | None:
    """`atoms` are the last frame's. Its size is compared with all frames, and its names with the first."""
    if atoms.labels is not None:  # in mcf's own trajectories, molecules may come and go
        return None
    for index, frame in enumerate(frames):
        if frame.size != frames[-1].size:
            return index + 1, frame.size
    with suppress(ValueError):
        if len(frames) > 1 and Counter(frames[0].parse().names) != Counter(atoms.names):
            return 1, frames[0].size
    return None
