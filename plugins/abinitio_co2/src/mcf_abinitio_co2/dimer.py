"""The dimer: its slipped-parallel minimum, and a map of its energy."""

import math
from typing import Annotated, NamedTuple

import attrs
import numpy as np

from mcf import kit
from mcf_abinitio_co2.epm import EPM
from mcf_abinitio_co2.model import AbInitioCO2

AXIS = (0.0, 0.0, 1.0)
ORIENTATIONS = {"parallel": AXIS, "perpendicular": (1.0, 0.0, 0.0), "crossed": (0.0, 1.0, 0.0)}
CEILING = 100.0
"""Maps are cut off at this many kJ/mol."""


class Minimum(NamedTuple):
    """The C-C distance (angstrom), the angle of the axes with the C-C line (radians) and the energy (kelvin)."""

    distance: float
    angle: float
    energy: float


def dimer_minimum(model: AbInitioCO2 | EPM) -> Minimum:
    """The lowest energy of two parallel molecules."""
    from scipy import optimize

    def energy(point: kit.Array) -> float:
        return model.pair_energy(point[0] * np.array([math.sin(point[1]), 0.0, math.cos(point[1])]), AXIS, AXIS)

    best = optimize.minimize(energy, [3.7, 1.0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    return Minimum(float(best.x[0]), float(best.x[1]), model.scale * float(best.fun))


def dimer_map(model: AbInitioCO2 | EPM, across: kit.Array, along: kit.Array, second_axis: kit.Vector) -> kit.Array:
    """The energy with one molecule along z at the origin and the other at (across, 0, along): rows are `along`."""
    with np.errstate(all="ignore"):
        return model.scale * np.array(
            [[model.pair_energy((x, 0.0, z), AXIS, second_axis) for x in across] for z in along]
        )


@attrs.frozen(kw_only=True)
class DimerSurface(kit.Workflow):
    """The slipped-parallel minimum of a CO2 model, and maps of its dimer energy."""

    kind = "co2_dimer"

    extent: kit.Length = 6.5
    """How far the maps reach from the first molecule."""
    points: Annotated[int, kit.Limits(least=5, most=400)] = 60
    """Along each side of a map."""

    @staticmethod
    def _model(study: kit.Study) -> AbInitioCO2 | EPM:
        model = study.interactions.get("model")
        if not isinstance(model, AbInitioCO2 | EPM):
            raise kit.InputError('it needs a [model] of the kind "abinitio_co2", "epm" or "epm2"', "kind")
        study.setup.require_real_units(model.kind)
        return model

    def check(self, study: kit.Study) -> None:
        self._model(study)

    def run(self, study: kit.Study) -> None:
        model = self._model(study)
        dimensions = {"distance": kit.units.LENGTH, "angle": kit.units.ANGLE, "energy": kit.units.ENERGY}
        for (name, dimension), value in zip(dimensions.items(), dimer_minimum(model), strict=True):
            study.findings.add(f"dimer_{name}", kit.Estimate(value, 0.0), dimension)
        grid = self.extent * (np.arange(self.points) + 0.5) / self.points
        maps = {name: dimer_map(model, grid, grid, axis) for name, axis in ORIENTATIONS.items()}
        in_kj = {name: np.minimum(kit.units.ENERGY.factor * energies, CEILING) for name, energies in maps.items()}
        study.notes["co2_dimer"] = {"grid": grid, "maps": in_kj}
