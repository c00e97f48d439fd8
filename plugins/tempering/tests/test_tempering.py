"""Each rung is a plain run, and the ladder crosses what a plain run cannot."""

import math
import shutil
import tomllib
from pathlib import Path

import attrs
import numpy as np
import pytest

import mcf
import runs
from mcf import kit
from mcf.discovery.registry import installed
from mcf_tempering.validation import EXAMPLES


def tempered(tables, **keys):
    return tables | {"workflow": {"kind": "tempering", **keys}}


def assert_same(first, second):
    assert abs(first.mean - second.mean) < 4 * math.hypot(first.error, second.error) < 0.1 * abs(second.mean)


@pytest.mark.parametrize("case", installed().cases("tempering"), ids=lambda case: case.name)
def test_validation(case):
    assert [one for one in case.comparisons() if one.failed] == []


def test_a_plain_run_stays_on_the_wrong_side_of_the_barrier():
    tables = tomllib.loads((EXAMPLES / "double_well_tempering.toml").read_text())
    del tables["workflow"]
    runs.assert_within_errors(mcf.run(tables)["energy_per_molecule"], (-25 + 0.5) / 2, 0.002)


@pytest.mark.thorough
def test_an_ideal_gas_has_its_exact_volume_on_every_rung():
    temperatures, pressures = [1.0, 1.5, 1.2], [0.5, 0.5, 0.8]
    tables = tempered(runs.ideal_gas(4, 6000), temperatures=temperatures, pressures=pressures, swap_every=3)
    results = mcf.run(tables, workers=1)
    for run, temperature, pressure in zip(results.runs.values(), temperatures, pressures, strict=True):
        runs.assert_within_errors(run["volume"], 5 * temperature / pressure, 0.02)
    assert results["round_trips"].mean > 100


@pytest.mark.parametrize(
    "keys",
    [
        runs.thorough({"fugacities": [0.05, 0.1, 0.2]}),
        {"chemical_potentials": [-3.0, -3.5], "temperatures": [1.0, 1.6]},
    ],
)
def test_an_ideal_gas_has_its_exact_count_on_every_rung(keys):
    ensemble = {"kind": "grand_canonical", "temperature": 1.0, "fugacity": 1.0, "exchanges_per_cycle": 2}
    results = mcf.run(tempered(runs.ideal_gas(0, 8000, ensemble=ensemble), swap_every=3, **keys), workers=1)
    activities = keys.get("fugacities") or np.exp(np.divide(keys["chemical_potentials"], keys["temperatures"]))
    for run, activity in zip(results.runs.values(), activities, strict=True):
        runs.assert_within_errors(run["molecules"], 27 * activity, 0.04)


GRAND = {"kind": "grand_canonical", "temperature": 2.0, "chemical_potential": -2.0}
NPT = {"kind": "npt", "temperature": 2.0, "pressure": 1.5}


@pytest.mark.parametrize(
    ("ensemble", "keys"),
    [
        ({"kind": "nvt", "temperature": 2.0}, {"temperature": [1.0, 1.5, 2.5]}),
        runs.thorough(NPT, {"temperature": [2.0, 2.4, 3.0], "pressure": [1.5, 1.5, 2.0]}),
        runs.thorough(GRAND, {"temperature": [2.0, 2.3], "chemical_potential": [-2.0, -2.9]}),
    ],
)
def test_each_rung_equals_a_plain_run(ensemble, keys):
    tables = runs.lennard_jones(5000 * len(keys), ensemble=ensemble)
    results = mcf.run(tempered(tables, swap_every=8, **{f"{key}s": values for key, values in keys.items()}), workers=1)
    assert results["round_trips"].mean > 20
    for number, rung in enumerate(results.runs.values()):
        plain = mcf.run(tables, overrides={f"ensemble.{key}": values[number] for key, values in keys.items()})
        for name in ("energy_per_molecule", "mass_density")[: len(keys)]:
            assert_same(rung[name], plain[name])


def test_a_longer_run_goes_on_from_the_last_and_its_report_shows_the_swaps(tmp_path):
    def ladder(cycles):
        return tempered(runs.lennard_jones(cycles), temperatures=[1.0, 9.0], rungs=3)

    options = {"out": tmp_path / "out", "workers": 1}
    first = mcf.run(ladder(95), **options)
    assert any("round trips" in warning for warning in first.warnings)
    resumed, whole = mcf.run(ladder(300), resume=True, **options), mcf.run(ladder(300), workers=1)
    assert list(resumed.runs) == ["1", "3", "9"]
    assert resumed.notes == whole.notes
    assert [run["pressure"] for run in resumed.runs.values()] == [run["pressure"] for run in whole.runs.values()]
    assert len(mcf.load(tmp_path / "out").runs["3"].series()["cycle"]) == 350
    assert (tmp_path / "out/figures/swaps.svg").is_file()


def test_a_stored_ladder_loads_and_goes_on(tmp_path, without_reports):
    stored = Path(__file__).with_name("stored")
    shutil.copytree(stored / "out", tmp_path / "out")
    before = mcf.load(tmp_path / "out").runs["2"].series()["energy_per_molecule"]
    after = mcf.run(stored / "run.toml", out=tmp_path / "out", resume=True, overrides={"stage.cycles": 30}, workers=1)
    assert after.runs["2"].series()["cycle"][-1] == 30
    assert list(after.runs["2"].series()["energy_per_molecule"][:20]) == list(before)
    assert not (tmp_path / "out/superseded").exists()


def spring(position, stiffness):
    return stiffness * (position[0] - 1.5) ** 2


@attrs.frozen(kw_only=True)
class WarmSpring(kit.Interaction):
    kind = "warm_spring"

    def terms(self, setup, box):
        return [kit.field_term(self.kind, spring, (10.0 * setup.ensemble.temperature**3,), setup)]


@pytest.mark.thorough
def test_a_potential_may_depend_on_the_temperature():
    tables = runs.ideal_gas(2, 20000, ensemble={"kind": "nvt", "temperature": 1.0}, energy=[{"kind": WarmSpring}])
    results = mcf.run(tempered(tables, temperatures=[1.0, 2.0], swap_every=1), workers=1)
    for run, temperature in zip(results.runs.values(), (1.0, 2.0), strict=True):
        runs.assert_within_errors(run["energy_per_molecule"], temperature / 2, 0.03)


@pytest.mark.thorough
def test_ladders_are_independent_and_pooled():
    results = mcf.run(tempered(runs.lennard_jones(2000), temperatures=[1.5, 2.0], ladders=2), workers=2)
    own = [results.runs[name]["energy_per_molecule"] for name in ("2", "2, ladder 2")]
    assert own[0].mean != own[1].mean
    assert results["energy_per_molecule_at_2"].mean == pytest.approx((own[0].mean + own[1].mean) / 2)


FLAT = {"kind": "flat_energy", "temperature": 1.0, "least": -3.0, "most": -1.0}


@pytest.mark.parametrize(
    ("tables", "keys", "message"),
    [
        ({}, {}, "workflow.temperatures: give the states"),
        ({}, {"temperatures": [1.0]}, "workflow.temperatures: give from 2"),
        ({}, {"temperatures": [1.0, 1.0], "rungs": 3}, "workflow.temperatures: two rungs are the same"),
        ({}, {"temperatures": [1.0, 2.0, 3.0], "rungs": 5}, "workflow.temperatures: beside `rungs`"),
        ({}, {"temperatures": [1.0, 2.0], "pressures": [1.0, 2.0, 3.0]}, "workflow.pressures: give from 2"),
        ({}, {"pressures": [1.0, 2.0]}, "workflow.pressures: the ensemble cannot take these"),
        ({"stage": []}, {"temperatures": [1.0, 2.0]}, "stage"),
        ({"ensemble": FLAT}, {"temperatures": [1.0, 2.0]}, "does not know the weights of flat_energy"),
    ],
)
def test_bad_input(tables, keys, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(tempered(runs.lennard_jones(**tables), **keys))
