"""The functional forms of Oakley and Wheatley, as the functions that their linear coefficients multiply.

Everything is in atomic units, but for the clusters, which come in angstrom.
"""

import itertools
import math

import numpy as np

from mcf import kit
from mcf.kit.units import BOHR

PAIRS, TRIPLES = ("cc", "co", "oo"), ("ccc", "cco", "coo", "ooo")
ANISOTROPIC = ("a_co_011", "a_oo_011", "a_oo_110", "a_oo_112")
# The charges and isotropic polarisabilities of the paper's induction model, for C, O and O.
INDUCING_CHARGES, POLARISABILITIES = np.array([0.593, -0.2965, -0.2965]), np.array([7.706, 8.039, 8.039])

Functions = dict[str, kit.Array]


def _dot(first: kit.Array, second: kit.Array) -> kit.Array:
    return np.sum(first * second, axis=-1)


def pair_functions(dimers: kit.Array, anisotropic: bool) -> Functions:
    """By the name of each coefficient. That of "charge2" is the square of the carbon's charge."""
    atoms = dimers / BOHR
    axes = atoms - atoms[:, :, :1]
    axes = axes / np.linalg.norm(axes[:, :, 1:2], axis=-1, keepdims=True)
    names = ["charge2", *(f"{letter}_{pair}" for letter in "ab" for pair in PAIRS), *ANISOTROPIC]
    found = {name: np.zeros(len(dimers)) for name in names}
    for a, b in itertools.product(range(3), repeat=2):
        gap, oxygens = atoms[:, 1, b] - atoms[:, 0, a], bool(a) + bool(b)
        r = np.linalg.norm(gap, axis=1)
        first, second, parallel = (
            -_dot(axes[:, 0, a], gap) / r,
            _dot(axes[:, 1, b], gap) / r,
            _dot(axes[:, 0, a], axes[:, 1, b]),
        )
        found["charge2"] += (-0.5) ** oxygens / r
        found[f"a_{PAIRS[oxygens]}"] += r**-12
        found[f"b_{PAIRS[oxygens]}"] -= r**-6
        if oxygens:
            found[f"a_{PAIRS[oxygens]}_011"] += (first + second) / math.sqrt(3.0) / r**12
        found["a_oo_110"] += parallel / math.sqrt(3.0) / r**12
        found["a_oo_112"] += (parallel + 3.0 * first * second) / math.sqrt(30.0) / r**12
    return {name: values for name, values in found.items() if anisotropic or name not in ANISOTROPIC}


def _triangle(corners: kit.Array) -> tuple[kit.Array, kit.Array]:
    """The side that leaves each corner, and the cosine of the angle there."""
    sides = np.roll(corners, -1, axis=1) - corners
    lengths = np.linalg.norm(sides, axis=2)
    return lengths, -_dot(sides, np.roll(sides, 1, axis=1)) / (lengths * np.roll(lengths, 1, axis=1))


def axilrod_teller(corners: kit.Array) -> kit.Array:
    """What nu multiplies for triangles of atoms, shape (triangles, 3, 3), in their own unit of length."""
    lengths, cosines = _triangle(corners)
    return (1.0 + 3.0 * cosines.prod(axis=1)) / lengths.prod(axis=1) ** 3


def triple_functions(trimers: kit.Array) -> Functions:
    """For nu_* the Axilrod-Teller term; for exchange_a_* and exchange_c_* (centre in the middle) Eq. (8)."""
    found: Functions = {}

    def add(name: str, values: kit.Array) -> None:
        found[name] = found.get(name, 0.0) + values

    for chosen in itertools.product(range(3), repeat=3):
        corners, letters = trimers[:, range(3), chosen] / BOHR, ["coo"[atom] for atom in chosen]
        lengths, cosines = _triangle(corners)
        before = np.roll(lengths, 1, axis=1)
        add(f"nu_{''.join(sorted(letters))}", axilrod_teller(corners))
        add(f"exchange_a_{''.join(sorted(letters))}", np.exp(-2.0 * lengths.sum(axis=1)))
        for centre in range(3):
            low, high = sorted(letters[:centre] + letters[centre + 1 :])
            add(
                f"exchange_c_{low}{letters[centre]}{high}",
                np.exp(-2.0 * (lengths + before)[:, centre]) * cosines[:, centre] / 3.0,
            )
    return dict(sorted(found.items()))


def density_function(densities: kit.Array) -> kit.Array:
    """What k multiplies in the energy of a molecule: (density in g/cm^3)^2.5, from mcf's own unit of mass density."""
    return (densities * kit.units.MASS_DENSITY.factor / 1000.0) ** 2.5


def induction(trimers: kit.Array) -> kit.Array:
    """The non-additive energy of isotropic atoms in the fields of the other two molecules' charges."""
    atoms, total = trimers / BOHR, np.zeros(len(trimers))
    for own in range(3):
        gaps = atoms[:, own, None, :, None] - np.delete(atoms, own, axis=1)[:, :, None]
        fields = np.sum(INDUCING_CHARGES[:, None] * gaps / np.linalg.norm(gaps, axis=-1, keepdims=True) ** 3, axis=3)
        total -= _dot(fields[:, 0], fields[:, 1]) @ POLARISABILITIES
    return total
