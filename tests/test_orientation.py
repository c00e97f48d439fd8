"""A single site with axes turns, is inserted and is stored like any rigid molecule."""

from pathlib import Path

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcf
import plain
import probes
import runs
from mcf import kit

pytestmark = pytest.mark.usefixtures("with_probes", "without_reports")

PLUGINS = [str(Path(__file__).with_name("unusual_plugin.py"))]
ARROW = attrs.evolve(probes.ATOM, name="arrow", orientation="axis")
BRICK = attrs.evolve(probes.HEAVY, name="brick", orientation="frame")
SPECIES = [BRICK, probes.BENT, ARROW]


def gas(species, /, cycles=5, **tables):
    box = {"kind": "fcc", "molecules": {species[-1].name: 32}, "side": 6.0}
    ensemble, described = {"kind": "nvt", "temperature": 1.0}, [attrs.asdict(one) for one in species]
    return runs.ideal_gas(0, cycles, **{"species": described, "box": [box], "ensemble": ensemble} | tables)


def lopsided(separation, first, second, strength):
    return strength * (kit.dot(first[-1], separation) + 2.0 * kit.dot(first[0], second[-1]) + 0.5 * second[0][2])


@attrs.frozen(kw_only=True)
class Lopsided(kit.Interaction):
    kind = "lopsided"

    between: tuple[int, int] | None = None

    def terms(self, setup, box):
        def by_species(first, second):
            return None if first is second else [len(first.name) + 0.1 * len(second.name)]

        parameters = [1.5] if self.between else by_species
        return [kit.molecule_pair_term(self.kind, lopsided, parameters, setup, cutoff=2.0, between=self.between)]


@given(seed=st.integers(0, 10**6), between=st.sampled_from([None, (2, 0)]))
def test_unlike_molecules_reach_the_formula_in_its_order(seed, between):
    box = probes.scattered(
        np.random.default_rng(seed), np.array([[5.0, 0, 0], [1, 5, 0], [0, -1, 6]]), SPECIES, [12] * 3
    )
    moves = [{"kind": "translate"}, {"kind": "rotate"}]
    simulation = kit.start(probes.tables(SPECIES, [box], [Lopsided(between=between)], move=moves))
    simulation.rehearse(3)
    now, rows, expected = simulation.configuration(), [slice(1, 4), slice(0, 3), slice(1, 2)], 0.0
    for i, j, gap in zip(*plain.molecule_pairs(now, 2.0), strict=True):
        for a, b, separation in ((i, j, gap), (j, i, -gap)):
            pair = now.species[a], now.species[b]
            if pair == between or (not between and pair[0] < pair[1]):
                strength = 1.5 if between else len(SPECIES[pair[0]].name) + 0.1 * len(SPECIES[pair[1]].name)
                first, second = now.offsets[a, rows[pair[0]]], now.offsets[b, rows[pair[1]]]
                expected += strength * (first[-1] @ separation + 2.0 * first[0] @ second[-1] + 0.5 * second[0, 2])
    assert simulation.energies()[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("species", "capacity"), [(ARROW, 2.5), (BRICK, 3.0)])
def test_its_rotations_count_in_the_heat_capacity(species, capacity):
    results = mcf.run(gas([species]))
    assert results["heat_capacity"].mean == pytest.approx(capacity)
    assert [move.kind for move in results.moves] == ["translate", "rotate"]


def test_insertions_point_every_way():
    reservoir = {"kind": "grand_canonical", "temperature": 1.0, "fugacity": 10.0}
    simulation = kit.start(gas([BRICK], ensemble=reservoir, move=[{"kind": "insert_delete", "weight": 1000}]))
    simulation.rehearse(40)
    axes = simulation.configuration().offsets[:, 1:]
    assert np.allclose(axes @ axes.transpose(0, 2, 1), np.eye(3)) and np.allclose(np.linalg.det(axes), 1.0)
    assert len(axes) > 1500 and np.abs(axes.mean(axis=0)).max() < 4.5 / np.sqrt(3 * len(axes))


def test_structures_keep_the_axes_and_gain_no_sites(tmp_path):
    box = {"kind": "random", "molecules": {one.name: 4 for one in SPECIES}, "side": 6.0}
    run = gas(SPECIES, box=[box], energy=[Lopsided()])
    results = mcf.run(run, out=tmp_path)
    assert len(results.final_atoms()) == 4 * (1 + 3 + 1)
    for again in ({"kind": "file", "path": tmp_path / "final.xyz"}, results.final_atoms()):
        found = mcf.energy(run | {"box": [again]})
        assert found["boxes"][0]["total"] == pytest.approx(12 * results.series()["energy_per_molecule"][-1], rel=1e-8)
        assert found["warnings"] == []


def test_a_file_without_sound_axes(tmp_path):
    path, header = tmp_path / "one.xyz", '1\nLattice="6 0 0 0 6 0 0 0 6"'
    path.write_text(f"{header}\nA 1 1 1\n")
    run = gas([ARROW], box=[{"kind": "file", "path": path}])
    assert "no column of axes" in mcf.energy(run)["warnings"][0]
    path.write_text(f"{header} Properties=species:S:1:pos:R:3:axes:R:3\nA 1 1 1 0.6 0.8 0\n")
    assert kit.start(run).configuration().offsets[0, 1] == pytest.approx([0.6, 0.8, 0.0])
    path.write_text(path.read_text().replace("0.8", "0.9"))
    with pytest.raises(mcf.InputError, match="must give each arrow a unit vector"):
        mcf.check(run)


def test_packing_leaves_room_for_its_reach():
    box, energy = {"kind": "random", "molecules": 100, "density": 0.12}, [{"kind": "hard_spheres"}]
    start = kit.start(gas([attrs.evolve(ARROW, reach=2.0)], box=[box], energy=energy)).configuration()
    points = (start.centres[:, None] + np.linspace(-1.5, 1.5, 13)[:, None] * start.offsets[:, 1:]).reshape(-1, 3)
    pairs, _ = kit.close_pairs(start.cell, points, 0.9)
    assert (pairs[:, 0] // 13 == pairs[:, 1] // 13).all()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"plugins": PLUGINS, "move": [{"kind": "hop"}]}, "the move hop .* does not handle the orientation of arrow"),
        ({"species": [attrs.asdict(probes.BENT) | {"orientation": "axis"}]}, "orientation: several sites"),
        ({"species": [attrs.asdict(probes.ATOM) | {"reach": 1.0}]}, "reach: it lies along an axis"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(gas([ARROW], **tables))
