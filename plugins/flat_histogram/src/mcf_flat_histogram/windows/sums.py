"""The sums for each number of molecules that the analysis needs. Those of any chains or jobs can be added."""

import math
from typing import Any

import numpy as np

from mcf import kit
from mcf_flat_histogram.matrix import CHANCES, DELETIONS, ENERGY, INSERTIONS, SQUARE, TRIALS

KEPT_TALLIES = [CHANCES, CHANCES + 2, DELETIONS, INSERTIONS, TRIALS, ENERGY, SQUARE]
DOWN, UP, DOWN_TRIALS, UP_TRIALS, ALL_TRIALS, ENERGY_SUM, SQUARE_SUM = range(7)
"""The same, as columns of the sums."""
ROUNDING = 1e-10
"""Of the mean of U^2. A smaller variance is none."""


def sums_of(stage: Any) -> kit.Array:
    """From the results of a stage that collects, with the shape (pieces, numbers of molecules, columns).

    `insert_delete` tries both ways equally often, so a mean chance is best taken over the trials of its own way: the
    luck of the choice then adds no noise. Another move may try more often at one N than at the next.
    """
    sums = np.array(stage.notes["sums"])
    plain = sum(move.trials for move in stage.moves if move.kind == "insert_delete" and move.label.endswith(" in"))
    if sums[..., UP_TRIALS].sum() != plain:
        share = sums[..., UP_TRIALS].sum() / sums[..., ALL_TRIALS].sum()
        sums[..., DOWN_TRIALS] = sums[..., UP_TRIALS] = share * sums[..., ALL_TRIALS]
    return sums


def steps_of(sums: kit.Array) -> kit.Array:
    """ln Pi(N + 1) - ln Pi(N) = ln P(N -> N + 1) - ln P(N + 1 -> N). NaN where a step was never made both ways."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log(sums[:-1, UP] / sums[:-1, UP_TRIALS]) - np.log(sums[1:, DOWN] / sums[1:, DOWN_TRIALS])
    return np.where(np.isfinite(steps), steps, np.nan)


def independent_energies(parts: kit.Array) -> float:
    """How many independent samples of U at a fixed N would scatter as little as these parts do."""
    total = parts.sum(axis=0)
    trials, means = total[:, ALL_TRIALS].sum(), total[:, ENERGY_SUM] / total[:, ALL_TRIALS]
    variance = (total[:, SQUARE_SUM] - means * total[:, ENERGY_SUM]).sum() / trials
    excesses = (parts[..., ENERGY_SUM] - means * parts[..., ALL_TRIALS]).sum(axis=1) / trials
    if variance <= ROUNDING * total[:, SQUARE_SUM].sum() / trials or not excesses.any():
        return math.inf
    return float(variance / (len(parts) * excesses.var(ddof=1)))
