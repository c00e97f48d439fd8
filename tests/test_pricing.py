"""Energies, virials and the prices of trials against plain sums."""

import re

import attrs
import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

import mcf
import plain
import probes
import runs
from mcf import kit
from probes import ATOM, BENT, HEAVY, rod, scattered, tables

pytestmark = pytest.mark.usefixtures("with_probes")

SKEWED = np.array([[6.0, 0.0, 0.0], [2.5, 6.0, 0.0], [-2.0, 1.5, 7.0]])
MIXTURES = [[ATOM], [ATOM, HEAVY], [BENT], [rod(2.3)], [BENT, ATOM, rod(1.0)]]


def soft_sum(simulation, cutoff, box=0, by_centre=False):
    return plain.site_pairs(simulation.configuration(box), simulation.setup.species, probes.soft, cutoff, by_centre)


def virials(simulation):
    return 3 * simulation.outline().volume * simulation.term_pressures()


@given(
    seed=st.integers(0, 10**6),
    species=st.sampled_from(MIXTURES),
    cell=st.sampled_from([6 * np.eye(3), SKEWED, np.diag([5.5, 6.0, 30.0])]),
    share=st.sampled_from([0.2, 0.45, 0.5]),
    by=st.sampled_from(["site", "centre"]),
)
def test_site_pair_energy_and_virial(seed, species, cell, share, by):
    random, cutoff = np.random.default_rng(seed), share * plain.width(cell)
    box = scattered(random, cell, species, random.integers(1, 30, len(species)), spread=3)
    simulation = kit.start(tables(species, [box], [{"kind": "soft", "cutoff": cutoff, "cutoff_by": by}]))
    energy, virial = plain.site_pairs(box, species, probes.soft, cutoff, by == "centre")
    assert simulation.energies()[0] == pytest.approx(energy, rel=1e-12)
    assert virials(simulation)[0] == pytest.approx(virial, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("species", "counts"), [([ATOM], [1300]), ([rod(3.0)], [1250])])
def test_energy_with_many_cells_before_and_after_trials(species, counts):
    box, moves = scattered(np.random.default_rng(1), 3 * SKEWED, species, counts), ["translate", "volume", "churn"]
    moves = [{"kind": kind, "weight": 300 if kind == "translate" else 2} for kind in moves]
    moves[2] |= {"moved": 2, "added": 2, "removed": 1}
    simulation = kit.start(tables(species, [box], [{"kind": "soft", "cutoff": 2.0}], move=moves[::2]))
    simulation.rehearse(5)
    assert simulation.system.boxes[0].grid_.shape.prod() > 1
    assert simulation.energies()[0] == pytest.approx(soft_sum(simulation, 2.0)[0], rel=1e-11)
    simulation = kit.start(tables(species, [box], [{"kind": "soft", "cutoff": 2.0}], move=moves[:2]))
    simulation.rehearse(5)
    assert simulation.outline().volume != simulation.setup.initial[0].volume
    assert simulation.energies()[0] == pytest.approx(soft_sum(simulation, 2.0)[0], rel=1e-11)


@given(
    seed=st.integers(0, 10**6),
    species=st.sampled_from(MIXTURES),
    moved=st.integers(0, 4),
    removed=st.integers(0, 4),
    added=st.integers(0, 4),
    spread=st.sampled_from([0.1, 1.0, 3.0]),
)
def test_trials_that_change_several_molecules_in_two_boxes(seed, species, moved, removed, added, spread):
    random, cutoff = np.random.default_rng(seed), 0.5 * plain.width(SKEWED)
    boxes = [scattered(random, cell, species, random.integers(3, 9, len(species))) for cell in (SKEWED, 7 * np.eye(3))]
    move = {"kind": "churn", "moved": moved, "removed": removed, "added": added, "spread": spread}
    simulation = kit.start(tables(species, boxes, [{"kind": "soft", "cutoff": cutoff, "scale": 0.5}], move=[move]))
    for _ in range(2):
        simulation.rehearse(12)
        for number in (0, 1):
            energy = 0.5 * soft_sum(simulation, cutoff, number)[0]
            assert simulation.energies(number)[0] == pytest.approx(energy, abs=1e-8)
            assert simulation.system.boxes[number].energy == pytest.approx(energy, abs=1e-8)
            box = simulation.configuration(number)
            assert (np.diff(box.species) >= 0).all()
            shapes = kit.Configuration.of(box.cell, box.species, box.centres, species).offsets
            for offsets, shape, kind in zip(box.offsets, shapes, box.species, strict=True):
                own = slice(len(species[kind].sites))
                np.testing.assert_allclose(offsets[own] @ offsets[own].T, shape[own] @ shape[own].T, atol=1e-12)


@pytest.mark.parametrize("step", [0.05, 0.8, 9.0])
def test_long_molecules_that_meet_two_images_keep_their_energy(step):
    species = [rod(2.9)]
    box = scattered(np.random.default_rng(3), 6 * np.eye(3), species, [25])
    moves = [{"kind": "translate", "step": step}, {"kind": "rotate"}]
    simulation = kit.start(tables(species, [box], [{"kind": "soft", "cutoff": 3.0}], move=moves))
    simulation.rehearse(40)
    assert simulation.energies()[0] == pytest.approx(soft_sum(simulation, 3.0)[0], rel=1e-11)


def test_arrays_grow_without_losing_a_molecule():
    species = [ATOM, BENT]
    box = scattered(np.random.default_rng(4), SKEWED, species, [2, 2])
    moves = [{"kind": "churn", "added": 3}]
    simulation = kit.start(tables(species, [box], [{"kind": "soft", "cutoff": 2.0}], move=moves))
    first, capacity = simulation.configuration(), len(simulation.system.boxes[0].species)
    simulation.rehearse(80)
    last = simulation.configuration()
    assert len(last.species) == 244 > 3 * capacity
    assert {tuple(centre) for centre in first.centres} < {tuple(centre) for centre in last.centres}
    assert simulation.energies()[0] == pytest.approx(soft_sum(simulation, 2.0)[0], rel=1e-11)


def test_an_emptied_box_changes_volume_and_fills_again():
    box = scattered(np.random.default_rng(5), SKEWED, [ATOM], [12])
    moves = [{"kind": "churn", "removed": 1}, {"kind": "volume", "step": 0.01}, {"kind": "churn", "added": 1}]
    stages = [{"kind": "sample", "cycles": 20, "move": [move]} for move in moves]
    results = mcf.run(tables([ATOM], [box], [{"kind": "soft", "cutoff": 2.0}], stage=stages))
    counts = [stage.boxes[0].observables["molecules"].mean for stage in results.stages]
    assert counts == pytest.approx([66 / 20, 0, 10.5])
    assert results.stages[1].moves[0].accepted > 0


def lifted_sums(box, strain=1.0):
    first, second, separation = plain.molecule_pairs(box, 2.5)
    rods = (box.species[first] == 1) & (box.species[second] == 1)
    a, b, gap = box.offsets[first[rods], 0], box.offsets[second[rods], 1], strain * separation[rods]
    aligned = 1.5 * ((a * b).sum(1) + (a * gap).sum(1) * (b * gap).sum(1)) / (1 + (gap**2).sum(1))
    count, volume = (box.species == 1).sum(), np.linalg.det(box.cell) * strain**3
    return np.array([aligned.sum(), 0.7 * count**3.5 / volume**2.5])


@pytest.mark.parametrize("species", [[rod(1.2), rod(0.7)], [rod(1.2), BENT], [BENT, ATOM, rod(1.2)], [ATOM, rod(1.2)]])
def test_lifted_terms_act_on_every_species_unless_told(species):
    species = [attrs.evolve(one, name=f"kind {number}") for number, one in enumerate(species)]
    start = scattered(np.random.default_rng(6), SKEWED, species, [20] * len(species))
    moves = [{"kind": "churn", "moved": 2, "added": 2, "removed": 2}]
    run = tables(species, [start], [{"kind": "lifted_for_all", "cutoff": 2.5}], move=moves)
    simulation = kit.start(run)
    simulation.rehearse(10)
    box = simulation.configuration()
    first, second, separation = plain.molecule_pairs(box, 2.5)
    # An atom lacks the second site, and its offsets are zero here.
    pairs = (box.offsets[first, 1] * box.offsets[second, 1]).sum(1) / (1 + (separation**2).sum(1))
    crowding = 0.7 * len(box.species) ** 3.5 / np.linalg.det(box.cell) ** 2.5
    np.testing.assert_allclose(simulation.energies(), [pairs.sum(), crowding], rtol=1e-10)
    atoms = [one.name for one in species if len(one.sites) == 1]
    assert re.findall(r"does not act on (kind \d)", str(mcf.energy(run)["warnings"])) == atoms


def test_a_models_molecule_pairs_keep_to_its_own_species():
    box = scattered(np.random.default_rng(6), SKEWED, [rod(1.2), BENT], [1, 20])
    report = mcf.energy(tables([BENT], [box], model={"kind": "rods", "cutoff": 2.5}))
    assert report["boxes"][0]["terms"]["parallel"] == 0
    assert any("does not act on bent" in warning for warning in report["warnings"])


def test_molecule_pair_and_bulk_terms():
    species = [BENT, rod(1.2)]
    start = scattered(np.random.default_rng(6), SKEWED, species, [20, 40])
    moves = [{"kind": "churn", "moved": 2, "added": 2, "removed": 2}, {"kind": "volume", "step": 0.01}]
    moves += [{"kind": "translate", "weight": 3}]
    simulation = kit.start(tables(species, [start], [{"kind": "lifted", "cutoff": 2.5}], move=moves))
    for _ in range(4):
        box = simulation.configuration()
        np.testing.assert_allclose(simulation.energies(), lifted_sums(box), rtol=1e-10)
        np.testing.assert_allclose(virials(simulation), -1e30 * lifted_sums(box, 1 + 1e-30j).imag, rtol=1e-7)
        simulation.rehearse(6)


@pytest.mark.parametrize("share", [0.3, 0.5])
def test_a_term_without_a_virial_is_differentiated_numerically(share):
    box = scattered(np.random.default_rng(7), SKEWED, [ATOM], [10])
    terms = [{"kind": "shape", "power": 0.0, "scale": 3.0}, {"kind": "soft", "cutoff": share * plain.width(SKEWED)}]
    simulation = kit.start(tables([ATOM], [box], terms))
    before = simulation.snapshot()
    assert virials(simulation)[0] == pytest.approx(-6 * np.square(SKEWED).sum(), rel=1e-6)
    after = simulation.snapshot()
    assert [name for name in before if before[name].tobytes() != after[name].tobytes() and "gauge" not in name] == []


@pytest.mark.parametrize(
    "move",
    [
        {"kind": "churn", "added": 2, "moved": 1, "spread": 0.01},
        {"kind": "churn", "removed": 8},
        {"kind": "churn", "moved": 3, "spread": 0.01},
    ],
)
@pytest.mark.parametrize("energy", [{"kind": "hard_spheres"}, {"kind": "soft", "cutoff": 2.0}])
def test_rejections_leave_the_state_bit_for_bit(move, energy):
    box = kit.Configuration.of(9 * np.eye(3), [0] * 3, [[0.1, 0, 0], [3.1, 3, 3], [6, 6.1, 6]], [ATOM])
    run = tables([ATOM], [box], [energy], move=[move], ensemble={"kind": "unbounded", "temperature": 1e-3})
    simulation = kit.start(run)
    before = simulation.snapshot()
    simulation.rehearse(50)
    after = simulation.snapshot()
    assert after["move0/tallies"].tolist() == [[0, 50, 0, 0]]
    assert {name for name in before if before[name].tobytes() != after[name].tobytes()} == {"stream", "move0/tallies"}


def test_a_term_that_misreports_its_change_fails_the_run_and_is_named(command, tmp_path):
    (tmp_path / "run.toml").write_text(tomli_w.dumps(runs.lennard_jones(energy=[{"kind": "shape", "lie": 1e-6}])))
    outcome = command("run", "run.toml", "--quiet")
    assert outcome.status == 1
    assert "the term shape drifted" in outcome.err
    assert not (tmp_path / "run.out" / "results.json").exists()


@pytest.mark.parametrize("cell", [6 * np.eye(3), SKEWED])
def test_wrapping_does_not_change_the_energy(cell):
    species, random = [BENT], np.random.default_rng(8)
    box = scattered(random, cell, species, [20])
    energies = []
    for edge in (0.0, 1.0, -1e-17, 1 - 1e-16, -7.0):
        centres = box.centres + random.integers(-3, 4, (20, 3)) @ cell
        centres[0] = np.full(3, edge) @ cell
        moved = kit.Configuration(cell, box.species, centres, box.offsets)
        energies.append(mcf.energy(tables(species, [moved], [{"kind": "soft", "cutoff": 2.5}]))["boxes"][0]["total"])
    assert energies == pytest.approx([energies[0]] * 5, rel=1e-12)
