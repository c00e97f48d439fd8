"""The Pa3 crystal of linear molecules: its builder, and its order and lattice constant."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from mcf import kit
from mcf_basics import Lattice

AXES = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / math.sqrt(3.0)


def _linear_species(setup: kit.Setup, kind: str) -> kit.Species:
    if len(setup.species) > 1 or setup.species[0].rotations != 2:
        raise kit.InputError(f"{kind} needs one species of linear molecules, such as CO2", "kind")
    return setup.species[0]


def _farthest_site(species: kit.Species) -> int:
    return int(np.linalg.norm(species.offsets, axis=1).argmax())


@attrs.frozen(kw_only=True)
class Pa3(Lattice):
    """Dry ice: an fcc lattice whose four molecules lie along the four body diagonals."""

    kind = "pa3"
    basis = ((0.0, 0.0, 0.0), (0.5, 0.5, 0.0), (0.0, 0.5, 0.5), (0.5, 0.0, 0.5))

    def decorate(self, crystal: kit.Configuration, setup: kit.Setup, random: np.random.Generator) -> kit.Configuration:
        species = _linear_species(setup, self.kind)
        along = species.offsets @ species.offsets[_farthest_site(species)] / species.extent
        axes = np.tile(AXES, (len(crystal.species) // len(AXES), 1))
        return attrs.evolve(crystal, offsets=along[:, None] * axes[:, None])


@attrs.frozen(kw_only=True)
class OrientationalOrder(kit.Estimator):
    """<P2(u . u0)>, with u0 a molecule's axis at the start of the run: 1 in the perfect crystal, 0 for free rotors."""

    kind = "orientational_order"

    every: kit.Count = 2
    """Cycles between samples."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        species = _linear_species(simulation.setup, self.kind)
        if "molecules" in simulation.setup.varies or not all(len(start.species) for start in simulation.setup.starts):
            raise kit.InputError("it follows each molecule, so every box needs a fixed number of them", "kind")
        site = _farthest_site(species)

        def meter(box: int) -> kit.Meter:
            start = simulation.setup.starts[box].offsets[:, site] / species.extent**2

            def measure() -> float:
                cosines = (simulation.configuration(box).offsets[:, site] * start).sum(axis=1)
                return 1.5 * float(np.mean(cosines**2)) - 0.5

            return kit.Meter(box=box, columns={self.kind: kit.units.NUMBER}, measure=measure, every=self.every)

        return [meter(box) for box in range(len(simulation.setup.boxes))]


@attrs.frozen(kw_only=True)
class LatticeConstant(kit.Estimator):
    """The side of a cubic unit cell with the box's density. A sample counts once for each of its molecules."""

    kind = "lattice_constant"

    molecules_per_cell: kit.Count = 4
    """Four for Pa3 and fcc."""

    def meters(self, simulation: kit.Simulation) -> Sequence[kit.Meter]:
        def meter(box: int) -> kit.Meter:
            def sides(history: kit.History) -> kit.Array:
                """N times the side, and N."""
                counts, volumes = history.molecules[:, box], history.volumes[:, box]
                return np.column_stack([np.cbrt(self.molecules_per_cell * volumes * counts**2), counts])

            columns = {self.kind: kit.units.LENGTH}
            return kit.Meter(box=box, columns=columns, hidden=1, per=-1, from_history=sides)

        return [meter(box) for box in range(len(simulation.setup.boxes))]
