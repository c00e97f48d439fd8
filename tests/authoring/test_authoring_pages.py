"""The files that the pages for authors show do work."""

import contextlib
import math
import runpy

import pytest

import mcf
import runs
from pages import write_files


def test_writing_plugins(tmp_path):
    write_files("writing_plugins", tmp_path)
    morse = mcf.run(tmp_path / "morse.toml", seed=1, overrides={"stage[0].cycles": 200, "stage[1].cycles": 400})
    assert morse["pressure"].mean == pytest.approx(1.0, abs=0.4)
    # Free trimers have the Langevin function as their mean of -cos(theta).
    trimers = mcf.run(tmp_path / "trimers.toml", seed=1)
    runs.assert_within_errors(trimers["energy_per_molecule"], 2.0 * (1.5 - 1.0 / math.tanh(2.0)), 0.02)
    rods = mcf.run(tmp_path / "rods.toml", seed=1, overrides={"stage[1].cycles": 200})
    assert rods.stages[0].cycles < 1000
    assert rods.stages[0].notes["order"] < 0.4
    assert 0 < rods["nematic"].mean < 0.4
    with contextlib.chdir(tmp_path):
        runpy.run_path("test_rods.py")["test_rods"]()


@pytest.mark.parametrize("page", ["formulas_and_tables", "structure_files", "input_forms"])
def test_run_files(tmp_path, page):
    write_files(page, tmp_path)
    assert [mcf.check(path) for path in tmp_path.glob("*.toml")]
