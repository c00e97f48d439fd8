"""Chain the windows' steps into one distribution, and repeat any analysis of it without each chain of each window."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf_flat_histogram.jackknife import joint_error, variance_of
from mcf_flat_histogram.windows.distribution import Distribution
from mcf_flat_histogram.windows.window import ENERGY_SUM, WEIGHT, Window, steps_of


class Measured(NamedTuple):
    """Some results of an analysis."""

    values: kit.Array
    errors: kit.Array
    variances: kit.Array
    """What each window adds, along the first axis."""


def _spliced(windows: Sequence[Window], sums: Sequence[kit.Array]) -> Distribution:
    gains = [steps_of(own) - window.log_z for window, own in zip(windows, sums, strict=True)]
    energies = [(own[:, ENERGY_SUM] / own[:, WEIGHT])[bool(number) :] for number, own in enumerate(sums)]
    return Distribution(windows[0].least, np.append(0.0, np.concatenate(gains).cumsum()), np.concatenate(energies))


class Splice:
    """Of windows that have errors. All their chains are independent."""

    def __init__(self, windows: Sequence[Window]) -> None:
        by_chain = [window.sums for window in windows]
        totals = [own.sum(axis=0) for own in by_chain]
        self.best = _spliced(windows, totals)
        self.replicas = [
            [
                _spliced(windows, [*totals[:number], np.delete(own, chain, axis=0).sum(axis=0), *totals[number + 1 :]])
                for chain in range(len(own))
            ]
            for number, own in enumerate(by_chain)
        ]

    def measure(self, analysis: Callable[[Distribution], ArrayLike]) -> Measured:
        """What an analysis gives, with its errors."""
        variances = np.array([variance_of(np.array(list(map(analysis, own)))) for own in self.replicas])
        return Measured(np.asarray(analysis(self.best), float), joint_error(variances, self.freedom), variances)

    @property
    def freedom(self) -> int:
        """Of each window's variance."""
        return len(self.replicas[0]) - 1
