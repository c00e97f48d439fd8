"""Every recipe of the manual gives the energy of a plain numpy sum, conforms, and samples what it should."""

import itertools
import math
import runpy

import numpy as np
import pytest
from ase import Atoms
from ase.calculators.emt import EMT

import mcf
import pages
import plain
import runs
from mcf import kit
from mcf.kit import conformance

pytestmark = pytest.mark.usefixtures("without_reports")

KELVIN_PER_EV, KELVIN_PER_KCAL = 11604.51812, 4184.0 / 8.314462618


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return pages.write_files("recipes", tmp_path_factory.mktemp("recipes"))


def pairs_of(box, cutoff):
    first, second, gaps = plain.molecule_pairs(box, cutoff)
    r = np.linalg.norm(gaps, axis=1)
    return first, second, gaps / r[:, None], r


def gay_berne(box):
    """In the matrix form of Berardi, Fava and Zannoni, which shares no algebra with the recipe's."""
    first, second, direction, r = pairs_of(box, 4.0)

    def summed(along):
        axes = box.offsets[:, 1]
        matrices = np.eye(3) + (along - 1.0) * axes[:, :, None] * axes[:, None, :]
        return matrices[first] + matrices[second]

    def quadratic(matrices):
        return 2.0 * np.einsum("pi,pij,pj->p", direction, np.linalg.inv(matrices), direction)

    strength = 2.0 * (1.0 + 9.0) / np.sqrt(2.0 * np.linalg.det(summed(9.0))) * quadratic(summed(5.0**0.5)) ** 2
    return np.sum(strength * plain.lennard_jones(r - quadratic(summed(9.0)) ** -0.5 + 1.0))


def kern_frenkel(box):
    first, second, direction, _ = pairs_of(box, 1.5)
    own, other = (np.einsum("pi,pi->p", box.offsets[end, 1], direction) for end in (first, second))
    return -np.sum((own > 0) & (other < 0))


def anchoring(box):
    energy = 0.0
    for centre in box.centres[box.species == 1]:
        numbers, places = plain.images(box.cell, box.centres[box.species == 0], centre, 2.8)
        r = np.linalg.norm(places - centre, axis=1)
        outwards = np.einsum("pi,pi->p", box.offsets[box.species == 0][numbers, 1], places - centre) / r
        energy -= 5.0 * np.sum(outwards * (1.0 - (r / 2.8) ** 2) ** 2)
    return energy


def sutton_chen(box):
    first, second, _, r = pairs_of(box, 5.0)
    repulsion, density = ((3.61 / r) ** power - (3.61 / 5.0) ** power for power in (9, 6))
    rho = np.bincount(np.concatenate([first, second]), np.tile(density, 2))
    return 0.012382 * KELVIN_PER_EV * (repulsion.sum() - 39.432 * np.sqrt(rho).sum())


def stillinger_weber(box):
    sigma, energy = 2.3925, 0.0
    for centre in box.centres:
        gaps = (plain.images(box.cell, box.centres, centre, 1.8 * sigma)[1] - centre) / sigma
        gaps = gaps[np.linalg.norm(gaps, axis=1) > 1e-9]
        r = np.linalg.norm(gaps, axis=1)
        energy += 0.5 * np.sum(7.049556277 * (0.6022245584 / r**4 - 1.0) * np.exp(1.0 / (r - 1.8)))
        for j, k in itertools.combinations(range(len(r)), 2):
            bend = (gaps[j] @ gaps[k] / (r[j] * r[k]) + 1.0 / 3.0) ** 2
            energy += 23.15 * bend * np.exp(1.2 / (r[j] - 1.8) + 1.2 / (r[k] - 1.8))
    return 6.189 * KELVIN_PER_KCAL * energy


def lennard_jones(box):
    return plain.lennard_jones(pairs_of(box, 2.5)[3]).sum()


def slit(box):
    heights = np.concatenate([box.centres[:, 2], 5.0 - box.centres[:, 2]])
    shift = plain.lennard_jones(2.5) * len(pairs_of(box, 2.5)[3])
    return lennard_jones(box) - shift + 3.0 * np.sum(2.0 / 15.0 / heights**9 - 1.0 / heights**3)


def tetrahedral(box):
    distances = (np.linalg.norm(plain.images(box.cell, box.centres, one, 2.0)[1] - one, axis=1) for one in box.centres)
    return 0.5 * sum((np.sum((1.0 - r**2 / 4.0) ** 2) - 1.0 - 4.0) ** 2 for r in distances)


def copper(box):
    return KELVIN_PER_EV * EMT().get_potential_energy(Atoms("Cu4", box.centres, cell=box.cell, pbc=True))


def semigrand(box):
    first, second, _, r = pairs_of(box, 2.5)
    sizes = 1.0 + 0.1 * box.species
    every = (sizes[:, None] + sizes) / 2
    tail = 8.0 / 3.0 * math.pi * np.sum(every**12 / 3.0 / 2.5**9 - every**6 / 2.5**3) / np.linalg.det(box.cell)
    return plain.lennard_jones(r, sigma=every[first, second]).sum() + tail


SUMS = {one.__name__: one for one in (gay_berne, kern_frenkel, anchoring, sutton_chen, stillinger_weber, slit)}
SUMS |= {one.__name__: one for one in (tetrahedral, copper, semigrand)} | dict.fromkeys(
    ("cluster", "flat"), lennard_jones
)


def test_every_recipe_has_its_sum(folder):
    assert {path.stem for path in folder.glob("*.toml")} == SUMS.keys()


@pytest.mark.parametrize("name", SUMS)
def test_energy_and_conformance(folder, name):
    simulation = kit.start(folder / f"{name}.toml", overrides={"seed": 1})
    simulation.rehearse(30)
    assert simulation.energies().sum() == pytest.approx(SUMS[name](simulation.configuration()), rel=1e-8)
    assert abs(simulation.energies().sum()) > 0.1
    # The built-in moves have their own test of balance.
    checks = [
        one for one in conformance.CHECKS if one != "detailed_balance" or name in ("cluster", "semigrand", "anchoring")
    ]
    conformance.check(folder / f"{name}.toml", only=checks, trials=40)


def run(folder, name, equilibrate, sample, **overrides):
    cycles = {"stage[0].cycles": equilibrate, "stage[1].cycles": sample}
    return mcf.run(folder / f"{name}.toml", seed=1, overrides=cycles | overrides)


@pytest.mark.thorough
def test_patches_have_the_imposed_pressure(folder):
    moves = [{"kind": "translate"}, {"kind": "rotate"}, {"kind": "volume", "weight": 5}]
    results = run(folder, "kern_frenkel", 1000, 10000, move=moves, estimator=[{"kind": "pressure", "every": 2}])
    runs.assert_within_errors(results["pressure"], 0.2, 0.08)


@pytest.mark.thorough
def test_cluster_moves_change_no_average(folder):
    moves = [{"kind": "translate"}, {"kind": "cluster", "link": 1.8, "weight": 30}]
    found, usual = (run(folder, "cluster", 2000, 15000, move=own)["energy_per_molecule"] for own in (moves, moves[:1]))
    assert found.error < 0.015 and abs(found.mean - usual.mean) < 4 * math.hypot(found.error, usual.error)


def test_swaps_between_like_species_follow_the_chemical_potentials(folder):
    results = run(folder, "semigrand", 100, 2000, **{"model.types.B.sigma": 1.0})
    runs.assert_within_errors(results["molecules_B"], 108 / (1 + math.exp(-0.5 / 1.5)), 0.005)
    assert results["molecules"].mean == 108


def test_the_bias_flattens_an_ideal_gas_and_gives_poisson_s_law(folder):
    curve = run(folder, "flat", 5000, 30000, **{"model.epsilon": 0.0}).curves["ln_pi"]
    exact = [n * (math.log(125.0) - 4.0 / 1.5) - math.lgamma(n + 1) for n in range(31)]
    assert np.ptp(exact) > 15 and curve.error.max() < 0.15 and (np.abs(curve.y - exact) <= 4 * curve.error).all()


def test_the_bias_survives_a_stop_while_it_learns(folder, tmp_path):
    path, whole = folder / "flat.toml", run(folder, "flat", 3000, 3000)
    mcf.run(path, seed=1, out=tmp_path, overrides={"stage": [{"kind": "equilibrate", "cycles": 1234}]})
    for sampled in (1000, 3000):
        resumed = mcf.run(path, seed=1, out=tmp_path, resume=True, overrides={"stage": runs.stages(3000, sampled)})
    assert np.array_equal(resumed.curves["ln_pi"].y, whole.curves["ln_pi"].y)


def test_the_notebook(tmp_path):
    found = runpy.run_path(str(pages.write_files("notebooks", tmp_path) / "notebook.py"))
    assert len(found["energies"]) == 700 and len(found["longer"].series()["cycle"]) == 2200
    assert found["warmer"]["energy_per_molecule"].mean > found["longer"]["energy_per_molecule"].mean
