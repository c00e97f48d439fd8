"""Boxes from structure files."""

import io
import math
import warnings
from pathlib import Path
from typing import Annotated, Any

import attrs
import numpy as np

from mcf import kit
from mcf_basics.boxes.lattices import Cells
from mcf_basics.boxes.molecules import find_molecules

LARGEST_FILE = 2**29
MOST_ATOMS = 8_000_000
FORMATS = {
    ".xyz": "extxyz",
    ".extxyz": "extxyz",
    ".cif": "cif",
    ".pdb": "proteindatabank",
    ".gro": "gromacs",
    ".vasp": "vasp",
    ".poscar": "vasp",
}


@attrs.frozen(kw_only=True)
class File(kit.Builder):
    """The last structure in an extended XYZ, CIF, PDB, GRO or POSCAR file."""

    kind = "file"

    path: Path
    """Relative to the run file. The file must give the cell."""
    format: str | None = None
    """One of extxyz, cif, proteindatabank, gromacs and vasp. By default the file's name decides."""
    repeat: tuple[Cells, Cells, Cells] = (1, 1, 1)
    """Copies of the cell along its three vectors."""
    max_deviation: Annotated[float, kit.Limits(above=0)] = 0.06
    """How far, in angstrom, an atom may lie from the rigid shape that is fitted to its molecule."""

    def _format(self) -> str:
        named = "vasp" if self.path.name.upper().startswith(("POSCAR", "CONTCAR")) else None
        chosen = self.format or FORMATS.get(self.path.suffix.lower(), named)
        if chosen not in FORMATS.values():
            advice = kit.suggestion(chosen or "", set(FORMATS.values()))
            raise kit.InputError(f"say which format {self.path.name} has. {advice}", "format")
        return str(chosen)

    def _read(self) -> Any:
        import ase.io

        if not self.path.is_file():
            raise kit.InputError(f"there is no file {self.path}; paths are relative to the run file", "path")
        format_name = self._format()
        stream = io.StringIO(kit.read_text(self.path, LARGEST_FILE).rstrip() + "\n", newline=None)
        try:
            with warnings.catch_warnings(action="ignore"):
                atoms: Any = read_gro(stream) if format_name == "gromacs" else ase.io.read(stream, -1, format_name)
        except Exception as error:  # ASE's readers fail in many ways
            reason = f"{type(error).__name__}: {error}"
            raise kit.InputError(f"{self.path} is not a readable {format_name} file ({reason:.200})", "path") from None
        if not (np.isfinite(atoms.positions).all() and np.isfinite(atoms.cell.array).all()):
            raise kit.InputError(f"{self.path} holds a number that is not finite", "path")
        if atoms.cell.volume < 1e-9:
            raise kit.InputError(f'{self.path} gives no cell: in an XYZ file, add Lattice="..." to line 2', "path")
        if len(atoms) * math.prod(self.repeat) > MOST_ATOMS:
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


def read_gro(stream: io.StringIO) -> Any:
    """The last frame of a GROMACS file. ASE's reader loses the M sites' names, and skewed cells."""
    import ase

    lines = stream.read().splitlines()
    while len(lines) > 2 * (int(lines[1]) + 2):
        lines = lines[int(lines[1]) + 3 :]
    rows = lines[2 : 2 + int(lines[1])]
    width = rows[0].index(".", rows[0].index(".", 20) + 1) - rows[0].index(".", 20)
    positions = [[float(row[20 + axis * width :][:width]) for axis in range(3)] for row in rows]
    # An ion's name is its element, as in NA and CL; in a molecule the first letter is, as in OW and HW1.
    names = [(row[10:15].strip(), row[5:10].strip()) for row in rows]
    symbols = [kit.Site(type=name.title() if name == residue else name[:1]).symbol for name, residue in names]
    xx, yy, zz, xy, xz, yx, yz, zx, zy = [*map(float, lines[2 + len(rows)].split()), *[0.0] * 6][:9]
    cell = [[xx, xy, xz], [yx, yy, yz], [zx, zy, zz]]
    return ase.Atoms(symbols, positions=10.0 * np.array(positions), cell=10.0 * np.array(cell), pbc=True)
