"""Worker processes on this machine: lost, interrupted and orphaned."""

import signal
import subprocess
import sys

import psutil
import pytest

import mcf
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
