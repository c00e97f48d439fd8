"""A resumed run is the run that was never stopped."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
import tomli_w

import mcf
import runs
from mcf.ground.files import locked, replacing
from mcf.running import runner
from mcf_basics import LennardJones
from resuming import assert_same, mixture

pytestmark = pytest.mark.usefixtures("with_probes", "without_reports")


def crowd(cycles):
    """Enough atoms for a grid of cells, and more coming."""
    moves = [{"kind": "translate", "weight": 60}, {"kind": "churn", "added": 2}, {"kind": "churn", "removed": 1}]
    return runs.lennard_jones(
        model=None,
        species=runs.ideal_gas(1, 1)["species"],
        energy=[{"kind": "soft", "cutoff": 1.5}],
        box=[{"kind": "sc", "molecules": 1331, "density": 0.5}],
        ensemble={"kind": "unbounded", "temperature": 100.0},
        move=moves,
        stage=runs.stages(20, cycles),
    )


@pytest.mark.parametrize(("run", "lengths"), [(mixture, [333, 1000, 2101, 2400]), (crowd, [150, 300])])
def test_lengthening(run, lengths, tmp_path):
    mcf.run(run(lengths[-1]), out=tmp_path / "whole")
    for cycles in lengths:
        mcf.run(run(cycles), out=tmp_path / "parts", resume=cycles != lengths[0])
    assert_same(tmp_path / "whole", tmp_path / "parts")


def test_adding_a_stage_and_resuming_a_finished_run(tmp_path):
    run = mixture(200)
    mcf.run(run, out=tmp_path / "whole")
    mcf.run(run | {"stage": run["stage"][:1]}, out=tmp_path / "parts")
    for _ in range(2):
        mcf.run(run, out=tmp_path / "parts", resume=True)
        assert_same(tmp_path / "whole", tmp_path / "parts")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signals_in_every_stage(number, tmp_path, monkeypatch):
    run, stops, advance = mixture(400), [3, 60, 120, 300, 520], runner.Runner._advance
    mcf.run(run, out=tmp_path / "whole")

    def signalling(self, most):
        cycles = advance(self, most)
        if stops and self.earlier_cycles + self.machine.cycle >= stops[0]:
            del stops[0]
            signal.raise_signal(number)
        return cycles

    monkeypatch.setattr(runner.Runner, "_advance", signalling)
    handler = signal.getsignal(number)
    for attempt in range(5):
        with pytest.raises(KeyboardInterrupt, match="continue with --resume"):
            mcf.run(run, out=tmp_path / "parts", resume=attempt > 0)
        assert not (tmp_path / "parts" / "results.json").exists()
    assert signal.getsignal(number) is handler
    mcf.run(run, out=tmp_path / "parts", resume=True)
    assert_same(tmp_path / "whole", tmp_path / "parts")


KILLED_WHILE_SAVING = """
import os, signal, pathlib
from mcf.cli.commands import main

replace, saves = pathlib.Path.replace, []
def dying(draft, target):
    saves.append(pathlib.Path(target).name)
    if saves.count("checkpoint.npz") == 60:
        os.kill(os.getpid(), signal.SIGKILL)
    return replace(draft, target)
pathlib.Path.replace = dying
main()
"""


def test_kill_9_with_files_ahead_of_the_checkpoint(tmp_path, command):
    run = mixture(500) | {"output": {"trajectory_every": 3}}
    (tmp_path / "run.toml").write_text(tomli_w.dumps(run))
    arguments = ["run", "run.toml", "--quiet", "--set", "output.checkpoint_seconds=1e-9"]
    assert subprocess.run([sys.executable, "-c", KILLED_WHILE_SAVING, *arguments]).returncode == -signal.SIGKILL
    for name in ("series.csv", "trajectory.xyz"):
        with (tmp_path / "run.out" / name).open("a") as file:
            file.write("half a li")
    assert command("run", "run.toml", "--resume").status == 0
    assert command("run", "run.toml", "--out", "whole").status == 0
    assert_same(tmp_path / "whole", tmp_path / "run.out")


def test_a_drawn_seed_is_recorded_and_resumed(tmp_path):
    run = runs.lennard_jones(20, seed=None)
    seed = mcf.run(run, out=tmp_path / "parts").seed
    assert mcf.run(run).seed != seed
    mcf.run(runs.lennard_jones(40, seed=None), out=tmp_path / "parts", resume=True)
    mcf.run(runs.lennard_jones(40, seed=seed), out=tmp_path / "whole")
    assert_same(tmp_path / "whole", tmp_path / "parts")


@pytest.fixture
def finished(tmp_path):
    mcf.run(runs.lennard_jones(20), out=tmp_path / "out")
    return tmp_path / "out"


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def make_newer(path):
    with np.load(path) as archive:
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes()) | {"format": 99}
    np.savez(path, **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("checkpoint.npz", lambda path: path.unlink(), "no checkpoint"),
        ("checkpoint.npz", lambda path: path.write_bytes(path.read_bytes()[:-500]), "cut off or damaged"),
        ("checkpoint.npz", lambda path: path.write_bytes(b""), "cut off or damaged"),
        ("checkpoint.npz", make_newer, "newer mcf"),
    ],
)
def test_a_spoilt_folder_is_refused_and_left_alone(finished, name, spoil, message):
    spoil(finished / name)
    before = files(finished)
    with pytest.raises(mcf.InputError, match=message):
        mcf.run(runs.lennard_jones(40), out=finished, resume=True)
    assert files(finished) == before


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("ensemble.temperature", 2.1),
        ("seed", 2),
        ("model.cutoff", 1.5),
        ("stage[0].cycles", 51),
        ("stage[1].cycles", 19),
    ],
)
def test_another_run_is_refused_by_the_key_that_differs(finished, key, value):
    with pytest.raises(mcf.InputError) as refusal:
        mcf.run(runs.lennard_jones(20), out=finished, resume=True, overrides={key: value})
    assert refusal.value.key == key


def test_a_new_stage_that_would_change_defaults_of_the_old_ones_is_refused(finished):
    run = runs.lennard_jones(20)
    run["stage"] += [{"kind": "sample", "cycles": 5, "ensemble": {"kind": "npt", "temperature": 2, "pressure": 1}}]
    with pytest.raises(mcf.InputError, match="whether the volume may vary"):
        mcf.run(run, out=finished, resume=True)


def test_a_term_that_has_changed_behind_the_same_keys_is_refused(finished, monkeypatch):
    monkeypatch.setattr(LennardJones, "parameters", lambda *_: (4.001, 1.0))
    with pytest.raises(mcf.InputError, match=r"the term lennard_jones gives .* where the checkpoint has"):
        mcf.run(runs.lennard_jones(40), out=finished, resume=True)


def test_nothing_is_overwritten(finished):
    before = files(finished)
    for out in (finished, finished / "results.json"):
        with pytest.raises(mcf.InputError, match="overwrites nothing"):
            mcf.run(runs.lennard_jones(30), out=out)
    with locked(finished), pytest.raises(mcf.InputError, match="another run is writing here"):
        mcf.run(runs.lennard_jones(30), out=finished, resume=True)
    with pytest.raises(OSError, match="disk full"), replacing(finished / "results.json") as file:
        file.write(b"{")
        raise OSError("disk full")
    assert files(finished) == before
