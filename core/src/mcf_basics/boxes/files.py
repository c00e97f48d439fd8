"""Boxes from structure files."""

import math
from pathlib import Path
from typing import Annotated, Literal

import attrs
import numpy as np

from mcf import kit
from mcf_basics.boxes.formats import READERS, Atoms
from mcf_basics.boxes.lattices import Cells
from mcf_basics.boxes.molecules import find_molecules

LARGEST_FILE = 2**29
MOST_ATOMS = 8_000_000
OTHER_SUFFIXES = {"extxyz": "xyz", "ent": "pdb", "vasp": "poscar"}


@attrs.frozen(kw_only=True)
class File(kit.Builder):
    """The last structure in an extended XYZ, CIF, PDB, GRO or POSCAR file."""

    kind = "file"

    path: Path
    """Relative to the run file. The file must give the cell."""
    format: Literal["xyz", "cif", "pdb", "gro", "poscar"] | None = None
    """By default the file's name decides."""
    repeat: tuple[Cells, Cells, Cells] = (1, 1, 1)
    """Copies of the cell along its three vectors."""
    max_deviation: Annotated[float, kit.Limits(above=0)] = 0.06
    """How far, in angstrom, an atom may lie from the rigid shape that is fitted to its molecule."""

    def _format(self) -> str:
        suffix = self.path.suffix.lower().removeprefix(".")
        if (chosen := self.format or OTHER_SUFFIXES.get(suffix, suffix)) in READERS:
            return chosen
        if self.path.name.upper().startswith(("POSCAR", "CONTCAR")):
            return "poscar"
        raise kit.InputError(f"say which format {self.path.name} has. {kit.suggestion('', READERS)}", "format")

    def _read(self) -> Atoms:
        if not self.path.is_file():
            raise kit.InputError(f"there is no file {self.path}; paths are relative to the run file", "path")
        name, text = self._format(), kit.read_text(self.path, LARGEST_FILE)
        try:
            atoms = READERS[name](text)
        except Exception as error:  # a damaged file fails in many ways
            reason = str(error) if isinstance(error, ValueError) else "a line or a column is missing"
            raise kit.InputError(f"{self.path} is not a readable {name} file: {reason:.200}", "path") from None
        if not ((np.abs(atoms.positions) < 1e9).all() and (np.abs(atoms.cell) < 1e9).all()):
            raise kit.InputError(f"{self.path} holds a number that is not finite, or is over 1e9", "path")
        if abs(np.linalg.det(atoms.cell)) < 1e-9:
            advice = {"xyz": 'add Lattice="ax ay az bx by bz cx cy cz" to line 2', "pdb": "add a CRYST1 line"}
            raise kit.InputError(f"{self.path} gives no cell: {advice.get(name, 'add one')}", "path")
        if not atoms.names and atoms.labels is None:
            raise kit.InputError(f"{self.path} holds no atoms", "path")
        if max(len(atoms.names), 1) * math.prod(self.repeat) > MOST_ATOMS:
            raise kit.InputError(f"that makes more than the limit of {MOST_ATOMS:,} atoms", "repeat")
        return atoms

    def build(self, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        unit, deviation = find_molecules(self._read(), setup.species, self.path.name)
        if deviation > self.max_deviation:
            raise kit.InputError(
                f"an atom of {self.path.name} lies {deviation:.3f} angstrom from the model's rigid shape. If this is "
                f"the right model, set max_deviation = {math.ceil(100 * deviation) / 100} to accept the fit",
                "max_deviation",
            )
        if deviation > 1e-9:
            setup.remark(f"Fitted the rigid shape to {self.path.name}: the worst atom moved {deviation:.2g} angstrom.")
        shifts = np.indices(self.repeat).reshape(3, -1).T @ unit.cell
        return kit.Configuration(
            unit.cell * np.array(self.repeat)[:, None],
            np.tile(unit.species, len(shifts)),
            (shifts[:, None] + unit.centres).reshape(-1, 3),
            np.tile(unit.offsets, (len(shifts), 1, 1)),
        )
