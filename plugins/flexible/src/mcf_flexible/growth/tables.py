"""Draw a number from a histogram, and tell its density."""

import numpy as np

from mcf import kit

BINS = 360
GOLDEN, FIRST_MIX, SECOND_MIX = 0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB


class Tables(kit.Struct):
    """Each row is a histogram of `BINS` equal bins."""

    lows: kit.Floats
    widths: kit.Floats
    """Of one bin."""
    chances: kit.Floats2
    """Their mean is 1."""
    cumulative: kit.Floats2
    starts: kit.Ints2
    """Where to begin the search for each equal slice of [0, 1)."""

    @classmethod
    def of(cls, ranges: kit.Array, weights: kit.Array) -> "Tables":
        """From each row's two ends, and the weights of its bins."""
        ranges, weights = np.reshape(ranges, (-1, 2)), np.reshape(weights, (-1, BINS))
        sums = np.cumsum(np.pad(weights, ((0, 0), (1, 0))), axis=1)
        cumulative = sums / sums[:, -1:]
        starts = [np.searchsorted(row, np.arange(BINS) / BINS, "right") - 1 for row in cumulative]
        return cls(
            lows=ranges[:, 0],
            widths=(ranges[:, 1] - ranges[:, 0]) / BINS,
            chances=BINS * np.diff(cumulative, axis=1),
            cumulative=cumulative,
            starts=np.reshape(starts, (-1, BINS)),
        )


def middles(low: float, high: float) -> kit.Array:
    """Of the bins."""
    return low + (high - low) * (np.arange(BINS) + 0.5) / BINS


def boltzmann(energies: kit.Array, temperature: float) -> kit.Array:
    """With 1 for the lowest."""
    finite = np.isfinite(energies)
    return np.exp((energies[finite].min() - energies) / temperature) if finite.any() else np.zeros(len(energies))


@kit.inline
def draw_from(tables: Tables, row: int, stream: kit.Words) -> tuple[float, float]:
    """A number, and the chance of its bin."""
    draw = kit.uniform(stream)
    place = tables.starts[row, int(draw * BINS)]
    while tables.cumulative[row, place + 1] <= draw:
        place += 1
    return tables.lows[row] + tables.widths[row] * (place + kit.uniform(stream)), tables.chances[row, place]


@kit.inline
def chance_of(tables: Tables, row: int, value: float) -> float:
    """Zero outside the histogram."""
    place = (value - tables.lows[row]) / tables.widths[row]
    return tables.chances[row, min(int(place), BINS - 1)] if 0.0 <= place <= BINS else 0.0


@kit.inline
def seed(stream: kit.Words, draw: float) -> None:
    """Start a stream from one uniform number (SplitMix64: Steele, Lea and Flood, OOPSLA 2014)."""
    state = np.uint64(draw * 2.0**53)
    for word in range(4):
        state += np.uint64(GOLDEN)
        mixed = (state ^ (state >> np.uint64(30))) * np.uint64(FIRST_MIX)
        mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(SECOND_MIX)
        stream[word] = mixed ^ (mixed >> np.uint64(31))
