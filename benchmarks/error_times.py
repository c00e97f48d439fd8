"""The processor time to a given error: single trials, the hybrid move and GROMACS, which take turns."""

import math
import shutil
import statistics
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import gromacs
from rates import Mcf, Row
from workloads import PRECISION, Tables

from mcf import kit
from mcf.converging.brief import contenders
from mcf.inputs import runfile
from mcf.results import with_error
from mcf.statistics.correlation import FEWEST_INDEPENDENT, variance_of_mean


def hybrid_mix(tables: Tables) -> list[Tables]:
    """The moves that `[converge]` would try."""
    asking = {key: table for key, table in tables.items() if key != "stage"}
    asking["converge"] = {"errors": {"number_density": "1 %"}, "choose_moves": True}
    return list(contenders(runfile.load(asking), 1)[0].moves)


def _estimate(run: Mcf | gromacs.Gromacs, quantity: str) -> tuple[float, float, float]:
    """The mean, its error and the independent samples."""
    if isinstance(run, Mcf):
        found = run.results[quantity]
        return found.mean, found.error, found.independent_samples or 0.0
    series = run.series()
    variance = variance_of_mean(series[None]).value
    return float(series.mean()), math.sqrt(variance), float(series.var()) / variance


def _rows(name: str, folder: Path, rounds: int, seconds: float) -> Iterator[Row]:
    tables, quantities, slowness = PRECISION[name]
    # Trajectories settle a liquid sooner, so all start from where they end.
    tuning = [{"kind": "equilibrate", "cycles": 400, "move": hybrid_mix(tables)}]
    settled = Mcf(
        tables | {"stage": [*tables["stage"][:1], *tuning, {**tuning[0], "kind": "sample", "cycles": 10}]},
        folder / "hybrid",
    )
    boxes = [{"kind": "file", "path": Path(shutil.copy(file, folder))} for file in settled.files]
    stages = [{"kind": "equilibrate", "cycles": 300}, {"kind": "sample", "cycles": 30}]
    single = tables | {"box": boxes, "stage": stages}
    runs: dict[str, Mcf | gromacs.Gromacs] = {"hybrid": settled, "single trials": Mcf(single, folder / "single")}
    if name in gromacs.SYSTEMS and shutil.which("gmx"):
        runs["GROMACS"] = gromacs.Gromacs(name, kit.start(single).configuration(), folder / "gromacs")
    turns: dict[str, list[float]] = {label: [] for label in runs}
    for _ in range(rounds):
        for label, run in runs.items():
            turns[label].append(run.turn(slowness * seconds))
    for quantity in quantities:
        costs = {}
        for label, run in runs.items():
            mean, error, independent = _estimate(run, quantity)
            # Each turn's seconds for a unit error: the variance is that of the whole run, and the speed its own.
            costs[label] = [error**2 * (run.trials if isinstance(run, Mcf) else run.steps) / r for r in turns[label]]
            ratios = [own / best for own, best in zip(costs[label], costs["hybrid"], strict=True)]
            flag = "*" * (independent < FEWEST_INDEPENDENT)
            yield (
                name,
                quantity,
                label,
                with_error(mean, error),
                f"{independent:.0f}",
                f"{math.sqrt(statistics.median(costs[label])):.2g}{flag}",
                f"{statistics.median(ratios):.2g}{flag} ({min(ratios):.2g} to {max(ratios):.2g})",
            )


def error_times(names: Sequence[str], rounds: int, seconds: float) -> Iterator[list[Row]]:
    """One table. A star marks a run with too few independent samples, whose error is too small."""
    peer = (
        f"GROMACS is {gromacs.describe()}" if shutil.which("gmx") else "Going on without GROMACS: gmx is not installed"
    )
    print(peer, file=sys.stderr)
    header = "system", "quantity", "sampled by", "mean", "independent samples", "error after 1 CPU second"
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            yield [(*header, "time over the hybrid move's"), *_rows(name, Path(folder), rounds, seconds)]
