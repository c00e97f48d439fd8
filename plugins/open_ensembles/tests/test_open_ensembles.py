import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import mcf
from mcf import kit
from mcf.discovery.registry import installed
from mcf_open_ensembles.curve import SaturationCurve, saturation_curve


def atoms(**charges):
    return [{"name": name, "sites": [{"type": name, "mass": 1, "charge": q}]} for name, q in charges.items()]


def tables(species, boxes, ensemble, cycles, **rest):
    stages = [{"kind": "equilibrate", "cycles": 200}, {"kind": "sample", "cycles": cycles}]
    boxes = [{"kind": "random", "molecules": molecules, "side": side} for molecules, side in boxes]
    ensemble = {"temperature": 1.0, **ensemble}
    return {
        "units": "reduced",
        "seed": 1,
        "species": species,
        "box": boxes,
        "ensemble": ensemble,
        "stage": stages,
        **rest,
    }


def counts(run, samples, cycles=3):
    """Nearly independent counts, shape (samples, boxes, species)."""
    simulation = kit.start(run)
    simulation.rehearse(50)
    rows = []
    for _ in range(samples):
        simulation.rehearse(cycles)
        rows.append([simulation.outline(box).counts for box in range(len(run["box"]))])
    return np.array(rows)


def assert_follows(values, probabilities):
    expected = len(values) * np.array(probabilities)
    observed, common = np.bincount(values, minlength=len(expected))[: len(expected)], expected > 5
    statistic = ((observed - expected)[common] ** 2 / expected[common]).sum()
    assert stats.chi2.sf(statistic, common.sum()) > 1e-4


def assert_near(observable, expected, error=0.0):
    assert observable.mean == pytest.approx(expected, abs=4 * math.hypot(observable.error, error) + 1e-12)


def test_an_ideal_mixture_is_poisson_distributed():
    ensemble = {"kind": "grand_canonical", "fugacity": {"A": 3 / 8, "B": 0.5 / 8}, "exchanges_per_cycle": 100}
    found = counts(tables(atoms(A=0, B=0), [(0, 2.0)], ensemble, 1), 4000)
    for column, mean in zip(found[:, 0].T, (3.0, 0.5), strict=True):
        assert_follows(column, stats.poisson.pmf(np.arange(20), mean))


def test_an_ideal_mixture_is_binomially_shared_between_fixed_boxes():
    boxes = [({"A": 6, "B": 0}, 2.0), ({"A": 0, "B": 3}, 3.0)]
    run = tables(atoms(A=0, B=0), boxes, {"kind": "gibbs"}, 1, move=[{"kind": "transfer", "weight": 60}])
    found = counts(run, 4000)
    for column, total in zip(found[:, 0].T, (6, 3), strict=True):
        assert_follows(column, stats.binom.pmf(np.arange(total + 1), total, 8 / 35))


def test_with_volume_exchange_every_split_of_an_ideal_gas_is_equally_likely():
    moves = [{"kind": "transfer", "weight": 40}, {"kind": "volume_exchange", "weight": 40, "step": 2.0}]
    found = counts(tables(atoms(A=0), [(4, 2.0), (1, 3.0)], {"kind": "gibbs"}, 1, move=moves), 3000)
    assert_follows(found[:, 0, 0], np.full(6, 1 / 6))


def test_an_ideal_salt_comes_and_goes_in_formula_units():
    # P(n) is proportional to (z V^3)^n / (n! (2n)!) for n units of CaCl2.
    ensemble = {"kind": "grand_canonical", "chemical_potential": {"CaCl2": -2.0}, "exchanges_per_cycle": 40}
    found = counts(tables(atoms(Cl=-1, Ca=2), [(0, 2.0)], ensemble, 1), 4000)[:, 0]
    assert (found[:, 0] == 2 * found[:, 1]).all()
    n = np.arange(12)
    weights = (math.exp(-2.0) * 8.0**3) ** n / special.factorial(n) / special.factorial(2 * n)
    assert_follows(found[:, 1], weights / weights.sum())


def test_an_ideal_mixture_at_constant_pressure_has_the_right_total_volume():
    boxes = [({"A": 4, "B": 1}, 2.0), ({"A": 1, "B": 2}, 2.0)]
    estimators = [{"kind": "coexistence", "insertions": 1}]
    results = mcf.run(tables(atoms(A=0, B=0), boxes, {"kind": "gibbs", "pressure": 0.5}, 20000, estimator=estimators))
    for box in results.boxes:
        assert_near(box.observables["volume"], (8 + 2) / 0.5 / 2)


DUMBBELL = [{"name": "D", "sites": [{"type": "D", "mass": 1, "position": [0, 0, z]} for z in (0.0, 0.6)]}]


def test_choosing_among_poses_changes_nothing_but_the_acceptance():
    def run(trials, cycles):
        moves = [
            {"kind": "translate", "weight": 4},
            {"kind": "rotate", "weight": 4},
            {"kind": "insert_delete", "trials": trials},
        ]
        ensemble = {"kind": "grand_canonical", "chemical_potential": -9.0, "temperature": 4.0}
        energy = [{"kind": "lennard_jones", "cutoff": 2.0}]
        estimators = [{"kind": "widom", "insertions": 50, "every": 2}]
        return mcf.run(tables(DUMBBELL, [(0, 4.0)], ensemble, cycles, move=moves, energy=energy, estimator=estimators))

    plain, biased = run(1, 12000), run(10, 4000)
    assert plain["molecules"].mean > 8, "dense enough for the choice to matter"
    assert_near(biased["molecules"], plain["molecules"].mean, plain["molecules"].error)
    assert biased.moves[-1].acceptance > 1.5 * plain.moves[-1].acceptance
    for results in (plain, biased):
        assert_near(results["chemical_potential"], -9.0)


def test_widom_gives_the_free_volume_of_hard_spheres_and_leaves_the_chain_alone():
    run = tables(atoms(A=0), [(1, 2.5)], {"kind": "nvt"}, 200, energy=[{"kind": "hard_spheres"}])
    probed = mcf.run(run | {"estimator": [{"kind": "widom", "every": 1, "insertions": 300}]})
    assert_near(probed["excess_chemical_potential"], -math.log(1 - 4 * math.pi / 3 / 2.5**3))
    run = tables(atoms(A=0), [(20, 4.0)], {"kind": "nvt"}, 30, energy=[{"kind": "lennard_jones"}])
    assert (
        mcf.run(run)["energy_per_molecule"] == mcf.run(run | {"estimator": [{"kind": "widom"}]})["energy_per_molecule"]
    )


def charged(boxes, ensemble, cycles, **rest):
    pytest.importorskip("mcf_tip4p_ewald")
    energy = [{"kind": "lennard_jones", "cutoff": 1.2}, {"kind": "ewald", "accuracy": 1e-3}]
    return tables(atoms(P=1, N=0, M=-1), boxes, ensemble, cycles, energy=energy, **rest)


def test_a_charged_box_empties_changes_volume_and_refills():
    # The run itself compares each running energy with a recomputation.
    boxes = [({"P": 2, "M": 2, "N": 1}, 6.0), (0, 6.0)]
    results = mcf.run(charged(boxes, {"kind": "gibbs"}, 1000, estimator=[{"kind": "coexistence", "insertions": 2}]))
    assert any("was empty" in warning for warning in results.warnings)
    assert all(move.accepted > 100 for move in results.moves)
    assert all(box.observables["molecules_P"].mean == box.observables["molecules_M"].mean for box in results.boxes)


def test_a_neutral_probe_feels_nothing_of_the_ewald_sum():
    run = charged([({"P": 10, "M": 10}, 5.0)], {"kind": "nvt"}, 3, move=[{"kind": "translate", "step": 1e-13}])
    run["estimator"] = [{"kind": "widom", "species": ["N"]}]
    with_charges, without = mcf.run(run), mcf.run(run | {"energy": run["energy"][:1]})
    assert with_charges["chemical_potential_N"].mean == pytest.approx(without["chemical_potential_N"].mean, abs=1e-8)


def lennard_jones_gibbs(boxes, temperature, cycles, **rest):
    energy, estimators = [{"kind": "lennard_jones", "cutoff": 1.8}], [{"kind": "coexistence", "insertions": 5}]
    ensemble = {"kind": "gibbs", "temperature": temperature}
    return mcf.run(tables(atoms(A=0), boxes, ensemble, cycles, energy=energy, estimator=estimators, **rest))


def test_the_liquid_is_the_denser_box_whichever_that_is():
    results = lennard_jones_gibbs([(10, 8.0), (100, 5.1)], 0.9, 100)
    assert results["liquid_density"].mean == pytest.approx(results.boxes[1].observables["mass_density"].mean)
    assert results["vapor_pressure"].mean == pytest.approx(results.boxes[0].observables["pressure"].mean)
    assert any("Too few transfers" in warning for warning in results.warnings)
    assert not any("merged" in warning for warning in results.warnings)


def test_merged_phases_are_noticed():
    results = lennard_jones_gibbs([(50, 5.5), (50, 5.5)], 2.5, 500)
    assert any("merged" in warning for warning in results.warnings)
    assert results.stages[-1].notes["phases_merged"]


@pytest.mark.parametrize(
    ("boxes", "ensemble", "message"),
    [
        ([(5, 3.0)], {"kind": "gibbs"}, r"two \[\[box\]\] tables"),
        ([(5, 3.0), (5, 3.0)], {"kind": "gibbs", "pressure": 1.0}, "ensemble.pressure: two phases of a pure"),
        ([(5, 3.0)], {"kind": "grand_canonical"}, "either a chemical_potential or a fugacity"),
        ([(5, 3.0)], {"kind": "grand_canonical", "fugacity": {"B": 1.0}}, "'B' is not a neutral species"),
    ],
)
def test_bad_input(boxes, ensemble, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(tables(atoms(A=0), boxes, ensemble, 1))


@pytest.mark.parametrize("case", installed().cases("open_ensembles"), ids=lambda case: case.name)
def test_validation(case):
    assert not [comparison for comparison in case.compute() if comparison.failed]


def test_the_critical_point_of_an_exact_scaling_law():
    t = np.array([1.0, 1.1, 1.2])
    diameter, half_width = 0.31 + 0.2 * (1.3 - t), 0.5 * (1.3 - t) ** 0.326
    means = np.column_stack([diameter + half_width, diameter - half_width, np.exp(3 - 7 / t)])
    assert SaturationCurve(t, means, 0.01 * means).critical_point() == pytest.approx((1.3, 0.31, math.exp(3 - 7 / 1.3)))


def test_a_slow_vapour_casts_doubt_on_its_pressure_too():
    results = lennard_jones_gibbs([(100, 5.2), (10, 7.0)], 0.9, 600)
    assert results["vapor_density"].too_short
    assert results["vapor_pressure"].too_short and results["vaporization_enthalpy"].too_short


def test_listed_moves_take_their_weight_from_the_ensemble():
    ensemble, move = {"kind": "gibbs", "transfers_per_cycle": 7}, [{"kind": "transfer"}]
    assert mcf.run(tables(atoms(A=0), [(5, 3.0), (5, 3.0)], ensemble, 1, move=move)).moves[0].weight == 7


def saturated(temperature, notes=None, derived=(), **parameters):
    """All that the curve reads of a point."""
    names = "liquid_density", "vapor_density", "vapor_pressure", *derived
    return SimpleNamespace(
        parameters={"ensemble.temperature": temperature, **parameters},
        coordinates={"ensemble.temperature": (temperature, "")},
        derived=dict.fromkeys(names, mcf.Observable(mean=1.0, error=0.1, unit="")),
        stages=[SimpleNamespace(notes=notes or {})],
    )


def test_only_distinct_phases_of_one_pure_system_make_a_curve():
    points = [saturated(1.0, replica=0), saturated(1.0, replica=1), saturated(2.0, {"phases_merged": True})]
    assert saturation_curve(points).temperatures.tolist() == [1.0, 1.0]
    assert saturation_curve([saturated(1.0, derived=["liquid_fraction_A"])]) is None
    assert saturation_curve([saturated(1.0, **{"box[0].molecules": count}) for count in (100, 200)]) is None


def test_in_a_mixture_each_chemical_potential_names_its_species():
    estimators = [{"kind": "widom", "species": name, "insertions": 1} for name in "AB"]
    results = mcf.run(tables(atoms(A=0, B=0), [({"A": 3, "B": 1}, 2.0)], {"kind": "nvt"}, 1, estimator=estimators))
    assert [results[f"chemical_potential_{name}"].mean for name in "AB"] == pytest.approx(np.log([4 / 8, 2 / 8]))
