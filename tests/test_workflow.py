"""Workflows: rounds of runs and calls, and what resuming repeats."""

import json
import re

import pytest

import mcf
from sweeps import PLUGIN, begun, liquid, logged, write


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.setattr("mcf.launching.write_report", lambda *_: [])
    tables = {key: liquid()[key] for key in ("units", "seed", "model")}
    workflow = {"kind": "survey", "signals": str(tmp_path)}
    return write(tmp_path, tables | {"plugins": [PLUGIN.name], "workflow": workflow})


def test_a_workflow_gives_the_same_on_workers_in_memory_and_from_its_folder(survey, tmp_path):
    alone = mcf.run(survey, workers=1)
    mcf.run(survey, out=tmp_path / "out", workers=2)
    for results in (alone, mcf.load(tmp_path / "out")):
        assert results.kind == "workflow"
        assert results["scaled"].mean == alone.runs["T/0"]["energy_per_molecule"].mean
        assert results.curves["caloric"].y[1] == alone.runs["T/1"]["energy_per_molecule"].mean
        assert list(results.runs) == ["T/0", "T/1", "again"]
        assert results.runs["again"].seed == 77
        own, passed_on = results.warnings
        assert (own, results.texts) == ("a doubt", {"model.txt": "text"})
        assert passed_on.startswith("3 of 3 runs have warnings") and "Too few independent samples" in passed_on
        assert results.notes == alone.notes
    assert alone.runs["T/0"].seed != alone.runs["T/1"].seed
    assert alone.notes["squares"]["3"] == {"square": 9.0, "pair": [1, [0, 1]]}
    assert (alone.notes["nothing"], alone.notes["kinds"]) == (None, {"model": "lennard_jones"})
    assert list(alone.notes["diameters"].values()) == [1.0]
    assert alone.notes["width"] == pytest.approx((32 / 0.7) ** (1 / 3))
    assert (tmp_path / "out/model.txt").read_text() == "text"
    assert json.loads((tmp_path / "out/results.json").read_text())["derived"]["scaled"]["unit"] == "reduced"


def test_resuming_repeats_the_analysis_and_only_the_jobs_that_changed(survey, tmp_path):
    options = {"out": tmp_path / "out", "workers": 1}
    first = mcf.run(survey, **options)
    (tmp_path / "log").unlink()
    doubled = mcf.run(survey, resume=True, overrides={"workflow.factor": 2.0}, **options)
    assert doubled["scaled"].mean == 2 * first["scaled"].mean
    assert doubled.notes == first.notes
    assert not (tmp_path / "log").exists()

    changes = {"workflow.temperatures": [1.0, 3.0], "workflow.numbers": [2, 4]}
    changed = mcf.run(survey, resume=True, overrides=changes, **options)
    assert begun(tmp_path) == [3.0]
    assert [entry["what"] for entry in logged(tmp_path, "call")] == [4]
    assert changed.runs["T/1"].input["ensemble"]["temperature"] == 3.0


def test_failed_jobs_are_left_out_and_set_the_exit_status(survey, tmp_path, command):
    (tmp_path / "2.0").write_text("fail")
    outcome = command("run", survey, "--workers", 1, "--set", "workflow.numbers=[-1, 2]")
    results = mcf.load("run.out")
    assert outcome.status == 1
    assert list(results.failures) == ["T/1", "-1"]
    assert (list(results.runs), list(results.notes["squares"])) == (["T/0", "again"], ["2"])
    assert "scaled" in outcome.out


def test_an_analysis_that_misses_a_failed_run_says_why_it_failed(survey, tmp_path, command):
    (tmp_path / "1.0").write_text("fail")
    outcome = command("run", survey, "--workers", 1)
    assert outcome.status == 1
    assert "KeyError: 'T/0'" in outcome.err
    assert re.search(r"T/0: .* \(plugin sweep_plugin.py\) failed with ZeroDivisionError: asked to fail", outcome.err)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("workflow.factor=0", "run.toml: workflow.factor: must be positive"),
        ("workflow.cutoff=9", "(in the run T/0)"),
        ("workflow.kind=survy", "Did you mean 'survey'?"),
        ("ensemble={kind='nvt', temperature=1}", "ensemble: a [workflow] plans its own runs"),
        ("sweep.replicas=2", "sweep: a [workflow] plans its own runs"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(survey, tmp_path, command, assignment, message):
    outcome = command("run", survey, "--set", assignment)
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "run.out").exists()


@pytest.mark.parametrize("name", ["../model.txt", "results.json"])
def test_saved_files_stay_in_their_place(survey, name):
    with pytest.raises(mcf.InputError, match="cannot save a file"):
        mcf.run(survey, workers=1, overrides={"workflow.file": name})


def test_check_asks_the_workflow_and_runs_nothing(survey, tmp_path):
    assert mcf.check(survey)["workflow"]["factor"] == 1.0
    with pytest.raises(mcf.InputError, match="must be positive"):
        mcf.check(survey, overrides={"workflow.factor": -1})
    assert not (tmp_path / "log").exists()
