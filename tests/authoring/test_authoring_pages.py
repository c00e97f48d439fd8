"""The files that the pages for authors show do work."""

import contextlib
import runpy

import pytest

import mcf
from pages import write_files


def test_writing_plugins(tmp_path):
    write_files("writing_plugins", tmp_path)
    morse = mcf.run(tmp_path / "morse.toml", seed=1, overrides={"stage[0].cycles": 200, "stage[1].cycles": 400})
    assert morse["pressure"].mean == pytest.approx(1.0, abs=0.4)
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
