"""No plugin escapes the import rules, and the engine's layers are as the manual draws them."""

import configparser
import graphlib
import runpy
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

import runs

ROOT = Path(__file__).parents[1]


def test_the_import_linter_knows_every_plugin():
    config = configparser.ConfigParser()
    config.read(ROOT / ".importlinter")
    packages = {path.parent.name for path in ROOT.glob("plugins/*/src/*/__init__.py")}
    assert packages <= set(config["importlinter"]["root_packages"].split())
    assert packages <= {word.strip("()") for word in config["importlinter:contract:layers"]["layers"].split()}


def test_no_module_of_the_engine_imports_itself_through_others():
    graph = grimp.build_graph("mcf", cache_dir=None)
    assert len(graph.modules) > 100
    graphlib.TopologicalSorter(
        {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    ).prepare()


def test_the_picture_of_the_layers_is_up_to_date():
    layers = runpy.run_path(str(ROOT / "docs/layers.py"))
    assert layers["PICTURE"].read_text(encoding="utf-8") == layers["picture"](), "run docs/layers.py"


@pytest.mark.thorough
def test_the_figures_of_the_manual_can_be_drawn_from_what_is_stored(tmp_path):
    runpy.run_path(str(ROOT / "docs/figures/draw.py"))["draw"](tmp_path)
    drawn = {path.name for path in tmp_path.iterdir()}
    assert len(drawn) > 4 and drawn <= {path.name for path in ROOT.glob("docs/figures/*.svg")}


def test_a_single_run_loads_nothing_of_studies():
    script = f"import sys, mcf; mcf.run({runs.lennard_jones(1)}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "mcf.launching" in loaded and not {"mcf.studies", "mcf.workers"} & set(loaded)
