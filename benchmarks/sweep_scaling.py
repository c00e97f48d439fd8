"""How much sooner do two workers finish an 8-point sweep, or with --converge one run's chains, than one?

Both legs are whole `mcf run` commands, start-up and report included. Run it on an otherwise idle machine.
The exit status is 1 if the speed-up misses the target, or if the two legs differ in any average.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import tomli_w

import mcf

TARGET = 1.7
TEMPERATURES = [0.85, 0.9, 0.95, 1.0, 1.05, 1.1, 1.15, 1.2]
CALIBRATION_CYCLES = 500


def tables(cycles: int) -> dict[str, Any]:
    """One point: 500 Lennard-Jones atoms in the liquid."""
    return {
        "units": "reduced",
        "seed": 1,
        "model": {"kind": "lennard_jones", "cutoff": 3.0, "tail": True},
        "box": [{"kind": "fcc", "molecules": 500, "density": 0.78}],
        "ensemble": {"kind": "nvt", "temperature": 1.0},
        "stage": [{"kind": "equilibrate", "cycles": 100}, {"kind": "sample", "cycles": cycles}],
    }


def leg(file: Path, workers: int) -> tuple[float, list[dict[str, float]]]:
    """The seconds that the command takes, and the averages that it gives."""
    out = file.with_name(f"workers_{workers}")
    command = [sys.executable, "-m", "mcf", "run", str(file), "--out", str(out), "--workers", str(workers), "--quiet"]
    began = time.perf_counter()
    subprocess.run(command, check=True)
    seconds = time.perf_counter() - began
    results = mcf.load(out)
    boxes = (point.boxes[0] for point in results.points or [results])
    return seconds, [{name: one.mean for name, one in box.observables.items()} for box in boxes]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=66.0, help="of sampling in the one-worker leg")
    parser.add_argument("--converge", type=float, metavar="ERROR", help="of the energy, such as 0.0002")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # This also fills the caches of kernels and fonts, so that neither leg pays for them.
        trial = mcf.run(tables(CALIBRATION_CYCLES), out=Path(folder, "calibration"))
        cycles = round(CALIBRATION_CYCLES * options.seconds / trial.performance.cpu_seconds / len(TEMPERATURES)) or 1
        run, work = tables(cycles), f"{len(TEMPERATURES)} points of {cycles:,} cycles"
        if options.converge:
            del run["stage"]
            run["converge"], work = {"errors": {"energy_per_molecule": options.converge}}, "4 chains"
        else:
            run["sweep"] = {"ensemble.temperature": TEMPERATURES}
        file = Path(folder, "run.toml")
        file.write_text(tomli_w.dumps(run))
        (one, first), (two, second) = leg(file, 1), leg(file, 2)
    print(f"{work}: {one:.1f} s with one worker, {two:.1f} s with two")
    print(
        f"speed-up {one / two:.2f} (target {TARGET}); the averages {'are identical' if first == second else 'DIFFER'}"
    )
    if one < 60:
        print("The target is for a one-worker leg of a minute or more: raise --seconds, or lower the error.")
    return 0 if one / two >= TARGET and first == second else 1


if __name__ == "__main__":
    sys.exit(main())
