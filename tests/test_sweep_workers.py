"""Worker processes on this machine: lost, interrupted and orphaned."""

import signal
import subprocess
import sys
import time

import psutil
import pytest

import mcf
from mcf.running.checkpoint import readable_header
from mcf.workers import quota
from sweeps import PATIENCE, averages, begun, logged, wait_for, watched, write


def test_workers_change_no_number_and_a_lost_one_costs_only_its_point(tmp_path):
    file = write(tmp_path, watched(tmp_path, [1.0, 2.0, 3.0, 4.0]))
    expected = averages(mcf.run(file, workers=1))
    (tmp_path / "log").unlink()
    (tmp_path / "1.0").write_text("die once")
    (tmp_path / "4.0").write_text("die")
    with pytest.warns(RuntimeWarning, match="died twice"):
        results = mcf.run(file, workers=2)
    assert averages(results) == expected[:3]
    assert begun(tmp_path) == [1.0, 1.0, 2.0, 3.0, 4.0, 4.0]
    assert not any(psutil.pid_exists(entry["pid"]) for entry in logged(tmp_path, "begin"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["interrupted", "killed"])
def test_workers_stop_with_an_unguarded_script_and_resume_in_mid_point(tmp_path, number):
    file = write(tmp_path, watched(tmp_path, [1.0], cycles=300))
    (tmp_path / "1.0").write_text("crawl")
    (tmp_path / "script.py").write_text("import mcf\nmcf.run('run.toml', out='out', workers=2)\n")
    caller = subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    try:
        worker = psutil.Process(wait_for(lambda: logged(tmp_path, "waiting"))[0]["pid"])
        assert worker.ppid() == caller.pid
        assert not worker.net_connections() + psutil.Process(caller.pid).net_connections()
        caller.send_signal(number)
        _, messages = caller.communicate(timeout=PATIENCE)  # the worker holds the pipe open until it has ended
    finally:
        caller.kill()
    assert number == signal.SIGKILL or "continue with --resume" in messages
    assert not (tmp_path / "out/results.json").exists()

    (tmp_path / "1.0").unlink()
    resumed = mcf.run(file, out=tmp_path / "out", resume=True, workers=1)
    assert begun(tmp_path) == [1.0]
    assert averages(resumed) == averages(mcf.run(file, workers=1))


def test_a_signal_to_every_process_loses_no_cycle(tmp_path):
    """As a batch system sends it. A worker then hears twice that it must stop: directly, and from its caller."""
    write(tmp_path, watched(tmp_path, [1.0, 2.0], cycles=300))
    for temperature in ("1.0", "2.0"):
        (tmp_path / temperature).write_text("crawl")
    command = [sys.executable, "-m", "mcf", "run", "run.toml", "--workers", "2"]
    caller = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE)
    caller.stderr.close()  # the log is dead as well, and the workers' plugin prints to it
    try:
        wait_for(lambda: len({entry["pid"] for entry in logged(tmp_path, "waiting")}) == 2)
        workers = psutil.Process(caller.pid).children()
        for process in (caller, *workers, *workers):
            process.send_signal(signal.SIGTERM)
            time.sleep(0.01)
        assert caller.wait(PATIENCE) == 1
    finally:
        caller.kill()
    saved = [readable_header(folder).cycle for folder in tmp_path.glob("run.out/runs/*")]
    assert sum(saved) == 2 * 29 + len(logged(tmp_path, "waiting"))


@pytest.mark.thorough
def test_a_point_that_gets_further_may_lose_any_number_of_workers(tmp_path):
    file = write(tmp_path, watched(tmp_path, [1.0], cycles=40) | {"output": {"checkpoint_seconds": 1e-9}})
    expected = averages(mcf.run(file, workers=1))
    (tmp_path / "1.0").write_text("expire")
    assert averages(mcf.run(file, out=tmp_path / "out", workers=2)) == expected
    assert len({entry["pid"] for entry in logged(tmp_path, "waiting")}) >= 3


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 1),
        ("0::/", {"cpu.max": "9000000 100000"}, 64),
        ("3:cpuset:/\n2:cpu,cpuacct:/host/x", {"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
        (None, {}, 64),
    ],
)
def test_the_default_number_of_workers_keeps_to_a_quota(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(quota.os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert quota.cores(tmp_path) == expected
