"""Errors from repeating an analysis with one part of the data left out."""

from collections.abc import Sequence

import numpy as np

from mcf import kit

NEIGHBOURS = 3
"""On each side."""


def without_each(parts: kit.Array) -> list[kit.Array]:
    """The sum of all parts but one, for each."""
    return [np.delete(parts, number, axis=0).sum(axis=0) for number in range(len(parts))]


def variance_of(replicas: kit.Array) -> kit.Array:
    """Of a result, given what it became as each of some equal, independent parts was left out."""
    with np.errstate(invalid="ignore"):
        return np.asarray((len(replicas) - 1) * np.var(replicas, axis=0))


def joint_error(variances: kit.Array, freedoms: Sequence[int]) -> kit.Array:
    """From independent contributions along the first axis, each with so many degrees of freedom.

    Sampling stops when an error is small, and so favours one that is small by luck. As in Student's t, the variance is
    widened by n / (n - 2) for the n degrees of freedom of the sum (Satterthwaite, Biometrics Bull. 2, 110 (1946)).
    """
    total = variances.sum(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        lack = np.where(total > 0.0, np.tensordot(1.0 / np.array(freedoms), np.square(variances / total), 1), 0.0)
    return np.sqrt(total / (1.0 - 2.0 * np.minimum(lack, 1.0 / 3.0)))


def steadied(errors: kit.Array) -> kit.Array:
    """Of hundreds of like errors in a row, a few are far too small by luck. Each gets at least its neighbours' mean."""
    around = np.lib.stride_tricks.sliding_window_view(np.pad(errors, NEIGHBOURS, "edge"), 2 * NEIGHBOURS + 1)
    return np.asarray(np.maximum(errors, around.mean(axis=1)))
