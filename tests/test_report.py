"""report.html and its figures."""

import base64
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import attrs
import numpy as np
import pytest

import mcf
from mcf.discovery.registry import installed
from mcf.reporting import page, plots
from mcf.reporting.atoms import view_axes
from mcf.reporting.report import Draft
from mcf.results import with_error
from sweeps import PLUGIN, liquid, watched, write

HOSTILE = ["<script>alert(1)</script>", "=1+1", r'"><img src=x> $\bad$ {{7*7}}']


class Page(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.text, self.sources = set(), "", []
        self.feed((folder / "report.html").read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def figures(folder):
    return {path.stem: path.read_bytes() for path in (folder / "figures").iterdir()}


def drawn(results, source):
    """The axes of the built-in figures of one kind, by name."""
    report = Draft(results, installed().headlines)
    for _, draw in source(report):
        draw()
    return {drawing.name: drawing.figure.axes[0] for drawing in report.drawings}


@pytest.fixture(scope="module")
def single(tmp_path_factory):
    return mcf.run(liquid(), out=tmp_path_factory.mktemp("single"))


def test_a_run_has_a_self_contained_page_with_results_first(single):
    shown, files = Page(single.folder), figures(single.folder)
    assert files.keys() == {"trace_energy_per_molecule", "trace_pressure", "rdf", "final"}
    embedded = [base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")) for source in shown.sources]
    assert sorted(embedded) == sorted(files.values())
    pressure = with_error(single["pressure"].mean, single["pressure"].error)
    order = [single.warnings[0], pressure, "Traces", f"{100 * single.moves[0].acceptance:.3g} %"]
    assert [shown.text.index(text) for text in order] == sorted(shown.text.index(text) for text in order)


def test_traces_show_the_series_and_mark_the_equilibration(single):
    axes = drawn(single, plots.traces)["trace_energy_per_molecule"]
    (shade,) = axes.patches
    assert (shade.get_x(), shade.get_width()) == (0, 20)
    series = single.series()
    plotted = np.vstack([line.get_xydata() for line in axes.lines])
    np.testing.assert_allclose(plotted, np.c_[series["cycle"], series["energy_per_molecule"]], rtol=1e-8)


def test_the_picture_has_every_atom(single):
    assert len(drawn(single, plots.configurations)["final"].collections[1].get_offsets()) == 32


def test_a_view_follows_the_lattice_direction_in_a_skewed_cell():
    cell = np.array([[2.0, 0, 0], [1, 3, 0], [0.5, 1, 4]])
    for direction in ((1, 1, 1), (0, 0, 1)):
        view = view_axes(cell, direction)
        np.testing.assert_allclose(view @ view.T, np.eye(3), atol=1e-12)
        np.testing.assert_allclose(view[:2] @ (direction @ cell), 0, atol=1e-12)
        assert np.linalg.det(view) > 0


def test_a_sweep_is_plotted_against_its_key_with_a_line_for_each_other_value():
    results = mcf.run(liquid(sweep={"box.density": [0.6, 0.7], "ensemble.temperature": [3.0, 1.0, 2.0]}), workers=1)
    axes = drawn(results, plots.against_swept_key)["sweep_pressure"]
    assert axes.get_xlabel() == "ensemble.temperature"
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["density = 0.6", "density = 0.7"]
    for bars, points in zip(axes.containers, (results.points[:3], results.points[3:]), strict=True):
        expected = [[point.parameters["ensemble.temperature"], point["pressure"].mean] for point in points]
        assert bars.lines[0].get_xydata().tolist() == expected
        lengths = [np.ptp(segment[:, 1]) for segment in bars.lines[2][0].get_segments()]
        assert lengths == pytest.approx([2 * point["pressure"].error for point in points])


def test_names_stay_text(tmp_path):
    tables = liquid(name=HOSTILE[0], sweep={"stage[1].name": HOSTILE})
    results = mcf.run(tables, out=tmp_path, workers=1)
    shown = Page(tmp_path)
    assert "script" not in shown.tags
    assert all(source.startswith("data:") for source in shown.sources)
    assert all(name in shown.text for name in HOSTILE)
    assert not [warning for warning in results.warnings if "The report" in warning]
    legend = "".join(ElementTree.fromstring(figures(tmp_path)["rdf"]).itertext())
    assert all(name in legend for name in HOSTILE)


def test_the_command_rebuilds_the_same_page_from_a_moved_folder(single, tmp_path, command):
    copy = shutil.copytree(single.folder, tmp_path / single.folder.name, ignore=lambda *_: ["figures", "report.html"])
    assert command("report", copy).status == 0
    assert (copy / "report.html").read_bytes() == (single.folder / "report.html").read_bytes()
    assert figures(copy) == figures(single.folder)
    assert command("report", tmp_path).status == 2


def test_plugins_add_figures_and_a_bad_one_costs_only_itself(tmp_path, command):
    file = write(tmp_path, liquid(name="pictures", plugins=[PLUGIN.name]))
    outcome = command("run", file)
    assert outcome.status == 0
    assert "The report lacks the figure unsavable" in outcome.err
    assert {"along_111", "rdf"} <= figures(tmp_path / "run.out").keys()
    assert "The <b>crystal</b>." in Page(tmp_path / "run.out").text
    assert "runs no plugin files" in command("report", "run.out").err


def test_a_failing_hook_leaves_the_curves_of_a_workflow(tmp_path):
    tables = {key: liquid()[key] for key in ("units", "seed", "model")} | {"plugins": [PLUGIN.name]}
    tables |= {"name": "bad figure", "workflow": {"kind": "survey", "signals": str(tmp_path)}}
    mcf.run(write(tmp_path, tables), out=tmp_path / "out", workers=1)
    assert figures(tmp_path / "out").keys() == {"caloric"}
    assert re.search("a doubt.*ArithmeticError: no figure.*scaled", Page(tmp_path / "out").text, re.DOTALL)


def test_a_sweep_in_which_everything_failed_still_has_a_page(tmp_path, command):
    (tmp_path / "1.0").write_text("fail")
    assert command("run", write(tmp_path, watched(tmp_path, [1.0])), "--workers", 1).status == 1
    assert "asked to fail" in Page(tmp_path / "run.out").text


def test_results_survive_without_matplotlib_and_without_any_report(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    results = mcf.run(liquid(), out=tmp_path / "a")
    assert with_error(results["pressure"].mean, results["pressure"].error) in Page(tmp_path / "a").text
    monkeypatch.setattr(page, "_template", lambda: 1 / 0)
    assert "the report failed" in mcf.run(liquid(), out=tmp_path / "b").warnings[-1]
    assert mcf.load(tmp_path / "b")["pressure"] == results["pressure"]


def test_the_heavy_libraries_wait_until_they_are_needed():
    code = "import sys, mcf.cli.commands; print({'matplotlib', 'jinja2', 'distributed'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_trace_names_its_box_only_if_it_belongs_to_one(single):
    def with_second_box(stage):
        second = attrs.evolve(stage.boxes[0], traces={"pressure": stage.boxes[0].traces["pressure"]})
        return attrs.evolve(stage, boxes=[stage.boxes[0], second])

    pair = attrs.evolve(single, boxes=single.boxes * 2, stages=[with_second_box(stage) for stage in single.stages])
    axes = drawn(pair, plots.traces)
    assert [text.get_text() for text in axes["trace_pressure"].get_legend().get_texts()] == ["box 0", "box 1"]
    assert axes["trace_energy_per_molecule"].get_legend() is None
