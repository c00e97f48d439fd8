"""Sweeps: their points, their seeds, their table, and their input."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import tomli

import mcf
from sweeps import averages, begun, liquid, watched, write

T, DENSITY = "ensemble.temperature", "box.density"


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("mcf.launching.write_report", lambda *_: [])


def sweep(table, **options):
    return mcf.run(liquid(sweep=table), workers=1, **options)


def rows(folder):
    with (folder / "points.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_product_runs_every_combination_with_its_own_values():
    points = sweep({T: [1.0, 2.0], DENSITY: np.array([0.6, 0.7])}).points
    expected = [(1.0, 0.6), (1.0, 0.7), (2.0, 0.6), (2.0, 0.7)]
    assert [tuple(point.parameters.values()) for point in points] == expected
    assert [(p.input["ensemble"]["temperature"], round(p["number_density"].mean, 9)) for p in points] == expected


def test_zipped_replicas_have_streams_of_their_own():
    points = sweep({"mode": "zip", "replicas": 2, "ensemble": {"temperature": [1.0, 2.0]}, DENSITY: [0.6, 0.7]}).points
    assert [tuple(p.parameters.values()) for p in points] == [(1, 0.6, 0), (1, 0.6, 1), (2, 0.7, 0), (2, 0.7, 1)]
    assert len({point["energy_per_molecule"].mean for point in points}) == 4


def test_a_point_depends_on_the_seed_and_not_on_its_neighbours():
    point = sweep({T: [1.0, 2.0]}).points[1]
    assert sweep({T: [2.0], "replicas": 2}).points[0]["pressure"] == point["pressure"]
    assert sweep({T: [2.0]}, seed=2).points[0]["pressure"] != point["pressure"]
    assert mcf.run(point.input)["pressure"] == point["pressure"]


def test_swept_seeds_are_used_as_given():
    assert [point.seed for point in sweep({"seed": [5, 6]}).points] == [5, 6]


def test_a_key_may_stand_in_the_sweep_alone():
    tables = liquid(ensemble={"kind": "nvt"}, sweep={T: [1.5]})
    assert mcf.run(tables, workers=1).points[0].input["ensemble"]["temperature"] == 1.5


def test_files_and_objects_agree(tmp_path):
    results = sweep({T: [2.0, 1.0]}, out=tmp_path)
    document = json.loads((tmp_path / "results.json").read_text())
    loaded = mcf.load(tmp_path)
    assert averages(loaded) == averages(results)
    for point, entry, row in zip(loaded.points, document["points"], rows(tmp_path), strict=True):
        pressure = point["pressure"]
        assert entry["parameters"] == point.parameters == {T: float(row[T])}
        assert entry["boxes"][0]["observables"]["pressure"]["mean"] == pressure.mean
        assert (float(row["pressure [reduced]"]), float(row["pressure_error [reduced]"])) == (
            pressure.mean,
            pressure.error,
        )
        assert len(point.series()["cycle"]) == 80
    assert loaded.performance.trials == 2 * 60 * 32


def test_mixed_units_fall_on_one_axis(tmp_path):
    model = {"kind": "lennard_jones", "sigma": "3.4 angstrom", "epsilon": "120 K", "cutoff": "5 angstrom"}
    tables = liquid(units="real", model=model | {"mass": "40 g/mol"}, sweep={T: ["100 K", "-73.15 degC"]})
    tables["box"][0]["density"] = "18 nm^-3"
    points = mcf.run(tables, out=tmp_path, workers=1).points
    assert [point.coordinates[T] for point in points] == [(100.0, "K"), (pytest.approx(200.0), "K")]
    assert [(row[T], row[f"{T} [K]"]) for row in rows(tmp_path)] == [("100 K", "100.0"), ("'-73.15 degC", "200.0")]


def test_names_stay_text_in_the_table_and_stay_inside_the_folder(tmp_path):
    sweep({"name": ["=1+1", "@x", '../../a,\n"b', "A", "a"]}, out=tmp_path / "out")
    assert [row["name"] for row in rows(tmp_path / "out")] == ["'=1+1", "'@x", '../../a,\n"b', "A", "a"]
    assert len({path.name.lower() for path in (tmp_path / "out/runs").iterdir()}) == 5
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_failed_point_stops_no_other_and_resuming_does_only_it(tmp_path, command):
    file = write(tmp_path, watched(tmp_path, [1.0, 2.0, 3.0]))
    (tmp_path / "2.0").write_text("fail")
    failed = command("run", file, "--workers", 1)
    assert failed.status == 1
    assert re.search(rf"{T}=2.0: .* \(plugin sweep_plugin.py\) failed with ZeroDivisionError: asked", failed.err)
    assert [row["status"] for row in rows(tmp_path / "run.out")] == ["done", "failed", "done"]
    partial = mcf.load("run.out")
    assert [point.parameters[T] for point in partial.points] == [1.0, 3.0]
    assert list(partial.failures) == [f"{T}=2.0"]

    (tmp_path / "2.0").unlink()
    (tmp_path / "log").unlink()
    assert command("run", file, "--workers", 1, "--resume").status == 0
    assert begun(tmp_path) == [2.0]
    assert averages(mcf.load("run.out")) == averages(mcf.run(file, workers=1))


def test_python_callers_are_warned_of_missing_points(tmp_path):
    (tmp_path / "1.0").write_text("fail")
    with pytest.warns(RuntimeWarning, match="missing from the results"):
        assert mcf.run(write(tmp_path, watched(tmp_path, [1.0])), workers=1).points == []


def test_resuming_keeps_a_drawn_seed_and_adds_only_new_points(tmp_path):
    tables = watched(tmp_path, [2.0])
    del tables["seed"]
    file, out = write(tmp_path, tables), tmp_path / "out"
    first = mcf.run(file, out=out, workers=1)
    longer = {f"sweep.{T}": [1.0, 2.0]}
    second = mcf.run(file, out=out, workers=1, resume=True, overrides=longer)
    assert begun(tmp_path) == [1.0, 2.0]
    assert averages(second) == averages(mcf.run(file, workers=1, seed=first.seed, overrides=longer))


def test_resuming_lengthens_points_and_sets_aside_those_that_changed(tmp_path):
    file, out = write(tmp_path, watched(tmp_path, [1.0])), tmp_path / "out"
    mcf.run(file, out=out, workers=1)
    longer = mcf.run(file, out=out, workers=1, resume=True, overrides={"stage[1].cycles": 90})
    assert begun(tmp_path) == [1.0]
    assert averages(longer) == averages(mcf.run(file, workers=1, overrides={"stage[1].cycles": 90}))

    thinner = mcf.run(file, out=out, workers=1, resume=True, overrides={DENSITY: 0.5})
    assert thinner.points[0]["number_density"].mean == pytest.approx(0.5)
    (old,) = (out / "superseded").iterdir()
    assert mcf.load(old)["pressure"] == longer.points[0]["pressure"]


def test_an_edited_input_file_or_a_damaged_result_is_not_taken_as_done(tmp_path):
    file, out = write(tmp_path, watched(tmp_path, [1.0])), tmp_path / "out"
    first = mcf.run(file, out=out, workers=1)
    (first.points[0].folder / "results.json").write_text("{")
    assert averages(mcf.run(file, out=out, workers=1, resume=True)) == averages(first)
    with (tmp_path / "sweep_plugin.py").open("a") as plugin:
        plugin.write("# edited\n")
    mcf.run(file, out=out, workers=1, resume=True)
    assert begun(tmp_path) == [1.0, 1.0]


def test_a_used_folder_is_neither_overwritten_nor_resumed_with_another_seed(tmp_path):
    sweep({T: [1.0]}, out=tmp_path)
    before = (tmp_path / "results.json").read_bytes()
    with pytest.raises(mcf.InputError, match="overwrites nothing"):
        sweep({T: [1.0]}, out=tmp_path)
    with pytest.raises(mcf.InputError, match="begun with seed 1"):
        sweep({T: [1.0]}, out=tmp_path, resume=True, seed=2)
    (tmp_path / "study.json").write_text('{"format": 99}')
    with pytest.raises(mcf.InputError, match="newer mcf"):
        sweep({T: [1.0]}, out=tmp_path, resume=True)
    assert (tmp_path / "results.json").read_bytes() == before


def test_plugins_analyse_a_sweep_and_cannot_spoil_it(tmp_path):
    file = write(tmp_path, watched(tmp_path, [3.0, 1.0]))
    assert mcf.run(file, workers=1)["hottest"].mean == 3.0
    results = mcf.run(file, workers=1, overrides={"name": "bad analysis"})
    assert (len(results.points), results.derived) == (2, {})
    assert "could not analyse the sweep: ArithmeticError: no fit" in results.warnings[-1]


def test_check_prints_a_file_that_gives_the_same_sweep(tmp_path, command):
    file = write(tmp_path, liquid(sweep={T: [1.0, 2.0]}))
    printed = tomli.loads(command("check", file).out)
    assert printed["sweep"] == {"mode": "product", "replicas": 1, T: [1.0, 2.0]}
    assert averages(mcf.run(printed, workers=1)) == averages(mcf.run(file, workers=1))
    assert command("check", file, "--set", "sweep.model.cutoff=[1.5, 9]").status == 2


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({}, (), "sweep: give a list"),
        ([{T: [1.0]}], (), "sweep: expected one table"),
        ({T: 1.0}, (), f"sweep.{T}: expected a list"),
        ({T: []}, (), "the list is empty"),
        ({T: [1.0, 1.0]}, (), "occurs twice"),
        ({T: [1.0, -1.0]}, (), f"{T}: must be greater than 0, not -1.0 (in the run {T}=-1.0)"),
        ({"ensemble.temprature": [1.0]}, (), "Did you mean 'temperature'?"),
        ({"stage[7].cycles": [1]}, (), "sweep.stage[7].cycles: there is no entry 7"),
        ({"model.cutoff": [1.5, 9.0]}, (), "(in the run model.cutoff=9.0)"),
        ({"stage[-1].cycles": [1], "stage.sample.cycles": [2]}, (), "would overwrite"),
        ({"box.density": [0.5], "box": [[{"kind": "fcc"}]]}, (), "would overwrite box.density"),
        ({"mode": "zip", T: [1.0, 2.0], DENSITY: [0.5]}, (), "equally long"),
        ({"mode": "zipp", T: [1.0]}, (), "Did you mean 'zip'?"),
        ({"replicas": 0}, (), "sweep.replicas: expected a whole number"),
        ({"replicas": 2, "seed": [1, 2]}, (), "differ only in their seeds"),
        ({"replicas": 10_000, T: [1.0, 2.0]}, (), "20,000 points"),
        ({"units": ["real"]}, (), "cannot differ"),
        ({T: [1.0]}, ("--set", f"{T}=2"), "[sweep] would overwrite this"),
        ({T: [1.0]}, ("--workers", 0), "at least 1"),
        ({T: [1.0]}, ("--scheduler", ""), "give the scheduler's address"),
        ({T: [1.0]}, ("--scheduler", "tcp://127.0.0.1:1", "--workers", 2), "its own workers"),
        ({T: [1.0]}, ("--resume",), "no sweep to resume"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(tmp_path, command, table, options, message):
    outcome = command("run", write(tmp_path, liquid(sweep=table)), *options)
    assert outcome.status == 2
    assert message in outcome.err
    assert options or "run.toml" in outcome.err
    assert not (tmp_path / "run.out").exists()


def test_a_stored_sweep_of_format_1_loads_and_resumes(tmp_path):
    stored = Path(__file__).parent / "fixtures/sweep_format_1"
    shutil.copytree(stored / "out", tmp_path / "out")
    before = mcf.load(tmp_path / "out")
    assert [point.parameters for point in before.points] == [{T: 1.5}]
    # The sample has no checkpoint, and its run could not be repeated to the same CPU time.
    after = mcf.run(stored / "run.toml", out=tmp_path / "out", resume=True, workers=1)
    assert after.performance == before.performance
    assert averages(after) == averages(before)


def test_points_with_different_default_cutoffs_are_warned_of():
    for model, expected in (({"kind": "lennard_jones"}, True), ({"kind": "lennard_jones", "cutoff": 1.7}, False)):
        results = sweep({DENSITY: [0.3, 0.7]}, overrides={"model": model})
        assert any("different potentials" in warning for warning in results.warnings) == expected


def test_input_files_that_swap_their_contents_are_not_taken_as_done(tmp_path):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    energy = [{"kind": "table", "path": file, "scale": scale} for file, scale in zip(files, (1.0, 0.1), strict=True)]
    run, means = liquid(energy=energy, sweep={T: [1.0]}), []
    for heights in ((1, 2), (2, 1)):
        for file, height in zip(files, heights, strict=True):
            file.write_text("".join(f"{r},{height}\n" for r in (0.1, 0.5, 1.0, 1.5)))
        results = mcf.run(run, out=tmp_path / "out", resume=bool(means), workers=1)
        means.append(results.points[0]["energy_table"].mean)
    assert means[1] > 1.5 * means[0]
