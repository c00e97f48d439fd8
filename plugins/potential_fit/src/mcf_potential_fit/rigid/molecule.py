"""The run file's one species, seen as atoms for quantum chemistry and as sites for a potential."""

from pathlib import Path
from typing import Any

import attrs
import numpy as np

from mcf import kit
from mcf_potential_fit.geometries import contacts, read_xyz, require_one_size

HEAVIEST = 36
"""Beyond krypton, all-electron calculations need relativity."""
OPEN_SHELLS = ("O O", "S S", "O S", "H N", "C H H", "C", "O", "Si", "S")
"""Triplets, although their electrons are even in number."""
STRAINED = 0.01
"""In angstrom: how far an atom in a file may lie from its place in the rigid shape."""
BONDED = (0.6, 1.35)
"""The range of a bond's length, over the sum of the covalent radii."""


@attrs.frozen(slots=False)
class Molecule:
    """Its atoms are the sites with a mass. Massless sites carry only a charge."""

    species: kit.Species

    @classmethod
    def of(cls, setup: kit.Setup) -> "Molecule":
        """Refuses what a closed-shell calculation would get wrong."""
        from ase.data import atomic_masses, covalent_radii

        species = setup.species[0] if len(setup.species) == 1 else None
        if species is None or species.flexible or species.fixed or species.orientation:
            raise kit.InputError("give one rigid molecule, as a [[species]] table with all its atoms", "kind")
        molecule = cls(species)
        for number, site in zip(molecule.numbers, molecule._atom_sites, strict=True):
            if not 0 < number <= HEAVIEST:
                raise kit.InputError(f"the site {site.type} has a mass: give it an element from H to Kr", "kind")
            if abs(site.mass - atomic_masses[number]) > (2.1 if number == 1 else 0.1 * site.mass):
                raise kit.InputError(
                    f"the site {site.type} has not the mass of {site.symbol}: list every atom, with its element", "kind"
                )
        if molecule.numbers.sum() % 2 or " ".join(sorted(molecule.symbols)) in OPEN_SHELLS:
            raise kit.InputError(f"{species.name} has unpaired electrons, and only closed shells are computed", "kind")
        if len(molecule.numbers) > 1:
            radii, distances = covalent_radii[molecule.numbers], contacts(molecule.atoms, molecule.atoms)
            bonds = (distances / np.add.outer(radii, radii) + np.diag(np.full(len(radii), np.inf))).min(axis=1)
            if bonds.min() < BONDED[0] or bonds.max() > BONDED[1]:
                raise kit.InputError(f"the atoms of {species.name} are not bonded: give positions in angstrom", "kind")
        spans = [np.linalg.matrix_rank(points - points[0], STRAINED) for points in (molecule.atoms, species.offsets)]
        if spans[0] < min(2, spans[1]):
            raise kit.InputError("the atoms do not fix where the massless sites lie: put those on their line", "kind")
        return molecule

    @property
    def is_atom(self) -> np.ndarray:
        """For each site."""
        return np.array([site.mass > 0 for site in self.species.sites])

    @property
    def _atom_sites(self) -> list[kit.Site]:
        return [site for site in self.species.sites if site.mass > 0]

    @property
    def symbols(self) -> list[str]:
        """Of the atoms."""
        return [site.symbol for site in self._atom_sites]

    @property
    def numbers(self) -> np.ndarray:
        """Their atomic numbers."""
        from ase.data import atomic_numbers

        return np.array([atomic_numbers[symbol] for symbol in self.symbols])

    @property
    def radii(self) -> kit.Array:
        """Their van der Waals radii, from ASE's table."""
        from ase.data import vdw_radii

        return np.nan_to_num(vdw_radii[self.numbers], nan=2.0)

    @property
    def atoms(self) -> kit.Array:
        """Their places, from the centre of mass."""
        return self.species.offsets[self.is_atom]

    def sites_on(self, atoms: kit.Array) -> kit.Array:
        """All sites of molecules whose atoms, shape (..., atoms, 3), lie here: the rigid shape that fits them best."""
        own, middles = self.atoms.mean(axis=0), atoms.mean(axis=-2, keepdims=True)
        left, _, right = np.linalg.svd((self.atoms - own).T @ (atoms - middles))
        return (self.species.offsets - own) @ left @ right + middles

    def atoms_in(self, frame: Any, place: str, key: str) -> kit.Array:
        """The atoms of each molecule in one of ASE's frames, which may also list the massless sites."""
        symbols, count = frame.get_chemical_symbols(), len(self.symbols)
        whole = [site.symbol for site in self.species.sites]
        if symbols == whole * (len(symbols) // len(whole)):
            return frame.positions.reshape(-1, len(whole), 3)[:, self.is_atom]
        if symbols != self.symbols * (len(symbols) // count):
            order = " ".join(self.symbols)
            raise kit.InputError(f"{place} must list whole molecules, each with its atoms in the order {order}", key)
        return frame.positions.reshape(-1, count, 3)

    def clusters_in(self, path: Path, key: str, molecules: int | None) -> tuple[kit.Array, list[Any]]:
        """The dimers or trimers of an extended XYZ file, and its frames."""
        frames = read_xyz(path, key)
        clusters = [self.atoms_in(frame, f"frame {n} of {path.name}", key) for n, frame in enumerate(frames, 1)]
        require_one_size(clusters, path, key, molecules)
        atoms = np.array(clusters)
        strains = np.linalg.norm(self.sites_on(atoms)[..., self.is_atom, :] - atoms, axis=-1).max(axis=(1, 2))
        if strains.max() > STRAINED:
            raise kit.InputError(
                f"in frame {strains.argmax() + 1} of {path.name} an atom lies {strains.max():.3g} angstrom from its "
                f"place in {self.species.name}: give whole molecules of that shape, in angstrom",
                key,
            )
        return atoms, frames
