"""The workflow: windows, their splice, reweighting, refusals and resuming."""

import math
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from adsorption_cases import tables_of

import mcf
import runs
from mcf_flat_histogram.validation import EXAMPLES

PLUGIN = str(Path(__file__).with_name("order_plugin.py"))


def ideal_gas(**keys):
    workflow = {"kind": "flat_histogram", "temperature": 2.0, "side": 3.0, "most_molecules": 24, "windows": 2}
    workflow = {key: value for key, value in (workflow | keys).items() if value is not None}
    return {key: runs.ideal_gas(0, 1)[key] for key in ("units", "seed", "species")} | {"workflow": workflow}


def small_fluid(**keys):
    workflow = {"kind": "flat_histogram", "temperature": 1.05, "side": 4.5, "most_molecules": 75, "error": 3.0}
    return {key: runs.lennard_jones()[key] for key in ("units", "seed")} | {
        "model": {"kind": "lennard_jones", "cutoff": 2.0},
        "workflow": workflow | keys,
    }


def assert_same(first, second, widest):
    assert abs(first.mean - second.mean) < 4 * math.hypot(first.error, second.error) < widest * abs(second.mean)


def test_an_ideal_gas_obeys_its_laws_and_a_state_beyond_the_range_is_refused(tmp_path, without_reports):
    with pytest.warns(RuntimeWarning, match="too short for 2"):
        results = mcf.run(ideal_gas(pressures=[0.01, 0.4, 2.0]), out=tmp_path / "out", workers=1)
    assert list(results.failures) == ["workflow.pressures"]
    assert not {"mass_density_at_2", "liquid_density"} & results.derived.keys()
    for pressure in (0.01, 0.4):
        assert results[f"mass_density_at_{pressure}"].mean == pytest.approx(pressure / 2.0, rel=1e-7)
    curve = results.curves["equation_of_state"]
    np.testing.assert_allclose(curve.y, 2.0 * curve.x, rtol=1e-4)
    assert mcf.check(ideal_gas(guess=str(tmp_path / "out/ln_pi.csv")))["workflow"]["guess"]


def test_a_stored_study_loads_and_goes_on_to_a_smaller_error(tmp_path, without_reports):
    stored = Path(__file__).with_name("stored")
    shutil.copytree(stored / "out", tmp_path / "out")
    before, smaller = mcf.load(tmp_path / "out"), {"workflow.error": 0.015}
    after = mcf.run(stored / "run.toml", out=tmp_path / "out", resume=True, overrides=smaller, workers=1)
    assert len(after.runs) > len(before.runs)
    assert all(after.runs[name].performance == run.performance for name, run in before.runs.items())
    steps = before.curves["ln_pi_step"], after.curves["ln_pi_step"]
    assert abs(steps[0].y[-1] - steps[1].y[-1]) < 4 * steps[0].error[-1]


@pytest.mark.thorough
def test_a_move_that_tries_less_often_in_a_fuller_box_gives_the_same():
    tables = ideal_gas(most_molecules=16, fugacities=[0.2], error=1.0) | {"move": [{"kind": "reluctant"}]}
    results = mcf.run(tables | {"plugins": [PLUGIN]}, workers=1)
    runs.assert_within_errors(results["mass_density_at_0.2"], 0.1, 0.01)


@pytest.mark.thorough
def test_an_external_field_makes_a_pore_whose_pressures_are_those_of_a_gas_outside():
    tables = ideal_gas(fugacities=[0.2], error=0.5) | {"energy": [{"kind": "sum_of_x"}], "plugins": [PLUGIN]}
    results = mcf.run(tables, workers=1)
    runs.assert_within_errors(results["molecules_at_0.2"], 0.1 * 9 * 2.0 * -math.expm1(-1.5), 0.005)
    runs.assert_within_errors(results["isosteric_heat_at_0.2"], 3.0 / math.expm1(1.5), 0.02)
    with pytest.raises(mcf.InputError, match=r"workflow\.critical: Peng-Robinson needs"):
        mcf.check(tables | {"workflow": ideal_gas(pressures=[0.2])["workflow"]})


@pytest.mark.thorough
def test_both_branches_are_those_of_plain_runs_and_resuming_changes_nothing(tmp_path):
    options = {"out": tmp_path / "out", "workers": 2}
    assert mcf.run(small_fluid(max_work=1.0), **options).converged is False
    results = mcf.run(small_fluid(), resume=True, **options)
    assert results.converged and results.derived == mcf.run(small_fluid(), workers=1).derived
    assert {"ln_pi.svg", "equation_of_state.svg"} <= {path.name for path in (tmp_path / "out/figures").iterdir()}
    for branch, start, shift in (("vapor", 0, -0.3), ("liquid", 60, 0.1)):
        curve = results.curves[f"mass_density_{branch}"]
        place = np.abs(curve.x - results["coexistence_chemical_potential"].mean - shift).argmin()
        ensemble = {"kind": "grand_canonical", "temperature": 1.05, "chemical_potential": curve.x[place]}
        box = [{"kind": "random", "molecules": start, "side": 4.5}]
        plain = mcf.run(runs.lennard_jones(40000, model=small_fluid()["model"], box=box, ensemble=ensemble))
        density = np.array(plain.series()["mass_density"][1000:])
        own = density[(density > 0.35) == bool(start)]  # so small a box visits the other phase too
        blocks = [block.mean() for block in np.array_split(own, 16)]
        expected = mcf.kit.Estimate(own.mean(), np.std(blocks, ddof=1) / 4)
        assert_same(mcf.kit.Estimate(curve.y[place], curve.error[place]), expected, 0.1)


@pytest.mark.thorough
def test_a_range_that_cuts_the_liquid_is_refused_and_still_shows_ln_pi(without_reports):
    with pytest.warns(RuntimeWarning, match="raise most_molecules"):
        results = mcf.run(small_fluid(most_molecules=66))
    assert list(results.failures) == ["workflow.most_molecules"]
    assert "liquid_density" not in results.derived and len(results.curves["ln_pi"].y) == 67


@pytest.mark.thorough
def test_several_temperatures_give_the_curve_and_a_critical_point():
    results = mcf.run(small_fluid(temperature=[1.05, 1.1, 1.15]))
    assert (np.diff(results.curves["liquid_density"].y) < 0).all()
    assert results.curves["vapor_density"].y[1] == results["vapor_density_at_1.1"].mean
    assert results["critical_temperature"].mean > 1.15 + 4 * results["critical_temperature"].error


@pytest.mark.thorough
def test_an_isotherm_and_its_heat_are_those_of_a_plain_run():
    tables = tomllib.loads((EXAMPLES / "itq29_flat_isotherm.toml").read_text())
    results = mcf.run(tables, overrides={"workflow.error": "1 %"})
    del tables["workflow"]
    ensemble = {"kind": "grand_canonical", "temperature": "300 K", "pressure": "10 bar"}
    plain = mcf.run(tables | {"ensemble": ensemble, "stage": runs.stages(2000, 40000)})
    for name in ("loading", "isosteric_heat"):
        assert_same(results[f"{name}_at_10_bar"], plain[name], 0.05)


@pytest.mark.thorough
def test_the_first_steps_of_co2_in_zif8_are_nists(reference):
    keys = {"kind": "flat_histogram", "temperature": "300 K", "most_molecules": 20, "error": "2 %"}
    potential = f"{-6.5 * 300 * mcf.kit.units.GAS_CONSTANT} J/mol"
    tables = tables_of(reference / "lnpi/zif8", ["CO2"]) | {"workflow": keys | {"chemical_potential": potential}}
    steps = mcf.run(tables).curves["ln_pi_step"]
    nist = np.loadtxt(reference / "lnpi/zif8_co2_300K.csv", delimiter=",", comments=("#", "N"))[:21]
    errors = np.hypot(steps.error, nist[1:, 3])
    assert (np.abs(steps.y - np.diff(nist[:, 1])) < 4.5 * errors).all() and errors.max() < 0.05


@pytest.mark.thorough
def test_a_gas_of_flexible_molecules_is_that_of_a_plain_run():
    tables = {"seed": 1, "model": {"kind": "trappe", "molecules": {"butane": "CCCC"}, "cutoff": "10 angstrom"}}
    keys = {"temperature": "500 K", "side": "22 angstrom", "most_molecules": 50, "fugacities": ["40 bar"]}
    results = mcf.run(tables | {"workflow": {"kind": "flat_histogram", "error": "1 %"} | keys})
    box = [{"kind": "random", "molecules": 10, "side": "22 angstrom"}]
    ensemble = {"kind": "grand_canonical", "temperature": "500 K", "fugacity": "40 bar"}
    plain = mcf.run(tables | {"box": box, "ensemble": ensemble, "stage": runs.stages(1000, 100000)})
    for name in ("mass_density", "pressure"):
        assert_same(results[f"{name}_at_40_bar"], plain[name], 0.06)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (ideal_gas(side=None), "workflow.side: give either"),
        (ideal_gas(most_molecules=1), "workflow.most_molecules: this must be at least 2"),
        (ideal_gas(most_molecules=[9, 9]), "workflow.most_molecules: give one number"),
        (ideal_gas(temperature=[1.0, 1.0]), "workflow.temperature: give one value or more"),
        (ideal_gas(species="B"), "workflow.species: "),
        (ideal_gas(pressures=[1.0], fugacities=[1.0]), "workflow.fugacities: give either"),
        (ideal_gas(pressures=[1.0], least_molecules=3), "workflow.pressures: a pressure needs least_molecules = 0"),
        (ideal_gas(guess=PLUGIN), "workflow.guess: "),
        (ideal_gas() | {"stage": runs.stages(1, 1)}, "stage: a .workflow. plans its own runs"),
        (ideal_gas() | {"move": [{"kind": "translate", "weight": 1}]}, "move: no move changes the molecules"),
        (ideal_gas() | {"move": [{"kind": "fractional"}]}, "move: the fractional molecule"),
        (ideal_gas(side=None) | {"box": 2 * runs.ideal_gas(0, 1)["box"]}, "workflow.kind: a flat histogram takes one"),
        (small_fluid(most_molecules=500), "workflow.most_molecules: so many molecules cannot fit"),
        (small_fluid(side=3.0), "cutoff"),
    ],
)
def test_bad_input(tables, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(tables)
