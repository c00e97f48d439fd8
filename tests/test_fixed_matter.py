"""Molecules feel fixed matter, and nothing takes it for a molecule."""

import itertools
import math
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
from mcf.kit import conformance

pytestmark = pytest.mark.usefixtures("with_probes", "without_reports")

PLUGINS = [str(Path(__file__).with_name("unusual_plugin.py"))]
WALL = attrs.evolve(probes.HEAVY, name="wall", fixed=True)
NVT = {"kind": "nvt", "temperature": 1.0}
SHEET = np.array([(x, y, 0.0) for x, y in itertools.product(np.arange(12) / 2.0, repeat=2)])
"""Its atoms are half a diameter apart."""
PAIRS = {
    "kind": "lennard_jones",
    "cutoff": 2.5,
    "tail": False,
    "types": {t: {"epsilon": e, "sigma": 1.0} for t, e in (("A", 1.0), ("Bb", 0.05))},
}


def over_sheet(atoms=0, **tables):
    centres = np.vstack([SHEET, [(0.5 + 1.5 * n, 1.0, 3.0) for n in range(atoms)] or np.zeros((0, 3))])
    box = kit.Configuration.of(np.diag([6.0, 6.0, 7.0]), [0] * len(SHEET) + [1] * atoms, centres, [WALL, probes.ATOM])
    run = probes.tables([WALL, probes.ATOM], [box], [PAIRS], ensemble=NVT) | tables
    return {key: table for key, table in run.items() if key != "move" or "move" in tables}


@given(seed=st.integers(0, 10**6), fixed=st.sampled_from([1, 30, 2500]), molecules=st.sampled_from([1, 2, 40]))
def test_the_energy_is_that_of_all_pairs_less_those_within_the_fixed_matter(seed, fixed, molecules):
    species = [probes.ATOM, attrs.evolve(probes.BENT, fixed=True), probes.rod(0.6), WALL]
    cell = np.array([[7.0, 0, 0], [2.0, 6.0, 0], [-1.0, 1.5, 8.0]]) * (3.0 if fixed > 100 else 1.0)
    box = probes.scattered(
        np.random.default_rng(seed), cell, species, [molecules, min(fixed, 30), molecules // 2, fixed], 3.0
    )
    run = probes.tables(species, [box], [{"kind": "soft", "cutoff": 2.0}], ensemble=NVT | {"temperature": 1e12})
    simulation = kit.start(run | {"move": [{"kind": "churn", "moved": min(molecules, 3)}]})
    simulation.rehearse(5)
    now, matter = simulation.configuration(), simulation.setup.fixed[0]
    assert simulation.outline().counts.tolist() == [molecules, 0, molecules // 2, 0]
    near = np.unique(np.concatenate([plain.images(cell, matter.centres, centre, 3.5)[0] for centre in now.centres]))
    both, alone = (
        plain.site_pairs(one, species, probes.soft, 2.0)[0]
        for one in (now.joined(matter.only(near)), matter.only(near))
    )
    assert simulation.energies()[0] == pytest.approx(both - alone, rel=1e-10, abs=1e-8)


def test_a_dilute_gas_on_a_sheet_obeys_henry_s_law(tmp_path):
    edges = np.stack(
        np.meshgrid(*[(np.arange(n) + 0.5) * size / n for n, size in ((6, 0.5), (6, 0.5), (700, 7.0))]), -1
    )
    gaps = edges.reshape(-1, 1, 3) - SHEET
    r = np.linalg.norm(gaps - np.rint(gaps / [6.0, 6.0, 7.0]) * [6.0, 6.0, 7.0], axis=2)
    energies = np.where(r < 2.5, plain.lennard_jones(r, math.sqrt(0.05)), 0.0).sum(axis=1)
    activity, pairs = 2e-4, [{"types": ["A", "A"], "epsilon": 0.0, "sigma": 1.0}]
    reservoir = {"kind": "grand_canonical", "temperature": 1.0, "fugacity": activity}
    tables = {"ensemble": reservoir, "energy": [PAIRS | {"pairs": pairs}], "stage": runs.stages(200, 20000)}
    results = mcf.run(over_sheet(**tables), out=tmp_path)
    runs.assert_within_errors(results["molecules"], activity * 252.0 * np.exp(-energies).mean(), 0.02)
    assert results["mass_density"].mean == pytest.approx(results["molecules"].mean / 252.0)
    assert "pressure" not in results and any("no pressure" in remark for remark in results.remarks)
    assert not any("wall" in warning or "pressure" in warning for warning in results.warnings)
    final = results.final_atoms()
    assert np.allclose(final.positions[final.arrays["component"] == 0], SHEET)


def test_the_tail_counts_the_fixed_matter_as_evenly_spread():
    tail = mcf.energy(over_sheet(3, energy=[PAIRS | {"tail": True}]))["boxes"][0]["terms"]["lennard_jones_tail"]
    per_epsilon = 8.0 / 3.0 * math.pi * (2.5**-9 / 3.0 - 2.5**-3) / 252.0
    assert tail == pytest.approx(per_epsilon * (3 * 3 + 2 * 3 * len(SHEET) * math.sqrt(0.05)))


def test_g_of_r_to_fixed_matter_is_one_for_a_gas_that_does_not_feel_it():
    rdf = [{"kind": "rdf", "sites": ["A", "Bb"], "bins": 3, "every": 1}]
    curve = mcf.run(over_sheet(4, energy=[], estimator=rdf, stage=runs.stages(300, 8000))).boxes[0].curves["rdf_A_Bb"]
    assert (curve.error < 0.03).all() and (np.abs(curve.y - 1.0) < 4 * curve.error).all()


def charged(fixed_charges, **ewald):
    ions = [kit.Species.atom(name, 1.0, charge) for name, charge in (("p", 1.0), ("n", -1.0))]
    species = [*ions, *(attrs.evolve(one, name=f"fixed {one.name}", fixed=True) for one in ions)]
    counts = [6 + fixed_charges[1], 6 + fixed_charges[0], *fixed_charges]
    box = probes.scattered(np.random.default_rng(3), np.diag([8.0, 9.0, 10.0]), species, counts)
    tables = {"ensemble": NVT | {"temperature": 5.0}, "move": [{"kind": "translate"}]}
    return species, box, probes.tables(species, [box], [{"kind": "ewald", **ewald}], **tables)


def test_the_ewald_sum_leaves_out_just_the_fixed_charges_with_each_other():
    species, box, run = charged((10, 10))
    loose = [attrs.evolve(one, fixed=False) for one in species]
    both, alone = (
        mcf.energy(probes.tables(loose, [one], [{"kind": "ewald", "accuracy": 1e-10}]))["boxes"][0]["total"]
        for one in (box, box.only(box.species > 1))
    )
    assert mcf.energy(run)["boxes"][0]["total"] == pytest.approx(both - alone, abs=1e-6 * abs(both))


def test_with_counter_ions_the_ewald_sum_does_not_depend_on_its_split():
    splits = {"accuracy": 1e-10}, {"accuracy": 1e-10, "alpha": 1.3}, {"accuracy": 1e-10, "alpha": 1.8}
    energies = [mcf.energy(charged((9, 2), **split)[2])["boxes"][0]["total"] for split in splits]
    assert np.ptp(energies) < 1e-7


def test_charges_and_a_sheet_conform():
    conformance.check(charged((9, 2))[2], trials=40)
    reservoir = {"kind": "grand_canonical", "temperature": 1.0, "fugacity": 0.02}
    conformance.check(over_sheet(3, ensemble=reservoir, energy=[PAIRS | {"tail": True}]), trials=40)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"ensemble": {"kind": "npt", "temperature": 1.0, "pressure": 1.0}},
            "fixed wall cannot follow a change of volume",
        ),
        ({"move": [{"kind": "translate", "species": "wall"}]}, "wall is fixed"),
        ({"ensemble": {"kind": "grand_canonical", "temperature": 1.0, "fugacity": {"wall": 1.0}}}, "wall is fixed"),
        (
            {"plugins": PLUGINS, "energy": [{"kind": "ripple"}]},
            "the term ripple .* does not handle the fixed species wall",
        ),
        ({"species": [attrs.asdict(WALL)]}, "all species are fixed"),
        ({"species": [attrs.asdict(one) for one in (probes.HEAVY, probes.ATOM)]}, "give that species fixed = true"),
        (
            {"box": [{"kind": "sc", "molecules": {"wall": 7999, "A": 1}, "side": 6.0}]},
            "of molecule 1 and site Bb of fixed matter",
        ),
    ],
)
def test_refusals(tables, message):
    energy = [PAIRS | {"types": {name: {"epsilon": 1.0, "sigma": 1.2} for name in ("A", "Bb")}}]
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(over_sheet(2, **{"energy": energy} | tables))


def test_a_wall_that_is_not_declared_is_doubted():
    species = [attrs.asdict(one) for one in (probes.HEAVY, probes.ATOM)]
    reservoir = {"kind": "grand_canonical", "temperature": 1.0, "fugacity": {"A": 0.01}}
    moves = [{"kind": "translate", "species": "A"}, {"kind": "insert_delete"}]
    warnings = mcf.run(over_sheet(species=species, energy=[], ensemble=reservoir, move=moves)).warnings
    assert any("No molecule of Bb has moved" in one and "fixed = true" in one for one in warnings)


def test_resuming_beside_other_fixed_matter_is_refused(tmp_path):
    path, run = tmp_path / "start.xyz", over_sheet(2)
    mcf.run(run, out=tmp_path / "first")
    path.write_text(text := (tmp_path / "first/final.xyz").read_text())
    run["box"] = [{"kind": "file", "path": path}]
    mcf.run(run, out=tmp_path / "out")
    path.write_text(text.replace("5.500000000000 5.500000000000", "5.500000000000 5.400000000000"))
    with pytest.raises(mcf.InputError, match="not the box that the checkpoint's run began with"):
        mcf.run(run, out=tmp_path / "out", resume=True, overrides={"stage.cycles": 20})
