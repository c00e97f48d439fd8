"""Small run files with flexible molecules, and plain numpy sums that share no code with mcf."""

import itertools
import json

import numpy as np

import plain
import runs

KELVIN = 1e3 / 8.314462618
"""In one kJ/mol."""
COULOMB = 1389.35457644 * KELVIN


def trappe(smiles, count, side, kelvin, cycles=(100, 500), **model):
    return {
        "seed": 1,
        "model": {"kind": "trappe", "molecules": {"one": smiles}, **model},
        "box": [{"kind": "random", "molecules": count, "side": f"{side} angstrom"}],
        "ensemble": {"kind": "nvt", "temperature": f"{kelvin} K"},
        "stage": runs.stages(*cycles),
    }


def lone(run, move, **tables):
    """The molecules do not feel each other, and only one move changes them."""
    weight = {} if move == "hybrid" else {"weight": 2 * run["box"][0]["molecules"] * (1 if move == "regrow" else 5)}
    return run | {"model": run["model"] | {"scale": 0.0}, "move": [{"kind": move, **weight}], **tables}


def beads(length, *bonded, **keys):
    """A chain in reduced units. The first table is for its bonds."""
    bonds = bonded[0] | {"sites": [[n, n + 1] for n in range(1, length)]}
    return {"sites": [{"type": "A", "mass": 1.0}] * length, "bonded": [bonds, *bonded[1:]], "pair_14": 1.0, **keys}


def chains(molecule, count, side, temperature, cycles=(100, 500), **model):
    return {
        "units": "reduced",
        "seed": 1,
        "model": {"kind": "flexible", "molecules": {"chain": molecule}, **model},
        "box": [{"kind": "random", "molecules": count, "side": side}],
        "ensemble": {"kind": "nvt", "temperature": temperature},
        "stage": runs.stages(*cycles),
    }


def described_in(path):
    """The model for one of the reference configurations."""
    case, molecules, types = json.loads(path.read_text()), {}, {}
    for one in case["components"]:
        bonded = []
        for *sites, length, k in one["bonds"]:
            spring = {"kind": "harmonic_bond", "k": f"{k} K/angstrom^2"} if k else {"kind": "fixed_bond"}
            bonded.append(spring | {"sites": sites, "length": f"{length} angstrom"})
        for *sites, angle, k in one["angles"]:
            bonded.append({"kind": "harmonic_angle", "sites": sites, "angle": f"{angle} deg", "k": f"{k} K"})
        for row in one["torsions"]:
            bonded.append({"kind": "cosine_torsion", "sites": row[:4]} | {f"c{n}": f"{row[4 + n]} K" for n in range(4)})
        molecules[one["name"]] = {
            "sites": [{key: site[key] for key in ("type", "element", "mass", "charge")} for site in one["sites"]],
            "bonded": [table | {"sites": [[site + 1 for site in table["sites"]]]} for table in bonded],
            "pair_14": case["lj_14"],
            "coulomb_14": case["coulomb_14"],
        }
        types |= {s["type"]: {"epsilon": f"{s['epsilon']} K", "sigma": f"{s['sigma']} angstrom"} for s in one["sites"]}
    keys = {"cutoff": f"{case['cutoff']} angstrom", "mixing": case["mixing"], "types": types}
    return {"kind": "flexible", "molecules": molecules, **keys}


def angle(a, b, c):
    first, second = (np.asarray(end - b) for end in (a, c))
    return np.arccos((first * second).sum(-1) / np.linalg.norm(first, axis=-1) / np.linalg.norm(second, axis=-1))


def torsion(a, b, c, d):
    """Between the two outer bonds, as seen along the middle one."""
    axis = (c - b) / np.linalg.norm(c - b, axis=-1, keepdims=True)
    near, far = (arm - axis * (arm * axis).sum(-1, keepdims=True) for arm in (a - b, d - c))
    return np.arctan2((np.cross(near, far) * axis).sum(-1), (near * far).sum(-1))


def between_molecules(box, species, potential, cutoff):
    """The energy and the molecular virial of `potential(r, site, site)`, with every periodic image."""
    positions, molecule, site = box.sites(species)
    sites = [species[box.species[m]].sites[n] for m, n in zip(molecule, site, strict=True)]
    span = int((cutoff + 2 * np.abs(box.offsets).max() * 3**0.5) / plain.width(box.cell)) + 2
    shifts = np.array(list(itertools.product(range(-span, span + 1), repeat=3))) @ box.cell
    energy = virial = 0.0
    for a in range(len(sites)):
        gaps = positions[:, None] + shifts - positions[a]
        r = np.linalg.norm(gaps, axis=2)
        r[np.ix_(molecule == molecule[a], ~shifts.any(axis=1))] = np.inf
        for b, image in np.argwhere(r < cutoff):
            value = potential(r[b, image] + 1e-30j, sites[a], sites[b])
            centres = box.centres[molecule[b]] + shifts[image] - box.centres[molecule[a]]
            energy += 0.5 * value.real
            virial -= 0.5e30 * value.imag * gaps[b, image] @ centres / r[b, image]
    return energy, virial


def ewald_between_molecules(box, species):
    """The textbook sum, less the bare energy of each molecule's own pairs."""
    from scipy.special import erfc

    positions, molecule, site = box.sites(species)
    charges = np.array([species[box.species[m]].sites[n].charge for m, n in zip(molecule, site, strict=True)])
    positions, molecule, charges = (own[charges != 0] for own in (positions, molecule, charges))
    alpha, products = 4.5 / plain.width(box.cell), np.outer(charges, charges)
    gaps = positions[:, None] - positions
    own = np.linalg.norm(gaps, axis=2)[np.triu(molecule[:, None] == molecule, 1)]
    total = -(products[np.triu(molecule[:, None] == molecule, 1)] / own).sum() - alpha / np.pi**0.5 * charges @ charges
    gaps -= np.rint(gaps @ np.linalg.inv(box.cell)) @ box.cell
    for shift in np.array(list(itertools.product((-1, 0, 1), repeat=3))) @ box.cell:
        r = np.linalg.norm(gaps + shift, axis=2)
        total += 0.5 * (products[r > 0] * erfc(alpha * r[r > 0]) / r[r > 0]).sum()
    numbers = np.array([n for n in itertools.product(range(-10, 11), repeat=3) if any(n)])
    waves = 2 * np.pi * numbers @ np.linalg.inv(box.cell).T
    squares = (waves**2).sum(axis=1)
    factors = np.abs(np.exp(1j * waves @ positions.T) @ charges) ** 2
    return total + 2 * np.pi / np.linalg.det(box.cell) * (factors * np.exp(-squares / (4 * alpha**2)) / squares).sum()
