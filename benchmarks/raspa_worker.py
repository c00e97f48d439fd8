"""Run RASPA3 in turns. This needs only raspalib, which has an interpreter of its own.

The first line of input describes the system, and the first of output gives its energies. Each further
line of input is the total of CPU seconds to reach, and is answered with the cycles that this took.
"""

import json
import os
import sys
import time
from typing import Any

KILOJOULES = 0.01
"""RASPA3's unit of energy, in kJ/mol."""
TUNING_CYCLES = 5
UNUSED_CRITICAL_POINT = 300.0, 1e6, 0.0
"""A component must have one, for fugacities."""


def build(raspa: Any, job: dict[str, Any]) -> list[Any]:
    """One system for each box."""
    types = {site["type"]: site for site in job["sites"]}
    cutoffs = dict.fromkeys(("cutoff_framework_vdw", "cutoff_molecule_vdw", "cutoff_coulomb"), job["cutoff"])
    force_field = raspa.ForceField(
        pseudo_atoms=[raspa.PseudoAtom(name, False, site["mass"], site["charge"]) for name, site in types.items()],
        parameters=[raspa.VDWParameters(*job["wells"].get(name, (0.0, 1.0))) for name in types],
        shifted=False,
        tail_corrections=True,
        use_charge=any(site["charge"] for site in job["sites"]),
        **cutoffs,
    )
    atoms = [
        raspa.Atom(one["offset"], charge=one["charge"], type=list(types).index(one["type"])) for one in job["sites"]
    ]
    moves, box_moves = (raspa.MCMoveProbabilities(**job[key]) for key in ("moves", "box_moves"))
    molecule = raspa.Component(force_field, "molecule", *UNUSED_CRITICAL_POINT, atoms, particle_probabilities=moves)
    return [
        raspa.System(
            force_field,
            raspa.SimulationBox(*box["sides"]),
            external_temperature=job["temperature"],
            components=[molecule],
            initial_positions=[box["positions"]],
            initial_number_of_molecules=[0],
            system_probabilities=box_moves,
        )
        for box in job["boxes"]
    ]


def main() -> None:
    """The clock stops while this script measures or waits."""
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # RASPA3 prints
    import raspalib

    systems = build(raspalib, json.loads(input()))
    simulation = raspalib.MonteCarlo(
        0, 10**9, print_every=10**9, optimize_mc_moves_every=TUNING_CYCLES, systems=systems, random_seed=1
    )
    simulation.setup()
    box = simulation.systems[0]
    start = box.compute_total_energies()
    energies = {"total": KILOJOULES * start.potential_energy(), "coulomb": KILOJOULES * start.coulomb_energy()}
    print(json.dumps(energies), file=answers)
    cycles: list[tuple[float, float]] = []
    spent, allowed, resumed = 0.0, float(input()), None

    def after_cycle() -> None:
        nonlocal spent, allowed, resumed
        if resumed is not None:
            seconds = time.process_time() - resumed
            energy = box.compute_total_energies().potential_energy() / box.number_of_molecules_per_component[0]
            cycles.append((seconds, KILOJOULES * energy))
            spent += seconds
        while spent >= allowed:
            print(json.dumps(cycles), file=answers)
            cycles.clear()
            if not (line := sys.stdin.readline()):
                os._exit(0)  # a callback has no way to end the run
            allowed = float(line)
        resumed = time.process_time()

    simulation.initialize(after_cycle, 1)


if __name__ == "__main__":
    main()
