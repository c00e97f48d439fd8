"""Where the molecules sit: their centres, folded into one unit cell and counted along each of its edges."""

import math
from collections.abc import Sequence
from typing import Annotated

import attrs
import numpy as np

from mcf import kit
from mcf_adsorption.grids.lattice import inverse_of
from mcf_adsorption.host.contents import adsorbent_of


class _Maps(kit.Struct):
    inverse: kit.Floats2
    bins: int
    counts: kit.Ints2
    """By species and direction of view, and then by the two other axes in cyclic order."""


@kit.kernel
def _count(data: _Maps, box: kit.Box) -> None:
    for molecule in range(box.count):
        fractions = kit.transform(kit.vector(box.centres[molecule]), data.inverse)
        for view in range(3):
            across = math.floor(fractions[(view + 1) % 3] * data.bins) % data.bins
            up = math.floor(fractions[(view + 2) % 3] * data.bins) % data.bins
            data.counts[3 * box.species[molecule] + view, across * data.bins + up] += 1


@attrs.frozen(kw_only=True)
class GasMap(kit.Estimator):
    """Maps of where each species sits, for the report. The results keep them in the stage's notes."""

    kind = "gas_map"
    gives_way_ = True
    handles = frozenset({"flexible"})

    bins: Annotated[int, kit.Limits(least=0, most=500)] = 48
    """Along each edge of the unit cell. Zero makes no maps."""
    every: kit.Count = 10
    """Cycles between samples."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        setup, crystal = simulation.setup, adsorbent_of(simulation.setup, self.kind).crystal
        if not self.bins:
            return []
        counts = np.zeros((3 * (max(setup.mobile) + 1), self.bins**2), np.int64)
        data = _Maps(inverse=inverse_of(crystal.cell), bins=self.bins, counts=counts)

        def measure() -> list[float]:
            _count(data, simulation.system.boxes[0])
            return [0.0]

        def conclude(averages: kit.Averages, findings: kit.Findings) -> None:
            maps = counts.reshape(-1, 3, self.bins, self.bins)
            simulation.notes[self.kind] = {
                "cell": crystal.cell.tolist(),
                "atoms": (crystal.positions @ data.inverse % 1.0).round(3).tolist(),
                "counts": {setup.species[n].name: maps[n].tolist() for n in setup.mobile if maps[n].any()},
            }

        return [
            kit.Meter(
                box=0,
                columns={},
                hidden=1,
                measure=measure,
                every=self.every,
                conclude=conclude,
                derives={},
                sampling_only=True,
                remembers={"counts": counts},
            )
        ]
