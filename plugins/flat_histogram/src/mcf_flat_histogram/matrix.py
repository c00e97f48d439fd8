"""From the summed chances of going between bins to the probability of each bin.

Without the bias, the chain would go from bin i to bin j with the probability P_ij = (summed chances) / (trials in i).
Pi is what that matrix leaves unchanged. The elimination of Grassmann, Taksar and Heyman (Oper. Res. 33, 1107 (1985))
finds it without a subtraction, and so keeps the digits of the least likely bins.
"""

import math

import numpy as np

from mcf import kit

TRIALS, DELETIONS, INSERTIONS, VALUE, ENERGY, SQUARE, LEAK, CHANCES = range(8)
"""A bin's tallies: its trials; those that would take and add molecules; the sums of the order parameter, U and U^2; the
chances of leaving the range; and from `CHANCES` on those of each jump, from the farthest down to the farthest up."""


class Matrix(kit.Struct):
    """Tallies, with room to solve them."""

    tallies: kit.Floats2
    reach: int
    """The longest jump, in bins."""
    work: kit.Floats2
    solution: kit.Floats
    """ln Pi but for a constant; minus infinity for a bin that was never met."""


def matrix_of(tallies: kit.Array) -> Matrix:
    """It shares the array."""
    jumps = tallies.shape[1] - CHANCES
    return Matrix(
        tallies=tallies, reach=jumps // 2, work=np.zeros((len(tallies), jumps)), solution=np.zeros(len(tallies))
    )


@kit.inline
def _fill(matrix: Matrix) -> None:
    tallies, reach, bins = matrix.tallies, matrix.reach, len(matrix.tallies)
    for i in range(bins):
        for j in range(max(0, i - reach), min(bins, i + reach + 1)):
            both_met = tallies[i, TRIALS] > 0.0 and tallies[j, TRIALS] > 0.0
            matrix.work[i, reach + j - i] = (
                tallies[i, CHANCES + reach + j - i] / tallies[i, TRIALS] if both_met else 0.0
            )


@kit.inline
def _eliminate(matrix: Matrix, n: int) -> bool:
    """Let the paths through bin n go straight between the bins below it. False if none leads down from it."""
    work, reach, low = matrix.work, matrix.reach, max(0, n - matrix.reach)
    down = 0.0
    for j in range(low, n):
        down += work[n, reach + j - n]
    for i in range(low, n if down > 0.0 else low):
        work[i, reach + n - i] /= down
        for j in range(low, n):
            work[i, reach + j - i] += work[i, reach + n - i] * work[n, reach + j - n]
    return down > 0.0


@kit.inline
def _log_inflow(matrix: Matrix, n: int) -> float:
    peak, total = -math.inf, 0.0
    for i in range(max(0, n - matrix.reach), n):
        chance = matrix.work[i, matrix.reach + n - i]
        if chance > 0.0:
            term = matrix.solution[i] + math.log(chance)
            total = total * math.exp(min(0.0, peak - term)) + math.exp(min(0.0, term - peak))
            peak = max(peak, term)
    return peak + math.log(total)


@kit.routine
def solve(matrix: Matrix) -> bool:
    """Fill `solution`. False unless every bin that was met can be reached from every other."""
    tallies, first = matrix.tallies, 0
    while first < len(tallies) and tallies[first, TRIALS] == 0.0:
        first += 1
    _fill(matrix)
    for n in range(len(tallies) - 1, first, -1):
        if tallies[n, TRIALS] > 0.0 and not _eliminate(matrix, n):
            return False
    for n in range(len(tallies)):
        matrix.solution[n] = 0.0 if n == first else _log_inflow(matrix, n)
        if tallies[n, TRIALS] > 0.0 and not abs(matrix.solution[n]) < math.inf:
            return False
    return first < len(tallies)


@kit.kernel
def _solve(matrix: Matrix) -> int:
    return int(solve(matrix))


def ln_pi_of(tallies: kit.Array) -> kit.Array | None:
    """Normalised. None if the tallies do not tie their bins together."""
    matrix = matrix_of(np.ascontiguousarray(tallies))
    return matrix.solution - np.logaddexp.reduce(matrix.solution) if _solve(matrix) else None
