"""The workflow, its files and its figures."""

import csv
import io

import gemmi
import pytest
import toy_host as toy

import mcf

LOOSE = {"error": "8 %", "converge": {"chains": 1}}


def workflow(framework, **keys):
    model = {"kind": "uff", "cutoff": "6.5 angstrom"}
    table = {"kind": "isotherm", "framework": str(framework), "gas": "Ar", "temperature": "300 K", **LOOSE, **keys}
    return {"seed": 1, "model": model, "workflow": table}


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_mixtures_isotherm_is_in_the_curves_the_files_and_the_report(tmp_path):
    (tmp_path / "toy.cif").write_text(toy.cif())
    run = workflow(tmp_path / "toy.cif", gas={"Ar": 75, "methane": 25}, pressures=["10 bar", "1 Pa"])
    results = mcf.run(run, out=tmp_path / "out", workers=1)
    assert results.converged and not results.failures
    curve, henry = results.curves["isotherm_methane"], results["henry_coefficient_methane"]
    assert curve.x == pytest.approx([1e-5, 10.0]) and curve.y_unit == "mol/kg"
    toy.assert_agrees(results["loading_methane_at_1e-05_bar"], 0.25 * henry.mean, 0.25 * henry.error)

    # The workflow's excess is the one that a single run gets from the same void fraction.
    point = results.runs["10 bar"]
    tables = {key: value for key, value in point.input.items() if key != "converge"} | {"stage": toy.staged(5)["stage"]}
    single = mcf.run(tables, overrides={"box[0].void_fraction": results["void_fraction"].mean})
    row = rows_of((tmp_path / "out" / "isotherm.csv").read_text())[1]
    for name, unit in (("loading", "mol/kg"), ("loading_by_mass_Ar", "mg/g"), ("loading_stp_by_volume", "cm^3/cm^3")):
        in_gas = float(row[f"{name} ({unit})"]) - float(row[f"excess_{name} ({unit})"])
        assert in_gas == pytest.approx(single[name].mean - single[f"excess_{name}"].mean, rel=1e-5) and in_gas > 0

    block = gemmi.cif.read(str(tmp_path / "out" / "isotherm_methane.aif")).sole_block()
    assert block.find_value("_exptl_isotherm_type") == "absolute" and block.find_value("_units_pressure") == "bar"
    assert list(map(float, block.find_loop("_adsorp_amount"))) == pytest.approx(curve.y)
    assert list(map(float, block.find_loop("_adsorp_pressure"))) == pytest.approx(0.25 * curve.x)
    figures = {path.stem for path in (tmp_path / "out" / "figures").iterdir()}
    assert figures >= {"isotherm", "isosteric_heat", "selectivity", "gas_map"}


def test_a_bad_file_costs_only_its_row(tmp_path):
    files = {
        "=1+1.cif": toy.cif(),
        "a.cif": "not a crystal",
        "b.cif": toy.cif([*toy.ATOMS, ("C2", 0.95, 0.02, 0.37, 0.0)]),
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.warns(RuntimeWarning, match="[ab].cif failed"):
        results = mcf.run(workflow(tmp_path, pressures=["10 bar"], box={"grid_memory": "0.3 MB"}), workers=1)
    good, unreadable, overlapping = rows_of(results.texts["screening.csv"])
    assert good["framework"] == "'=1+1.cif" and float(good["loading at 10 bar (mol/kg)"]) > 0
    assert 0 < float(good["void_fraction"]) < 2
    assert "a.cif" in unreadable["problem"] and "overlap" in overlapping["problem"] and not overlapping["void_fraction"]
    assert any("coarser" in text for text in results.warnings) and float(good["grid_error_Ar (kJ/mol)"]) > 0
    assert set(results.failures) == {"a.cif", "b.cif"}


def test_a_host_without_pores_gives_zeros_and_says_why(tmp_path):
    (tmp_path / "dense.cif").write_text(toy.cif(toy.ATOMS[:1], (), (3.0, 3.0, 3.0, 90, 90, 90)))
    results = mcf.run(workflow(tmp_path / "dense.cif", pressures=["1 bar"], box={"block": "auto"}), workers=1)
    assert results["henry_coefficient"].mean == 0 == results.curves["isotherm"].y[0]
    assert results["void_fraction"].mean < 0.1 and not results.failures
    assert any("No channel lets Ar" in text for text in results.runs["1 bar"].warnings)


@pytest.mark.parametrize(
    ("keys", "key", "words"),
    [
        ({"framework": "absent.cif"}, "framework", "no file or folder"),
        ({"gas": "C02"}, "gas", "Did you mean 'CO2'"),
        ({"gas": "water"}, "gas", "name a model"),
        ({"gas": "CO2"}, "box.charges", "has none"),
        ({"gas": {"Ar": 0.5, "CH4": 0.4}}, "gas", "add up to 0.9"),
        ({"force_field": "uff"}, "force_field", "either"),
        ({"pressures": ["1 bar", "100 kPa"]}, "pressures", "the same"),
        ({"box": {"blok": "auto"}}, "box.blok", "Did you mean 'block'"),
        ({"ensemble": {"pressure": "1 bar"}}, "ensemble.pressure", "sets this itself"),
    ],
)
def test_bad_input_names_the_workflows_own_key(keys, key, words):
    run = workflow("ITQ-29", pressures=["1 bar"])
    with pytest.raises(mcf.InputError, match=words) as caught:
        mcf.check(run | {"workflow": run["workflow"] | keys})
    assert caught.value.key == f"workflow.{key}"


@pytest.mark.parametrize("keys", [{}, {"gas": "helium"}, {"box": {"block": {"He": "auto"}}}, {"fugacities": ["1 bar"]}])
def test_a_force_field_by_name_brings_the_gases_and_helium(keys):
    table = workflow("ITQ-29", force_field="dreiding")["workflow"] | keys
    assert mcf.check({"workflow": table})["workflow"]["force_field"] == "dreiding"
