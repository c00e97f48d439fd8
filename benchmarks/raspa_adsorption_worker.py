"""Run RASPA3's grand canonical moves in a framework, in turns. This needs only raspalib.

The first line of input describes the system, and is answered once it is equilibrated. Each further line is the CPU
seconds of a turn, and is answered with the seconds taken, the accepted insertions, and the molecules after each cycle.
"""

import json
import os
import sys
import time
from typing import Any

WARMING_CYCLES = 300
UNUSED_CRITICAL_POINT = 300.0, 1e6, 0.0
P1 = 1


def build(raspa: Any, job: dict[str, Any]) -> Any:
    """The framework comes as all atoms of a unit cell."""
    types, cutoffs = job["types"], ("cutoff_framework_vdw", "cutoff_molecule_vdw", "cutoff_coulomb")
    host_types = {row[0] for row in job["host"]}
    force_field = raspa.ForceField(
        [raspa.PseudoAtom(name, name in host_types, own["mass"], own["charge"]) for name, own in types.items()],
        [raspa.VDWParameters(own["epsilon"], own["sigma"]) for own in types.values()],
        shifted=True,
        tail_corrections=False,
        use_charge=any(own["charge"] for own in types.values()),
        **dict.fromkeys(cutoffs, job["cutoff"]),
    )
    host, guest = (
        [raspa.Atom(place, charge=types[name]["charge"], type=list(types).index(name)) for name, place in job[part]]
        for part in ("host", "guest")
    )
    moves = raspa.MCMoveProbabilities(rotation_probability=float(len(guest) > 1), **job["moves"])
    gas = raspa.Component(
        force_field, "gas", *UNUSED_CRITICAL_POINT, guest, fugacity_coefficient=1.0, particle_probabilities=moves
    )
    return raspa.System(
        force_field,
        external_temperature=job["temperature"],
        external_pressure=job["fugacity"],
        framework_components=raspa.Framework(
            force_field, "host", raspa.SimulationBox(*job["edges"]), P1, host, job["repeat"]
        ),
        components=[gas],
        initial_number_of_molecules=[0],
    )


def main() -> None:
    """The clock stops while this script waits."""
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # RASPA3 prints
    import raspalib

    job = json.loads(input())
    never = {"print_every": 10**9, "write_binary_restart_every": 10**9}
    simulation = raspalib.MonteCarlo(
        0, 10**9, optimize_mc_moves_every=100, systems=[build(raspalib, job)], random_seed=1, **never
    )
    simulation.setup()
    box, kinds = simulation.systems[0], raspalib.Move.Types
    swap = kinds.SWAP if "swap_probability" in job["moves"] else kinds.SWAP_CBMC
    counts: list[int] = []
    allowed, began, inserted = None, time.process_time(), 0.0

    def after_cycle() -> None:
        nonlocal allowed, began, inserted
        counts.append(box.number_of_molecules_per_component[0])
        seconds = time.process_time() - began
        if len(counts) >= WARMING_CYCLES if allowed is None else seconds >= allowed:
            total = box.components[0].mc_moves_statistics[swap].total_accepted[0]
            print(json.dumps([seconds, total - inserted, counts]), file=answers)
            if not (line := sys.stdin.readline()):
                os._exit(0)  # a callback has no way to end the run
            counts.clear()
            allowed, inserted, began = float(line), total, time.process_time()

    simulation.initialize(after_cycle, 1)


if __name__ == "__main__":
    main()
