"""Transfers of octane beside RASPA2's, and the cost of growing a chain against its length."""

import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import raspa2
import rates
from workloads import Tables

from mcf import kit

KELVIN = 500.0
BOXES = (160, 39.4), (40, 58.0)
"""Molecules, and the side in angstrom."""
MIX = {"translate": 60, "rotate": 60, "regrow": 39, "transfer": 40, "volume_exchange": 1}
LENGTHS = 8, 16, 32, 48, 80
MELT_SITES, MELT_DENSITY = 4800, "0.6 g/cm^3"
SITES_A_TURN = 400_000
GOLDEN = (math.sqrt(5.0) - 1.0) / 2.0


def _alkane(carbons: int) -> Tables:
    return {"kind": "trappe", "molecules": {"alkane": "C" * carbons}, "cutoff": "14 angstrom"}


def _stages(equilibrate: int, sample: int) -> list[Tables]:
    return [{"kind": "equilibrate", "cycles": equilibrate}, {"kind": "sample", "cycles": sample}]


W6 = {
    "model": _alkane(8),
    "box": [{"kind": "random", "molecules": count, "side": f"{side} angstrom"} for count, side in BOXES],
    "ensemble": {"kind": "gibbs", "temperature": f"{KELVIN} K"},
    "move": [{"kind": kind, "weight": weight} for kind, weight in MIX.items()],
    "stage": _stages(1000, 100),
}


class _Transferring(rates.Mcf):
    @property
    def trials(self) -> int:
        """Here only the accepted transfers."""
        return sum(move.accepted for move in self.results.moves if move.kind == "transfer")


def transfers(python: Path | None, rounds: int, seconds: float) -> Iterator[list[rates.Row]]:
    """One table. Each of RASPA2's turns is a new run."""
    ours, theirs = [], []
    with tempfile.TemporaryDirectory() as folder:
        run = _Transferring(W6, Path(folder, "W6"))
        for seed in range(1, rounds + 1):
            ours.append(run.turn(seconds))
            theirs.append(raspa2.transfer_rate(python, KELVIN, BOXES, MIX, seed) if python else None)
    yield [
        ("system", "mcf, accepted transfers per CPU second", "RASPA2", "median ratio (its range over the turns)"),
        ("W6", f"{rates.median(ours):,.0f}", f"{rates.median(theirs):.1f}", rates.ratio(ours, theirs)),
    ]


@kit.kernel
def _insert(growers: kit.Growers, system: kit.System, count: int) -> float:
    """Grow and price so many chains. Returns the share that met no dead end."""
    box, finished = system.boxes[0], 0
    for number in range(count):
        if kit.grow(growers, system, box, kit.add_molecule(system, box, 0), number * GOLDEN % 1.0) > -math.inf:
            kit.price_trial(system)
            finished += 1
        kit.clear_trial(system)
    return finished / count


def _ways_to_grow(carbons: int) -> tuple[Callable[[], float], Callable[[], object]]:
    """In the chain's own melt, and alone."""
    box = {"kind": "random", "molecules": MELT_SITES // carbons, "density": MELT_DENSITY}
    ensemble = {"kind": "nvt", "temperature": f"{KELVIN} K"}
    melt = kit.start({"seed": 1, "model": _alkane(carbons), "box": [box], "ensemble": ensemble, "stage": _stages(1, 1)})
    melt.rehearse(50)
    growers, count = kit.Growers.of(melt.setup, [0]), SITES_A_TURN // carbons
    growers.prepare()
    return lambda: _insert(growers, melt.system, count), lambda: growers.alone(melt.system, 0, count, 0.5)


def chains(rounds: int) -> Iterator[list[rates.Row]]:
    """A table of the cost of growing a whole chain and pricing it."""
    ways = {carbons: _ways_to_grow(carbons) for carbons in LENGTHS}
    costs: dict[object, list[float]] = {way: [] for own in ways.values() for way in own}
    for _ in range(1 + rounds):  # the first may compile
        for way in (way for own in ways.values() for way in own):
            began = time.process_time()
            way()
            costs[way].append(1e6 * (time.process_time() - began) / SITES_A_TURN)
    rows = [
        (f"C{carbons}", *(f"{statistics.median(costs[way][1:]):.2f}" for way in own), f"{own[0]():.0%}")
        for carbons, own in ways.items()
    ]
    yield [("alkane", "microseconds a site, in the melt", "alone", "finished in the melt"), *rows]
