"""A run with much to remember, and a comparison of two output folders."""

import json

import numpy as np

import runs


def mixture(cycles):
    """Atoms and molecules at constant pressure, with every estimator that remembers something."""
    dimer = {"name": "dimer", "sites": [{"type": "atom", "mass": 1, "position": [0, 0, z]} for z in (0, 0.4)]}
    return runs.lennard_jones(
        species=[dimer],
        box=[{"kind": "random", "molecules": {"atom": 12, "dimer": 12}, "density": 0.3}],
        ensemble={"kind": "npt", "temperature": 3.0, "pressure": 1.0},
        estimator=[{"kind": "msd", "every": 7}],
        stage=runs.stages(120, cycles),
        output={"trajectory_every": 90},
    )


def contents(folder):
    """All output, less the clock's readings and the settings of [output]."""

    def timeless(table):
        return {key: value for key, value in table.items() if key not in ("cpu_seconds", "output")}

    found = {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.suffix in (".csv", ".xyz")}
    with np.load(folder / "checkpoint.npz") as archive:
        found |= {name: archive[name].tobytes() for name in archive.files if name != "header"}
    return found | json.loads((folder / "results.json").read_text(), object_hook=timeless)


def assert_same(first, second):
    first, second = contents(first), contents(second)
    assert [name for name in first | second if first.get(name) != second.get(name)] == []
