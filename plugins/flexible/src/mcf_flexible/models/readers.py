"""Have OpenMM read one molecule from a GROMACS, Amber or OpenMM file. Its units are nm, kJ/mol and radians."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

from mcf import kit
from mcf_flexible.models.amber import read_amber
from mcf_flexible.models.gromacs import read_gromacs
from mcf_flexible.models.parsed import LARGEST_FILE, Parsed, chosen

XML_SECTIONS = {
    *("Info", "AtomTypes", "Residues", "NonbondedForce"),
    *("HarmonicBondForce", "HarmonicAngleForce", "PeriodicTorsionForce", "RBTorsionForce"),
}


def _xml(path: Path, wanted: Sequence[str | None]) -> Parsed:
    from openmm import app

    root = ElementTree.fromstring(kit.read_text(path, LARGEST_FILE))
    # OpenMM would run a file's scripts, and evaluate one of its attributes as Python.
    for section in root:
        if section.tag not in XML_SECTIONS:
            raise kit.InputError(f"{path.name} has <{section.tag:.60}>, which mcf lacks")
        section.attrib.pop("useDispersionCorrection", None)
    field = app.ForceField(io.StringIO(ElementTree.tostring(root, "unicode")))
    template = field._templates[chosen(list(field._templates), wanted, path)]
    if template.externalBonds:
        raise kit.InputError(f"{template.name} is part of a chain, and no whole molecule", "molecule")
    topology = app.Topology()
    residue = topology.addResidue(template.name, topology.addChain())
    atoms = [topology.addAtom(atom.name, atom.element, residue) for atom in template.atoms]
    for a, b in template.bonds:
        topology.addBond(atoms[a], atoms[b])
    system = field.createSystem(topology, removeCMMotion=False, residueTemplates={residue: template.name})
    return Parsed(system, topology, [atom.type for atom in template.atoms])


READERS = {".top": read_gromacs, ".itp": read_gromacs, ".prmtop": read_amber, ".parm7": read_amber, ".xml": _xml}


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
        reader = read_amber  # Amber's files may end in .top too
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
