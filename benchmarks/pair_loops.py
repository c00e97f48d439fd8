"""The time of each pair kernel on one batch, beside what its divisions and square roots alone would take."""

import collections
import math
import re
import time
from collections.abc import Callable, Iterator, Sequence

import numba
import numpy as np
from workloads import WORKLOADS

from mcf import kit
from mcf.compiled.kernels import OPTIONS, Kernel
from mcf.compiled.structs import address_of, call
from mcf.inputs import runfile
from mcf.kit.quads import aligned_zeros
from mcf.launching import entered

LOOPS = {
    "Lennard-Jones": ("W1", "lennard_jones", 1, 1, 0),
    "Ewald, real space": ("W3", "ewald_real", 9, 1, 1),
    "Kihara": ("kihara", "kihara", 1, 1, 2),
    "CBS-a": ("cbs-a", "pairs", 1, 5, 9),
}
"""The workload, the term, its pairs for each neighbour, and the divisions and square roots of a pair."""


class _Repeats(kit.Struct):
    pair: int
    data: int
    numbers: kit.Floats
    count: int = 20_000


@kit.kernel
def _price(repeats: _Repeats, system: kit.System) -> float:
    box = system.boxes[0]
    pose, total = kit.remove_molecule(box, 0), 0.0
    kit.pair_energy(system, box, pose)
    for _ in range(repeats.count):
        total += call(repeats.pair, (repeats.data, pose, system.batches[0]))
    kit.clear_trial(system)
    return total


@kit.kernel
def _divide(repeats: _Repeats) -> None:
    numbers = repeats.numbers
    for _ in range(repeats.count):
        for k in range(len(numbers)):
            numbers[k] = 1.7 / numbers[k]


@kit.kernel
def _take_roots(repeats: _Repeats) -> None:
    numbers = repeats.numbers
    for _ in range(repeats.count):
        for k in range(len(numbers)):
            numbers[k] = math.sqrt(numbers[k] + 1.0)


def _vectors(kernel: Kernel[..., float]) -> str:
    """The registers of the widest divisions in x86 assembly."""
    signature = kernel.compiled._sig
    assembly = numba.cfunc(signature, **OPTIONS)(kernel.function)._library.get_asm_str()
    found = collections.Counter(re.findall(r"divpd\s.*%([xyz]mm)", assembly))
    return max(found, default="none found")


def _fastest(actions: Sequence[Callable[[], object]]) -> list[float]:
    """The least time of each, over many turns."""
    best = [math.inf] * len(actions)
    for _ in range(15):
        for number, action in enumerate(actions):
            began = time.thread_time()
            action()
            best[number] = min(best[number], time.thread_time() - began)
    return best


def _row(label: str) -> Sequence[str]:
    workload, name, per_neighbour, divisions, roots = LOOPS[label]
    simulation = entered(runfile.load(WORKLOADS[workload] | {"seed": 1})).machine
    term = simulation.terms[0][simulation.term_names.index(name)]
    assert term.pair
    numbers = aligned_zeros((512,))
    numbers += np.linspace(1.0, 2.0, len(numbers))
    repeats = _Repeats(pair=term.pair.address, data=address_of(term.data), numbers=numbers)
    times = _fastest(
        [lambda: _price(repeats, simulation.system), lambda: _divide(repeats), lambda: _take_roots(repeats)]
    )
    pairs = per_neighbour * simulation.system.batches[0].size
    pair, division, root = 1e9 * np.divide(times, (pairs, len(numbers), len(numbers))) / repeats.count
    limit = divisions * division + roots * root
    return label, _vectors(term.pair), f"{pair:.2f}", f"{divisions} + {roots}", f"{limit:.2f}"


def pair_loops() -> Iterator[list[Sequence[str]]]:
    """One table."""
    yield [("kernel", "registers", "ns a pair", "divisions + roots", "ns for those alone"), *map(_row, LOOPS)]
