"""Trials, and precision, per CPU second. The runs take turns, so that a machine's changes of speed hit them alike."""

import math
import statistics
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import raspa
from workloads import SIZES, WORKLOADS, Tables

import mcf
from mcf import kit
from mcf.results import Observable, with_error
from mcf.statistics.correlation import FEWEST_INDEPENDENT, variance_of_mean

Row = Sequence[str]
LAG = 10
"""The energy's change over so many cycles shows what trials achieve, even in a run too short for an error."""


class Mcf:
    """An equilibrated mcf run, which each turn lengthens."""

    def __init__(self, tables: Tables, folder: Path) -> None:
        self.tables, self._folder = tables | {"seed": 1}, folder
        self.results = mcf.run(self.tables, out=folder)

    @property
    def files(self) -> list[Path]:
        """The boxes as they stand."""
        return sorted(self._folder.glob("final*.xyz"))

    @property
    def seconds(self) -> float:
        """Of all sampling."""
        return self.results.performance.cpu_seconds

    @property
    def trials(self) -> int:
        """Of all sampling."""
        return self.results.performance.trials

    def turn(self, seconds: float) -> float:
        """Run for about so long, and return the rate."""
        trials, spent, cycles = self.trials, self.seconds, self.results.stages[-1].cycles
        longer = {f"stage[{len(self.results.stages) - 1}].cycles": cycles + math.ceil(cycles * seconds / spent)}
        self.results = mcf.run(self.tables, out=self._folder, overrides=longer, resume=True)
        return (self.trials - trials) / (self.seconds - spent)

    def series(self) -> kit.Array:
        """The first box's energy per molecule, after each sampled cycle."""
        column = "box0." * (len(self.files) > 1) + "energy_per_molecule"
        return self.results.series()[column][-self.results.stages[-1].cycles :]

    def energies_now(self, **ewald: float) -> dict[str, float]:
        """The first box's total and Coulomb energy."""
        tables = self.tables | {"box": [{"kind": "file", "path": file} for file in self.files]}
        table = "model" if "model" in tables else "energy[1]"
        box = mcf.energy(tables, overrides={f"{table}.{key}": value for key, value in ewald.items()})["boxes"][0]
        return {"total": box["total"], "coulomb": sum(e for term, e in box["terms"].items() if "ewald" in term)}


def _agreement(name: str, ours: Mcf, theirs: raspa.Raspa) -> Row:
    own, errors = ours.energies_now(), ["", ""]
    if own["coulomb"]:
        converged = ours.energies_now(accuracy=1e-11, n_max=1000)["coulomb"]
        errors = [f"{abs(one['coulomb'] / converged - 1):.1e}" for one in (own, theirs.start)]
    return name, f"{own['total']:.4f}", f"{theirs.start['total']:.4f}", *errors


def average_of(series: kit.Array) -> Observable:
    """Of any program's series, with mcf's estimate of the error."""
    variance = variance_of_mean(series[None]).value
    independent = float(series.var()) / variance if variance > 0.0 else 1.0  # a slow program may manage one cycle
    return Observable(
        mean=float(series.mean()),
        error=math.sqrt(variance),
        unit="",
        independent_samples=independent,
        too_short=independent < FEWEST_INDEPENDENT,
    )


def _precision(name: str, program: str, run: Mcf | raspa.Raspa) -> Row:
    series = run.series()
    found = average_of(series)
    scaled = "too short" if found.too_short else f"{found.error * math.sqrt(run.seconds):.2g}"
    change = f"{np.sqrt(np.mean((series[LAG:] - series[:-LAG]) ** 2)):.2g}" if len(series) > 10 * LAG else "too short"
    return name, program, f"{run.seconds:.0f}", with_error(found.mean, found.error), scaled, change


def median(rates: Sequence[float | None]) -> float:
    """A turn that was too short for a cycle has no rate."""
    return statistics.median([rate for rate in rates if rate] or [math.nan])


def ratio(first: Sequence[float | None], second: Sequence[float | None]) -> str:
    """The median over the turns, and its range."""
    each = [a / b for a, b in zip(first, second, strict=True) if a and b] or [math.nan]
    return f"{statistics.median(each):.3g} ({min(each):.3g} to {max(each):.3g})"


def take_turns(runs: Sequence[Mcf | raspa.Raspa], rounds: int, seconds: float) -> dict[object, list[float | None]]:
    """Each run's rate in each of its turns."""
    rates: dict[object, list[float | None]] = {run: [] for run in runs}
    for _ in range(rounds):
        for run in runs:
            rates[run].append(run.turn(seconds))
    return rates


def workloads(names: Sequence[str], python: Path | None, rounds: int, seconds: float) -> Iterator[list[Row]]:
    """Tables of the rates, of the precision of the energy, and of both programs' energy of one configuration."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        ours = {name: Mcf(WORKLOADS[name], Path(folder, name)) for name in names}
        theirs = {}
        for name, own in ours.items():
            if python and name in raspa.MODELS:
                (species,) = kit.start(own.tables).setup.species
                theirs[name] = raspa.Raspa(python, name, own.tables, species, own.files)
                stack.callback(theirs[name].close)
        agreement = [_agreement(name, ours[name], peer) for name, peer in theirs.items()]
        runs = [
            (name, label, own[name])
            for name in names
            for label, own in (("mcf", ours), ("RASPA3", theirs))
            if name in own
        ]
        turns = take_turns([run for _, _, run in runs], rounds, seconds)
        precision = [_precision(*run) for run in runs]

    rows: list[Row] = [("system", "mcf, trials per CPU second", "RASPA3", "median ratio (its range over the turns)")]
    for name, own in ours.items():
        peer = theirs.get(name)
        compared = (f"{median(turns[peer]):,.0f}", ratio(turns[own], turns[peer])) if peer else ("", "")
        rows.append((name, f"{median(turns[own]):,.0f}", *compared))
    if {"W1", "W2"} <= ours.keys():
        rows.append(("W2 / W1", "", "", ratio(turns[ours["W2"]], turns[ours["W1"]])))
    yield rows
    header = "system", "program", "CPU seconds", "energy", "its error after 1 CPU second", f"rms change in {LAG} cycles"
    yield [header, *precision]
    if agreement:
        yield [("one configuration", "mcf's energy", "RASPA3's", "mcf's Ewald error", "RASPA3's"), *agreement]


def sizes(rounds: int, seconds: float) -> Iterator[list[Row]]:
    """A table of the cost of a trial against the number of atoms."""
    with tempfile.TemporaryDirectory() as folder:
        runs = {count: Mcf(tables, Path(folder, str(count))) for count, tables in SIZES.items()}
        turns = take_turns(list(runs.values()), rounds, seconds)
    costs = {count: 1e6 / median(turns[run]) for count, run in runs.items()}
    rows = [(f"{count:,}", f"{cost:.2f}", f"{cost / costs[32000]:.2f}") for count, cost in costs.items()]
    yield [("atoms", "microseconds a trial", "against 32,000"), *rows]
