"""The single-precision forces against plain numpy sums."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.special import factorial2, spherical_jn

import mcf
import plain
from mcf import kit
from mcf.inputs import runfile
from mcf.running.machine import Machine
from mcf.running.state import wrapped
from mcf_hybrid import pairs, waves
from mcf_hybrid.fitting import fit_force
from mcf_hybrid.guide import Guide

quick = settings(
    max_examples=12, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)

SIZES = {"A": 1.0, "B": 0.8, "W": 0.9}
BENT = [
    {"type": "A", "mass": 2.0, "charge": -0.8},
    {"type": "B", "mass": 1.0, "charge": 0.4, "position": [0.3, 0.0, 0.1]},
    {"type": "H", "mass": 1.0, "charge": 0.4, "position": [-0.2, 0.2, 0.0]},
]
SPECIES = [
    {"name": "wall", "fixed": True, "sites": [{"type": "W", "mass": 1.0}]},
    {"name": "bent", "sites": BENT},
    {"name": "atom", "sites": [{"type": "B", "mass": 1.0}]},
]


def machine_for(seed, counts, charged, scale=0.7):
    """Molecules on a shaken lattice in a skewed cell. Their centres need not lie in it."""
    random, total = np.random.default_rng(seed), sum(counts.values())
    side = max(4, math.ceil(total ** (1 / 3)))
    cell = (
        1.35
        * side
        * (np.eye(3) + np.tril(random.uniform(-0.25, 0.25, (3, 3)), -1) + np.diag(random.uniform(0, 0.4, 3)))
    )
    types = {name: {"epsilon": 1.0, "sigma": size} for name, size in SIZES.items()}
    tables = {
        "units": "reduced",
        "species": SPECIES,
        "energy": [
            {"kind": "lennard_jones", "cutoff": 2.0, "types": types, "scale": scale},
            *[{"kind": "ewald"}] * charged,
        ],
        "box": [{"kind": "random", "molecules": counts, "side": 2.5 * side}],
        "ensemble": {"kind": "nvt", "temperature": 1.0},
    }
    machine = Machine(runfile.load(tables).settings, seed)
    places = random.permutation(np.indices((side,) * 3).reshape(3, -1).T)[:total] + random.uniform(
        -0.1, 0.1, (total, 3)
    )
    mobile, fixed = machine.setup.starts[0], machine.setup.fixed[0]
    centres = np.split(places / side @ cell, [len(mobile.species)])
    mobile, fixed = (
        kit.Configuration(cell, one.species, own, one.offsets)
        for one, own in zip((mobile, fixed), centres, strict=True)
    )
    machine.state.fix([fixed])
    machine.state.fill([wrapped(mobile)])
    machine._start_checked = True
    machine.plan(None)
    machine.state.install(machine.terms, machine.scales)
    return machine, mobile.joined(fixed)


@kit.kernel
def _find(parts: kit.ForceSum, system: kit.System, forces: kit.Forces) -> None:
    kit.find_forces(parts, system, system.boxes[0], forces)


def guided(machine, reach=math.inf, fresh=1, parts=None):
    box, forces = machine.system.boxes[0], kit.Forces.for_molecules(machine.system.boxes[0].count)
    forces.reach, forces.fresh = reach, fresh
    parts = parts or Guide(machine.setup, 0).forces(box, machine.system.fixed[0])
    _find(parts, machine.system, forces)
    return forces, parts


def on_sites(whole, species, mobile, strength, cutoff, centre_cutoff):
    """Forces, torques and the molecular virial of `strength(r, site, site)`, which is -du/dr / r."""
    first, second, between = plain.molecule_pairs(whole, centre_cutoff)
    forces, torques, virial = np.zeros((len(whole.species), 3)), np.zeros((len(whole.species), 3)), 0.0
    for s, t in itertools.product(range(len(species)), repeat=2):
        chosen = (whole.species[first] == s) & (whole.species[second] == t) & (second < mobile)
        i, j, gap = first[chosen], second[chosen], between[chosen]
        for (a, one), (b, other) in itertools.product(enumerate(species[s].sites), enumerate(species[t].sites)):
            apart = gap + whole.offsets[j, b] - whole.offsets[i, a]
            r = np.linalg.norm(apart, axis=1)
            force = ((r < cutoff) * strength(r, one, other))[:, None] * apart
            for molecules, site, sign in ((i, a, -1.0), (j, b, 1.0)):
                np.add.at(forces, molecules, sign * force)
                np.add.at(torques, molecules, sign * np.cross(whole.offsets[molecules, site], force))
            virial += np.sum(force * gap)
    return forces[:mobile], torques[:mobile], virial


def lennard_jones(r, one, other):
    if not {one.type, other.type} <= SIZES.keys():
        return 0.0 * r
    ratio = 0.5 * (SIZES[one.type] + SIZES[other.type]) / np.maximum(r, 1e-3)
    return 0.7 * 24.0 * (2.0 * ratio**12 - ratio**6) / r**2


def assert_close(found, expected, share):
    forces, torques, virial = expected
    size = math.sqrt(np.mean(forces**2)) + 1e-3
    assert np.abs(found.on_centres[:, :3] - forces).max() < 10 * share * size
    assert np.abs(found.torques[:, :3] - torques).max() < 10 * share * size
    assert abs(found.virial - virial) < share * (abs(virial) + size * len(forces))


@quick
@given(
    seed=st.integers(0, 1000),
    bent=st.sampled_from([0, 1, 5, 70]),
    atoms=st.sampled_from([1, 2, 3, 63, 66, 300, 1100]),
    walls=st.sampled_from([0, 1, 30]),
    reach=st.sampled_from([1.5, math.inf]),
)
def test_fitted_forces_match_a_plain_sum(seed, bent, atoms, walls, reach):
    machine, whole = machine_for(seed, {"bent": bent, "atom": atoms, "wall": walls}, False)
    cutoff, extent = min(reach, 2.0), machine.setup.species[1].extent
    # Molecules whose sites could only meet in the last fifth of the range are left out.
    expected = [0.0, 0.0, 0.0]
    for s, t in itertools.combinations_with_replacement(range(3), 2):
        margin = max(0.0, extent * ((s == 1) + (t == 1)) - pairs.FADED * cutoff)
        names = {machine.setup.species[s], machine.setup.species[t]}
        owners = {id(site): one for one in machine.setup.species for site in one.sites}

        def strength(r, one, other, names=names, owners=owners):
            return lennard_jones(r, one, other) * ({owners[id(one)], owners[id(other)]} == names)

        own = on_sites(whole, machine.setup.species, bent + atoms, strength, cutoff, cutoff + margin)
        expected = [sum(both) for both in zip(expected, own, strict=True)]
    assert_close(guided(machine, reach)[0], expected, 1e-3)


def test_the_grouping_changes_only_the_rounding():
    machine, _ = machine_for(3, {"bent": 40, "atom": 200, "wall": 10}, False)
    box, (_, parts) = machine.system.boxes[0], guided(machine)
    for distance in (0.02, 0.3, 3.0):  # within the cell's rim, and far beyond it
        box.centres[: box.count, :3] += distance * np.array([1.0, -0.7, 0.4])
        box.centres[:40, :3] = np.roll(box.centres[:40, :3], 1, axis=0)
        box.offsets[:40] = np.roll(box.offsets[:40], 1, axis=0)
        stale, fresh = guided(machine, fresh=0, parts=parts)[0], guided(machine)[0]
        assert_close(stale, (fresh.on_centres[:, :3], fresh.torques[:, :3], fresh.virial), 1e-4)


def cloud_energy(whole, species, numbers, power, cutoff):
    positions, molecule, site = whole.sites(species)
    charges = np.array([species[s].sites[n].charge for s, n in zip(whole.species[molecule], site, strict=True)])
    vectors = 2.0 * math.pi * numbers @ np.linalg.inv(whole.cell).T
    k = np.linalg.norm(vectors, axis=1)
    spectrum = factorial2(2 * power + 3) * spherical_jn(power + 1, k * cutoff) / (k * cutoff) ** (power + 1)
    structure = np.exp(1j * vectors @ positions.T) @ charges
    return 4.0 * math.pi / abs(np.linalg.det(whole.cell)) * np.sum(spectrum * np.abs(structure) ** 2 / k**2)


def slopes(energy, whole, mobile):
    """By central differences: the forces and torques on the first molecules, and the virial."""
    from scipy.spatial.transform import Rotation

    def moved(molecule, shift, turn):
        centres, offsets = whole.centres.copy(), whole.offsets.copy()
        centres[molecule] += shift
        offsets[molecule] = Rotation.from_rotvec(turn).apply(offsets[molecule])
        return energy(kit.Configuration(whole.cell, whole.species, centres, offsets))

    steps, zero = 1e-5 * np.eye(3), np.zeros(3)
    forces = [[moved(m, -step, zero) - moved(m, step, zero) for step in steps] for m in range(mobile)]
    torques = [[moved(m, zero, -step) - moved(m, zero, step) for step in steps] for m in range(mobile)]
    sizes = [
        energy(kit.Configuration(f * whole.cell, whole.species, f * whole.centres, whole.offsets))
        for f in (1, 1 + 2e-5)
    ]
    return np.array(forces) / 2e-5, np.array(torques) / 2e-5, (sizes[0] - sizes[1]) / 2e-5


@pytest.mark.parametrize(("power", "molecules"), [(4, 1), (4, 11), (5, 22)])
def test_wave_forces_match_a_plain_sum(power, molecules):
    machine, whole = machine_for(power, {"bent": molecules, "atom": 2}, True)
    species, outline = machine.setup.species, whole.outline(3)
    charges = np.array([[0.0] * 3, [site["charge"] for site in BENT], [0.0] * 3])
    data, cutoff = waves.Waves.of(charges, power, 0.4, outline, 3 * molecules), 0.4 * outline.width
    numbers = np.indices((25,) * 3).reshape(3, -1).T[25**3 // 2 + 1 :] - 12
    numbers = numbers[
        2 * math.pi * cutoff * np.linalg.norm(numbers @ np.linalg.inv(whole.cell).T, axis=1) < waves.FIRST_ZEROS[power]
    ]
    found = guided(machine, parts=kit.ForceSum.of([(waves.wave_forces, data, 1.0)], 0.0))[0]
    assert_close(
        found, slopes(lambda one: cloud_energy(one, species, numbers, power, cutoff), whole, molecules + 2), 2e-4
    )


def test_the_charges_as_a_whole_follow_the_exact_ewald_sum():
    machine, whole = machine_for(5, {"bent": 24}, True, scale=0.0)
    with_charges = guided(machine)[0]

    def coulomb(one):
        machine.state.fill([wrapped(one)])
        machine.state.list_cells()
        return sum(
            energy for term, energy in zip(machine.terms[0], machine.state.evaluate(0), strict=True) if term.coulomb
        )

    assert_close(with_charges, slopes(coulomb, whole, 24), 0.03)


POTENTIALS = {
    "Lennard-Jones": (plain.lennard_jones, 3.0),
    "Morse": (lambda r: 3.0 * (np.exp(-12.0 * (r - 1.1)) - 2.0 * np.exp(-6.0 * (r - 1.1))), 2.5),
    "Yukawa": (lambda r: 20.0 * np.exp(-r) / r, 5.0),
    "steep": (lambda r: 4.0 * (r**-36.0 - r**-18.0), 1.8),
    "with a core": (lambda r: np.where(r < 1.0, np.inf, -(r**-6.0)), 3.0),
}


@pytest.mark.parametrize("name", POTENTIALS)
def test_a_fit_follows_the_force_where_pairs_are(name):
    energy, cutoff = POTENTIALS[name]
    row = fit_force(energy, cutoff, 1.0, lambda r: 25.0 + 0.0 * r)
    r = np.linspace(math.sqrt(row[pairs.FLOOR]) * 1.001, 0.999 * cutoff, 777)
    assert not energy(0.97 * r[:1])[0] < 15.0
    found = r * np.polynomial.polynomial.polyval(
        row[pairs.GAIN] / (r**2 - row[pairs.POLE]) + row[pairs.BASE], row[pairs.COEFFICIENTS :]
    )
    exact = (energy(r - 1e-6) - energy(r + 1e-6)) / 2e-6
    assert np.all(np.abs(found - exact) * r < 0.01 * np.abs(exact) * r + 0.02)


def test_a_potential_that_defies_the_fit_gets_its_own_forces():
    wavy = "4*(r^-12 - r^-6) + 0.3*sin(25*r)*(2 - r)^2"
    tables = {
        "units": "reduced",
        "model": {"kind": "expression", "expression": wavy, "cutoff": 2.0, "tail": False, "truncation": "shifted"},
        "box": [{"kind": "fcc", "molecules": 32, "density": 0.45}],
        "ensemble": {"kind": "nvt", "temperature": 1.0},
        "move": [{"kind": "hybrid", "step": 0.3, "steps": 8}],
        "stage": [{"kind": "equilibrate", "cycles": 100}, {"kind": "sample", "cycles": 100}],
        "seed": 1,
    }
    assert (
        fit_force(
            lambda r: plain.lennard_jones(r) + 0.3 * np.sin(25 * r) * (2 - r) ** 2, 2.0, 1.0, lambda r: 25.0 + 0.0 * r
        )
        is None
    )
    assert mcf.run(tables).moves[0].acceptance > 0.7
