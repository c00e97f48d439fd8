"""Time mcf, beside GROMACS and RASPA if it can. Use a quiet machine. The tables come as Markdown."""

import argparse
import sys

import adsorption
import flexible
import raspa
import raspa2
import rates
from error_times import error_times
from footprint import footprint
from pair_loops import pair_loops
from trajectories import trajectories
from workloads import PRECISION, WORKLOADS

OTHERS = ("sizes", "footprint", "pairs", "trajectories", "chains")


def main() -> None:
    """Print each table as soon as it is ready."""
    known = [*(f"error-{name}" for name in PRECISION), *WORKLOADS, *adsorption.MODELS, "W6", *OTHERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; by default all")
    parser.add_argument("--rounds", type=int, default=5, help="turns of each run")
    parser.add_argument("--seconds", type=float, default=5.0, help="the length of a turn")
    parser.add_argument("--without-raspa", action="store_true")
    options = parser.parse_args()
    names = options.names or known
    if unknown := set(names) - set(known):
        parser.error(f"there is no benchmark {unknown.pop()}")
    if options.rounds < 1 or not options.seconds > 0:
        parser.error("--rounds and --seconds must be positive")

    python, systems = None, [name for name in WORKLOADS if name in names]
    hosts = [name for name in adsorption.MODELS if name in names]
    if (
        (hosts or set(systems) & set(raspa.MODELS))
        and not options.without_raspa
        and not (python := raspa.interpreter())
    ):
        print(f"Going on without RASPA3: no Python of 3.12 or newer could install {raspa.REQUIREMENT}", file=sys.stderr)
    precise = [name for name in PRECISION if f"error-{name}" in names]
    sections = [error_times(precise, options.rounds, options.seconds)] if precise else []
    sections += [rates.workloads(systems, python, options.rounds, options.seconds)] if systems else []
    sections += [adsorption.insertions(hosts, python, options.rounds, options.seconds)] if hosts else []
    if "W6" in names:
        older = None if options.without_raspa else raspa2.interpreter()
        if not (older or options.without_raspa):
            print(f"Going on without RASPA2: {raspa2.REQUIREMENT} could not be compiled", file=sys.stderr)
        sections.append(flexible.transfers(older, options.rounds, options.seconds))
    sizes = rates.sizes(min(options.rounds, 5), min(options.seconds, 3.0))
    others = sizes, footprint(), pair_loops(), trajectories(), flexible.chains(options.rounds)
    sections += [section for name, section in zip(OTHERS, others, strict=True) if name in names]
    for section in sections:
        for header, *rows in section:
            print(
                *(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)), "", sep="\n", flush=True
            )


if __name__ == "__main__":
    main()
