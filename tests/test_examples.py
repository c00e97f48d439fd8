"""Every installed example, and every run file in the manual, runs when shortened."""

import math
import re
from pathlib import Path

import pytest
import tomli

import mcf
from mcf.inputs.sweep import flattened
from mcf.registry import installed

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
    return bool(tables & {"model", "species"} and tables & {"box", "workflow"} and not tables & {"path", "plugins"})


def shortening(document):
    """The overrides that cut a run down to a moment."""
    overrides = {}
    for number, stage in enumerate(document["stage"]):
        overrides |= {f"stage[{number}].{key}": min(stage[key], MOST[key]) for key in MOST if key in stage}
    for prefix, table in [("", document), *((f"stage[{n}].", stage) for n, stage in enumerate(document["stage"]))]:
        for number, move in enumerate(table.get("move", ())):
            if move.get("weight", 0) > MOST_TRIALS:
                overrides[f"{prefix}move[{number}].weight"] = MOST_TRIALS
    for key, values in flattened(document.get("sweep", {})).items():
        overrides.pop(key, None)
        if isinstance(values, list):
            overrides[f"sweep.{key}"] = values[:2]
        elif key == "replicas":
            overrides["sweep.replicas"] = min(values, 2)
    return overrides


def assert_runs(path):
    document = tomli.loads(path.read_text("utf-8"))
    if "workflow" in document:
        assert mcf.check(path)["workflow"]
    elif "stage" not in document:
        assert all(math.isfinite(box["total"]) for box in mcf.energy(path)["boxes"])
    else:
        results = mcf.run(path, overrides=shortening(document), workers=1)
        for run in results.points if "sweep" in document else [results]:
            assert all(stage.performance.trials for stage in run.stages)
            assert all(math.isfinite(value.mean) for box in run.boxes for value in box.observables.values())


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name):
    assert EXAMPLES[name].read_text("utf-8").startswith("# "), "`mcf example` lists the opening comment"
    assert_runs(EXAMPLES[name])


@pytest.mark.parametrize("place", SNIPPETS)
def test_snippet(place, tmp_path):
    tomli.loads(SNIPPETS[place])
    if is_whole_run(SNIPPETS[place]):
        (tmp_path / "run.toml").write_text(SNIPPETS[place], "utf-8")
        assert_runs(tmp_path / "run.toml")


def test_the_readme_and_the_basics_are_covered():
    assert is_whole_run(SNIPPETS["README.md:1"])
    assert "lj_liquid" in EXAMPLES
