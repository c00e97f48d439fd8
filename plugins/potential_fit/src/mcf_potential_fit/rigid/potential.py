"""Charges and A / r^12 - B / r^6 between site types: the form, its fit, and the tables that run it.

Energies are in hartree and lengths in angstrom.
"""

import itertools
from typing import Any

import attrs
import numpy as np

from mcf import kit
from mcf.kit.units import BOHR
from mcf_potential_fit import fitting
from mcf_potential_fit.forms import Functions, axilrod_teller
from mcf_potential_fit.geometries import contacts
from mcf_potential_fit.reporting import KILOJOULES
from mcf_potential_fit.rigid.clusters import touching
from mcf_potential_fit.rigid.molecule import Molecule

CORE = 0.45
"""Of the sum of two van der Waals radii: a hard core, well inside even a hydrogen bond."""
SQUEEZED = 0.6
HOLE_PROBES = 20_000
CHARGE_STARTS = 6

Tables = dict[str, Any]


@attrs.frozen(slots=False)
class Form:
    """Sites of one type share their coefficients. Massless sites have only a charge."""

    molecule: Molecule

    @property
    def site_types(self) -> np.ndarray:
        """For each site."""
        return np.array([site.type for site in self.molecule.species.sites])

    @property
    def types(self) -> list[str]:
        """Each once."""
        return list(dict.fromkeys(self.site_types.tolist()))

    @property
    def atom_types(self) -> list[str]:
        """Those of the atoms, each once."""
        return list(dict.fromkeys(self.site_types[self.molecule.is_atom].tolist()))

    @property
    def pairs(self) -> dict[str, tuple[str, str]]:
        """Of the atoms' types, by name."""
        return {f"{a} with {b}": (a, b) for a, b in itertools.combinations_with_replacement(self.atom_types, 2)}

    def functions(self, dimers: kit.Array) -> Functions:
        """What each A and B multiplies."""
        inverse, types = contacts(dimers[:, 0], dimers[:, 1]) ** -6.0, self.site_types[self.molecule.is_atom]
        found: Functions = {}
        for name, (a, b) in self.pairs.items():
            chosen = np.outer(types == a, types == b) | np.outer(types == b, types == a)
            found |= {f"A of {name}": (inverse**2)[:, chosen].sum(1), f"B of {name}": -inverse[:, chosen].sum(1)}
        return found

    def coulomb(self, dimers: kit.Array) -> kit.Array:
        """The energy of unit charges on each pair of sites, shape (dimers, sites, sites)."""
        sites = self.molecule.sites_on(dimers)
        return BOHR / contacts(sites[:, 0], sites[:, 1])

    def _neutral_patterns(self) -> kit.Array:
        """As orthonormal columns: the charges of the sites that are alike within a type and add up to zero."""
        from scipy.linalg import null_space, orth

        members = np.equal.outer(self.site_types, self.types).astype(float)
        return orth(members @ null_space(members.sum(axis=0)[None])) if len(self.types) > 1 else members[:, :0]

    def unknowns(self, fit_charges: bool) -> int:
        """The number of fitted coefficients."""
        return 2 * len(self.pairs) + fit_charges * (len(self.types) - 1)

    def fit(
        self, dimers: kit.Array, energies: kit.Array, weights: kit.Array, fit_charges: bool, random: np.random.Generator
    ) -> fitting.Fit:
        """The energy is linear in A and B, which are solved for inside a search over the charges."""
        from scipy.optimize import least_squares

        functions, coulomb, patterns = self.functions(dimers), self.coulomb(dimers), self._neutral_patterns()
        given = np.array([site.charge for site in self.molecule.species.sites])
        positive = [name for name in functions if name.startswith("A")]
        starts = [given @ patterns, *0.5 * random.normal(size=(CHARGE_STARTS, patterns.shape[1]))]

        def solve_with(charges: kit.Array, rows: np.ndarray) -> fitting.Solution:
            fixed = coulomb @ charges @ charges
            linear, fitted = fitting.solve_linear(functions, energies - fixed, weights, rows, positive)
            return linear | {f"charge {n}": charge for n, charge in enumerate(charges.tolist())}, fitted + fixed

        def solve(rows: np.ndarray) -> fitting.Solution:
            if not (fit_charges and patterns.size):
                return solve_with(given, rows)

            def misses(amounts: kit.Array) -> kit.Array:
                return 1e6 * (np.sqrt(weights) * (solve_with(patterns @ amounts, rows)[1] - energies))[rows]

            charges = patterns @ min((least_squares(misses, start) for start in starts), key=lambda one: one.cost).x
            # Dimers cannot tell the charges from their opposites.
            return solve_with(-charges if (charges @ given or -charges[0]) < 0 else charges, rows)

        return fitting.cross_validated(solve, energies, weights, random)

    def charges(self, coefficients: dict[str, float]) -> kit.Array:
        """Of the sites."""
        return np.array([coefficients[f"charge {n}"] for n in range(len(self.site_types))])

    def energies(self, dimers: kit.Array, coefficients: dict[str, float]) -> kit.Array:
        """With the hard cores."""
        radii, charges = self.molecule.radii, self.charges(coefficients)
        is_open = (contacts(dimers[:, 0], dimers[:, 1]) >= CORE * np.add.outer(radii, radii)).all(axis=(1, 2))
        energies, dimers = np.full(len(dimers), np.inf), dimers[is_open]
        energies[is_open] = fitting.evaluate(self.functions(dimers), coefficients)
        energies[is_open] += self.coulomb(dimers) @ charges @ charges
        return energies

    def deepest_hole(self, coefficients: dict[str, float], random: np.random.Generator) -> float:
        """The lowest energy of molecules pressed together, as far as the hard cores let them."""
        spacings = np.linspace(1.001 * CORE, SQUEEZED, HOLE_PROBES)
        return float(self.energies(touching(self.molecule, 2, spacings, random), coefficients).min())

    def tables(self, coefficients: dict[str, float], cutoff: float) -> Tables:
        """The species and the energy of a run file."""
        species, charges = self.molecule.species, self.charges(coefficients)
        sites = [
            {"type": site.type, "position": list(site.position), "mass": site.mass, "charge": charge}
            | ({"element": site.element} if site.element else {})
            for site, charge in zip(species.sites, charges.tolist(), strict=True)
        ]
        radii = dict(zip(self.site_types[self.molecule.is_atom].tolist(), self.molecule.radii.tolist(), strict=True))
        energy: list[Tables] = [
            {
                "kind": "expression",
                "between": [a, b],
                "expression": "A/r^12 - B/r^6",
                "constants": {
                    letter: f"{KILOJOULES * coefficients[f'{letter} of {name}']:.9g} kJ/mol*angstrom^{power}"
                    for letter, power in (("A", 12), ("B", 6))
                },
                "hard_core": f"{CORE * (radii[a] + radii[b]):.6g} angstrom",
                "cutoff": f"{cutoff:.4g} angstrom",
            }
            for name, (a, b) in self.pairs.items()
        ]
        energy += [{"kind": "ewald", "accuracy": 1e-5}] * bool(charges.any())
        return {"species": [{"name": species.name, "sites": sites}], "energy": energy}


def triple_dipoles(trimers: kit.Array) -> kit.Array:
    """What one nu for all atoms multiplies."""
    atoms = range(trimers.shape[2])
    return np.sum(
        [axilrod_teller(trimers[:, range(3), chosen]) for chosen in itertools.product(atoms, repeat=3)], axis=0
    )
