"""Accepted insertions per CPU second in a framework, beside both of RASPA3's mixes of moves."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import raspa
import rates
from workloads import Tables

import mcf
from mcf import kit
from mcf.results import with_error

MIXES = {
    "10 trial positions": {"translation_probability": 1, "reinsertion_cbmc_probability": 1, "swap_cbmc_probability": 2},
    "1 trial position": {"translation_probability": 2, "swap_probability": 2},
}
FUGACITY, CUTOFF = 1e5, 12.0
CO2 = [("O_co2", 1.149, 15.9994, -0.3256), ("C_co2", 0.0, 12.0, 0.6512), ("O_co2", -1.149, 15.9994, -0.3256)]
CARBON = 47.8562, 3.47299
MODELS = {
    "W5a": {
        "box": {"name": "MFI", "charges": "none"},
        "temperature": 300.0,
        "sites": [("CH4", 0.0, 16.04246, 0.0)],
        "wells": {"Si": (22.0, 2.3), "O": (53.0, 3.3), "CH4": (158.5, 3.72)},
    },
    "W5b": {
        "box": {
            "name": "Cu-BTC",
            "type_by": "label",
            "charges": {"Cu1": 1.248, "O1": -0.624, "C1": 0.494, "C2": 0.13, "C3": -0.156, "H1": 0.156},
        },
        "temperature": 323.0,
        "sites": CO2,
        "wells": {"Cu1": (2.5161, 3.11369), "O1": (48.1581, 3.03315), "H1": (7.64893, 2.84642)}
        | dict.fromkeys(("C1", "C2", "C3"), CARBON)
        | {"C_co2": (29.933, 2.745), "O_co2": (85.671, 3.017)},
    },
}
"""The parameters of RASPA's own examples."""

TIME_THE_GRIDS = """
import json, sys, time
from mcf import kit
from mcf_adsorption.grids.splines import fitted
from mcf_adsorption.grids.tables import PairSum
from mcf_adsorption.host.landscape import landscape_of
landscape = landscape_of(kit.start(json.loads(sys.argv[1])).setup)
for _ in range(4):
    began = time.process_time()
    for source in landscape.sources:
        fitted(source.on_nodes(landscape.shape), isinstance(source, PairSum))
    print(time.process_time() - began)
"""
"""Past the cache. Its first pass may compile, and is not counted."""


def tables_of(name: str) -> Tables:
    """With mcf's default grids and moves."""
    model = MODELS[name]
    sites = [{"type": t, "position": [0, 0, z], "mass": mass, "charge": q} for t, z, mass, q in model["sites"]]
    types = {t: {"epsilon": f"{depth} K", "sigma": f"{size} angstrom"} for t, (depth, size) in model["wells"].items()}
    energy = {"kind": "lennard_jones", "cutoff": f"{CUTOFF} angstrom", "truncation": "shifted", "types": types}
    return {
        "species": [{"name": "gas", "sites": sites}],
        "energy": [energy, *[{"kind": "ewald"}] * (len(sites) > 1)],
        "box": [{"kind": "framework", **model["box"]}],
        "ensemble": {
            "kind": "grand_canonical",
            "temperature": f"{model['temperature']} K",
            "fugacity": f"{FUGACITY} Pa",
        },
        "stage": [{"kind": "equilibrate", "cycles": 500}, {"kind": "sample", "cycles": 1000}],
    }


class _Mcf(rates.Mcf):
    @property
    def trials(self) -> int:
        """Here only the accepted insertions."""
        return sum(move.accepted for move in self.results.moves if move.label.endswith(" in"))

    def molecules(self) -> mcf.Observable:
        return self.results["molecules"]


class _Raspa(raspa.Worker):
    def __init__(self, python: Path, name: str, moves: dict[str, int], folder: Path) -> None:
        super().__init__(python, "raspa_adsorption_worker.py", folder)
        model, setup = MODELS[name], kit.start(tables_of(name)).setup
        crystal, charges = setup.host.crystal, model["box"]["charges"]
        masses = {site.type: site.mass for one in setup.species for site in one.sites}
        charges = ({} if charges == "none" else charges) | {row[0]: row[3] for row in model["sites"]}
        fractions = (crystal.positions @ np.linalg.inv(crystal.cell)).tolist()
        self.ask(
            {
                "types": {
                    t: {"mass": masses[t], "charge": charges.get(t, 0.0), "epsilon": depth, "sigma": size}
                    for t, (depth, size) in model["wells"].items()
                },
                "host": [(crystal.sites[t].type, place) for t, place in zip(crystal.types, fractions, strict=True)],
                "guest": [(t, (0.0, 0.0, z)) for t, z, _, _ in model["sites"]],
                "edges": np.diag(crystal.cell).tolist(),
                "repeat": setup.host.repeat_in(setup),
                "temperature": model["temperature"],
                "fugacity": FUGACITY,
                "cutoff": CUTOFF,
                "moves": moves,
            }
        )
        self._counts: list[int] = []

    def turn(self, seconds: float) -> float:
        spent, inserted, counts = self.ask(seconds)
        self._counts += counts
        return inserted / spent

    def molecules(self) -> mcf.Observable:
        return rates.average_of(np.array(self._counts, float))


def _grid_seconds(name: str) -> float:
    command = [sys.executable, "-c", TIME_THE_GRIDS, json.dumps(tables_of(name))]
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.run(command, capture_output=True, check=True, env=one_core).stdout
    return statistics.median(map(float, printed.split()[1:]))


def insertions(names: Sequence[str], python: Path | None, rounds: int, seconds: float) -> Iterator[list[rates.Row]]:
    """One table. raspalib cannot ask for grids, so RASPA3 sums directly."""
    rows: list[rates.Row] = [
        (
            "system",
            "program",
            "accepted insertions per CPU second",
            "mcf's ratio to it",
            "molecules",
            "grids, CPU seconds",
        )
    ]
    for name in names:
        with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
            ours = _Mcf(tables_of(name), Path(folder, name))
            runs = {"mcf": ours}
            for mix, moves in MIXES.items() if python else ():
                runs[f"RASPA3, {mix}"] = peer = _Raspa(python, name, moves, Path(folder))
                stack.callback(peer.close)
            turns = rates.take_turns(list(runs.values()), rounds, seconds)
        for label, run in runs.items():
            ratio, grids = (
                ("", f"{_grid_seconds(name):.2g}") if run is ours else (rates.ratio(turns[ours], turns[run]), "")
            )
            held = run.molecules()
            rows.append(
                (name, label, f"{rates.median(turns[run]):,.0f}", ratio, with_error(held.mean, held.error), grids)
            )
    yield rows
