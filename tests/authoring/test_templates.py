"""`mcf new-plugin` and `mcf schema`."""

import contextlib
import json
import os
import subprocess
import sys

import jsonschema
import pytest
import tomli

import mcf
from mcf.cli import authoring
from mcf.discovery.registry import installed


@pytest.mark.thorough
def test_the_four_templates_pass_their_own_tests(tmp_path):
    """They are installed as pip would, by their metadata on the path, which needs no network."""
    for kind in authoring.Template:
        with contextlib.chdir(tmp_path):
            authoring.new_plugin(f"My-{kind}", kind)
        project = tomli.loads((tmp_path / f"My-{kind}" / "pyproject.toml").read_text())["project"]
        record = tmp_path / f"My-{kind}" / "src" / f"mcf_my_{kind}-0.1.0.dist-info"
        record.mkdir()
        (record / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
        ((name, target),) = project["entry-points"]["mcf"].items()
        (record / "entry_points.txt").write_text(f"[mcf]\n{name} = {target}\n")
    path = os.pathsep.join(map(str, tmp_path.glob("*/src")))
    command = [sys.executable, "-m", "pytest", "-q"]
    done = subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True)
    assert "12 passed" in done.stdout, done.stdout
    assert len((tmp_path / "My-potential/src/mcf_my_potential/potential.py").read_text().splitlines()) <= 25


@pytest.mark.parametrize("name", ["", "../up", "2fast", "a b", "core", "basics", "Lennard-Jones", "taken"])
def test_unusable_names(tmp_path, name):
    (tmp_path / "taken").mkdir()
    with contextlib.chdir(tmp_path), pytest.raises(mcf.InputError):
        authoring.new_plugin(name)
    assert [path.name for path in tmp_path.rglob("*")] == ["taken"]


@pytest.fixture
def validator(capsys):
    authoring.schema()
    schema = json.loads(capsys.readouterr().out)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_the_schema_accepts_every_example(validator):
    for name, path in installed().examples().items():
        assert [error.message for error in validator.iter_errors(tomli.loads(path.read_text("utf-8")))] == [], name


def test_the_schema_finds_mistakes(validator):
    mistakes = [
        {"modle": {}},
        {"model": {"kind": "lennard_jonse"}},
        {"model": {"kind": "lennard_jones", "diameter": 1}},
        {"model": {"kind": "lennard_jones", "truncation": "smooth"}},
        {"ensemble": {"kind": "npt", "temperature": 1}},
        {"stage": [{"kind": "sample", "cycles": 0}]},
        {"stage": [{"kind": "sample", "cycles": 1, "move": [{"kind": "nvt"}]}]},
    ]
    assert [mistake for mistake in mistakes if validator.is_valid(mistake)] == []
