"""Tiny run files, and a plugin that logs, fails and hangs on request, for the tests of sweeps and workflows."""

import json
import shutil
import time
from pathlib import Path

import tomli_w

PLUGIN = Path(__file__).with_name("sweep_plugin.py")
PATIENCE = 300
"""Seconds before a test gives up waiting: enough to compile on a busy machine."""


def liquid(**more):
    return {
        "units": "reduced",
        "seed": 1,
        "model": {"kind": "lennard_jones", "cutoff": 1.7},
        "box": [{"kind": "fcc", "molecules": 32, "density": 0.7}],
        "ensemble": {"kind": "nvt", "temperature": 1.0},
        "stage": [{"kind": "equilibrate", "cycles": 20}, {"kind": "sample", "cycles": 60}],
        **more,
    }


def watched(folder, temperatures, **keys):
    """A sweep whose runs write to `folder`/log."""
    tables = liquid(plugins=[PLUGIN.name], sweep={"ensemble.temperature": temperatures})
    tables["stage"][1] |= {"kind": "watched", "signals": str(folder), **keys}
    return tables


def write(folder, tables):
    if not (folder / PLUGIN.name).exists():
        shutil.copy(PLUGIN, folder)
    (folder / "run.toml").write_text(tomli_w.dumps(tables), encoding="utf-8")
    return folder / "run.toml"


def logged(folder, event):
    """The entries of one kind, in order."""
    lines = (folder / "log").read_text().splitlines() if (folder / "log").exists() else []
    return [entry for entry in map(json.loads, lines) if entry["event"] == event]


def begun(folder):
    return sorted(entry["what"] for entry in logged(folder, "begin"))


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def averages(results):
    return [
        (point.parameters, {name: (one.mean, repr(one.error)) for name, one in point.boxes[0].observables.items()})
        for point in results.points
    ]
