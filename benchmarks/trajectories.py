"""How the hybrid move's costs grow with the box, and the instructions of its loops.

As a script it takes other numbers of waters.
"""

import collections
import re
import statistics
import sys
import time
import tracemalloc
from collections.abc import Iterator

import numba
import numpy as np
from rates import Row
from workloads import WORKLOADS, Tables, lennard_jones

from mcf import kit
from mcf.compiled.kernels import OPTIONS
from mcf.inputs import runfile
from mcf.launching import entered
from mcf.running.machine import Machine
from mcf_hybrid import pairs, waves
from mcf_hybrid.guide import Guide

ATOMS, WATERS = (500, 1000, 2000, 5000, 32000), (216, 432, 1728, 5000)
REACH, TURNS = 2.4, 7
HYBRID = {"move": [{"kind": "hybrid"}]}


@kit.kernel
def _evaluate(parts: kit.ForceSum, system: kit.System, forces: kit.Forces, count: int) -> None:
    for number in range(count):
        forces.fresh = number % 8 == 0  # as in a trajectory
        kit.find_forces(parts, system, system.boxes[0], forces)


def _settled(tables: Tables, cycles: int) -> Machine:
    runner = entered(runfile.load(tables | {"seed": 1}))
    for _ in range(cycles // 5):
        runner.machine.rehearse(5)
        runner.view.tune()
    return runner.machine


def _force_rows() -> Iterator[Row]:
    runs, times = {}, collections.defaultdict(list)
    for count in ATOMS:
        machine = _settled(
            lennard_jones(count, 1) | {"box": [{"kind": "random", "molecules": count, "density": 0.8}]}, 40
        )
        guide, system = Guide(machine.setup, 0), machine.system
        guide.forces(system.boxes[0], system.fixed[0])  # compiles
        tracemalloc.start()
        parts, forces = guide.forces(system.boxes[0], system.fixed[0]), kit.Forces.for_molecules(count)
        runs[count] = machine, parts, forces, tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        forces.reach = REACH
    for _ in range(TURNS + 1):
        for count, (machine, parts, forces, _size) in runs.items():
            began, repeats = time.thread_time(), 8 * (200_000 // count)
            _evaluate(parts, machine.system, forces, repeats)
            times[count].append((time.thread_time() - began) / (repeats * count))
    for count, (*_, size) in runs.items():
        yield f"{count:,}", f"{1e9 * statistics.median(times[count][1:]):.0f}", f"{size / count:.0f}"


def _diffusion(machine: Machine, seconds: float) -> float:
    """What a processor second adds to the mean square displacement, once the molecules have felt their cages."""
    start, spreads, began = machine.state.configuration(0, unwrapped=True).centres, [], time.thread_time()
    for part in (1, 3):
        while time.thread_time() - began < part * seconds / 3:
            machine.rehearse(1)
        travel = machine.state.configuration(0, unwrapped=True).centres - start
        spreads.append((float(travel.var(axis=0).sum()), time.thread_time() - began))
    return float(np.divide(*np.subtract(spreads[1], spreads[0])))


def _water_row(count: int) -> Row:
    tables = WORKLOADS["W3"] | {"box": [{"kind": "random", "molecules": count, "density": "0.997 g/cm^3"}]}
    single = _settled(tables, 60)
    hybrid = _settled(tables | HYBRID, 0)
    hybrid.state.load([single.state.save(0)])
    hybrid.rehearse(160)
    hybrid.system.sampling, move = True, hybrid.moves.moves[0]
    single.state.load([hybrid.state.save(0)])
    move.tallies[:] = 0
    speeds = [_diffusion(machine, 3.0 * (count / 432) ** 1.1) for machine in (hybrid, single)]
    tuned = move.results(False)[0]
    return f"{count:,}", f"{tuned.acceptance:.2f}", f"{tuned.tuned['steps']:.1f}", f"{speeds[0] / speeds[1]:.2g}"


def _vector_row(label: str, kernel: object) -> Row:
    assembly = numba.cfunc(kernel.compiled._sig, **OPTIONS)(kernel.function)._library.get_asm_str()  # type: ignore[attr-defined]
    found = collections.Counter(re.findall(r"vfn?m(?:add|sub)\d+ps\s.*%([xyz]mm)", assembly))
    return label, ", ".join(f"{count} in {registers}" for registers, count in found.most_common()) or "none"


def trajectories() -> Iterator[list[Row]]:
    """Three tables."""
    yield [("Lennard-Jones atoms", "ns an atom for one force evaluation", "bytes an atom"), *_force_rows()]
    yield [("waters", "accepted", "steps", "diffusion per CPU second, over single trials'"), *map(_water_row, WATERS)]
    kernels = {"pairs": pairs.pair_forces(8, False, False), "wave vectors": waves.wave_forces}
    yield [("kernel", "single-precision multiply-adds"), *(_vector_row(*entry) for entry in kernels.items())]


if __name__ == "__main__":
    for waters in sys.argv[1:]:
        print(*_water_row(int(waters)), sep=" | ", flush=True)
