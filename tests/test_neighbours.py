"""The neighbour search against a sum over all images."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import plain
from mcf import kit
from mcf.compiled import cells, neighbours
from probes import ATOM, BENT, HEAVY, rod, scattered, tables

pytestmark = pytest.mark.usefixtures("with_probes")

SKEWED = np.array([[10.0, 0.0, 0.0], [4.5, 9.0, 0.0], [-4.0, 3.5, 11.0]])
TURNED = np.array([[3.0, 9.0, -2.0], [-8.0, 4.0, 5.0], [7.0, 1.0, 9.0]])
BOXES = {  # cell, species, counts, spread, whether it has many cells
    "one molecule": (10 * np.eye(3), [ATOM], [1], 1, False),
    "one cell": (10 * np.eye(3), [ATOM], [1199], 1, False),
    "just many cells": (10 * np.eye(3), [ATOM], [1200], 1, True),
    "skewed, one cell": (SKEWED, [ATOM], [300], 1, False),
    "skewed": (SKEWED, [ATOM], [4000], 1, True),
    "turned": (TURNED, [ATOM], [2500], 1, True),
    "left-handed": (-SKEWED, [ATOM], [1500], 1, True),
    "several turns of phase": (30 * np.eye(3), [ATOM], [30000], 1, True),
    "skewed, several turns": (SKEWED, [ATOM], [36000], 1, True),
    "needle": (np.diag([5.0, 5.0, 900.0]), [ATOM], [3000], 1, True),
    "needle, one cell": (np.diag([5.0, 4000.0, 5.0]), [ATOM], [900], 1, False),
    "sheet": (np.diag([3.0, 90.0, 70.0]), [ATOM], [5000], 1, True),
    "dilute": (1e6 * np.eye(3), [ATOM], [1500], 1, True),
    "droplet on a corner": (40 * np.eye(3), [ATOM], [3000], 0.1, True),
    "speck in a vast box": (1e5 * np.eye(3), [ATOM], [1200], 1e-4, True),
    "mixture": (SKEWED, [ATOM, BENT, rod(2.0)], [2900, 900, 3], 1, True),
    "absent species": (10 * np.eye(3), [ATOM, HEAVY, BENT], [0, 3700, 0], 1, True),
}


def found(simulation, point, radius, above=-1):
    """The numbers, centres and sites that a search returns, by species."""
    system = simulation.system
    neighbours.gather(system, system.boxes[0], *point, radius, above, -1, 0)
    return [
        (batch.index[: batch.count].copy(), batch.centres[:, : batch.count].T.copy(), batch.sites[..., : batch.count].T)
        for batch in system.batches
    ]


def in_order(numbers, positions):
    rows = np.column_stack([numbers, positions])
    return rows[np.lexsort(np.round(rows, 5).T[::-1])]


def assert_finds_all(simulation, point, radius, above=-1):
    box = simulation.configuration()
    numbers, positions = plain.images(box.cell, box.centres, point, radius)
    for species, (index, centres, sites) in enumerate(found(simulation, point, radius, above)):
        near = np.linalg.norm(centres - point, axis=1) < radius
        wanted = (box.species[numbers] == species) & (numbers > above)
        ours, theirs = in_order(index[near], centres[near]), in_order(numbers[wanted], positions[wanted])
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-13 * np.abs(box.cell).max())
        offsets = box.offsets[index, : sites.shape[2]].transpose(0, 2, 1)
        np.testing.assert_allclose(sites, centres[:, :, None] + offsets, rtol=1e-14, atol=1e-13)
        batch = simulation.system.batches[species]
        assert batch.size % 8 == 0
        assert (np.linalg.norm(batch.centres[:, batch.count : batch.size].T - point, axis=1) > radius).all()


@pytest.mark.parametrize("name", BOXES)
def test_search_finds_every_image_once(name):
    cell, species, counts, spread, many_cells = BOXES[name]
    random = np.random.default_rng(1)
    simulation = kit.start(tables(species, [scattered(random, cell, species, counts, spread)]))
    assert (simulation.system.boxes[0].grid_.shape.prod() > 1) == many_cells
    centres, width = simulation.configuration().centres, plain.width(cell)
    for share in (1e-5, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.998):
        radius = share * width
        beside = centres[random.integers(len(centres))] + 0.4 * radius * random.normal(size=3)
        assert_finds_all(simulation, beside, radius, above=int(random.integers(-1, len(centres))))
        if share < 0.6:
            assert_finds_all(simulation, random.uniform(-2, 3, 3) @ cell, radius)
            assert_finds_all(simulation, np.array([0.0, -1e-17, 1.0]) @ cell, radius)


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), count=st.sampled_from([17, 1100, 3000]), skew=st.sampled_from([0, 1e-9, 0.3, 1.5]))
def test_the_filter_keeps_a_molecule_on_the_very_edge(seed, count, skew):
    random = np.random.default_rng(seed)
    cell = (np.eye(3) + skew * np.tril(random.uniform(-1, 1, (3, 3)), -1)) * np.exp(random.uniform(1, 4, (3, 1)))
    simulation = kit.start(tables([ATOM], [scattered(random, cell, [ATOM], [count])]))
    centres = simulation.configuration().centres
    for molecule in random.integers(count, size=100):
        radius, direction = plain.width(cell) * 0.998 * random.random() ** 2, random.normal(size=3)
        point = centres[molecule] + radius * (1 - 1e-9) * direction / np.linalg.norm(direction)
        index, positions, _ = found(simulation, point, radius)[0]
        assert (np.abs(positions[index == molecule] - centres[molecule]).max(axis=1) < 1e-9).sum() == 1
    assert_finds_all(simulation, point, radius)


@pytest.mark.parametrize(
    ("counts", "move", "trials"),
    [
        pytest.param([1500, 900], {"moved": 3, "spread": 0.05}, 400, id="cells overflow"),
        pytest.param([1000, 1000], {"added": 4}, 300, id="a grid appears"),
        pytest.param([1100, 1100], {"removed": 4}, 100, id="a grid goes"),
        pytest.param([1300, 1300], {"moved": 2, "removed": 3, "added": 3, "spread": 2.5}, 500, id="all at once"),
        pytest.param([0, 0], {"added": 8, "spread": 0.1}, 400, id="from nothing"),
    ],
)
def test_the_cell_list_follows_trials_and_forgets_its_history(counts, move, trials):
    random, species = np.random.default_rng(2), [ATOM, BENT]
    start = scattered(random, SKEWED, species, counts)
    simulation = kit.start(tables(species, [start], move=[{"kind": "churn", **move}]))
    for _ in range(4):
        simulation.rehearse(trials // 4)
        for point in (np.zeros(3), random.random(3) @ SKEWED):
            assert_finds_all(simulation, point, 3.0)
    box = simulation.system.boxes[0]
    assert box.count == sum(counts) + trials * (move.get("added", 0) - move.get("removed", 0))
    kept = [index for index, *_ in found(simulation, np.zeros(3), 4.0)]
    cells.rebuild(box)
    for index, (fresh, *_) in zip(kept, found(simulation, np.zeros(3), 4.0), strict=True):
        np.testing.assert_array_equal(index, fresh)
