"""Every installed example, and every run file in the manual, runs when shortened, and can start from its own end."""

import math
import re
from pathlib import Path

import pytest
import tomli

import mcf
from mcf.discovery.registry import installed
from mcf.inputs.converge import FEWEST_CYCLES
from mcf.inputs.sweep import flattened

pytestmark = pytest.mark.usefixtures("without_reports")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]
SNIPPETS = {
    f"{page.relative_to(ROOT)}:{number}": text
    for page in PAGES
    for number, text in enumerate(re.findall(r"^```toml\n(.*?)^```", page.read_text("utf-8"), re.M | re.S), 1)
}
EXAMPLES = installed().examples()
MOST = {"cycles": 2, "blocks": 2}
"""For the keys of a stage."""
MOST_TRIALS = 20
"""Per cycle, for a move whose weight is given."""


def is_whole_run(text):
    """Not a fragment, and not in need of files that the page leaves to its reader."""
    tables = set(re.findall(r"^(?:\[\[?)?(\w+)(?:\]| =)", text, re.M))
    needs_files = "plugins" in tables or re.search(r"\bpath =|\.cif\b", text)
    return bool(tables & {"model", "species"} and tables & {"box", "workflow"} and not needs_files)


def shortening(document):
    """The overrides that cut a run down to a moment."""
    overrides, stages = {}, document.get("stage", ())
    if "converge" in document:
        overrides |= {"converge.max_cycles": FEWEST_CYCLES, "converge.chains": 2}
    for number, stage in enumerate(stages):
        overrides |= {f"stage[{number}].{key}": min(stage[key], MOST[key]) for key in MOST if key in stage}
    for prefix, table in [("", document), *((f"stage[{n}].", stage) for n, stage in enumerate(stages))]:
        for number, move in enumerate(table.get("move", ())):
            if move.get("weight", 0) > MOST_TRIALS:
                overrides[f"{prefix}move[{number}].weight"] = MOST_TRIALS
    for key, values in flattened(document.get("sweep", {})).items():
        overrides.pop(key, None)
        if isinstance(values, list):
            overrides[f"sweep.{key}"] = [2, 3] if key.endswith(".cycles") else values[:2]
        elif key == "replicas":
            overrides["sweep.replicas"] = min(values, 2)
    return overrides


def assert_starts_from_its_end(results):
    """The final structures are taken as they are, and have the energy that the run ended with."""
    series, finals = results.series(), sorted(results.folder.glob("final*.xyz"))
    boxes = [{"kind": "file", "path": str(final)} for final in finals]
    if has_host := results.input["box"][0]["kind"] == "framework":
        boxes = [results.input["box"][0] | {"guests": str(finals[0]), "molecules": {}}]
    again = mcf.energy(results.input | {"box": boxes})
    for number, (box, final) in enumerate(zip(again["boxes"], finals, strict=True)):
        molecules = len({row.split()[4] for row in final.read_text().splitlines()[2:]})
        molecules = series["molecules"][-1] if has_host else molecules
        last = series[f"box{number}." * (len(finals) > 1) + "energy_per_molecule"][-1]
        # An Ewald sum is set up anew for the new cell, within its accuracy.
        precision = 1e-5 if any(name.startswith("ewald") for name in box["terms"]) else 1e-8
        precision = 1e-4 if has_host else precision  # one energy is summed directly, and a run has grids
        assert box["total"] == pytest.approx(molecules * last if molecules else 0.0, rel=precision, abs=1e-9)


def assert_runs(path, folder):
    document = tomli.loads(path.read_text("utf-8"))
    if "workflow" in document:
        assert mcf.check(path)["workflow"]
    elif not document.keys() & {"stage", "converge"}:
        assert all(math.isfinite(box["total"]) for box in mcf.energy(path)["boxes"])
    else:
        results = mcf.run(path, overrides=shortening(document), workers=1, out=folder / "out")
        for run in results.points if "sweep" in document else [results]:
            assert all(stage.performance.trials for stage in run.stages)
            assert all(math.isfinite(value.mean) for box in run.boxes for value in box.observables.values())
            if "flat" not in run.input.get("ensemble", {}).get("kind", ""):  # a biased run writes down no energies
                assert_starts_from_its_end(run.runs.get("chain0", run))


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path):
    assert EXAMPLES[name].read_text("utf-8").startswith("# "), "`mcf example` lists the opening comment"
    assert_runs(EXAMPLES[name], tmp_path)


@pytest.mark.parametrize("place", SNIPPETS)
def test_snippet(place, tmp_path):
    tomli.loads(SNIPPETS[place])
    if is_whole_run(SNIPPETS[place]):
        (tmp_path / "run.toml").write_text(SNIPPETS[place], "utf-8")
        assert_runs(tmp_path / "run.toml", tmp_path)


def test_the_readme_and_the_basics_are_covered():
    assert is_whole_run(SNIPPETS["README.md:1"])
    assert "lj_liquid" in EXAMPLES
