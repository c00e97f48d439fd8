"""The random stream."""

import itertools

import numpy as np
import pytest

import plain
import runs
from mcf import kit
from mcf.compiled import stream


class Draws(kit.Struct):
    state: kit.Words
    values: kit.Floats


@kit.kernel
def fill(draws: Draws) -> None:
    for k in range(len(draws.values)):
        draws.values[k] = kit.uniform(draws.state)


def test_the_plain_generator_starts_as_worked_out_by_hand():
    # From (1, 2, 3, 4): rotl(1 + 4, 23) + 1. The state is then (7, 0, 2^18 + 2, 6 * 2^45).
    assert list(itertools.islice(plain.xoshiro256pp([1, 2, 3, 4]), 2)) == [5 * 2**23 + 1, 7 * 2**23 + 6 * 2**4 + 7]


@pytest.mark.parametrize("seed", [0, 1, 2**63 - 1])
def test_it_is_xoshiro256pp(seed):
    draws = Draws(state=stream.seeded(seed, 1), values=np.zeros(2000))
    expected = [(word >> 11) / 2**53 for word in itertools.islice(plain.xoshiro256pp(draws.state), 2000)]
    fill(draws)
    assert draws.values.tolist() == expected


def test_seeds_and_purposes_give_different_streams():
    keys = [(1,), (2,), (1, 0), (1, 1), (1, 1, 0), (1, 0, 1)]
    assert len({stream.seeded(*key).tobytes() for key in keys}) == len(keys)


def test_trials_take_the_same_draws_whatever_their_outcome():
    ends = []
    for temperature in (0.1, 50.0):
        simulation = kit.start(runs.lennard_jones(ensemble={"kind": "npt", "temperature": temperature, "pressure": 1}))
        simulation.rehearse(30)
        ends.append(simulation.snapshot())
    assert ends[0]["move0/tallies"].tolist() != ends[1]["move0/tallies"].tolist()
    assert ends[0]["stream"].tolist() == ends[1]["stream"].tolist()
