"""Transfers of octane beside RASPA2's, and the cost of growing a chain against its length."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import raspa2
import rates
from workloads import Tables

KELVIN = 500.0
BOXES = (160, 39.4), (40, 58.0)
"""Molecules, and the side in angstrom."""
MIX = {"translate": 60, "rotate": 60, "regrow": 39, "transfer": 40, "volume_exchange": 1}
LENGTHS = 8, 16, 32, 48, 80
MELT_SITES, MELT_DENSITY = 4800, "0.6 g/cm^3"
INSERTIONS = 500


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


def _melt(carbons: int) -> Tables:
    """Nearly all of its time goes to Widom's trial chains."""
    return {
        "model": _alkane(carbons),
        "box": [{"kind": "random", "molecules": MELT_SITES // carbons, "density": MELT_DENSITY}],
        "ensemble": {"kind": "nvt", "temperature": f"{KELVIN} K"},
        "move": [{"kind": "translate", "weight": 1}],
        "estimator": [{"kind": "widom", "insertions": INSERTIONS, "every": 1}],
        "stage": _stages(10, 5),
    }


class _Transferring(rates.Mcf):
    @property
    def trials(self) -> int:
        """Here only the accepted transfers."""
        return sum(move.accepted for move in self.results.moves if move.kind == "transfer")


class _Inserting(rates.Mcf):
    @property
    def trials(self) -> int:
        """Here the chains grown."""
        return INSERTIONS * self.results.stages[-1].cycles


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


def chains(rounds: int, seconds: float) -> Iterator[list[rates.Row]]:
    """A table of the cost of growing a whole chain into its own melt, and pricing it."""
    with tempfile.TemporaryDirectory() as folder:
        runs = {carbons: _Inserting(_melt(carbons), Path(folder, str(carbons))) for carbons in LENGTHS}
        turns = rates.take_turns(list(runs.values()), rounds, seconds)
    costs = {carbons: 1e6 / rates.median(turns[run]) for carbons, run in runs.items()}
    rows = [(f"C{carbons}", f"{cost:.0f}", f"{cost / carbons:.1f}") for carbons, cost in costs.items()]
    yield [("alkane", "microseconds a chain", "microseconds a site"), *rows]
