"""Find a likely conformation from the bonds and angles alone, and make fixed lengths and rigid groups exact."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from mcf import kit
from mcf_flexible.molecules.coordinates import gradients, measured, twisted
from mcf_flexible.molecules.stereo import TURN, hand_wall, signs_of, twist_profile
from mcf_flexible.molecules.topology import Row, Topology, evaluated

Penalty = Callable[[kit.Array], tuple[kit.Array, kit.Array]]
"""From the values of some coordinates to their energies and slopes."""

ATTEMPTS, RING_ATTEMPTS = 12, 6
ROOM, SOFTNESS = 1.9, 0.02
"""Sites that are three or more bonds apart keep this many bond lengths between them, but gently."""
WARMTH = 0.15
"""Starting torsions are drawn at a kT of this share of their barrier: 340 K for an alkane."""
NUDGE = 1e-5


def _minimised(
    start: kit.Array, parts: Sequence[tuple[np.ndarray, Penalty]], tolerance: float
) -> tuple[kit.Array, float]:
    from scipy.optimize import minimize

    def energy(flat: kit.Array) -> tuple[float, kit.Array]:
        positions, total, slope = flat.reshape(-1, 3), 0.0, np.zeros(start.shape)
        for sites, penalty in parts:
            if len(sites):
                energies, slopes = penalty(measured(positions, sites))
                total += float(energies.sum())
                np.add.at(slope, sites, slopes[:, None, None] * gradients(positions, sites))
        return total, slope.ravel()

    options = {"maxiter": 3000, "ftol": tolerance, "gtol": 1e-12}
    found = minimize(energy, start.ravel(), jac=True, method="L-BFGS-B", options=options)
    return found.x.reshape(-1, 3), float(found.fun)


def _spring(rest: Sequence[float] | kit.Array | float, k: float, only_below: bool = False) -> Penalty:
    def penalty(values: kit.Array) -> tuple[kit.Array, kit.Array]:
        misses = np.minimum(values - rest, 0.0) if only_below else values - rest
        return 0.5 * k * misses**2, k * misses

    return penalty


def _of_rows(rows: Sequence[Row], factor: float) -> Penalty:
    def penalty(values: kit.Array) -> tuple[kit.Array, kit.Array]:
        pairs = list(zip(rows, values.tolist(), strict=True))
        low, high = np.array([[evaluated(*row[1:], x + step) for row, x in pairs] for step in (-NUDGE, NUDGE)]).clip(
            max=1e12
        )
        return 0.5 * factor * (low + high), factor * (high - low) / (2.0 * NUDGE)

    return penalty


def _sketch(topology: Topology, random: np.random.Generator) -> kit.Array:
    """The bonds and angles near their values at rest, and the stated hands. The torsions are anything."""
    graph, lengths = topology.graph, [topology.lengths[bond] for bond in topology.bonds]
    scale, squares = float(np.mean(lengths)), np.square(graph.steps, dtype=float)
    # Classical scaling turns the numbers of bonds between sites into rough places.
    values, vectors = np.linalg.eigh(-0.5 * (squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()))
    start = 0.3 * scale * random.normal(size=(graph.size, 3))
    start[:, : graph.size] += 0.8 * scale * (vectors * np.sqrt(values.clip(0.0)))[:, :-4:-1]
    hands = [wall for wall in topology.stated if wall.formula is hand_wall]
    far = np.argwhere(np.triu((graph.steps >= 3) & (graph.steps <= 6)))
    parts = [
        (np.array(topology.bonds), _spring(lengths, 4.0 / scale**2)),
        (np.array(list(topology.angles), int), _spring(list(topology.angles.values()), 1.0)),
        (np.array([wall.sites for wall in hands], int), _spring([0.6 * wall.parameters[0] for wall in hands], 0.3)),
        (far, _spring(ROOM * scale, SOFTNESS / scale**2, only_below=True)),
    ]
    return _minimised(start, parts, 1e-7)[0]


def _relaxed(topology: Topology, start: kit.Array, stiff: frozenset[int]) -> tuple[kit.Array, float]:
    """The minimum of the true bonded energy, as far as it concerns the `stiff` sites."""
    rows = [row for row in topology.rows if not stiff.isdisjoint(row.sites)]
    size = max(
        1e-30, *(abs(evaluated(*row[1:], 1.0) - evaluated(*row[1:], 2.0)) for row in rows if len(row.sites) > 2), 1.0
    )
    fixed = [(bond, length) for bond, length in zip(topology.bonds, topology.fixed, strict=True) if length]
    parts = [(np.array([bond for bond, _ in fixed], int), _spring([length for _, length in fixed], 300.0))]
    for count in (2, 3, 4):
        own = [row for row in rows if len(row.sites) == count]
        parts.append((np.array([row.sites for row in own], int), _of_rows(own, 1.0 / min(size, 1e12))))
    return _minimised(start, parts, 1e-14)


def _with_exact_rings(topology: Topology, positions: kit.Array) -> kit.Array:
    """A tree of bonds cannot close a ring, so the fixed lengths are met by least squares."""
    bonds = [bond for bond in topology.bonds if frozenset(bond) not in topology.springs]
    if not (topology.rigid and bonds):
        return positions
    exact = [
        length or float(measured(positions, [bond])[0])
        for bond, length in zip(topology.bonds, topology.fixed, strict=True)
        if bond in bonds
    ]
    return _minimised(positions, [(np.array(bonds), _spring(exact, 1e6))], 1e-20)[0]


def twist_all(
    topology: Topology, positions: kit.Array, walls: Sequence[Row], random: np.random.Generator | None
) -> None:
    """Turn each hinge of some molecules, which are all alike: into its deepest well, or at random."""
    for pivot, tip in topology.hinges:
        if min(len(topology.graph.neighbours[site]) for site in (pivot, tip)) > 1:
            energies = twist_profile(topology, (pivot, tip), positions[0], walls)
            finite = energies[np.isfinite(energies)]
            if random is None or not len(finite):
                angles = TURN[[energies.argmin()]] * bool(np.ptp(energies.clip(max=1e300)))
            else:
                warmth = WARMTH * min(float(np.ptp(finite)), 2500.0) or 1.0
                weights = np.exp((finite.min() - energies) / warmth)
                angles = random.choice(TURN, len(positions), p=weights / weights.sum())
            twisted(positions, pivot, tip, topology.graph.reached(tip, [pivot]), angles)


@functools.lru_cache(64)
def likely_shape(topology: Topology) -> kit.Array:
    """The user's positions, if there are any. Else rings are at their least bonded energy, and torsions too."""
    if topology.is_placed or not topology.bonds:
        return _with_exact_rings(topology, np.array([site.position for site in topology.sites], float))
    random, stiff = np.random.default_rng(0), frozenset().union(*topology.graph.rings, *topology.rigid)
    found: list[tuple[float, kit.Array]] = []
    for _ in range(ATTEMPTS):
        positions, energy = _sketch(topology, random), 0.0
        if stiff:
            positions, energy = _relaxed(topology, positions, stiff)
        twist_all(topology, positions[None], topology.stated, None)
        strained = (
            np.abs(measured(positions, list(topology.angles)) - list(topology.angles.values()))
            if topology.angles
            else np.zeros(1)
        )
        if all(signs_of(wall, positions) == wall.parameters[0] for wall in topology.stated):
            found.append((energy if stiff else float(strained.max()), positions))
        if len(found) >= RING_ATTEMPTS or (found and not stiff and strained.max() < math.radians(8.0)):
            break
    if not found:
        raise kit.InputError(f"no shape of {topology.name} has all the stated hands: give the positions of its sites")
    return _with_exact_rings(topology, min(found, key=lambda entry: round(entry[0], 7))[1])


def fitted(shape: kit.Array, positions: kit.Array) -> kit.Array:
    """A rigid shape, shifted and turned onto each of some groups of points (Kabsch)."""
    middle, centred = positions.mean(axis=1, keepdims=True), shape - shape.mean(axis=0)
    left, _, right = np.linalg.svd(centred.T @ (positions - middle))
    left[:, :, 2] *= np.sign(np.linalg.det(left @ right))[:, None]
    return np.asarray(centred @ (left @ right) + middle)


def constrained(
    topology: Topology, shape: kit.Array, order: Sequence[int], parents: Sequence[int], positions: kit.Array
) -> kit.Array:
    """Fit the rigid groups, and rebuild each molecule from the directions of its bonds."""
    groups = [sorted(group) for group in topology.rigid]
    fits = {
        site: fit
        for group in groups
        for fit in [dict(zip(group, np.swapaxes(fitted(shape[group], positions[:, group]), 0, 1), strict=True))]
        for site in group
    }
    exact = np.zeros(positions.shape)
    for site in order[1:]:
        parent = parents[site]
        bond = positions[:, site] - positions[:, parent]
        if parent in fits.get(site, ()):
            bond = fits[site][site] - fits[site][parent]
        elif frozenset((site, parent)) not in topology.springs:
            bond *= topology.lengths[site, parent] / np.linalg.norm(bond, axis=1, keepdims=True).clip(1e-300)
        exact[:, site] = exact[:, parent] + bond
    return np.asarray(exact + (positions - exact).mean(axis=1, keepdims=True))
