"""All that follows from Pi(N) at one temperature and volume, at any activity z: Pi(N) is proportional to Q(N) z^N."""

import math
from typing import NamedTuple

import attrs
import numpy as np
from numpy.typing import ArrayLike

from mcf import kit

NEGLIGIBLE = -10.0
"""ln of the share that an end of the range may have. Cutting there moves a mean by some parts in 100,000."""
TWO_PHASES = 1.0
"""The least depth of a valley in ln Pi between two phases. At a critical point in a cube it is about 0.8."""
HALVINGS = 60


class Phase(NamedTuple):
    """Averages over a part of the range, for each activity."""

    molecules: kit.Array
    variance: kit.Array
    energy: kit.Array
    energy_slope: kit.Array
    """cov(U, N) / var(N): what one more molecule adds."""
    log_sum: kit.Array
    """ln of the sum of Pi(N) / Pi(first). From N = 0 that is P V / kT."""
    is_contained: np.ndarray
    """Whether the ends of the range are negligible, as far as they bound it."""


class Loop(NamedTuple):
    """Two peaks of equal weight."""

    log_z: float
    split: int
    """The place of the valley, with which the denser side begins."""
    depth: float


@attrs.frozen(eq=False)
class Distribution:
    """Over consecutive numbers of molecules."""

    first: int
    ln_q: kit.Array
    """From zero."""
    energies: kit.Array

    @property
    def numbers(self) -> kit.Array:
        """Of molecules."""
        return self.first + np.arange(len(self.ln_q), dtype=float)

    def _logs(self, log_z: ArrayLike) -> kit.Array:
        return np.asarray(self.ln_q + np.multiply.outer(log_z, np.arange(len(self.ln_q))))

    def ln_pi(self, log_z: float) -> kit.Array:
        """Normalised."""
        logs = self._logs(log_z)
        return np.asarray(logs - np.logaddexp.reduce(logs))

    def phase(self, log_z: ArrayLike, start: ArrayLike = 0, stop: ArrayLike | None = None) -> Phase:
        """Of the places from `start` up to `stop`, by default all. The three broadcast."""
        places, stop = np.arange(len(self.ln_q)), len(self.ln_q) if stop is None else stop
        inside = (places >= np.asarray(start)[..., None]) & (places < np.asarray(stop)[..., None])
        logs = np.where(inside, self._logs(log_z), -np.inf)
        peak = logs.max(axis=-1, keepdims=True)
        weights = np.exp(logs - peak)
        # A cold vapour leaves the box nearly empty, and its pressure then lies in the last digits of the sum.
        ties = (logs == peak).sum(axis=-1) - 1
        log_sum = peak[..., 0] + np.log1p(np.where(logs < peak, weights, 0.0).sum(axis=-1) + ties)
        weights /= weights.sum(axis=-1, keepdims=True)
        molecules, energy = weights @ self.numbers, weights @ self.energies
        excess = self.numbers - molecules[..., None]
        variance = (weights * excess**2).sum(axis=-1)
        slope = (weights * excess * (self.energies - energy[..., None])).sum(axis=-1) / np.maximum(variance, 1e-300)
        ends = np.maximum(weights[..., -1], weights[..., 0] * (self.first > 0))
        return Phase(molecules, variance, energy, slope, log_sum, ends < math.exp(NEGLIGIBLE))

    def valley(self, log_z: ArrayLike) -> tuple[np.ndarray, kit.Array]:
        """The place of the deepest, and how far it lies under the lower of the peaks on its two sides."""
        logs = self._logs(log_z)
        rims = np.minimum(np.maximum.accumulate(logs, -1), np.flip(np.maximum.accumulate(np.flip(logs, -1), -1), -1))
        return (rims - logs).argmax(axis=-1), (rims - logs).max(axis=-1)

    def stable_part(self, log_z: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The start and the stop of the likelier of two phases; or of the range, where there is but one."""
        split, depth = self.valley(log_z)
        split, end = np.maximum(split, 1), len(self.ln_q)
        is_dense = self.phase(log_z, split).log_sum > self.phase(log_z, 0, split).log_sum
        has_two = depth > TWO_PHASES
        return np.where(has_two & is_dense, split, 0), np.where(has_two & ~is_dense, split, end)

    def _common_tangent(self) -> float | None:
        """The ln z at which the deepest dent in ln Q lies between two peaks of equal height."""
        hull: list[int] = []
        for place, height in enumerate(self.ln_q):
            while len(hull) > 1 and (height - self.ln_q[hull[-1]]) * (hull[-1] - hull[-2]) >= (
                self.ln_q[hull[-1]] - self.ln_q[hull[-2]]
            ) * (place - hull[-1]):
                hull.pop()
            hull.append(place)
        dents = np.interp(np.arange(len(self.ln_q)), hull, self.ln_q[hull]) - self.ln_q
        right = int(np.searchsorted(hull, dents.argmax()))
        slopes = np.diff(self.ln_q[hull]) / np.diff(hull)
        return -float(slopes[right - 1]) if dents.max() > 1e-9 else None

    def loop(self, near: Loop | None = None) -> Loop | None:
        """Where the two sides of the deepest valley have equal sums. None if ln Pi never has a valley.

        `near` is that of a distribution much like this one, to start from.
        """
        log_z = near.log_z if near else self._common_tangent()
        if log_z is None:
            return None
        split, depth = near[1:] if near else self.valley(log_z)
        for _ in range(3):
            for _ in range(20):  # Newton's method
                dilute, dense = self.phase(log_z, 0, split), self.phase(log_z, split)
                change = float((dilute.log_sum - dense.log_sum) / (dense.molecules - dilute.molecules))
                log_z += change
                if abs(change) < 1e-9:
                    break
            moved, left = self.valley(log_z)
            if moved == split or left < 0.5 * depth:
                break
            split = moved
        return Loop(log_z, int(split), float(depth))

    def log_z_where(self, quantity: str, wanted: ArrayLike) -> kit.Array:
        """At which a field of `Phase` that rises with z, taken over the whole range, has these values."""
        gains = -np.diff(self.ln_q)
        low, high = np.full(np.shape(wanted), gains.min() - 100.0), np.full(np.shape(wanted), gains.max() + 20.0)
        for _ in range(HALVINGS):
            middle = 0.5 * (low + high)
            is_under = getattr(self.phase(middle), quantity) < wanted
            low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
        return np.asarray(0.5 * (low + high))

    def contained_range(self, fewest: float) -> tuple[float, float] | None:
        """The ln z between which the range holds the whole distribution, and the box has `fewest` molecules or more."""
        gains = -np.diff(self.ln_q)
        grid = np.linspace(gains.min() - 20.0, gains.max(), 400)
        for _ in range(2):
            phase = self.phase(grid)
            kept = grid[phase.is_contained & (phase.molecules >= fewest)]
            if not len(kept):
                return None
            step = grid[1] - grid[0]
            grid = np.append(np.linspace(kept[0] - step, kept[0], 20), np.linspace(kept[-1], kept[-1] + step, 20))
        return float(kept[0]), float(kept[-1])
