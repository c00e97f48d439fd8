"""Weighted linear least squares, its error on points that it has not seen, and a search for holes."""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf.kit.units import HARTREE
from mcf_potential_fit.forms import PAIRS, Functions, pair_functions
from mcf_potential_fit.geometries import contacts, dimers_at

NEVER_NEGATIVE = ("charge2", *(f"a_{pair}" for pair in PAIRS))
FOLDS = 5
HOLE_PROBES = 200_000
GUARDED_CARBONS, GUARDED_ATOMS = 2.0, 1.5
"""In angstrom: the model's hard cores."""

Solution = tuple[dict[str, float], kit.Array]
"""The coefficients, and the energies that they give for all points."""


class Fit(NamedTuple):
    """Coefficients from all points. Each point's `held_out` prediction comes from a fit without it."""

    coefficients: dict[str, float]
    fitted: kit.Array
    held_out: kit.Array
    rms: float
    held_out_rms: float


def evaluate(functions: Functions, coefficients: dict[str, float]) -> kit.Array:
    """The form with these coefficients."""
    return np.sum([coefficients[name] * values for name, values in functions.items()], axis=0)


def boltzmann_weights(energies: kit.Array, temperature: float) -> kit.Array:
    """Of energies in hartree, with 1 for the lowest."""
    return np.exp((energies.min() - energies) * HARTREE / temperature)


def solve_linear(
    functions: Functions, energies: kit.Array, weights: kit.Array, rows: np.ndarray, positive: Collection[str]
) -> Solution:
    """Minimise sum(weight * error^2) over the chosen rows."""
    from scipy.optimize import lsq_linear

    design, root = np.column_stack(list(functions.values())), np.sqrt(weights)
    lowest = [0.0 if name in positive else -np.inf for name in functions]
    matrix, target = (design * root[:, None])[rows], (energies * root)[rows]
    norms, size = np.maximum(np.linalg.norm(matrix, axis=0), 1e-300), np.linalg.norm(target) or 1.0
    best = lsq_linear(matrix / norms, target / size, (lowest, np.inf), method="bvls", tol=1e-14).x * size / norms
    return dict(zip(functions, best.tolist(), strict=True)), design @ best


def cross_validated(
    solve: Callable[[np.ndarray], Solution], energies: kit.Array, weights: kit.Array, random: np.random.Generator
) -> Fit:
    """Solve with all rows, and without each of five folds."""
    folds, held_out = random.permutation(len(energies)) % FOLDS, np.zeros(len(energies))
    for fold in range(FOLDS):
        held_out[folds == fold] = solve(folds != fold)[1][folds == fold]
    coefficients, fitted = solve(folds >= 0)
    rms, held_out_rms = (
        math.sqrt(np.average((values - energies) ** 2, weights=weights)) for values in (fitted, held_out)
    )
    return Fit(coefficients, fitted, held_out, rms, held_out_rms)


def fit(
    functions: Functions,
    energies: kit.Array,
    weights: kit.Array,
    random: np.random.Generator,
    positive: Collection[str] = NEVER_NEGATIVE,
) -> Fit:
    """A linear form, cross-validated."""
    return cross_validated(
        lambda rows: solve_linear(functions, energies, weights, rows, positive), energies, weights, random
    )


def deepest_hole(coefficients: dict[str, float], bond: float, random: np.random.Generator) -> tuple[float, float]:
    """The lowest energy of dimers in hard contact that the model's cores let through, and their C-C distance."""
    first, second = np.arccos(random.uniform(-1.0, 1.0, (2, HOLE_PROBES)))
    distances = random.uniform(GUARDED_CARBONS, 4.6, HOLE_PROBES)
    dimers = dimers_at(distances, first, second, random.uniform(0.0, math.pi, HOLE_PROBES), bond)
    closest = contacts(dimers[:, 0], dimers[:, 1]).min(axis=(1, 2))
    squeezed = (closest >= GUARDED_ATOMS) & (closest < 2.2)
    energies = evaluate(pair_functions(dimers[squeezed], "a_co_011" in coefficients), coefficients)
    return float(energies.min()), float(distances[squeezed][energies.argmin()])
