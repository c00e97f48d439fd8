"""A plugin's mistake stops the run, and the error names the plugin. With `debug` it names the line too."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

import mcf
from mcf.kit import conformance

pytestmark = pytest.mark.usefixtures("without_reports")

PLUGIN = Path(__file__).with_name("erring_plugin.py")
OWNERS = {part: f"{part} erring_{part}" for part in ("move", "ensemble", "estimator", "stage")}
OWNERS["term"] = "term zero|energy erring_term"


def run_file(part="term", mistake="none", **tables):
    def table(name, **keys):
        return {"kind": f"erring_{name}", "mistake": mistake if name == part else "none", **keys}

    return {
        "units": "reduced",
        "seed": 1,
        "plugins": [str(PLUGIN)],
        "species": [{"name": "A", "sites": [{"type": "A", "position": [0, 0, z], "mass": 1.0} for z in (0.0, 0.01)]}],
        "energy": [table("term")],
        "box": [{"kind": "sc", "molecules": 27, "side": 3.6}],
        "ensemble": table("ensemble", temperature=1.0),
        "move": [{"kind": "translate"}, table("move")],
        "estimator": [table("estimator")],
        "stage": [table("stage", cycles=5), {"kind": "sample", "cycles": 20}],
    } | tables


def assert_names(message, part, words):
    assert re.search(rf"the ({OWNERS[part]}) \(plugin erring_plugin\.py\)", message)
    assert re.search(words, message)


def assert_points_to(message, mistake):
    line = int(re.search(r"erring_plugin\.py, line (\d+):", message)[1])
    assert PLUGIN.read_text().splitlines()[line - 1].endswith(f"# {mistake}")


WITH_A_LINE = [
    ("term", "raises", "AssertionError: too close"),
    ("term", "accept", "ValueError: not this one"),
    ("ensemble", "raises", "ArithmeticError: no weight"),
    *((part, "python", "KeyError") for part in OWNERS),
]
IN_THE_KIT = [
    ("term", "radius", "least width"),
    ("estimator", "radius", "least width"),
    ("move", "ninth", "at most 8"),
    ("move", "ninth_added", "at most 8"),
    ("move", "twice", "only once"),
    ("move", "molecule", "no molecule of that number"),
    ("move", "species", "no species of that number"),
    ("move", "strain", "NaN"),
]
BAD_VALUES = [
    ("term", "nan", "energy that is NaN"),
    ("term", "minus_infinity", "minus infinity"),
    ("term", "virial", "virial that is not finite"),
    ("move", "nan", "bias that is NaN"),
    ("move", "slot", "slot"),
    ("move", "position", "not finite"),
    ("move", "orientation", "not finite"),
    ("move", "identity", "changed the species"),
    ("move", "mixed", "one or the other"),
    ("ensemble", "nan", "weight that is NaN"),
    ("estimator", "nan", "not finite"),
    ("estimator", "row", "1 columns gave"),
    ("stage", "row", "Data"),
]
UNCHECKED = [
    *(("term", mistake, "out of bounds") for mistake in ("index", "helper_index", "njit_index", "quad", "box")),
    ("estimator", "index", "out of bounds"),
    ("move", "draw", "out of bounds"),
]


@pytest.mark.parametrize("debug", [False, True])
def test_without_a_mistake_it_runs(debug):
    assert mcf.run(run_file(), debug=debug)["zero"].mean == 0


@pytest.mark.parametrize(("part", "mistake", "words"), WITH_A_LINE + IN_THE_KIT + BAD_VALUES)
def test_a_mistake_stops_the_run(part, mistake, words, tmp_path):
    with pytest.raises(mcf.RunError) as caught:
        mcf.run(run_file(part, mistake), out=tmp_path)
    assert_names(str(caught.value), part, words)
    assert not (tmp_path / "results.json").exists()
    if (part, mistake, words) in WITH_A_LINE:
        assert_points_to(str(caught.value), mistake)
    assert ("--debug" in str(caught.value)) == ((part, mistake, words) in IN_THE_KIT)


def test_a_kernel_cached_by_another_installation_does_not_name_its_files(tmp_path):
    run = run_file("move", "ninth")
    with pytest.raises(mcf.RunError) as here:
        mcf.run(run)
    shutil.copytree(Path(mcf.__file__).parent, tmp_path / "copy" / "mcf")
    (tmp_path / "run.toml").write_text(tomli_w.dumps(run))
    command = [sys.executable, "-m", "mcf", "run", "../run.toml", "--quiet"]
    there = subprocess.run(command, cwd=tmp_path / "copy", capture_output=True, text=True, check=False)
    assert there.stderr == f"Error: {here.value}\n"


@pytest.mark.parametrize(("part", "mistake", "words"), UNCHECKED + IN_THE_KIT + WITH_A_LINE[:3])
def test_debug_names_the_line(part, mistake, words):
    with pytest.raises(mcf.RunError) as caught:
        mcf.run(run_file(part, mistake), debug=True)
    assert_names(str(caught.value), part, words)
    assert_points_to(str(caught.value), mistake)


@pytest.mark.parametrize("mistake", ["helper_index", "njit_index"])
def test_checks_do_not_leak_into_ordinary_runs(mistake):
    """The table is the start of a longer array of zeros, so reading past it does no harm."""
    with pytest.raises(mcf.RunError):
        mcf.run(run_file("term", mistake), debug=True)
    assert mcf.run(run_file("term", mistake))["energy_per_molecule"].mean == 0


def test_a_term_may_be_undefined_inside_the_core_of_another():
    run = run_file("term", "nan_in_core")
    for energy in ([*run["energy"], {"kind": "hard_spheres"}], [{"kind": "hard_spheres"}, *run["energy"]]):
        energy = [one | {"diameter": 1.03} if one["kind"] == "hard_spheres" else one for one in energy]
        assert 0 < mcf.run(run | {"energy": energy}).moves[0].acceptance < 1


def test_a_trial_that_its_own_step_ends_still_counts_in_tuning():
    stages = [{"kind": "equilibrate", "cycles": 1000}, {"kind": "sample", "cycles": 100}]
    move = mcf.run(run_file("move", "overshoots", stage=stages)).moves[1]
    assert (move.idle, move.step) == (0, pytest.approx(0.5 / 0.4, rel=0.3))


def test_the_conformance_suite_checks_indices():
    with pytest.raises(conformance.ConformanceError) as caught:
        conformance.check(run_file("move", "draw"))
    assert_points_to(str(caught.value), "draw")


@pytest.mark.parametrize("arguments", [("run", "--debug"), ("energy",)])
def test_the_command_exits_with_1_and_no_traceback(arguments, command, tmp_path):
    (tmp_path / "run.toml").write_text(tomli_w.dumps(run_file("term", "index")))
    status, _, err = command(*arguments, "run.toml")
    assert status == 1 and "Traceback" not in err
    assert_points_to(err, "index")


@pytest.mark.skipif(sys.platform == "win32", reason="the handler is for POSIX signals")
def test_a_crash_names_the_suspects(tmp_path):
    (tmp_path / "run.toml").write_text(tomli_w.dumps(run_file("term", "wild")))
    done = subprocess.run(
        [sys.executable, "-m", "mcf", "run", "run.toml"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert_names(done.stderr, "term", "crashed .* --debug")


def test_debug_reaches_the_workers_of_a_sweep():
    with pytest.warns(RuntimeWarning, match="out of bounds"):
        results = mcf.run(run_file("move", "draw", sweep={"replicas": 2}), debug=True, workers=2)
    assert len(results.failures) == 2
