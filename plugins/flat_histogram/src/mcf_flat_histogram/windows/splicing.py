"""Chain the windows' steps into one distribution, and repeat any analysis of it without each chain of each window."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcf import kit
from mcf_flat_histogram.jackknife import joint_error, variance_of, without_each
from mcf_flat_histogram.windows.distribution import Distribution
from mcf_flat_histogram.windows.sums import ALL_TRIALS, ENERGY_SUM, steps_of
from mcf_flat_histogram.windows.window import Window


class Measured(NamedTuple):
    """Some results of an analysis."""

    values: kit.Array
    errors: kit.Array
    variances: kit.Array
    """What each window adds, along the first axis."""


def _spliced(windows: Sequence[Window], sums: Sequence[kit.Array]) -> Distribution:
    gains = [steps_of(own) - window.log_z for window, own in zip(windows, sums, strict=True)]
    energies = [(own[:, ENERGY_SUM] / own[:, ALL_TRIALS])[bool(number) :] for number, own in enumerate(sums)]
    return Distribution(windows[0].least, np.append(0.0, np.concatenate(gains).cumsum()), np.concatenate(energies))


class Splice:
    """Of windows that have errors. All their chains are independent."""

    def __init__(self, windows: Sequence[Window]) -> None:
        totals = [window.by_chain.sum(axis=0) for window in windows]
        self.best = _spliced(windows, totals)

        def replicas(number: int, parts: kit.Array) -> list[Distribution]:
            return [_spliced(windows, [*totals[:number], own, *totals[number + 1 :]]) for own in without_each(parts)]

        self._by_chain = [replicas(number, window.by_chain) for number, window in enumerate(windows)]
        self._by_block = [replicas(number, window.by_block) for number, window in enumerate(windows)]

    def measure(self, analysis: Callable[[Distribution], ArrayLike]) -> Measured:
        """What an analysis gives, with its errors.

        A few chains may agree by luck, and their window would then get no more work. So the scatter of their many
        blocks is the least that a window adds.
        """
        chains, blocks = (
            np.array([variance_of(np.array(list(map(analysis, own)))) for own in replicas])
            for replicas in (self._by_chain, self._by_block)
        )
        variances = np.concatenate([blocks, np.maximum(0.0, chains - blocks)])
        freedoms = [len(own) - 1 for own in (*self._by_block, *self._by_chain)]
        errors = joint_error(variances, freedoms)
        return Measured(np.asarray(analysis(self.best), float), errors, np.maximum(chains, blocks))
