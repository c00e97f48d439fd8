"""No fault of a batch system, a disk or a log costs more work than it must."""

import errno
import io
import os
import signal
import subprocess
import sys
import tomllib

import pytest
import tomli_w

import mcf
import runs
from mcf.running import checkpoint, runner
from resuming import assert_same, contents, mixture
from sweeps import averages, liquid

pytestmark = pytest.mark.usefixtures("without_reports")


def at_cycle(monkeypatch, cycle, action):
    """Once, in the middle of the next run that gets that far."""
    advance, pending = runner.Runner._advance, [action]

    def interrupted(self, most):
        cycles = advance(self, min(most, 10))
        if pending and self.earlier_cycles + self.machine.cycle >= cycle:
            pending.pop()()
        return cycles

    monkeypatch.setattr(runner.Runner, "_advance", interrupted)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"])
def test_each_signal_saves_the_run_even_if_it_comes_twice(name, tmp_path, monkeypatch):
    number = getattr(signal, name)
    before = signal.signal(number, signal.SIG_DFL)
    at_cycle(monkeypatch, 70, lambda: [signal.raise_signal(number) for _ in range(2)])
    try:
        with pytest.raises(KeyboardInterrupt, match="continue with --resume"):
            mcf.run(runs.lennard_jones(100), out=tmp_path)
    finally:
        assert signal.signal(number, before) == signal.SIG_DFL
    assert 70 <= checkpoint.readable_header(tmp_path).cycles_done < 80


def test_a_hangup_under_nohup_changes_nothing(monkeypatch):
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    at_cycle(monkeypatch, 70, lambda: signal.raise_signal(signal.SIGHUP))
    try:
        assert mcf.run(runs.lennard_jones(100))["energy_per_molecule"].samples == 100
    finally:
        signal.signal(signal.SIGHUP, before)


def test_a_signal_between_two_points_is_not_lost(tmp_path, monkeypatch):
    monkeypatch.setattr("mcf.running.folder.OutputFolder.finish", lambda *_: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(KeyboardInterrupt, match="--resume"):
        mcf.run(liquid(sweep={"replicas": 2}), out=tmp_path, workers=1)
    assert len(list(tmp_path.glob("runs/*"))) == 1


@pytest.mark.parametrize("name", ["trajectory.xyz", "series.csv"])
@pytest.mark.parametrize("left", [None, 0, 100], ids=["deleted", "emptied", "cut off"])
def test_a_lost_trajectory_or_series_costs_only_itself(name, left, tmp_path):
    mcf.run(mixture(400), out=tmp_path / "whole")
    mcf.run(mixture(100), out=tmp_path / "parts")
    os.truncate(path := tmp_path / "parts" / name, left or 0)
    if left is None:
        path.unlink()
    resumed = mcf.run(mixture(400), out=tmp_path / "parts", resume=True)
    assert (
        f"{name} was missing or cut off when the run resumed, so it lacks the first 220 cycles" in resumed.warnings[0]
    )
    whole, parts = contents(tmp_path / "whole"), contents(tmp_path / "parts")
    differing = {key for key in whole | parts if whole.get(key) != parts.get(key)} - {"warnings", "stages"}
    assert differing == {name, *[f"cut_off_1_{name}"] * bool(left)}
    assert whole[name].endswith(parts[name].partition(b"\n")[2])
    assert resumed.series()["cycle"][0] == (221 if name == "series.csv" else 1)


def test_a_series_that_is_deleted_in_mid_run_begins_again_with_its_heading(tmp_path, monkeypatch):
    at_cycle(monkeypatch, 70, (tmp_path / "series.csv").unlink)
    assert mcf.run(runs.lennard_jones(100), out=tmp_path).series()["cycle"].tolist() == list(range(51, 151))


@pytest.fixture
def start(tmp_path):
    mcf.run(liquid(), out=tmp_path / "start")
    return (tmp_path / "start" / "final.xyz").rename(tmp_path / "start.xyz")


def test_a_run_resumes_without_its_starting_structure(start, tmp_path, caplog):
    run, longer = liquid(box=[{"kind": "file", "path": str(start)}]), {"stage[1].cycles": 90}
    mcf.run(run, out=tmp_path / "whole", overrides=longer)
    mcf.run(run, out=tmp_path / "parts")
    start.unlink()
    mcf.run(run, out=tmp_path / "parts", resume=True, overrides=longer)
    assert_same(tmp_path / "whole", tmp_path / "parts")
    assert "start.xyz is gone, so the run goes on with its copy" in caplog.text
    for entry in (tmp_path / "parts").glob("*.*"):
        entry.unlink()
    with pytest.raises(mcf.InputError, match="there is no file"):
        mcf.run(run, out=tmp_path / "parts")


@pytest.mark.parametrize("kind", ["sweep", "converge"])
def test_so_do_points_and_chains_that_had_not_begun(kind, start, tmp_path, monkeypatch):
    run = liquid(box=[{"kind": "file", "path": str(start)}], sweep={"replicas": 3})
    if kind == "converge":
        del run["stage"], run["sweep"]
        run["converge"] = {"errors": {"pressure": "5 %"}, "max_cycles": 1000}
    expected = mcf.run(run, workers=1)
    at_cycle(monkeypatch, 30, lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(KeyboardInterrupt):
        mcf.run(run, out=tmp_path / "out", workers=1)
    start.unlink()
    resumed = mcf.run(run, out=tmp_path / "out", resume=True, workers=1)
    assert (resumed["pressure"], averages(resumed)) == (expected["pressure"], averages(expected))
    assert not (tmp_path / "out" / "superseded").exists()


KINDS = {
    "run": liquid(),
    "sweep": liquid(sweep={"replicas": 2}),
    "converge": liquid(stage=[], converge={"errors": {"pressure": "50 %"}, "max_cycles": 1000}),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("writes", range(6))
def test_the_advice_after_a_full_disk_works(kind, writes, tmp_path, monkeypatch, command):
    (tmp_path / "run.toml").write_text(tomli_w.dumps(KINDS[kind]))
    room = iter(range(writes))

    def filling(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        failure = command("run", "run.toml", "--workers", 1, "--quiet")
    assert failure.status == 1 and "No space left" in failure.err
    flags = [] if "without --resume" in failure.err else ["--resume"]
    assert command("run", "run.toml", "--workers", 1, "--quiet", *flags).status == 0


def test_a_folder_with_work_but_no_checkpoint_gets_no_circular_advice(tmp_path):
    mcf.run(liquid(), out=tmp_path)
    (tmp_path / "checkpoint.npz").unlink()
    for resume, wrong in ((True, "drop --resume"), (False, "with --resume")):
        with pytest.raises(mcf.InputError, match="another folder") as refusal:
            mcf.run(liquid(), out=tmp_path, resume=resume)
        assert wrong not in str(refusal.value)


class Full(io.StringIO):
    def write(self, text):
        raise OSError(errno.ENOSPC, "No space left on device")


def test_output_that_is_the_product_of_a_command_must_be_written(command, monkeypatch):
    monkeypatch.setattr(sys, "stdout", Full())
    outcome = command("example", "lj_liquid")
    assert (outcome.status, outcome.err) == (1, "Error: cannot write to standard output (No space left on device)\n")


def test_a_dead_log_does_not_end_the_run(tmp_path):
    (tmp_path / "run.toml").write_text(tomli_w.dumps(liquid()))
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "mcf", "run", "run.toml"], cwd=tmp_path, stdout=writer, stderr=writer)
    os.close(writer)
    assert done.returncode == 0 and (tmp_path / "run.out" / "report.html").is_file()


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437"])
def test_output_in_a_code_page(encoding, tmp_path, command, monkeypatch):
    species = [{"name": name, "sites": [{"type": "A", "mass": 1}]} for name in ("γ", "Å😀")]
    run = liquid(species=species, box=[{"kind": "random", "molecules": {"γ": 9, "Å😀": 9}, "side": 4}])
    (tmp_path / "run.toml").write_text(tomli_w.dumps(run), encoding="utf-8")
    printed = {}
    for name in ("run", "check"):
        monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
        assert command(name, "run.toml").status == 0
        printed[name] = stream.buffer.getvalue()
    assert b"\\u03b3" in printed["run"]
    assert tomllib.loads(printed["check"].decode()) == mcf.check("run.toml")
