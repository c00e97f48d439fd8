"""A plugin file for the tests of sweeps, workflows and reports."""

import itertools
import json
import os
import signal
import time
from pathlib import Path

import attrs
import numpy as np

from mcf import kit

LIFETIME = itertools.count()


def log(signals, event, what):
    with Path(signals, "log").open("a") as file:
        file.write(json.dumps({"event": event, "what": what, "pid": os.getpid(), "file": __file__}) + "\n")


@attrs.frozen(kw_only=True)
class Watched(kit.Stage):
    """Samples. Halfway, a file in `signals` named after its temperature makes it misbehave."""

    kind = "watched"
    samples = True
    signals: str

    @property
    def interval(self):
        return 1

    def begin(self, simulation):
        print("chatter that must not disturb a worker")
        log(self.signals, "begin", simulation.temperature)

    def between(self, simulation):
        order = Path(self.signals, str(simulation.temperature))
        wish = order.read_text() if simulation.cycle >= 30 and order.exists() else ""
        if wish.endswith("once"):
            order.unlink()
        if wish == "fail":
            raise ZeroDivisionError("asked to fail")
        if wish.startswith("die"):
            os.kill(os.getpid(), signal.SIGKILL)
        if wish == "expire":  # each process gets four cycles further
            log(self.signals, "waiting", simulation.temperature)
            time.sleep(0.2)
            if next(LIFETIME) == 4:
                os.kill(os.getpid(), signal.SIGKILL)
        if wish in ("hang once", "crawl"):
            log(self.signals, "waiting", simulation.temperature)
            time.sleep(600 if wish == "hang once" else 0.3)
        return True


def square(arguments):
    log(arguments["signals"], "call", arguments["x"])
    if arguments["x"] < 0:
        raise ValueError("negative")
    return {"square": np.float64(arguments["x"]) ** 2, "pair": (1, np.arange(2))}


@attrs.frozen(kw_only=True)
class Survey(kit.Workflow):
    """Two rounds of runs, the second planned from the first, and some calls."""

    kind = "survey"
    signals: str
    temperatures: tuple[kit.Temperature, ...] = (1.0, 2.0)
    cutoff: float = 1.7
    factor: float = 1.0
    numbers: tuple[int, ...] = (2, 3)
    file: str = "model.txt"

    def check(self, study):
        if self.factor <= 0:
            raise kit.InputError("must be positive", "factor")

    def job(self, study, temperature):
        tables = study.tables
        tables["model"]["cutoff"] = self.cutoff
        return tables | {
            "box": [{"kind": "fcc", "molecules": np.int64(32), "density": 0.7}],
            "ensemble": {"kind": "nvt", "temperature": temperature},
            "stage": [{"kind": "watched", "cycles": 40, "signals": self.signals}],
        }

    def run(self, study):
        runs = study.run({f"T/{n}": self.job(study, one) for n, one in enumerate(self.temperatures)})
        cold = runs["T/0"]["energy_per_molecule"]
        study.run({"again": self.job(study, 5.0) | {"seed": 77}})
        study.findings.add("scaled", kit.Estimate(self.factor * cold.mean, cold.error), kit.units.ENERGY)
        energies = [run["energy_per_molecule"].mean for run in runs.values()]
        study.findings.add_curve(
            "caloric", ("run", range(len(runs)), kit.units.NUMBER), ("energy", energies, kit.units.ENERGY)
        )
        study.findings.warn("a doubt")
        study.notes |= {
            "squares": study.map(square, {str(x): {"x": x, "signals": self.signals} for x in self.numbers}),
            "draw": study.random.random(2),
            "nothing": np.nan,
            "diameters": study.setup.diameters,
            "kinds": {key: one.kind for key, one in study.interactions.items()},
            "width": study.outlines(self.job(study, 1.0))[0].width,
        }
        study.save_text(self.file, "text")


@kit.hookimpl
def mcf_stages():
    return [Watched]


@kit.hookimpl
def mcf_workflows():
    return [Survey]


@kit.hookimpl
def mcf_analyse_sweep(points, findings):
    findings.add("hottest", kit.Estimate(max(point.coordinates["ensemble.temperature"][0] for point in points), 0.0))
    if points[0].input.get("name") == "bad analysis":
        raise ArithmeticError("no fit")


@kit.hookimpl
def mcf_figures(report):
    name = report.results.input.get("name")
    if name == "pictures":
        axes = report.figure("../along 111", "The <b>crystal</b>.").subplots()
        report.draw_atoms(axes, *report.final_atoms(), direction=(1, 1, 1))
        report.figure("unsavable", "Bad mathematics.").suptitle(r"$\nonsense$")
    if name == "bad figure":
        report.figure("half", "Half done.")
        raise ArithmeticError("no figure")
