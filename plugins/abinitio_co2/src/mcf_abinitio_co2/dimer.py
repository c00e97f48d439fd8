"""The dimer: its slipped-parallel minimum, and a map of its energy."""

import math
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf_abinitio_co2.epm import EPM
from mcf_abinitio_co2.model import AbInitioCO2

AXIS = (0.0, 0.0, 1.0)


class Minimum(NamedTuple):
    """The C-C distance in angstrom, the angle between the axes and the C-C line in radians, and the energy in kelvin."""

    distance: float
    angle: float
    energy: float


def dimer_minimum(model: AbInitioCO2 | EPM) -> Minimum:
    """The lowest energy of two parallel molecules."""
    from scipy import optimize

    def energy(point: kit.Array) -> float:
        return model.pair_energy(point[0] * np.array([math.sin(point[1]), 0.0, math.cos(point[1])]), AXIS, AXIS)

    best = optimize.minimize(energy, [3.7, 1.0], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9})
    return Minimum(float(best.x[0]), float(best.x[1]), float(best.fun))


def dimer_map(model: AbInitioCO2 | EPM, across: kit.Array, along: kit.Array, second_axis: kit.Vector) -> kit.Array:
    """The energy with one molecule along z at the origin and the other at (across, 0, along): rows are `along`."""
    with np.errstate(all="ignore"):
        return np.array([[model.pair_energy((x, 0.0, z), AXIS, second_axis) for x in across] for z in along])
