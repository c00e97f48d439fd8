"""The processor time to a given error: single trials, the hybrid move and GROMACS, which take turns."""

import math
import shutil
import statistics
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import gromacs
from rates import Mcf, Row, average_of
from workloads import PRECISION, Tables

from mcf import kit
from mcf.converging.brief import contenders
from mcf.inputs import runfile
from mcf.results import with_error

Run = Mcf | gromacs.Gromacs
STUCK = 0.7
"""A run that shows under this share of another's variance has missed a slow mode, however many samples it counts."""


def hybrid_mix(tables: Tables) -> list[Tables]:
    """The moves that `[converge]` would try."""
    asking = {key: table for key, table in tables.items() if key != "stage"}
    asking["converge"] = {"errors": {"number_density": "1 %"}, "choose_moves": True}
    return list(contenders(runfile.load(asking), 1)[0].moves)


def _settled_runs(name: str, folder: Path) -> dict[str, Run]:
    """Trajectories settle a liquid sooner, so all start from where they end."""
    tables = PRECISION[name].tables
    tuning = {"kind": "equilibrate", "cycles": PRECISION[name].settling, "move": hybrid_mix(tables)}
    stages = [tables["stage"][0], tuning, tuning | {"kind": "sample", "cycles": 10}]
    hybrid = Mcf(tables | {"stage": stages}, folder / "hybrid")
    boxes = [{"kind": "file", "path": Path(shutil.copy(file, folder))} for file in hybrid.files]
    single = tables | {
        "box": boxes,
        "stage": [{"kind": "equilibrate", "cycles": 300}, {"kind": "sample", "cycles": 30}],
    }
    runs: dict[str, Run] = {"hybrid": hybrid, "single trials": Mcf(single, folder / "single")}
    if name in gromacs.SYSTEMS and shutil.which("gmx"):
        runs["GROMACS"] = gromacs.Gromacs(name, kit.start(single).configuration(), folder / "gromacs")
    return runs


def _rows(name: str, folder: Path, rounds: int, seconds: float) -> Iterator[Row]:
    runs = _settled_runs(name, folder)
    rates: dict[str, list[float]] = {label: [] for label in runs}
    for _ in range(rounds):
        for label, run in runs.items():
            rates[label].append(run.turn(PRECISION[name].slowness * seconds))
    for quantity in PRECISION[name].quantities:
        found = {
            label: run.results[quantity] if isinstance(run, Mcf) else average_of(run.series())
            for label, run in runs.items()
        }
        variances = {label: one.error**2 * (one.independent_samples or 0.0) for label, one in found.items()}
        costs = {}
        for label, run in runs.items():
            # Each turn's seconds for a unit error: the variance is that of the whole run, and the speed its own.
            one, length = found[label], run.trials if isinstance(run, Mcf) else run.steps
            costs[label] = [one.error**2 * length / rate for rate in rates[label]]
            ratios = [own / best for own, best in zip(costs[label], costs["hybrid"], strict=True)]
            flag = "*" * (one.too_short or one.drifting or variances[label] < STUCK * max(variances.values()))
            yield (
                name,
                quantity,
                label,
                with_error(one.mean, one.error),
                f"{one.independent_samples or 0.0:.0f}",
                f"{math.sqrt(statistics.median(costs[label])):.2g}{flag}",
                f"{statistics.median(ratios):.2g}{flag} ({min(ratios):.2g} to {max(ratios):.2g})",
            )


def error_times(names: Sequence[str], rounds: int, seconds: float) -> Iterator[list[Row]]:
    """A table for each system. A star marks a run that is too short, so that its error is too small."""
    peer = (
        f"GROMACS is {gromacs.describe()}" if shutil.which("gmx") else "Going on without GROMACS: gmx is not installed"
    )
    print(peer, file=sys.stderr)
    header = "system", "quantity", "sampled by", "mean", "independent samples", "error after 1 CPU second"
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            yield [(*header, "time over the hybrid move's"), *_rows(name, Path(folder), rounds, seconds)]
