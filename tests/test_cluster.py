"""A real Dask scheduler and worker processes, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import mcf
from mcf.discovery.registry import installed
from mcf.running.checkpoint import readable_header
from mcf.workers import cluster as cluster_pool
from sweeps import PATIENCE, PLUGIN, averages, begun, liquid, logged, wait_for, watched, write

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
OFTEN = {"output": {"checkpoint_seconds": 1e-9, "trajectory_every": 7}}


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, {}

    def start(self, module, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *LOOPBACK]
        process = subprocess.Popen(command, cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self.processes[process.pid] = process
        return process

    def start_scheduler(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.start("dask_scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start_worker(self, threads=1):
        return self.start("dask_worker", self.address, "--nthreads", str(threads), "--no-nanny")

    def stop(self):
        for process in self.processes.values():
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The tests share it, and the last two destroy it by degrees."""
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start_scheduler()
        cluster.start_worker()
        cluster.start_worker()
        with distributed.Client(cluster.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
        yield cluster
    finally:
        cluster.stop()


@pytest.fixture
def unstaffed(tmp_path):
    """A scheduler of the test's own, with no worker yet."""
    cluster = Cluster(tmp_path)
    try:
        cluster.start_scheduler()
        yield cluster
    finally:
        cluster.stop()


def outputs(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for kind in ("csv", "xyz")
        for path in folder.glob(f"runs/*/*.{kind}")
    }


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("mcf.launching.write_report", lambda *_: [])


@pytest.mark.thorough
def test_chains_converge_to_the_same_numbers_as_here(cluster):
    tables = liquid(converge={"errors": {"pressure": "5 %"}, "choose_moves": False})
    del tables["stage"]
    results = mcf.run(tables, scheduler=cluster.address)
    assert results.converged and results["pressure"] == mcf.run(tables, workers=1)["pressure"]


def test_input_files_go_to_the_workers_and_output_comes_back(cluster, tmp_path):
    mcf.run(liquid(), out=tmp_path / "start")
    (tmp_path / "here").mkdir()
    tables = watched(tmp_path, [1.0])
    tables["box"] = [{"kind": "file"}]
    tables["sweep"]["box.path"] = ["../start/final.xyz", str(tmp_path / "start/final.xyz")]
    file, options = write(tmp_path / "here", tables), {"out": tmp_path / "out", "scheduler": cluster.address}
    results = mcf.run(file, **options)
    assert [Path(entry["file"]).is_relative_to(tmp_path) for entry in logged(tmp_path, "begin")] == [False, False]
    assert [point.input["box"][0]["path"] for point in results.points] == tables["sweep"]["box.path"]
    assert [len(point.series()["cycle"]) for point in results.points] == [80, 80]

    longer = {"stage[1].cycles": 70}
    expected = mcf.run(file, out=tmp_path / "whole", workers=1, overrides=longer)
    (tmp_path / "log").unlink()
    (tmp_path / "start/final.xyz").unlink()
    resumed = mcf.run(file, resume=True, overrides=longer, **options)
    assert begun(tmp_path) == []
    assert averages(resumed) == averages(expected)
    assert outputs(tmp_path / "out") == outputs(tmp_path / "whole")


def test_a_workflow_runs_and_calls_on_the_cluster(cluster, tmp_path):
    tables = {key: liquid()[key] for key in ("units", "seed", "model")} | {"plugins": [PLUGIN.name]}
    file = write(tmp_path, tables | {"workflow": {"kind": "survey", "signals": str(tmp_path), "numbers": [-1, 3]}})
    with pytest.warns(RuntimeWarning, match="ValueError: negative"):
        results = mcf.run(file, scheduler=cluster.address)
    assert results.notes["squares"] == {"3": {"square": 9.0, "pair": [1, [0, 1]]}}
    assert {entry["pid"] for entry in logged(tmp_path, "call")} <= cluster.processes.keys()


@pytest.mark.thorough
def test_runs_in_step_come_back_whole_and_go_on_from_their_checkpoint(cluster, tmp_path):
    tables, longer = liquid(workflow={"kind": "tempering", "temperatures": [1.0, 1.3]}), {"stage[1].cycles": 90}
    options = {"out": tmp_path / "out", "scheduler": cluster.address}
    mcf.run(tables, **options)
    resumed = mcf.run(tables, resume=True, overrides=longer, **options)
    expected = mcf.run(tables, out=tmp_path / "whole", workers=1, overrides=longer)
    for name, run in expected.runs.items():
        assert (resumed.runs[name].folder / "series.csv").read_text() == (run.folder / "series.csv").read_text()


@pytest.mark.thorough
def test_a_flat_histogram_is_the_same_as_here(cluster):
    tables = {key: liquid()[key] for key in ("units", "seed", "model")}
    tables["workflow"] = {"kind": "flat_histogram", "temperature": 3.0, "side": 4.0, "most_molecules": 20, "error": 2}
    there, here = mcf.run(tables, scheduler=cluster.address), mcf.run(tables, workers=1)
    assert there.curves["ln_pi"].y.tolist() == here.curves["ln_pi"].y.tolist()


def test_another_version_on_the_workers_is_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.setitem(installed().versions, "basics", "9.9")
    with pytest.raises(mcf.RunError, match=r"has basics \S+ instead of 9\.9"):
        mcf.run(liquid(sweep={"replicas": 2}), out=tmp_path / "out", scheduler=cluster.address)
    assert not (tmp_path / "out").exists()


def test_a_worker_that_joins_after_the_check_is_checked_too(cluster, monkeypatch):
    monkeypatch.setattr(cluster_pool.ClusterPool, "check", lambda pool, *_: None)
    monkeypatch.setattr("mcf.workers.tasks.core_version", lambda: "9.9")
    with pytest.warns(RuntimeWarning, match=r"has mcf-core \S+ instead of 9\.9"):
        assert not mcf.run(liquid(sweep={"replicas": 1}), scheduler=cluster.address).points


def test_a_plugin_that_the_workers_lack_is_named(cluster, tmp_path):
    tables = watched(tmp_path, [1.0])
    del tables["plugins"]
    file, record = write(tmp_path, tables), tmp_path / "only_here-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: only-here\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[mcf]\nonly_here = {PLUGIN.stem}\n")
    command = [sys.executable, "-m", "mcf", "run", file, "--scheduler", cluster.address]
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    outcome = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert outcome.returncode == 1
    assert "lacks the plugin only_here: install" in outcome.stderr
    assert "Traceback" not in outcome.stderr


def test_an_absent_scheduler_is_bad_input(tmp_path, command, monkeypatch):
    monkeypatch.setattr("mcf.workers.link.CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        outcome = command("run", write(tmp_path, liquid(sweep={"replicas": 2})), "--scheduler", address)
    assert outcome.status == 2
    assert f"no Dask scheduler answers at '{address}'" in outcome.err
    assert not (tmp_path / "run.out").exists()


def test_an_interrupted_sweep_gets_its_checkpoint_back_and_frees_the_workers(cluster, tmp_path):
    file, out = write(tmp_path, watched(tmp_path, [1.0], cycles=1000)), tmp_path / "out"
    (tmp_path / "1.0").write_text("crawl")
    with ThreadPoolExecutor(1) as threads, pytest.raises(KeyboardInterrupt, match="--resume"):
        threads.submit(lambda: wait_for(lambda: logged(tmp_path, "waiting")) and os.kill(os.getpid(), signal.SIGTERM))
        mcf.run(file, out=out, scheduler=cluster.address)
    assert readable_header(next(out.glob("runs/*"))).cycle == 29 + len(logged(tmp_path, "waiting"))
    (tmp_path / "1.0").unlink()
    resumed = mcf.run(file, out=out, resume=True, workers=1)
    assert begun(tmp_path) == [1.0]
    assert averages(resumed) == averages(mcf.run(file, workers=1))


@pytest.mark.thorough
def test_the_only_worker_dies_three_times_in_one_point(unstaffed, tmp_path, caplog):
    file = write(tmp_path, watched(tmp_path, [1.0, 2.0]) | OFTEN)
    expected = mcf.run(file, out=tmp_path / "whole", workers=1)
    (tmp_path / "log").unlink()
    (tmp_path / "1.0").write_text("crawl")

    def cycles_waited(worker):
        return sum(entry["pid"] == worker.pid for entry in logged(tmp_path, "waiting"))

    def expire_three_jobs():
        wait_for(lambda: "has no worker" in caplog.text)
        for _ in range(3):
            worker = unstaffed.start_worker()
            wait_for(lambda worker=worker: cycles_waited(worker) >= 4)
            worker.kill()
        (tmp_path / "1.0").unlink()
        unstaffed.start_worker()

    with ThreadPoolExecutor(1) as threads:
        batch_system = threads.submit(expire_three_jobs)
        results = mcf.run(file, out=tmp_path / "out", scheduler=unstaffed.address)
        batch_system.result()
    assert begun(tmp_path) == [1.0, 2.0]
    assert averages(results) == averages(expected)
    assert outputs(tmp_path / "out") == outputs(tmp_path / "whole")


@pytest.mark.thorough
def test_a_point_that_kills_its_workers_fails_alone(unstaffed, tmp_path):
    """With two threads, one sound point runs beside it, and the others wait behind it."""
    file = write(tmp_path, watched(tmp_path, [1.0, 2.0, 3.0, 4.0]))
    expected = averages(mcf.run(file, workers=1))
    (tmp_path / "1.0").write_text("die")

    with ThreadPoolExecutor(1) as threads:
        sweep = threads.submit(mcf.run, file, scheduler=unstaffed.address)
        with pytest.warns(RuntimeWarning, match="its worker died 4 times"):
            while not sweep.done():
                worker = unstaffed.start_worker(threads=2)
                wait_for(lambda worker=worker: worker.poll() is not None or sweep.done())
    assert averages(sweep.result()) == expected[1:]


def test_a_worker_killed_in_mid_run_costs_only_its_point_and_changes_no_number(cluster, tmp_path):
    file = write(tmp_path, watched(tmp_path, [1.0, 2.0, 3.0, 4.0]) | OFTEN)
    expected = averages(mcf.run(file, workers=1))
    (tmp_path / "log").unlink()
    (tmp_path / "3.0").write_text("hang once")
    out = tmp_path / "out"

    def kill_once_the_rest_is_home():
        victim = wait_for(lambda: logged(tmp_path, "waiting"))[0]["pid"]
        # The victim may hold one more point in its queue.
        wait_for(lambda: len(list(out.glob("runs/*/results.json"))) == len(begun(tmp_path)) - 1 >= 2)
        cluster.processes[victim].kill()

    with ThreadPoolExecutor(1) as threads:
        killer = threads.submit(kill_once_the_rest_is_home)
        results = mcf.run(file, out=out, scheduler=cluster.address)
        killer.result()
    assert averages(results) == expected
    assert begun(tmp_path) == [1.0, 2.0, 3.0, 4.0]


def test_a_lost_scheduler_ends_the_sweep_and_resuming_here_completes_it(cluster, tmp_path):
    file, out = write(tmp_path, watched(tmp_path, [1.0])), tmp_path / "out"
    (tmp_path / "1.0").write_text("hang once")
    with ThreadPoolExecutor(1) as threads:
        threads.submit(lambda: wait_for(lambda: logged(tmp_path, "waiting")) and cluster.scheduler.kill())
        with pytest.raises(mcf.RunError, match=r"lost the connection to the scheduler .* --resume"):
            mcf.run(file, out=out, scheduler=cluster.address)
    assert len(mcf.run(file, out=out, resume=True, workers=1).points) == 1
