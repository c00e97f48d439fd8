"""Time mcf on the benchmark systems: `python benchmarks/run.py [NAME ...]`. Use a quiet machine."""

import argparse
import math
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from workloads import SIZES, WORKLOADS

import mcf


def measure(name: str) -> str:
    """One row of the table."""
    results = mcf.run({"seed": 1, **(WORKLOADS | SIZES)[name]})
    seconds, energy = results.performance.cpu_seconds, results.boxes[0].observables["energy_per_molecule"]
    rate, megabytes = results.performance.trials / seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    error = f"{energy.error * math.sqrt(seconds):.2g}{' or more' * energy.too_short}"
    return f"| {name} | {rate:,.0f} | {energy} | {error} | {megabytes:.0f} |"


def main() -> None:
    """Each system runs in a process of its own, so that its memory can be read."""
    parser = argparse.ArgumentParser(description=__doc__)
    known = [*WORKLOADS, *SIZES]
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; by default all")
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"there is no system {unknown.pop()}")
    print("| system | trials per CPU second | energy per molecule | its error after 1 CPU second | peak MB |")
    print("|---|---|---|---|---|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for row in pool.map(measure, names):
            print(row, flush=True)


if __name__ == "__main__":
    main()
