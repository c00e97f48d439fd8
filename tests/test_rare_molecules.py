"""Every installed estimator, and the tuning, in boxes that are often empty and for species that are often absent.

The gas is ideal, and each molecule has the same energy, so that an average per molecule is not zero anyway.
"""

import functools
import math
from pathlib import Path

import attrs
import numpy as np
import pytest
from scipy import stats

import mcf
import runs
from mcf import kit
from mcf.discovery.registry import installed
from mcf.kit import units

pytestmark = pytest.mark.usefixtures("without_reports")

KELVIN, ENERGY, SIDE = 300.0, -200.0, 30.0
VOLUME = SIDE**3
MASS = 44.0
ESTIMATORS = {offer.kind.kind: offer.kind for offer in installed().offers if offer.base is kit.Estimator}
KEYS = {"hkl": [1, 2, 0], "radius": "14 angstrom", "insertions": 1, "every": 1, "bins": 2}
"""For whichever estimator has such a key."""


def species(name):
    masses = {"C": 12.0, "O": 16.0}
    sites = [
        {"type": one, "position": [0, 0, z], "mass": masses[one]} for one, z in zip("COO", (0, 1, -1), strict=True)
    ]
    return {"name": name, "sites": sites}


def gas(boxes, ensemble, cycles, names="A", **tables):
    return {
        "seed": 1,
        "plugins": [str(Path(__file__).with_name("stepped_plugin.py"))],
        "species": [species(name) for name in names],
        "energy": [{"kind": "offset", "energy": f"{ENERGY} K"}],
        "box": [{"kind": "random", "molecules": count, "side": f"{side} angstrom"} for count, side in boxes],
        "ensemble": {"temperature": f"{KELVIN} K", **ensemble},
        "stage": runs.stages(200, cycles),
    } | tables


def chemical_potential(mean):
    return KELVIN * math.log(mean / VOLUME) + ENERGY


def grand_canonical(mean, cycles, **tables):
    ensemble = {"kind": "grand_canonical", "chemical_potential": f"{chemical_potential(mean)} K"}
    return gas([(0, SIDE)], ensemble, cycles, **tables)


def gibbs(mean, cycles, **tables):
    """The first box is the rare one. The volumes stay, so its count is binomial."""
    total = math.ceil(2 * mean)
    boxes = [(0, SIDE), (total, SIDE * (total / mean - 1) ** (1 / 3))]
    return gas(boxes, {"kind": "gibbs"}, cycles, move=[{"kind": "transfer", "weight": 20 + 2 * total}], **tables)


def exact_values(chances):
    """By observable, from the chance of each count."""
    counts = np.arange(len(chances))
    mean, several = chances @ counts, counts > 1
    pairs = chances[several] @ counts[several]
    internal = {
        "energy_per_molecule": (ENERGY, units.ENERGY),
        "enthalpy_per_molecule": (ENERGY + KELVIN, units.ENERGY),
        "pressure": (mean * KELVIN / VOLUME, units.PRESSURE),
        "molecules": (mean, units.NUMBER),
        "volume": (VOLUME, units.VOLUME),
        "number_density": (mean / VOLUME, units.NUMBER_DENSITY),
        "mass_density": (MASS * mean / VOLUME, units.MASS_DENSITY),
        "molar_volume": (VOLUME / mean, units.MOLAR_VOLUME),
        "chemical_potential": (chemical_potential(mean), units.ENERGY),
        "excess_chemical_potential": (ENERGY, units.ENERGY),
        "bragg_intensity": ((1 - chances[0]) / mean, units.NUMBER),
        "lattice_constant": (chances @ np.cbrt(4 * VOLUME * counts**2) / mean, units.LENGTH),
        "contact_density": (1.0, units.NUMBER),
        "long_wave_intensity": (chances[several].sum() / pairs if pairs else math.nan, units.NUMBER),
    }
    return {name: value * dimension.factor for name, (value, dimension) in internal.items()}


@functools.cache
def tables_of(kind):
    return [{"kind": kind} | {key: value for key, value in KEYS.items() if key in attrs.fields_dict(ESTIMATORS[kind])}]


def is_refused(run):
    try:
        mcf.check(run)
    except mcf.InputError:
        return True
    return False


@pytest.mark.parametrize("mean", [0.05, runs.thorough(1), runs.thorough(20)])
@pytest.mark.parametrize("ensemble", [grand_canonical, gibbs])
def test_every_estimator_is_right_or_refuses(ensemble, mean, tmp_path):
    usable = [kind for kind in ESTIMATORS if not is_refused(ensemble(mean, 1, estimator=tables_of(kind)))]
    assert {"energy", "pressure", "density", "enthalpy", "widom", "rdf", "bragg"} <= set(usable)
    run = ensemble(mean, 1000 if mean > 1 else 4000, estimator=[table for kind in usable for table in tables_of(kind)])
    results, total = mcf.run(run, out=tmp_path), math.ceil(2 * mean)
    law = stats.poisson(mean) if ensemble is grand_canonical else stats.binom(total, mean / total)
    exact, box = exact_values(law.pmf(np.arange(100))), results.boxes[0]
    series = {name.removeprefix("box0."): column for name, column in results.series().items()}
    sampled = series["stage"] == 1
    counts = series["molecules"][sampled]

    # Two molecules meet too seldom in the emptiest box to judge what needs a pair.
    of_pairs = {"contact_density", "long_wave_intensity"} if mean < 1 else set()
    assert box.observables.keys() >= exact.keys() - of_pairs - {"volume"}
    for name, found in box.observables.items():
        if name in exact and name not in of_pairs:
            assert found.error < (0.3 if name == "contact_density" else 0.15) * abs(exact[name]), name
            assert abs(found.mean - exact[name]) < 4 * found.error + 1e-9 * abs(exact[name]), name
        elif name not in exact:  # with no closed form: the mean over molecules, to which an empty box adds nothing
            values = series[name][sampled]
            seen = np.isfinite(values)
            assert not seen[counts == 0].any(), name
            assert found.mean == pytest.approx(np.average(values[seen], weights=counts[seen]), rel=1e-6), name
    if mean >= 1:
        rdf = box.curves["rdf"]
        assert (abs(rdf.y - 1) < 4 * rdf.error).all() and (rdf.error < 0.3).all()


@pytest.mark.parametrize("mean", [0.05, 1, 20])
def test_a_trace_species_has_one_chemical_potential_in_both_phases(mean):
    total = math.ceil(2 * mean)
    boxes = [({"A": 2, "B": 0}, SIDE), ({"A": 400, "B": total}, SIDE * (total / mean - 1) ** (1 / 3))]
    move = [{"kind": "transfer", "species": ["B"], "weight": 20 + 2 * total}]
    estimator = [{"kind": "coexistence", "insertions": 1}]
    results = mcf.run(gas(boxes, {"kind": "gibbs"}, 4000, "AB", move=move, estimator=estimator))
    for phase in ("liquid", "vapor"):
        runs.assert_within_errors(
            results[f"{phase}_chemical_potential_B"], chemical_potential(mean) * units.ENERGY.factor, 0.01
        )


def test_a_rare_salt_gives_back_its_chemical_potential():
    ions = [{"name": name, "sites": [{"type": name, "mass": 1, "charge": q}]} for name, q in (("Ca", 2), ("Cl", -1))]
    ensemble = {"kind": "grand_canonical", "temperature": 1.0, "chemical_potential": -11.0}
    run = runs.ideal_gas({"Ca": 0, "Cl": 0}, 6000, species=ions, ensemble=ensemble, estimator=tables_of("widom"))
    results = mcf.run(run)
    assert results["molecules_Ca"].mean < 0.2
    runs.assert_within_errors(results["chemical_potential"], -11.0, 0.01)


def test_a_probe_outside_the_reservoir_is_one_molecule_in_the_box():
    ensemble = {"kind": "grand_canonical", "chemical_potential": {"A": f"{chemical_potential(1)} K"}}
    results = mcf.run(gas([({"A": 0, "B": 0}, SIDE)], ensemble, 200, "AB", estimator=tables_of("widom")))
    assert results["chemical_potential_B"].mean == pytest.approx(chemical_potential(1) * units.ENERGY.factor)
    assert not any("of B was seen" in warning for warning in results.warnings)


def test_a_box_that_is_always_empty_has_no_averages_per_molecule():
    results = mcf.run(grand_canonical(1e-12, 50, estimator=[*tables_of("widom"), *tables_of("enthalpy")]))
    found = results.boxes[0].observables
    assert found.keys() == {"pressure", "molecules", "number_density", "mass_density", "excess_chemical_potential"}
    assert found["molecules"].too_short and found["pressure"].too_short
    assert any("No molecule was seen" in warning for warning in results.warnings)
    assert not any("None of" in warning and "translate" in warning for warning in results.warnings)


def test_a_species_that_never_comes_is_named():
    given = {name: f"{chemical_potential(mean)} K" for name, mean in (("A", 5), ("B", 1e-12))}
    results = mcf.run(
        gas([({"A": 0, "B": 0}, SIDE)], {"kind": "grand_canonical", "chemical_potential": given}, 500, "AB")
    )
    assert results["molecules_B"].too_short and not results["molecules_A"].too_short
    assert any("No molecule of B was seen" in warning for warning in results.warnings)


def test_a_closed_stage_after_an_open_one_that_left_nothing():
    run = grand_canonical(1e-12, 50)
    run["stage"][1]["ensemble"] = {"kind": "nvt", "temperature": "300 K"}
    assert mcf.run(run).boxes[0].observables.keys() == {"pressure", "number_density", "mass_density"}


def test_an_energy_from_few_encounters_is_flagged():
    assert mcf.run(grand_canonical(0.05, 4000))["energy_per_molecule"].too_short
    assert not mcf.run(grand_canonical(1, 4000))["energy_per_molecule"].too_short


def test_resuming_keeps_the_counts_between_two_samples(tmp_path):
    run = grand_canonical(1, 57, estimator=[{"kind": "widom", "insertions": 1, "every": 7}])
    mcf.run(run, out=tmp_path, overrides={"stage[1].cycles": 25})
    assert mcf.run(run, out=tmp_path, resume=True).boxes[0].observables == mcf.run(run).boxes[0].observables


@pytest.mark.parametrize("mean", [0.05, 1])
def test_tuning_ignores_trials_with_nothing_to_move(mean):
    def steps(mean):
        run = grand_canonical(mean, 100)
        run["stage"][0]["cycles"] = 1000
        return {move.kind: (move.step, move.acceptance) for move in mcf.run(run).moves if move.step}

    assert (
        steps(mean) == steps(20) == {"translate": (pytest.approx(SIDE / 2), 1.0), "rotate": (pytest.approx(180), 1.0)}
    )
