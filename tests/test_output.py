"""The files of a run, as this version writes them and as earlier ones did."""

import json
import shutil
from pathlib import Path

import ase.io
import numpy as np
import pytest

import mcf
import runs

pytestmark = pytest.mark.usefixtures("without_reports")
FIXTURES = Path(__file__).with_name("fixtures")


def test_results_series_and_structures_agree(tmp_path):
    run = runs.lennard_jones(1250, output={"trajectory_every": 325})
    results = mcf.run(run, out=tmp_path)
    document = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert (document["format"], document["seed"], document["performance"]["trials"]) == (1, 1, 1250 * 32)
    assert {"mcf-core", "numba", "basics"} <= document["versions"].keys()
    assert mcf.load(tmp_path).boxes[0].observables == results.boxes[0].observables
    assert mcf.run(document["input"]).boxes[0].observables == results.boxes[0].observables

    series = results.series()
    assert series["cycle"].tolist() == list(range(1, 1301))
    for name in ("energy_per_molecule", "pressure"):
        mean = document["boxes"][0]["observables"][name]["mean"]
        assert np.nanmean(series[name][series["stage"] == 1]) == pytest.approx(mean, rel=1e-9)

    frames = ase.io.read(tmp_path / "trajectory.xyz", ":")
    assert [frame.info["cycle"] for frame in frames] == [325, 650, 975, 1300]
    assert frames[-1] == ase.io.read(tmp_path / "final.xyz")
    again = mcf.energy(run | {"box": [{"kind": "file", "path": str(tmp_path / "final.xyz")}]})
    assert again["boxes"][0]["total"] / 32 == pytest.approx(series["energy_per_molecule"][-1], rel=1e-9)


def test_nothing_is_written_without_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mcf.run(runs.lennard_jones(5, output={"trajectory_every": 1}))
    assert not any(tmp_path.iterdir())


def keys_in(node, path=""):
    if isinstance(node, dict):
        return {path}.union(*(keys_in(value, f"{path}.{key}") for key, value in node.items()))
    return {path}.union(*(keys_in(item, path) for item in node)) if isinstance(node, list) else {path}


@pytest.mark.parametrize("number", [1, 2])
def test_stored_output_still_loads_resumes_and_is_a_subset_of_todays(number, tmp_path):
    folder = Path(shutil.copytree(FIXTURES / f"format_{number}", tmp_path / "old"))
    stored, rows = json.loads((folder / "results.json").read_text()), (folder / "series.csv").read_text()
    before = mcf.load(folder)

    # Other processors round differently, so the stored state is compared, and not a repeat of the chain.
    resumed = mcf.run(FIXTURES / "run.toml", out=folder, resume=True)
    for name, value in before.boxes[0].observables.items():
        assert (resumed[name].mean, resumed[name].samples) == (pytest.approx(value.mean, rel=1e-9), value.samples)
    assert resumed.moves == before.moves
    del stored["versions"]
    assert keys_in(stored) <= keys_in(json.loads((folder / "results.json").read_text()))

    longer = mcf.run(FIXTURES / "run.toml", out=folder, resume=True, overrides={"stage[1].cycles": 30})
    assert longer["volume"].samples == 30
    assert (folder / "series.csv").read_text().startswith(rows)


def resumed_from_format_1(name, folder, **overrides):
    """The stored results, and those of resuming. Since then, the meters of these runs have gained columns."""
    stored = FIXTURES / "meters_format_1"
    before = mcf.load(shutil.copytree(stored / name, folder / name))
    return before, mcf.run(stored / f"{name}.toml", out=folder / name, resume=True, overrides=overrides)


@pytest.mark.parametrize("name", ["gibbs", "hard_spheres"])
def test_sound_samples_of_format_1_are_all_kept(name, tmp_path):
    before, after = resumed_from_format_1(name, tmp_path)
    for old, new in zip(
        *([one.derived, *(box.observables for box in one.boxes)] for one in (before, after)), strict=True
    ):
        assert {key: value.mean for key, value in new.items()} == pytest.approx({k: v.mean for k, v in old.items()})
    assert not any("checkpoint" in warning for warning in after.warnings)
    longer = resumed_from_format_1(name, tmp_path / "again", **{"stage[0].cycles": 60})[1]
    assert longer.boxes[0].observables["energy_per_molecule"].samples == 60


def test_wrong_samples_of_format_1_are_left_out_with_a_warning(tmp_path):
    before, after = resumed_from_format_1("sparse", tmp_path)
    assert before.boxes[0].observables.keys() - after.boxes[0].observables.keys() == {
        "pressure",
        "chemical_potential",
        "excess_chemical_potential",
    }
    assert sum("checkpoint" in warning for warning in after.warnings) == 2
    longer = resumed_from_format_1("sparse", tmp_path / "again", **{"stage[0].cycles": 3000})[1]
    runs.assert_within_errors(longer["chemical_potential"], -2.5, 0.02)
    assert longer["pressure"].mean == pytest.approx(np.mean(longer.series()["pressure"][40:]))
