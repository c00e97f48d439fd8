"""Do the means of many runs scatter as widely as their error bars say?

`synthetic` uses series whose mean is known. `gibbs` converges Lennard-Jones coexistence from many seeds, and
`flat` finds it by flat histograms.
"""

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import mcf
from mcf import kit

NIST = {"liquid_density": 0.70094, "vapor_density": 0.029556}
GIBBS = {
    "units": "reduced",
    "model": {"kind": "lennard_jones", "cutoff": 3.0},
    "box": [
        {"kind": "random", "molecules": 300, "density": 0.66},
        {"kind": "random", "molecules": 40, "density": 0.04},
    ],
    "ensemble": {"kind": "gibbs", "temperature": 1.0},
    "converge": {"errors": {"liquid_density": 0.004, "vapor_density": "4 %"}},
}
FLAT = {
    "units": "reduced",
    "model": {"kind": "lennard_jones", "cutoff": 2.0},
    "workflow": {"kind": "flat_histogram", "side": 4.5, "temperature": 1.1, "most_molecules": 73, "error": 0.6},
}


def summary(found: Sequence[mcf.Observable], truth: float) -> str:
    """The scatter over the root mean square error, the coverage of the 95 % intervals, and the mean."""
    means, errors = np.transpose([(one.mean, one.error) for one in found])
    return (
        f"scatter / error {means.std(ddof=1) / math.sqrt(np.mean(errors**2)):.2f}, "
        f"covered {np.mean(np.abs(means - truth) < 1.96 * errors):.0%}, "
        f"flagged {np.mean([one.too_short or one.drifting for one in found]):.0%}, "
        f"mean {means.mean():.6f} ± {means.std(ddof=1) / math.sqrt(len(means)):.6f} for {truth}"
    )


def synthetic(count: int) -> None:
    """One chain and four of a fixed length; then four that stop by the rules of [converge]."""
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    from series import MIXTURES, RUN, Modes, converged, exact_error, observed

    random = np.random.default_rng(0)
    for name, modes in MIXTURES.items():
        for chains in (1, 4):
            found = [kit.pooled(list(map(observed, Modes(random, modes, chains).until(RUN)))) for _ in range(count)]
            print(f"{name}, {chains} chains: {summary(found, 0.0)}")
        found = [converged(random, modes, exact_error(modes, 4 * RUN))[0] for _ in range(count)]
        print(f"{name}, converged: {summary(found, 0.0)}")


def gibbs(count: int, workers: int | None) -> None:
    """The boxes start 6 % too thin and 35 % too dense, so a bias from the start would show in the means."""
    points = mcf.run(GIBBS | {"sweep": {"seed": list(range(1, count + 1))}}, workers=workers).points
    print(f"{sum(bool(point.converged) for point in points)} of {count} converged")
    for name, truth in NIST.items():
        print(f"{name}: {summary([point[name] for point in points], truth)}")


def flat(count: int, workers: int | None) -> None:
    """So small a box has no published values, so the mean of all runs stands in for the truth."""
    runs = [mcf.run(FLAT, seed=seed, workers=workers).derived for seed in range(count)]
    for name in ("liquid_density", "vapor_density", "vapor_pressure", "vaporization_enthalpy"):
        found = [run[name] for run in runs]
        print(f"{name}: {summary(found, float(np.mean([one.mean for one in found])))}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=("synthetic", "gibbs", "flat"))
    parser.add_argument("--runs", type=int, help="by default 1000 synthetic ones, or 40")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    if options.kind == "synthetic":
        synthetic(options.runs or 1000)
    else:
        (gibbs if options.kind == "gibbs" else flat)(options.runs or 40, options.workers)
