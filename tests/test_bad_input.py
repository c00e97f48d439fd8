"""Bad input exits with 2 and says what to do, before anything is compiled or written."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
import tomli_w

import mcf
import plain
import probes
import runs
from mcf import kit
from mcf.compiled.kernels import Kernel
from mcf.discovery.registry import Registry
from mcf.inputs import runfile
from mcf.inputs.overrides import assign
from mcf_basics import plugin as basics

ARGON = {
    "model": {"kind": "lennard_jones", "epsilon": "120 K", "sigma": "3.4 angstrom", "mass": "40 g/mol"},
    "box": [{"kind": "fcc", "molecules": 108, "side": "20 angstrom"}],
    "ensemble": {"kind": "nvt", "temperature": "100 K"},
    "stage": runs.stages(5, 5),
}
MISTAKES = [
    ("ensemble.temprature", "100 K", "Did you mean 'temperature'"),
    ("stages", [], "Did you mean 'stage'"),
    ("model.kind", "lenard_jones", "Did you mean 'lennard_jones'"),
    ("ensemble.temperature", 100, 'write "100 K"'),
    ("ensemble.temperature", "100 bar", "not a unit of temperature"),
    ("model.sigma", "3.4 angstorm", "check its spelling"),
    ("ensemble.temperature", "-5 K", "greater than 0"),
    ("ensemble.temperature", "0 K", "greater than 0"),
    ("ensemble.temperature", "nan K", "ensemble.temperature"),
    ("ensemble.temperature", "1e999 K", "finite"),
    ("model.scale", math.nan, "finite"),
    ("model.cutoff", "10.001 angstrom", "use a cutoff of at most 10"),
    ("box", [{"kind": "file", "path": "absent.xyz"}], "absent.xyz"),
    ("box[0].molecules", 2_000_004, "at most 2,000,000"),
    ("box[0].molecules", 107, "use 96 or 108"),
    ("box[0].molecules", 10.5, "whole number"),
    ("box[0].side", "3 angstrom", "apart"),
    ("box", ARGON["box"] * 9, "at most 8 boxes"),
    ("box", [], "add a [[box]]"),
    ("stage[1].cycles", 10**13, "at most 1,000,000,000,000"),
    ("stage[1].cycles", 0, "at least 1"),
    ("stage", [], "add a [[stage]]"),
    ("seed", -1, "at least 0"),
    ("species", [{"name": "big", "sites": [{"type": "X", "mass": 1}] * 65}], "1 to 64 sites"),
    ("move", [{"kind": "volume"}], "holds fixed"),
    ("move", [{"kind": "rotate"}], "nothing to rotate"),
    ("move", [{"kind": "translate", "weight": 0}], "no move has any weight"),
    ("stage[1].move", [{"kind": "translate", "species": "atoms"}], "Did you mean 'atom'"),
    ("estimator", [{"kind": "rdf", "range": "11 angstrom"}], "at most half the box"),
    ("estimator", [{"kind": "compressibility"}], "use NPT"),
    ("estimator", [{"kind": "bragg", "hkl": [1, 0, 0]}] * 2, "two estimators"),
    ("model", ARGON["model"] | {"truncation": "shifted", "tail": True}, "tail = false"),
]


@pytest.fixture
def refused(command, tmp_path, monkeypatch):
    """Run a file that must be refused, and return the message."""
    monkeypatch.setattr(Kernel, "compiled", property(lambda kernel: pytest.fail("a kernel was compiled")))

    def attempt(text):
        (tmp_path / "run.toml").write_text(text)
        outcome = command("run", "run.toml")
        assert (outcome.status, outcome.out) == (2, "")
        assert [path.name for path in tmp_path.iterdir()] == ["run.toml"]
        assert "run.toml" in outcome.err
        return outcome.err

    return attempt


def test_the_file_without_mistakes_is_accepted():
    assert mcf.check(ARGON, overrides={"model.cutoff": "1 nm"})["model"]["truncation"] == "cut"


@pytest.mark.parametrize(("key", "value", "advice"), MISTAKES, ids=[f"{key}: {advice}" for key, _, advice in MISTAKES])
def test_mistakes(refused, key, value, advice):
    document = runfile.load(ARGON).document
    assign(document, key, value)
    assert advice in refused(tomli_w.dumps(document))


def test_broken_toml_and_a_missing_run_file(refused, command):
    assert "line 1" in refused("[model\n")
    outcome = command("run", "absent.toml")
    assert outcome.status == 2 and "absent.toml" in outcome.err


def test_a_kind_from_an_absent_plugin_names_the_plugin(refused, monkeypatch):
    registry = Registry()
    registry.add("basics", basics, "1")
    monkeypatch.setattr(runfile, "installed", lambda: registry)
    assert "plugins/girifalco_c60" in refused(tomli_w.dumps(ARGON | {"model": {"kind": "girifalco_c60"}}))


@pytest.mark.usefixtures("with_probes")
def test_the_cutoff_is_judged_by_the_perpendicular_width():
    cell = np.array([[6.0, 0, 0], [5.0, 6.0, 0], [0, 0, 6.0]])
    box, half = kit.Configuration.of(cell, [0], [[0, 0, 0]], [probes.ATOM]), plain.width(cell) / 2
    mcf.check(probes.tables([probes.ATOM], [box], [{"kind": "lennard_jones", "cutoff": half}]))
    with pytest.raises(mcf.InputError, match="more than half the least width"):
        mcf.check(probes.tables([probes.ATOM], [box], [{"kind": "lennard_jones", "cutoff": half * (1 + 1e-9)}]))


@pytest.mark.usefixtures("with_probes")
def test_an_overlap_through_a_face_names_both_molecules():
    box = kit.Configuration.of(20 * np.eye(3), [0] * 3, [[0.1, 5, 5], [9, 9, 9], [19.8, 5, 5]], [probes.ATOM])
    with pytest.raises(mcf.InputError, match=r"molecule 1 and site atom of molecule 3 are only 0\.3 angstrom apart"):
        mcf.check(ARGON | {"box": [probes.given(box)]})


def test_overlapping_hard_cores_are_refused_before_anything_is_written(tmp_path):
    model = {"kind": "hard_spheres", "diameter": "4.8 angstrom", "mass": "1 g/mol"}
    with pytest.raises(mcf.InputError, match=r"hard_spheres is not finite, and .* are only 4\.71 angstrom apart"):
        mcf.run(ARGON | {"model": model}, out=tmp_path / "out")
    assert not any(tmp_path.iterdir())


def test_a_plugin_that_fails_to_import_is_named_and_the_others_work(tmp_path):
    info = tmp_path / "cracked-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: cracked\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[mcf]\ncracked = cracked_plugin\n")
    (tmp_path / "cracked_plugin.py").write_text("import a_library_that_is_not_there\n")
    (tmp_path / "run.toml").write_text(tomli_w.dumps(runs.lennard_jones(10)))
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    arguments = [sys.executable, "-m", "mcf", "energy", "run.toml"]
    done = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0
    assert "cracked" in done.stderr and "a_library_that_is_not_there" in done.stderr
    assert "lennard_jones_tail" in done.stdout
