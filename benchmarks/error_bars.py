"""Compare the scatter of means over many seeds with the errors that the runs report."""

import sys

import numpy as np

import mcf

SEEDS = 40
FACTOR = 1.4
RUN = {
    "units": "reduced",
    "model": {"kind": "lennard_jones", "cutoff": 2.5},
    "box": [{"kind": "fcc", "molecules": 108, "density": 0.6}],
    "ensemble": {"kind": "npt", "temperature": 2.0, "pressure": 1.75},
    "stage": [{"kind": "equilibrate", "cycles": 1000}, {"kind": "sample", "cycles": 8000}],
}


def main() -> int:
    """Print the ratio for each observable. Fails if one is off by more than `FACTOR`."""
    runs = [mcf.run(RUN, seed=seed).boxes[0].observables for seed in range(SEEDS)]
    print(f"{'observable':28} {'scatter':>10} {'reported':>10} {'ratio':>6}")
    ratios = []
    for name in runs[0]:
        scatter = np.std([run[name].mean for run in runs], ddof=1)
        reported = np.sqrt(np.mean([run[name].error ** 2 for run in runs]))
        ratios.append(scatter / reported)
        print(f"{name:28} {scatter:10.3g} {reported:10.3g} {ratios[-1]:6.2f}")
    print(f"With {SEEDS} seeds a ratio is itself uncertain by {(2 * (SEEDS - 1)) ** -0.5:.0%}.")
    return 0 if all(1 / FACTOR < ratio < FACTOR for ratio in ratios) else 1


if __name__ == "__main__":
    sys.exit(main())
