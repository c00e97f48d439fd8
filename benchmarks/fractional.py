"""How soon does a Gibbs run of SPC/E water know its vapour density to 5 %, with whole and with fractional molecules?"""

import argparse
import math
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import mcf

VAPOUR_SIDES = {300: 280, 350: 116}
"""In angstrom, by temperature: room for about five molecules."""
METHODS = {
    "whole, as by default": ({}, 2.5e-3),
    "whole, 800 transfers a cycle": ({"transfers_per_cycle": 800}, 6e-3),
    "fractional, as by default": ({"fractional": True}, 6e-3),
}
"""The ensemble's keys, and roughly the seconds that a cycle takes."""


def run(temperature: int, method: str, seconds: float, seed: int) -> tuple[float, float, float]:
    """The density, its error and the processor time of sampling."""
    keys, cycle = METHODS[method]
    results = mcf.run(
        {
            "seed": seed,
            "model": {"kind": "spce", "cutoff": "9 angstrom", "accuracy": 1e-4},
            "box": [
                {"kind": "random", "molecules": 256, "density": "970 kg/m^3"},
                {"kind": "random", "molecules": 5, "side": f"{VAPOUR_SIDES[temperature]} angstrom"},
            ],
            "ensemble": {"kind": "gibbs", "temperature": f"{temperature} K", **keys},
            "estimator": [{"kind": "coexistence", "probed": ["vapor"], "insertions": 1}],
            "stage": [
                {"kind": "equilibrate", "cycles": 2000, "ensemble": {"kind": "nvt", "temperature": f"{temperature} K"}},
                {"kind": "equilibrate", "cycles": 2000},
                {"kind": "sample", "cycles": round(seconds / cycle)},
            ],
        }
    )
    return results["vapor_density"].mean, results["vapor_density"].error, results.stages[-1].performance.cpu_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--temperature", type=int, choices=VAPOUR_SIDES, default=350)
    parser.add_argument("--seconds", type=float, default=150.0, help="of sampling in each run, roughly")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        jobs = {
            method: [
                pool.submit(run, options.temperature, method, options.seconds, seed) for seed in range(options.seeds)
            ]
            for method in METHODS
        }
        for method, own in jobs.items():
            means, errors, seconds = np.transpose([job.result() for job in own])
            times = np.sort(seconds * (errors / means.mean() / 0.05) ** 2).round()
            density = f"{means.mean():.5f} ± {math.hypot(*errors) / len(own):.5f} kg/m^3"
            print(
                f"{method}: {density} in {seconds.sum():.0f} s; 5 % in {np.median(times):.0f} s, of {times}", flush=True
            )


if __name__ == "__main__":
    main()
