"""Clusters with their energies, in and out of CSV and extended XYZ. Energies are in hartree, but for the files."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mcf import kit
from mcf.kit.units import HARTREE
from mcf_basics import read_columns
from mcf_potential_fit.geometries import CO2, LARGEST_FILE, dimers_at, molecules_of, read_frames, require_one_size

COLUMNS = {
    "r": kit.units.LENGTH,
    "theta_a": kit.units.ANGLE,
    "theta_b": kit.units.ANGLE,
    "phi": kit.units.ANGLE,
    "energy": kit.units.ENERGY,
}
HEADER = "R [angstrom],theta_a [deg],theta_b [deg],phi [deg],energy [hartree]"
TABLE_SUFFIXES = {".csv", ".tsv"}
SHORTEST_BOND, LONGEST_BOND = 0.8, 1.8
"""In angstrom. A bond in bohr lies outside."""
LOWEST_ENERGY = -5.0
"""In hartree: far below any interaction, and far above a molecule's total energy."""


class Data(NamedTuple):
    """The interaction energies of dimers, or the non-additive energies of trimers."""

    clusters: kit.Array
    energies: kit.Array

    @property
    def bond(self) -> float:
        """The mean C-O length."""
        return float(np.linalg.norm(self.clusters[:, :, 1:] - self.clusters[:, :, :1], axis=-1).mean())


def as_xyz(clusters: kit.Array, energies: kit.Array | None = None, symbols: Sequence[str] = CO2) -> str:
    """Extended XYZ, one frame a cluster. Energies are written in eV, which is what other programs take them for."""
    lines, electronvolt = [], kit.units.ENERGY.parse("1 eV", False)
    for number, cluster in enumerate(clusters):
        header = 'Properties=species:S:1:pos:R:3 pbc="F F F"'
        if energies is not None:
            meaning = "interaction" if len(cluster) == 2 else "non_additive"
            header += f" energy={energies[number] * HARTREE / electronvolt:.16e} energy_unit=eV energy_kind={meaning}"
        lines += [str(len(symbols) * len(cluster)), header]
        lines += [
            f"{symbol} {x:.9f} {y:.9f} {z:.9f}"
            for molecule in cluster
            for symbol, (x, y, z) in zip(symbols, molecule, strict=True)
        ]
    return "\n".join(lines) + "\n"


def read_clusters(path: Path, key: str) -> kit.Array:
    """The geometries in an extended XYZ file."""
    return _clusters_in(read_frames(path, key), path, key, None)


def _clusters_in(frames: list[Any], path: Path, key: str, molecules: int | None) -> kit.Array:
    clusters = [molecules_of(frame) for frame in frames]
    require_one_size(clusters, path, key, molecules)
    for number, cluster in enumerate(clusters, 1):
        bonds = np.linalg.norm(cluster[:, 1:] - cluster[:, :1], axis=-1)
        if bonds.min() < SHORTEST_BOND or bonds.max() > LONGEST_BOND:
            raise kit.InputError(
                f"frame {number} of {path.name} has C-O lengths of {bonds.min():.3g} to {bonds.max():.3g}: "
                "give positions in angstrom, and molecules that no periodic boundary splits",
                key,
            )
    return np.array(clusters)


def read_data(path: Path, key: str, molecules: int, bond: float | None) -> Data:
    """CSV of dimers, or extended XYZ."""
    if TABLE_SUFFIXES & set(map(str.lower, path.suffixes)) and molecules == 2:
        return _read_csv(path, key, bond)
    frames = read_frames(path, key)
    clusters = _clusters_in(frames, path, key, molecules)
    bonds = np.linalg.norm(clusters[:, :, 1:] - clusters[:, :, :1], axis=-1)
    if np.ptp(bonds) > 1e-3 or np.abs(clusters[:, :, 1:].mean(axis=2) - clusters[:, :, 0]).max() > 1e-3:
        raise kit.InputError(f"the molecules of {path.name} must be linear, with one C-O length", key)
    return Data(clusters, energies_of(frames, path, key))


def energies_of(frames: list[Any], path: Path, key: str) -> kit.Array:
    """Those of ASE's frames, in hartree."""
    energies = []
    for number, frame in enumerate(frames, 1):
        energy = frame.calc.results.get("energy") if frame.calc else None
        if not isinstance(energy, int | float | np.number) or not math.isfinite(energy):
            raise kit.InputError(f"frame {number} of {path.name} needs energy=NUMBER in its second line", key)
        energies.append(energy * _unit(kit.units.ENERGY, frame.info.get("energy_unit", "eV"), path, key))
    return _interaction_energies(np.array(energies), path, key)


def _interaction_energies(energies: kit.Array, path: Path, key: str) -> kit.Array:
    """From kelvin to hartree."""
    if energies.min() < LOWEST_ENERGY * HARTREE:
        raise kit.InputError(
            f"{path.name} seems to hold total energies: give a dimer's interaction energy, "
            "or a trimer's non-additive energy",
            key,
        )
    return energies / HARTREE


def _unit(dimension: kit.Dimension, unit: str, path: Path, key: str) -> float:
    try:
        return dimension.parse(f"1 {unit}", False)
    except kit.InputError as error:
        raise kit.InputError(f"in {path.name}, {error.message}", key) from None


def _read_csv(path: Path, key: str, bond: float | None) -> Data:
    if bond is None:
        raise kit.InputError(
            'a CSV file lacks the C-O distance: give it, as in bond_length = "1.17 angstrom"', "bond_length"
        )
    try:
        columns = read_columns(path, COLUMNS, largest=LARGEST_FILE)
    except kit.InputError as error:
        raise kit.InputError(f"in {path.name}, {error.message}", key) from None
    for (name, dimension), column in zip(COLUMNS.items(), columns, strict=True):
        if not column.factor:
            found = (
                f"{column.unit!r} is not a unit of {dimension.name} that mcf knows" if column.unit else "it has no unit"
            )
            raise kit.InputError(
                f"the column {name} of {path.name}: {found}. Head each column with its unit, as in {HEADER}", key
            )
    table = np.array([column.values * (column.factor or 0.0) for column in columns])
    if np.median(np.abs(table[-1])) > 1e12:
        raise kit.InputError(
            f'the energies of {path.name} are far too large for two molecules: is "/mol" missing?', key
        )
    if (wrong := ~np.isfinite(table).all(axis=0) | (table[0] <= 0)).any():
        line = columns[0].lines[wrong.argmax()]
        raise kit.InputError(f"line {line} of {path.name} must hold finite numbers, and a positive R", key)
    distance, first, second, dihedral, energy = table
    return Data(dimers_at(distance, first, second, dihedral, bond), _interaction_energies(energy, path, key))
