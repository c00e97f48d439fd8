"""Moves, ensembles, estimators and stages, against exact laws."""

import math

import numpy as np
import pytest

import mcf
import plain
import probes
import runs
from mcf import kit
from runs import assert_within_errors

pytestmark = pytest.mark.usefixtures("with_probes")
NPT = {"kind": "npt", "temperature": 2.0, "pressure": 1.0}


@pytest.mark.parametrize(
    ("molecules", "move"),
    [(1, {}), (4, {}), (4, {"step": 12.0}), (40, {"step": 1.5}), (4, {"mode": "axes"}), (4, {"mode": "cell"})],
)
def test_ideal_gas_at_constant_pressure(molecules, move):
    # The shape term keeps the cell from wandering, and does not depend on the volume.
    energy = [{"kind": "shape", "stiffness": 10.0}] if "mode" in move else []
    estimators = [{"kind": "pressure", "every": 1000}, {"kind": "rdf", "every": 10**6}]
    run = runs.ideal_gas(molecules, 120_000, energy=energy, move=[{"kind": "volume", **move}], estimator=estimators)
    results = mcf.run(run)
    assert_within_errors(results["volume"], (molecules + 1) * 1.5 / 0.5, 0.01)
    assert_within_errors(results["number_density"], 0.5 / 1.5, 0.04)
    assert_within_errors(results["compressibility"], 1 / 0.5, 0.04)
    if not energy:
        assert_within_errors(results["heat_capacity"], 1.5 + (molecules + 1) / molecules, 0.02)
        assert_within_errors(results["enthalpy_per_molecule"], 1.5 * (molecules + 1) / molecules, 0.01)


def test_a_cell_that_may_shear_favours_no_axis():
    # With the weight V^(N - 2) exp(-(a^2 + b^2 + c^2)) over all nine components, the metric follows
    # Wishart's law with N + 1 degrees of freedom: each squared edge has the mean (N + 1) / 2.
    ensemble, move = {"kind": "npt", "temperature": 1.0, "pressure": 0.0}, {"kind": "volume", "mode": "cell", "step": 1}
    simulation = kit.start(runs.ideal_gas(5, 1, energy=[{"kind": "shape", "power": 0}], move=[move], ensemble=ensemble))
    squares = []
    for _ in range(1500):
        simulation.rehearse(15)
        squares.append(np.square(simulation.outline().cell).sum(axis=1))
    assert np.mean(squares, axis=0) == pytest.approx([3.0] * 3, abs=4 * math.sqrt(3 / 1500))


def test_two_atoms_follow_boltzmanns_law():
    r = np.linspace(0.5, 2.0, 30001)
    u, shells = plain.lennard_jones(r), 4 * np.pi * r**2 * np.exp(-plain.lennard_jones(r) / 0.7)
    total = np.trapezoid(shells, r) + 4.0**3 - 4 / 3 * np.pi * 2.0**3
    mean, square = np.trapezoid(u * shells, r) / total, np.trapezoid(u * u * shells, r) / total
    virial = np.trapezoid((48 / r**12 - 24 / r**6) * shells, r) / total
    results = mcf.run(
        runs.lennard_jones(
            100_000,
            model={"kind": "lennard_jones", "cutoff": 2.0, "tail": False},
            box=[{"kind": "random", "molecules": 2, "side": 4.0}],
            ensemble={"kind": "nvt", "temperature": 0.7},
            estimator=[{"kind": "rdf", "every": 10, "bins": 20}],
        )
    )
    assert_within_errors(results["energy_per_molecule"], mean / 2, 0.01)
    assert_within_errors(results["heat_capacity"], 1.5 + (square - mean**2) / (2 * 0.7**2), 0.002)
    assert_within_errors(results["pressure"], (2 * 0.7 + virial / 3) / 64, 0.02)
    assert results["enthalpy_per_molecule"].mean == pytest.approx(mean / 2 + 32 * results["pressure"].mean, abs=0.01)
    rdf = results.boxes[0].curves["rdf"]
    exact = (
        shells[:-1].reshape(15, -1).mean(axis=1) / (4 * np.pi * r[:-1] ** 2).reshape(15, -1).mean(axis=1) * 64 / total
    )
    assert (np.abs(rdf.y[9:] - exact[4:]) < 4 * rdf.error[9:]).all() and rdf.error.max() < 0.2


def test_rotation_alone_makes_orientations_uniform():
    species = [probes.BENT]
    box = kit.Configuration.of(9 * np.eye(3), [0] * 3000, np.zeros((3000, 3)), species)
    simulation = kit.start(probes.tables(species, [box], move=[{"kind": "rotate", "step": "70 deg"}]))
    simulation.rehearse(150)
    after = simulation.configuration()
    np.testing.assert_array_equal(after.centres, box.centres)
    for arms in after.offsets.transpose(1, 0, 2):
        directions = arms / np.linalg.norm(arms, axis=1, keepdims=True)
        assert np.abs(directions.mean(axis=0)).max() < 4 * math.sqrt(1 / 3 / 3000)
        assert np.abs(directions.T @ directions / 3000 - np.eye(3) / 3).max() < 4 * math.sqrt(4 / 45 / 3000)


def test_free_molecules_diffuse_through_the_faces():
    # A step uniform in [-1, 1] along three axes adds 1 to the mean square, and there is one a cycle.
    run = runs.ideal_gas(2000, 1, ensemble={"kind": "nvt", "temperature": 1}, move=[{"kind": "translate", "step": 1}])
    run |= {"estimator": [{"kind": "msd", "every": 1}], "stage": [{"kind": "sample", "cycles": 39}]}
    assert mcf.run(run)["mean_square_displacement"].mean == pytest.approx(20, rel=4 * math.sqrt(2 / 3 / 2000))


@pytest.mark.parametrize("sites", [None, ("A", "A"), ("A", "Bb"), ("Ccc", "A")])
def test_pair_histograms_against_a_plain_count(sites):
    species = [probes.BENT, probes.rod(1.0)]
    box = probes.scattered(np.random.default_rng(1), np.diag([6.0, 7.0, 8.0]), species, [30, 20])
    frozen = {"move": [{"kind": "churn"}], "estimator": [{"kind": "rdf", "sites": sites, "range": 3.0, "bins": 6}]}
    curve = mcf.run(probes.tables(species, [box], **frozen)).boxes[0].curves["_".join(["rdf", *(sites or ())])]
    ends = [
        [
            (molecule, box.centres[molecule] + box.offsets[molecule, number] * bool(sites))
            for molecule, kind in enumerate(box.species)
            for number, site in enumerate(species[kind].sites)
            if (site.type == name if sites else number == 0)
        ]
        for name in sites or ("", "")
    ]
    gaps = np.array([a - b for m, a in ends[0] for n, b in ends[1] if m != n])
    distances = np.linalg.norm(gaps - np.rint(gaps / [6, 7, 8]) * [6, 7, 8], axis=1)
    counts, edges = np.histogram(distances, 6, (0, 3))
    np.testing.assert_allclose(curve.y, counts / (4 / 3 * np.pi * np.diff(edges**3)) / (len(gaps) / 336))


def test_bragg_intensity_of_a_crystal_and_of_a_gas():
    estimators = [{"kind": "bragg", "hkl": [4, 0, 0]}, {"kind": "bragg", "hkl": [2, 0, 0], "name": "forbidden"}]
    still = {"move": [{"kind": "churn"}], "estimator": estimators}
    crystal = mcf.run(runs.lennard_jones(10, **still))
    assert (crystal["bragg_intensity"].mean, crystal["forbidden"].mean) == pytest.approx((1, 0))
    assert_within_errors(mcf.run(runs.ideal_gas(10, 10000, estimator=estimators))["bragg_intensity"], 0.1, 0.04)


def test_hard_spheres_have_the_same_pressure_at_any_scale():
    box = [{"kind": "random", "molecules": 32, "density": 0.6}]
    whole, half, none = (
        mcf.run(runs.lennard_jones(model={"kind": "hard_spheres", "scale": scale}, box=box)) for scale in (1, 0.5, 0)
    )
    assert half["pressure"].mean == pytest.approx(whole["pressure"].mean)
    assert none["pressure"].mean == pytest.approx(whole["pressure"].mean)


def test_steps_are_tuned_and_then_frozen_unless_the_user_fixes_them():
    moves = [{"kind": "translate"}, {"kind": "volume", "step": 0.03, "weight": 4}]
    tuning, sampling = mcf.run(runs.lennard_jones(move=moves, ensemble=NPT, stage=runs.stages(500, 1000))).stages
    assert [move.step for move in sampling.moves] == [tuning.moves[0].step, 0.03]
    assert sampling.moves[0].acceptance == pytest.approx(0.4, abs=0.08)
    assert sampling.performance.trials == 36_000
    assert sampling.moves[1].trials == pytest.approx(4000, abs=4 * math.sqrt(4000))
    with pytest.raises(mcf.RunError, match="may not tune"):
        kit.start(runs.lennard_jones(stage=[{"kind": "sample", "cycles": 1}])).tune()


def test_stages_with_their_own_ensemble_and_moves():
    stages = [
        {"kind": "sample", "cycles": 300, "name": "hot", "ensemble": {"kind": "nvt", "temperature": 7.0}},
        {"kind": "sample", "cycles": 300, "move": [{"kind": "volume", "step": 0.5}]},
        {"kind": "sample", "cycles": 300},
    ]
    results = mcf.run(runs.ideal_gas(9, 1, stage=stages, move=[{"kind": "translate"}, {"kind": "volume"}]))
    kinds = [[move.kind for move in stage.moves] for stage in results.stages]
    assert kinds == [["translate"], ["volume"], ["translate", "volume"]]
    hot = results.stages[0]
    assert (hot.name, hot.boxes[0].observables["pressure"].mean) == ("hot", pytest.approx(9 * 7.0 / 27))
    assert results["volume"] == results.stages[2].boxes[0].observables["volume"]


def test_a_box_at_twice_the_cutoff_is_counted_and_warned_of():
    results = mcf.run(
        runs.lennard_jones(model={"kind": "lennard_jones", "cutoff": 2.0}, ensemble=NPT | {"pressure": 5})
    )
    assert results.moves[1].too_narrow > 0
    assert results.stages[1].boxes[0].traces["volume"].y.min() >= 64 * (1 - 1e-9)
    assert any("narrower than twice the cutoff" in warning for warning in results.warnings)


def test_constant_pressure_without_a_volume_move_is_warned_of():
    def warned(**tables):
        return any("No move changes the volume" in line for line in mcf.run(runs.lennard_jones(5, **tables)).warnings)

    assert warned(ensemble=NPT, move=[{"kind": "translate"}])
    assert not warned(ensemble=NPT) and not warned()


def test_a_box_too_narrow_for_a_site_histogram_is_warned_of():
    species = [probes.rod(2.5)]
    box = probes.scattered(np.random.default_rng(1), 4 * np.eye(3), species, [5])
    results = mcf.run(probes.tables(species, [box], estimator=[{"kind": "rdf", "sites": ["A", "A"]}]))
    assert not results.boxes[0].curves and any("too narrow for g(r)" in line for line in results.warnings)


def test_short_and_drifting_runs_are_warned_of():
    assert any("Too few independent samples" in warning for warning in mcf.run(runs.lennard_jones(30)).warnings)
    slow = {"move": [{"kind": "volume", "step": 0.002}], "stage": [{"kind": "sample", "cycles": 2000}]}
    assert any("Still drifting" in warning for warning in mcf.run(runs.ideal_gas(1000, 1, **slow)).warnings)


@pytest.mark.parametrize("ensemble", [{"kind": "nvt", "temperature": 2.0}, NPT])
def test_every_estimator_gives_finite_values_and_a_count(ensemble):
    estimators = [{"kind": "msd"}, {"kind": "bragg", "hkl": [1, 1, 1]}]
    boxes = [{"kind": "fcc", "molecules": 32, "density": density} for density in (0.4, 0.5)]
    for box in mcf.run(runs.lennard_jones(ensemble=ensemble, estimator=estimators, box=boxes)).boxes:
        assert len(box.observables) == 11 + 2 * (ensemble is NPT)
        for value in box.observables.values():
            assert math.isfinite(value.mean) and math.isfinite(value.error) and value.samples in (20, 40, 200)
        assert np.isfinite(box.curves["rdf"].y).all()


def moved_in(cycles, molecules, **tables):
    """Which molecules of an ideal gas have moved."""
    simulation = kit.start(runs.ideal_gas(molecules, 1, ensemble={"kind": "nvt", "temperature": 1.0}, **tables))
    before = simulation.configuration().centres
    simulation.rehearse(cycles)
    return (simulation.configuration().centres != before).any(axis=1)


def test_a_small_box_chooses_molecules_at_random_and_a_large_one_in_turn():
    assert moved_in(1, 4000).mean() == pytest.approx(1 - 1 / math.e, abs=4 * 0.5 / math.sqrt(4000))
    assert moved_in(1, 5000).all()


def test_short_cycles_reach_all_molecules_of_a_large_box_alike():
    moved = moved_in(700, 5000, move=[{"kind": "translate", "weight": 7}])
    expected = 1 - math.exp(-700 * 7 / 5000)
    assert moved.reshape(20, 250).mean(axis=1) == pytest.approx([expected] * 20, abs=4 * 0.5 / math.sqrt(250))


def test_molecules_taken_in_turn_follow_boltzmanns_law():
    # Exact to the second virial coefficient, which is enough where a molecule has 0.03 neighbours.
    r = np.linspace(0.5, 1.6, 20001)
    u = plain.lennard_jones(r)
    exact = 0.5 * 0.002 * np.trapezoid(4 * np.pi * r**2 * u * np.exp(-u / 2.0), r)
    model, box = {"kind": "lennard_jones", "cutoff": 1.6, "tail": False}, {"molecules": 5000, "density": 0.002}
    results = mcf.run(runs.lennard_jones(400, model=model, box=[{"kind": "random", **box}]))
    assert_within_errors(results["energy_per_molecule"], exact, 0.02)
