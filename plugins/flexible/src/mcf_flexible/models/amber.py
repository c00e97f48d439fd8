"""Have OpenMM read an Amber file, and keep one of its molecules."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mcf_flexible.models.parsed import Parsed, chosen

ROWS = {
    "NonbondedForce": ("Exception", 2),
    "HarmonicBondForce": ("Bond", 2),
    "HarmonicAngleForce": ("Angle", 3),
    "PeriodicTorsionForce": ("Torsion", 4),
}
"""What each force calls its rows, and the atoms in one."""


def _molecules(topology: Any) -> dict[str, list[Any]]:
    """The atoms of the first molecule of each name. That is its residue's, or several joined by hyphens."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    ends = np.array([(a.index, b.index) for a, b in topology.bonds()], np.int32).reshape(-1, 2).T
    bonded = coo_array((np.ones(ends.shape[1]), tuple(ends)), (topology.getNumAtoms(),) * 2)
    members: dict[int, list[Any]] = {}
    for atom, molecule in zip(topology.atoms(), connected_components(bonded, False)[1].tolist(), strict=True):
        members.setdefault(molecule, []).append(atom)
    named: dict[str, list[Any]] = {}
    for atoms in members.values():
        named.setdefault("-".join(residue.name for residue in dict.fromkeys(atom.residue for atom in atoms)), atoms)
    return named


def _copy_rows(source: Any, target: Any, noun: str, size: int, places: Mapping[int, int]) -> None:
    for number in range(getattr(source, f"getNum{noun}s")()):
        row = getattr(source, f"get{noun}Parameters")(number)
        if all(atom in places for atom in row[:size]):
            getattr(target, f"add{noun}")(*(places[atom] for atom in row[:size]), *row[size:])


def _part_of(system: Any, places: Mapping[int, int]) -> Any:
    """`places` gives the atoms that are kept their new numbers."""
    from openmm import System, TwoParticleAverageSite

    part = System()
    for atom, place in places.items():
        part.addParticle(system.getParticleMass(atom))
        if system.isVirtualSite(atom):
            part.setVirtualSite(place, TwoParticleAverageSite(0, 0, 0.5, 0.5))  # it is refused, whatever its kind
    _copy_rows(system, part, "Constraint", 2, places)
    for force in system.getForces():
        if (name := type(force).__name__) not in ROWS:
            part.addForce(copy.deepcopy(force))  # to be refused by name
            continue
        own = type(force)()
        for atom in places if name == "NonbondedForce" else ():
            own.addParticle(*force.getParticleParameters(atom))
        _copy_rows(force, own, *ROWS[name], places)
        part.addForce(own)
    return part


def read_amber(path: Path, wanted: Sequence[str | None]) -> Parsed:
    """`wanted` is as for `chosen`."""
    from openmm import app

    file = app.AmberPrmtopFile(str(path))
    molecules = _molecules(file.topology)
    atoms = molecules[name := chosen(list(molecules), wanted, path)]
    topology, types = app.Topology(), file._prmtop.getAtomTypes()
    residue = topology.addResidue(name, topology.addChain())
    kept = {atom.index: topology.addAtom(atom.name, atom.element, residue) for atom in atoms}
    for a, b in (bond for bond in file.topology.bonds() if bond[0].index in kept):
        topology.addBond(kept[a.index], kept[b.index])
    whole = file.createSystem(removeCMMotion=False, rigidWater=True)
    system = _part_of(whole, {number: atom.index for number, atom in kept.items()})
    return Parsed(system, topology, [types[number] for number in kept])
