"""The random stream: xoshiro256++ (Blackman and Vigna, ACM Trans. Math. Softw. 47, 36 (2021))."""

from typing import Any

import numpy as np

from mcf.compiled.kernels import inline
from mcf.compiled.layout import Words


def seeded(seed: int, *purpose: int) -> Words:
    """The state of an independent stream for each `purpose`."""
    return np.random.SeedSequence(seed, spawn_key=purpose).generate_state(4, np.uint64).astype(np.uint64)


@inline
def _rotate(word: Any, bits: int) -> Any:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@inline
def uniform(state: Words) -> float:
    """The next number in [0, 1), with 53 random bits."""
    a, b, c, d = state[0], state[1], state[2], state[3]
    result = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    state[0], state[1], state[2], state[3] = a ^ d, b ^ c, c ^ (b << np.uint64(17)), _rotate(d, 45)
    return float(np.int64(result >> np.uint64(11)) * 2.0**-53)
