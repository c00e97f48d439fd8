"""A small triclinic host with charges, and its energies by plain sums that share no code with the plugin."""

import functools
import itertools

import numpy as np
from ase.geometry import cellpar_to_cell
from hypothesis import HealthCheck, settings
from scipy import constants, special
from scipy.spatial.transform import Rotation

quick = settings(
    max_examples=20, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)

COULOMB = constants.e**2 / (4 * np.pi * constants.epsilon_0 * constants.angstrom * constants.k)
KJ = constants.R / 1e3
PARAMETERS = 7.6, 8.1, 7.3, 81.0, 96.0, 103.0
CELL = cellpar_to_cell(PARAMETERS)
VOLUME = np.linalg.det(CELL)
ATOMS = [
    ("Zn1", 0.02, 0.03, 0.01, 0.9),
    ("O1", 0.26, 0.05, 0.04, -0.55),
    ("O2", 0.0, 0.27, 0.97, -0.45),
    ("C1", 0.95, 0.02, 0.3, 0.1),
]
HOST_MASS = 65.38 + 2 * 15.9994 + 12.0107
WELLS = {"Zn": (60.0, 2.5), "O": (90.0, 3.0), "C": (50.0, 3.4), "A": (80.0, 3.0), "B": (40.0, 2.6), "X": (140.0, 3.3)}
CUTOFF = 6.5
SPECIES = {"AB": [("A", -0.4, 12.0, -0.2), ("B", 0.8, 6.0, 0.2)], "X": [("X", 0.0, 20.0, 0.0)]}
"""Type, place along z from the centre of mass, mass and charge."""


def cif(atoms=ATOMS, columns=("charge",), parameters=PARAMETERS):
    names = [f"length_{axis}" for axis in "abc"] + [f"angle_{angle}" for angle in ("alpha", "beta", "gamma")]
    lines = ["data_toy", *(f"_cell_{name} {value}" for name, value in zip(names, parameters, strict=True)), "loop_"]
    tags = ["label", "fract_x", "fract_y", "fract_z", *columns]
    lines += [tag if tag.startswith("_") else f"_atom_site_{tag}" for tag in tags]
    return "\n".join([*lines, *(" ".join(map(str, row[: len(tags)])) for row in atoms), ""])


def well(epsilon, sigma):
    return {"epsilon": f"{epsilon} K", "sigma": f"{sigma} angstrom"}


def tables(folder, gases, ideal=False, text=None, **box):
    """With `ideal` the molecules feel the host and not each other, and have no charges."""
    (folder / "toy.cif").write_text(text or cif())
    species = [
        {
            "name": name,
            "sites": [
                {"type": t, "position": [0, 0, z], "mass": m, "charge": q * (not ideal)} for t, z, m, q in SPECIES[name]
            ],
        }
        for name in gases
    ]
    guests = [row[0] for name in gases for row in SPECIES[name]]
    energy = {"kind": "lennard_jones", "cutoff": f"{CUTOFF} angstrom", "truncation": "shifted"}
    energy["types"] = {name: well(*WELLS[name]) for name in ("Zn", "O", "C", *guests)}
    if ideal:
        energy["pairs"] = [{"types": list(p), **well(0, 0)} for p in itertools.combinations_with_replacement(guests, 2)]
    return {
        "seed": 1,
        "species": species,
        "energy": [energy, *[{"kind": "ewald"}] * ("AB" in gases and not ideal)],
        "box": [{"kind": "framework", "path": str(folder / "toy.cif"), **box}],
    }


def staged(cycles, temperature=300.0, **fugacities):
    ensemble = {"kind": "nvt", "temperature": f"{temperature} K"}
    if fugacities:
        ensemble |= {"kind": "grand_canonical", "fugacity": {name: f"{value} Pa" for name, value in fugacities.items()}}
    return {
        "ensemble": ensemble,
        "stage": [{"kind": "equilibrate", "cycles": 100}, {"kind": "sample", "cycles": cycles}],
    }


def images(fractions, shells):
    shifts = np.array(list(itertools.product(range(-shells, shells + 1), repeat=3)))
    return (np.asarray(fractions) + shifts) @ CELL


def wrapped(points):
    return points @ np.linalg.inv(CELL) % 1 @ CELL


def dispersion(points, kind):
    total, points = np.zeros(len(points)), wrapped(points)
    for label, *fractions, _ in ATOMS:
        (e1, s1), (e2, s2) = WELLS[label[:-1]], WELLS[kind]
        for atom in images(fractions, 1):  # the cell is wider than the cutoff
            r = np.linalg.norm(points - atom, axis=1)
            sixth, at_cutoff = ((s1 + s2) / 2 / r) ** 6, ((s1 + s2) / 2 / CUTOFF) ** 6
            total += 4 * np.sqrt(e1 * e2) * (sixth**2 - sixth - at_cutoff**2 + at_cutoff) * (r < CUTOFF)
    return total


def potential(points, atoms=ATOMS, alpha=0.33):
    """Ewald's sum with a uniform background, in e per angstrom."""
    total, points = np.zeros(len(points)), wrapped(points)
    numbers = np.array([n for n in itertools.product(range(-5, 6), repeat=3) if any(n)])
    waves = 2 * np.pi * numbers @ np.linalg.inv(CELL).T
    k2 = (waves**2).sum(axis=1)
    for _, *fractions, charge in atoms:
        r = np.linalg.norm(points[:, None] - images(fractions, 3), axis=2)
        smooth = np.cos((points - np.array(fractions) @ CELL) @ waves.T) @ (np.exp(-k2 / (4 * alpha**2)) / k2)
        total += charge * ((special.erfc(alpha * r) / r).sum(axis=1) + np.pi / VOLUME * (4 * smooth - 1 / alpha**2))
    return total


def poses(name, count, seed=0):
    """Sites of shape (count, sites, 3), spread evenly over places and orientations."""
    from scipy.stats import qmc

    draws = qmc.Sobol(3, seed=seed).random(count)
    axes = Rotation.random(count, random_state=seed).apply([0, 0, 1])
    return (draws @ CELL)[:, None] + np.array([row[1] for row in SPECIES[name]])[:, None] * axes[:, None]


def in_sphere(sites, sphere):
    distances = np.linalg.norm(wrapped(sites)[:, :, None] - images(sphere[:3], 1), axis=3)
    return (distances < sphere[3]).any(axis=(1, 2))


@functools.cache
def lone_molecule(name, temperature=300.0, sphere=None):
    """(W, its error) and (the mean energy in K, its error) of an uncharged molecule, by quadrature."""
    parts = []
    for seed in range(8):
        sites = poses(name, 2**13, seed)
        energies = sum(dispersion(sites[:, n], row[0]) for n, row in enumerate(SPECIES[name]))
        weights = np.exp(-np.minimum(energies / temperature, 500)) * (~in_sphere(sites, sphere) if sphere else 1)
        parts.append((weights.mean(), weights @ energies / weights.sum()))
    return tuple(zip(np.mean(parts, axis=0), np.std(parts, axis=0, ddof=1) / np.sqrt(len(parts)), strict=True))


def assert_agrees(found, value, error=0.0, within=0.02):
    """Within four errors, which must be small enough to mean something."""
    combined = np.hypot(found.error, error)
    assert combined < within * abs(value), f"{found} and {value} +- {error} are too vague"
    assert abs(found.mean - value) < 4 * combined, f"{found} is not {value} +- {error}"
