"""Have OpenMM read one molecule from a GROMACS, Amber or OpenMM file. Its units are nm, kJ/mol and radians."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from mcf import kit

LARGEST_FILE = 2**27
GROMACS_SECTIONS = {
    *("defaults", "atomtypes", "bondtypes", "constrainttypes", "angletypes", "dihedraltypes", "pairtypes", "cmaptypes"),
    *("implicit_genborn_params", "nonbond_params", "system", "molecules", "moleculetype"),
}
MOLECULE_SECTIONS = {"atoms", "bonds", "pairs", "angles", "dihedrals", "exclusions", "constraints", "settles", "cmap"}
XML_SECTIONS = {
    *("Info", "AtomTypes", "Residues", "NonbondedForce"),
    *("HarmonicBondForce", "HarmonicAngleForce", "PeriodicTorsionForce", "RBTorsionForce"),
}


class Parsed(NamedTuple):
    """What OpenMM makes of a file."""

    system: Any
    topology: Any
    types: Sequence[str]


def _chosen(names: Sequence[str], wanted: Sequence[str | None], path: Path) -> str:
    """`wanted` is the user's choice, and then the species' name."""
    folded = {name.lower(): name for name in names}
    if wanted[0] is not None and wanted[0].lower() not in folded:
        raise kit.InputError(
            f"{path.name} has no molecule {wanted[0]!r}. {kit.suggestion(wanted[0], names[:50])}", "molecule"
        )
    if found := next((folded[name.lower()] for name in wanted if name and name.lower() in folded), None):
        return found
    if len(folded) != 1:
        raise kit.InputError(
            f"say which molecule of {path.name} is meant. {kit.suggestion('', names[:50])}", "molecule"
        )
    return names[0]


def _gromacs(path: Path, wanted: Sequence[str | None]) -> Parsed:
    from openmm import app

    class OneMolecule(app.GromacsTopFile):
        depth = 0
        skipped: tuple[tuple[Any, str], ...] = ()
        """The sections that OpenMM passes over, each with its molecule."""

        def _processLine(self, line: str, file: str) -> None:  # noqa: N802
            super()._processLine(line, file)
            if (section := self._currentCategory) and section not in GROMACS_SECTIONS | MOLECULE_SECTIONS:
                self.skipped = tuple({*self.skipped, (self._currentMoleculeType, section)})

        def _processFile(self, file: str) -> None:  # noqa: N802
            if not self.depth:
                self._defines.pop("FLEXIBLE")  # as in GROMACS, water is rigid
            self.depth += 1
            for line in kit.read_text(Path(file), LARGEST_FILE, any_code_page=True).replace("\\\n", " ").splitlines():
                self._processLine(line, file)
            self.depth -= 1
            if not self.depth:
                self._keep_one()

        def _keep_one(self) -> None:
            self._molecules: list[tuple[str, int]]
            if not hasattr(self, "_defaults"):
                raise kit.InputError(f"{path.name} has no [ defaults ]: begin it with an #include of its force field")
            listed = [name for name, _ in self._molecules if wanted[0] is None]
            self.name = _chosen(list(dict.fromkeys(listed or self._moleculeTypes)), wanted, path)
            self._molecules = [(self.name, 1)]
            for owner, section in self.skipped:
                if owner in (None, self._moleculeTypes[self.name]):
                    raise kit.InputError(f"{path.name} has [ {section} ], which mcf lacks")

    top = OneMolecule(str(path), includeDir=str(path.parent))
    types = [fields[1] for fields in top._moleculeTypes[top.name].atoms]
    return Parsed(top.createSystem(removeCMMotion=False, rigidWater=False), top.topology, types)


def _amber(path: Path, wanted: Sequence[str | None]) -> Parsed:
    from openmm import app

    file = app.AmberPrmtopFile(str(path))
    system = file.createSystem(removeCMMotion=False, rigidWater=True)
    return Parsed(system, file.topology, file._prmtop.getAtomTypes())


def _xml(path: Path, wanted: Sequence[str | None]) -> Parsed:
    from openmm import app

    root = ElementTree.fromstring(kit.read_text(path, LARGEST_FILE))
    # OpenMM would run a file's scripts, and evaluate one of its attributes as Python.
    for section in root:
        if section.tag not in XML_SECTIONS:
            raise kit.InputError(f"{path.name} has <{section.tag:.60}>, which mcf lacks")
        section.attrib.pop("useDispersionCorrection", None)
    field = app.ForceField(io.StringIO(ElementTree.tostring(root, "unicode")))
    template = field._templates[_chosen(list(field._templates), wanted, path)]
    if template.externalBonds:
        raise kit.InputError(f"{template.name} is part of a chain, and no whole molecule", "molecule")
    topology = app.Topology()
    residue = topology.addResidue(template.name, topology.addChain())
    atoms = [topology.addAtom(atom.name, atom.element, residue) for atom in template.atoms]
    for a, b in template.bonds:
        topology.addBond(atoms[a], atoms[b])
    system = field.createSystem(topology, removeCMMotion=False, residueTemplates={residue: template.name})
    return Parsed(system, topology, [atom.type for atom in template.atoms])


READERS = {".top": _gromacs, ".itp": _gromacs, ".prmtop": _amber, ".parm7": _amber, ".xml": _xml}


def parse(path: Path, molecule: str | None, name: str) -> Parsed:
    """The `molecule` of that name; else the only one; else that of the species' `name`."""
    try:
        import openmm  # noqa: F401
    except ImportError:
        command = 'pip install . ./plugins/tip4p_ewald "./plugins/flexible[openmm]"'
        raise kit.InputError(f"this needs OpenMM: in mcf's source folder, {command}", "path") from None
    if not path.is_file():
        raise kit.InputError(f"there is no file {path}; paths are relative to the run file", "path")
    if (reader := READERS.get(path.suffix.lower())) is None:
        raise kit.InputError(f"the name must end in one of {', '.join(READERS)}", "path")
    if kit.read_text(path, LARGEST_FILE, any_code_page=True).startswith("%VERSION"):
        reader = _amber  # Amber's files may end in .top too
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return reader(path, (molecule, name))
    except kit.InputError as error:
        raise kit.InputError(error.message, error.key or "path") from None
    except Exception as error:  # OpenMM's readers fail in many ways
        raise kit.InputError(
            f"OpenMM cannot read {path.name}: {type(error).__name__}: {error!s:.300}", "path"
        ) from None
