"""Aimed test insertions, which leave the box and the chain's random numbers as they are."""

import math
from collections.abc import Mapping

import numpy as np

from mcf import kit
from mcf_adsorption.sampling.aiming import DRAWS, Aim, aim_for, place, sharpen

LARGEST_EXPONENT = 300.0
NO_ROOM = 1e-12
"""A mean Boltzmann factor below this counts as zero. Else a host without pores would never converge."""


class _Probes(kit.Struct):
    aim: Aim
    stream: kit.Words
    draws: kit.Floats
    insertions: int
    means: kit.Floats


@kit.kernel
def _probe(data: _Probes, system: kit.System, species: int) -> None:
    box, weights, energies = system.boxes[0], 0.0, 0.0
    for _ in range(data.insertions):
        for k in range(DRAWS):
            data.draws[k] = kit.uniform(data.stream)
        log_chance = place(data.aim, system, box, kit.add_molecule(system, box, species), data.draws, 0)
        energy = kit.price_trial(system) if log_chance < math.inf else math.inf
        kit.clear_trial(system)
        if energy < math.inf:
            weight = math.exp(min(-energy / data.aim.temperature - log_chance, LARGEST_EXPONENT))
            weights, energies = weights + weight, energies + weight * energy
    data.means[0], data.means[1] = weights / data.insertions, energies / data.insertions


class Prober:
    """For the species that `log_activities` names."""

    def __init__(
        self, simulation: kit.Simulation, log_activities: Mapping[int, float], insertions: int, purpose: str
    ) -> None:
        self._simulation, self._log_activities = simulation, log_activities
        self.stream = simulation.new_stream(purpose)
        self.aim = aim_for(simulation.setup, log_activities, refuses_overlaps=False)
        self._data = _Probes(
            aim=self.aim, stream=self.stream, draws=np.zeros(DRAWS), insertions=insertions, means=np.zeros(2)
        )
        self._aimed: set[int] = set()

    def sample(self, species: int) -> tuple[float, float]:
        """The means of w = exp(-dU / kT) and of w dU, over all places and orientations in the box as it stands."""
        if species not in self._aimed:
            sharpen(self.aim, self._simulation.setup, {species: self._log_activities[species]})
            self.aim.growers.ideal_gases(self._simulation.system)
            self._aimed.add(species)
        _probe(self._data, self._simulation.system, species)
        weight, energy = self._data.means.tolist()
        return (weight, energy) if weight > NO_ROOM else (0.0, 0.0)
