"""Boxes from structure files, or from atoms that Python gives."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_basics.boxes.cells import Shaped, width_of
from mcf_basics.boxes.contents import require_room
from mcf_basics.boxes.lattices import Cells
from mcf_basics.structures.atoms import Atoms
from mcf_basics.structures.molecules import find_molecules
from mcf_basics.structures.reading import Format, Structure, read_structure, structure_in

MOST_ATOMS = 8_000_000
CELL_SLACK = 1e-3
"""The share by which the run file's cell may differ from the structure file's."""


@attrs.frozen(kw_only=True)
class _Structured(Shaped):
    """A box whose molecules are found among atoms."""

    side: kit.Length | None = None
    """Of a cubic cell, for a file that gives none. For other shapes use `cell`."""
    names: Mapping[str, str] = attrs.field(factory=dict)
    """The site type or element that each of the file's names means, where mcf cannot tell: { 1 = "O", 2 = "H" }."""
    repeat: tuple[Cells, Cells, Cells] = (1, 1, 1)
    """Copies of the cell along its three vectors."""
    max_deviation: Annotated[float, kit.Limits(above=0)] = 0.06
    """How far, in angstrom, an atom may lie from the rigid shape, or the fixed bonds, that are fitted to it."""

    def __attrs_post_init__(self) -> None:
        if self.stated_cell() is not None and self.side:
            raise kit.InputError("give either a side or a cell", "side")

    def _structure(self) -> Structure:
        raise NotImplementedError

    @property
    def _name(self) -> str:
        """What messages call the atoms."""
        raise NotImplementedError

    def build(self, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        structure, copies = self._structure(), math.prod(self.repeat)
        atoms, name = structure.atoms, self._name
        if max(len(atoms.names), 1) * copies > MOST_ATOMS:
            raise kit.InputError(f"that makes more than the limit of {MOST_ATOMS:,} atoms", "repeat")
        cell = self._cell_of(atoms, setup)
        unit, deviation = find_molecules(atoms, cell, setup.species, name, self.names, self.max_deviation)
        require_room(len(unit.species) * copies, "repeat" if copies > 1 else "path")
        shape = "fixed bonds and rigid parts" if setup.flexible else "rigid shape"
        if deviation > self.max_deviation:
            raise kit.InputError(
                f"an atom of {name} lies {deviation:.3f} angstrom from the model's {shape}. If this is "
                f"the right model, set max_deviation = {math.ceil(100 * deviation) / 100} to accept the fit",
                "max_deviation",
            )
        if deviation > 1e-9:
            setup.remark(f"Fitted the {shape} to {name}: the worst atom moved {deviation:.2g} angstrom.")
        self._tell_contents(structure, unit, setup)
        shifts = np.indices(self.repeat).reshape(3, -1).T @ unit.cell
        return kit.Configuration(
            unit.cell * np.array(self.repeat)[:, None],
            np.tile(unit.species, len(shifts)),
            (shifts[:, None] + unit.centres).reshape(-1, 3),
            np.tile(unit.offsets, (len(shifts), 1, 1)),
        )

    def _cell_of(self, atoms: Atoms, setup: kit.Setup) -> kit.Array:
        stated, key = (self.side * np.eye(3), "side") if self.side else (self.stated_cell(), "cell")
        if atoms.cell is not None and abs(np.linalg.det(atoms.cell)) > 1e-9:
            if stated is not None and np.abs(stated - atoms.cell).max() > CELL_SLACK * np.abs(stated).max():
                edges = ", ".join(f"{length:.6g}" for length in np.linalg.norm(atoms.cell, axis=1))
                raise kit.InputError(f"{self._name} has another cell, with edges of {edges}: remove one", key)
            return atoms.cell
        if stated is None:
            example = "10" if setup.reduced else '"30 angstrom"'
            raise kit.InputError(f"{self._name} gives no cell: add side = {example} for a cube, or a cell", "path")
        molecule = 2.0 * max(one.extent for one in setup.species) / width_of(stated)
        if (
            len(atoms.names)
            and (span := np.ptp(atoms.positions @ np.linalg.inv(stated), axis=0).max()) > 1.001 + molecule
        ):
            setup.warn(f"The atoms of {self._name} span {span:.3g} times the given {key}, and were wrapped into it.")
        return stated

    def _tell_contents(self, structure: Structure, unit: kit.Configuration, setup: kit.Setup) -> None:
        counts, name = unit.outline(len(setup.species)).counts, self._name
        held = ", ".join(f"{n:,} {one.name}" for n, one in zip(counts, setup.species, strict=True) if n) or "nothing"
        taken = f"frame {structure.number} of {structure.frames} from {name}" if structure.frames > 1 else name
        setup.remark(f"Read {taken}: {held}.")
        if structure.unlike:
            setup.warn(
                f"Only {taken} is used: {held}. Frame {structure.unlike[0]} has other atoms, "
                f"{structure.unlike[1]:,} of them. If the frames are parts of one structure, merge them: in a PDB "
                f"file, delete the END lines between them. Otherwise set frame = {structure.number}."
            )
        for count, one in zip(counts, setup.species, strict=True):
            if count and one.orientation and structure.atoms.axes is None:
                setup.warn(f"{name} has no column of axes, so every {one.name} points the same way.")
        for doubt in structure.atoms.doubts:
            setup.warn(f"{name} {doubt}.")


@attrs.frozen(kw_only=True)
class File(_Structured):
    """A structure from an XYZ, CIF, PDB, GRO, POSCAR or LAMMPS file."""

    kind = "file"

    path: Path
    """Relative to the run file. It may be packed with gzip."""
    format: Format | None = None
    """By default the file's name decides."""
    frame: int | None = None
    """Which structure of several, counted from 1, or back from -1. By default the last."""

    @property
    def _name(self) -> str:
        return self.path.name

    def _structure(self) -> Structure:
        return read_structure(self.path, self.format, self.frame)


@attrs.frozen(kw_only=True)
class GivenAtoms(_Structured):
    """A structure from Python. An `ase.Atoms` in place of a box's table stands for this."""

    kind = "atoms"
    gives_way_ = True

    atoms: str
    """An `ase.Atoms`; or text in extended XYZ, which is how the results record one."""

    @property
    def _name(self) -> str:
        return "the given structure"

    def _structure(self) -> Structure:
        return structure_in(self.atoms, "xyz", None, self._name)

    def build(self, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        try:
            return super().build(setup, random)
        except kit.InputError as error:
            raise kit.InputError(error.message, "atoms" if error.key == "path" else error.key) from None
