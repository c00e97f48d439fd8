"""What the README's first commands show."""

import re
from types import SimpleNamespace

import attrs
import pytest

import mcf
from mcf.cli import display
from mcf.cli.progress import Display
from mcf.discovery.registry import installed


def test_the_demo_ends_in_one_table_and_its_report_leads_with_it(command, tmp_path):
    limits = ["--set", "converge.max_cycles=50", "--set", "converge.chains=1"]
    outcome = command("run", installed().examples()["co2_coexistence"], "--out", "out", "--workers", 1, *limits)
    assert outcome.status == 0
    results = mcf.load(tmp_path / "out")
    ours = mcf.results.with_error(results["vapor_density_258K"].mean, results["vapor_density_258K"].error)
    assert re.search(rf"258 K +liquid density .*\n +vapour density +{ours}[ *]+60\.2 +kg/m\^3", outcome.out)
    assert outcome.out.split()[:3] == ["CO2", "at", "saturation"] and "_" not in outcome.out
    assert [name for name in results.points[0].derived if "chemical" in name] == ["vapor_chemical_potential"]
    assert (tmp_path / "out/figures/coexistence_curve.svg").is_file(), "the sweep is seen as one over temperature"
    assert results["experimental_vapor_density_258K"].mean == pytest.approx(60.2)
    body = (tmp_path / "out/report.html").read_text().partition("<body>")[2]
    lead = body.partition("<h2>Results")[0]
    assert ours in lead and "figures/co2_and_experiment.svg" in lead and body.count("co2_and_experiment.svg") == 1


def test_headings_break_between_words_in_a_narrow_terminal(monkeypatch, capsys):
    narrow = display.console_for(stderr=False)
    narrow.width = 60
    monkeypatch.setattr(display, "console_for", lambda stderr: narrow)
    names = "liquid_density", "vapor_density", "vapor_pressure", "vaporization_enthalpy"
    empty = {field.name: {} for field in attrs.fields(mcf.Results) if field.default is attrs.NOTHING}
    empty["performance"] = mcf.Performance()
    points = [
        mcf.Results(
            **empty | {"derived": dict.fromkeys(names, mcf.Observable(mean=1000 + kelvin, error=0.25, unit="kJ/mol"))},
            parameters={"ensemble.temperature": f"{kelvin} K"},
        )
        for kelvin in (228, 258)
    ]
    display.show_results(mcf.Results(**empty, kind="sweep", points=points), installed().headlines)
    assert {"temperature", "vaporization", "enthalpy", "pressure"} <= set(capsys.readouterr().out.split())


def test_compiling_takes_one_line_and_names_no_kernel(capsys):
    with Display() as watcher:
        for name in ("mcf.compiled.sampler.run_cycles", "mcf_basics.moves.translate._propose"):
            watcher.compiling(name)
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("Compiling") and "mcf" not in line


def test_the_time_left_follows_the_pace_after_the_count_falls_back(capsys, monkeypatch):
    clock = iter([0.0, 10.0, 20.0, 30.0])
    monkeypatch.setattr("mcf.cli.progress.time", SimpleNamespace(monotonic=lambda: next(clock)))
    with Display() as watcher:
        for step, done in enumerate([39.0, 60.0, 20.0, 40.0]):
            watcher.progress(f"step {step}", done, 100.0)
    assert capsys.readouterr().err.splitlines()[-1] == "step 3: 40% done, 30 s left"
