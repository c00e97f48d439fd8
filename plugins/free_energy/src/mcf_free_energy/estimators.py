"""What the free-energy runs measure beside the usual averages."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit

SHELL = 0.01
"""Pairs within this share of a radius give the pair density there."""


@attrs.frozen(kw_only=True)
class Coupling(kit.Estimator):
    """The energy of the Einstein springs, and the other terms' less that, per molecule and before scaling."""

    kind = "coupling"

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        if "einstein" not in simulation.term_names:
            raise kit.InputError('it needs an [[energy]] table with kind = "einstein"', "kind")
        springs = simulation.term_names.index("einstein")

        def rows(history: kit.History) -> kit.Array:
            terms = history.unscaled_terms[:, 0] / np.maximum(1.0, history.molecules[:, :1])
            return np.column_stack([terms[:, springs], terms.sum(axis=1) - 2.0 * terms[:, springs]])

        columns = dict.fromkeys(("spring_energy", "coupling_slope"), kit.units.ENERGY)
        return [kit.Meter(box=0, columns=columns, from_history=rows)]


@attrs.frozen(kw_only=True)
class PhaseOrder(kit.Estimator):
    """Two signs of the phase: Steinhardt's Q6 of all bonds, and S(k) / N at the box's three longest waves."""

    kind = "phase_order"

    every: kit.Count = 100
    """Cycles between samples."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        def measure() -> kit.Array:
            box = simulation.configuration()
            if len(box.centres) < 2:
                return np.zeros(3)
            waves = np.exp(2j * math.pi * box.centres @ np.linalg.inv(box.cell)).mean(axis=0)
            return len(box.centres) * np.array([bond_order(box), np.mean(np.abs(waves) ** 2), 1.0])

        meter = kit.Meter(
            box=0,
            columns=dict.fromkeys(("bond_order", "long_wave_intensity"), kit.units.NUMBER),
            hidden=1,
            per=-1,
            measure=measure,
            every=self.every,
            sampling_only=True,
        )
        return [meter]


def bond_order(box: kit.Configuration) -> float:
    """Q6 (Steinhardt, Nelson and Ronchetti 1983): 0.575 for perfect fcc, and near zero for a fluid."""
    from scipy import special

    # This reach lies between the first two shells of a close-packed crystal.
    reach = 1.35 * (abs(np.linalg.det(box.cell)) / len(box.centres)) ** (1 / 3)
    x, y, z = kit.close_pairs(box.cell, box.centres, reach)[1].T
    if not len(x):
        return 0.0
    harmonics = special.sph_harm_y(6, np.arange(7)[:, None], np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
    return math.sqrt(4.0 * math.pi / 13.0 * np.abs(harmonics.mean(axis=1)) ** 2 @ [1, 2, 2, 2, 2, 2, 2])


class _Shell(kit.Struct):
    radius: float


@kit.kernel
def _pairs_per_length(shell: _Shell, system: kit.System, box: kit.Box) -> float:
    total, width = 0.0, SHELL * shell.radius
    for molecule in range(box.count):
        centre = kit.vector(box.centres[molecule])
        kit.gather_near(system, box, centre, shell.radius + width, molecule)
        for species in range(len(system.batches)):
            others = system.batches[species].centres
            for k in range(system.batches[species].size):
                gap = kit.subtract((others[0, k], others[1, k], others[2, k]), centre)
                weight = 1.0 - abs(math.sqrt(kit.dot(gap, gap)) - shell.radius) / width
                total += weight if weight > 0.0 else 0.0
    return total / width


@attrs.frozen(kw_only=True)
class ContactDensity(kit.Estimator):
    """g(r) between centres at one distance. At the cutoff it shows how far a tail's g = 1 is from the truth."""

    kind = "contact_density"

    radius: kit.Length
    """The distance."""
    every: kit.Count = 40
    """Cycles between samples."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        if self.radius > 0.5 * simulation.setup.boxes[0].width * (1 + 1e-9):
            raise kit.InputError("it may be at most half the box", "radius")
        shell, setup = _Shell(radius=self.radius), simulation.setup
        varying = bool(setup.ensemble and setup.ensemble.open_species(setup))
        start = max(1, int(setup.boxes[0].counts.sum())) / setup.boxes[0].volume

        def measure() -> tuple[float, float]:
            """Over the density at the start: the pair density, and an ideal gas's, N^2 / V for a fixed N."""
            box = simulation.system.boxes[0]
            found = _pairs_per_length(shell, simulation.system, box) / (2.0 * math.pi * self.radius**2)
            return found / start, box.count * (box.count - varying) / box.volume / start

        meter = kit.Meter(
            box=0,
            columns={self.kind: kit.units.NUMBER},
            hidden=1,
            per=-1,
            measure=measure,
            every=self.every,
            sampling_only=True,
        )
        return [meter]
