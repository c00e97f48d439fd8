"""What a configuration weighs in the ensemble of a rung."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcf import kit
from mcf_basics import NVT
from mcf_open_ensembles import Gibbs, GrandCanonical

KNOWN_WEIGHTS = NVT.weight, Gibbs.weight, GrandCanonical.weight
"""NPT has that of NVT. An ensemble with any other may weigh what a swap does not know of."""


class Totals(NamedTuple):
    """Of all the boxes of one run."""

    energy: float
    volume: float
    counts: kit.Array

    @classmethod
    def of(cls, simulation: kit.Simulation) -> "Totals":
        """As they stand."""
        boxes = simulation.system.boxes
        counts = np.sum([np.diff(box.first) for box in boxes], axis=0)
        return cls(sum(box.energy for box in boxes), sum(box.volume for box in boxes), counts)


class Bath(NamedTuple):
    """What an ensemble imposes."""

    coldness: float
    pressure: float
    log_activities: kit.Array
    """By species."""

    @classmethod
    def of(cls, setup: kit.Setup) -> "Bath":
        """Of the present stage."""
        ensemble, by_species = setup.ensemble, np.zeros(len(setup.species))
        assert ensemble is not None
        if isinstance(ensemble, GrandCanonical):
            by_species = ensemble.log_activities_by_species(setup)
        return cls(1.0 / ensemble.temperature, ensemble.imposed_pressure or 0.0, by_species)

    def log_weight(self, totals: Totals) -> float:
        """-(U + P V) / kT + sum_s N_s ln z_s. The factors V^N / N! go with a configuration, and so cancel in a swap."""
        return float(
            self.log_activities @ totals.counts - self.coldness * (totals.energy + self.pressure * totals.volume)
        )


def log_weight(baths: Sequence[Bath], states: Sequence[Totals]) -> float:
    """Of each state in its bath."""
    return sum(bath.log_weight(state) for bath, state in zip(baths, states, strict=True))
