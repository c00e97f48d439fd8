"""Hexagonal ice with disordered protons."""

import math

import attrs
import numpy as np

from mcf import kit
from mcf_basics import Lattice

_PLANE = ((0.0, 0.0, 0.0), (0.5, 0.5, 0.0), (0.5, 1 / 6, 0.5), (0.0, 2 / 3, 0.5))
ATTEMPTS = 200


@attrs.frozen(kw_only=True)
class IceIh(Lattice):
    """Ice Ih, with c along z: 8 molecules a cell. The protons obey the ice rules and leave no net dipole."""

    kind = "ice_ih"
    basis = tuple((x, y, z + lift) for x, y, z in _PLANE for lift in (0.0, 0.375))
    proportions = (1.0, math.sqrt(3.0), math.sqrt(8.0 / 3.0))

    def decorate(self, crystal: kit.Configuration, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        water = setup.species[crystal.species[0]]
        symbols = [site.symbol for site in water.sites]
        if len(set(crystal.species)) > 1 or sorted(set(symbols) - {"X"}) != ["H", "O"] or symbols.count("H") != 2:
            raise kit.InputError('ice needs one species with an O and two H sites, such as the model "tip4p"', "kind")
        bond = float(np.linalg.norm(crystal.centres[1] - crystal.centres[0]))
        if np.diag(crystal.cell).min() < 2.5 * bond:
            raise kit.InputError("ice needs at least two cells along each axis: use 96 molecules or more", "molecules")
        oxygen = water.offsets[symbols.index("O")]
        hydrogens = water.offsets[[n for n, symbol in enumerate(symbols) if symbol == "H"]] - oxygen
        turns = _frames(hydrogens).T @ _frames(_donated_bonds(crystal, 1.1 * bond, random))
        offsets = np.zeros_like(crystal.offsets)
        offsets[:, : len(symbols)] = water.offsets @ turns
        return kit.Configuration(crystal.cell, crystal.species, crystal.centres - oxygen @ turns, offsets)


def _frames(bonds: kit.Array) -> kit.Array:
    """The bisector, the H-H direction and the normal, as rows, for pairs of equally long bonds."""
    bisector, across = bonds[..., 0, :] + bonds[..., 1, :], bonds[..., 0, :] - bonds[..., 1, :]
    rows = np.stack([bisector, across, np.cross(bisector, across)], axis=-2)
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def _donated_bonds(crystal: kit.Configuration, reach: float, random: np.random.Generator) -> kit.Array:
    """For each oxygen, the vectors to the two neighbours that it gives a proton to."""
    import genice_core
    import networkx

    fractions = crystal.centres @ np.linalg.inv(crystal.cell)
    graph = networkx.Graph(sorted(kit.close_pairs(crystal.cell, crystal.centres, reach)[0].tolist()))
    for _ in range(ATTEMPTS):
        directed = genice_core.ice_graph(
            graph,
            fractions,
            is_periodic_boundary=True,
            dipole_optimization_cycles=500,
            seed=int(random.integers(2**32)),
        )
        donors, acceptors = np.array(sorted(directed.edges)).T
        gaps = fractions[acceptors] - fractions[donors]
        gaps -= np.rint(gaps)
        # The dipole is proportional to the sum of the bonds, which is a whole number of box vectors.
        if np.abs(gaps.sum(axis=0)).max() < 0.5:
            return (gaps @ crystal.cell).reshape(-1, 2, 3)
    raise kit.InputError("no arrangement of the protons without a net dipole was found: use more cells", "molecules")
