"""Ensembles and moves hear of each trial, and what they learn lasts through stages and checkpoints."""

from pathlib import Path

import numpy as np
import pytest

import mcf
import runs
from mcf import kit

pytestmark = pytest.mark.usefixtures("without_reports")

PLUGINS = [str(Path(__file__).with_name("unusual_plugin.py"))]
WATCHED = {"kind": "watched", "temperature": 2.0}


def noting(cycles, **keys):
    return {"kind": "noting", "cycles": cycles, **keys}


def run(stages, **tables):
    return runs.lennard_jones(plugins=PLUGINS, stage=stages, **{"ensemble": WATCHED} | tables)


def test_the_probabilities_add_up_to_the_trials_that_pass():
    results = mcf.run(run([noting(3000)]))
    (trials, expected, passed), (move,) = results.stages[0].notes["sums"], results.moves
    assert (trials, passed) == (move.trials, move.accepted)
    assert abs(expected - passed) < 4 * np.sqrt(trials / 4)


def test_watching_changes_no_trial():
    watched, unwatched = (
        mcf.run(run([noting(50)])),
        mcf.run(runs.lennard_jones(stage=[{"kind": "sample", "cycles": 50}])),
    )
    assert np.array_equal(watched.final_atoms().positions, unwatched.final_atoms().positions)


def test_a_bias_steers_the_sampling_and_is_not_in_the_probability():
    """This one doubles 1 / T. For each trial the probability is that of Metropolis at the ensemble's own T."""
    biased = run([noting(20000)], ensemble=WATCHED | {"temperature": 4.0, "biased": True})
    found, cold = mcf.run(biased)["energy_per_molecule"], mcf.run(runs.lennard_jones(20000))["energy_per_molecule"]
    assert found.error < 0.01 and abs(found.mean - cold.mean) < 4 * np.hypot(found.error, cold.error)
    simulation, uphill = kit.start(biased | {"move": [{"kind": "translate", "weight": 1, "step": 0.3}]}), 0
    for _ in range(200):
        before, energy = simulation.memory()["sums"].copy(), simulation.energies().sum()
        simulation.rehearse(1)
        _, probability, accepted = simulation.memory()["sums"] - before
        if accepted:
            uphill += simulation.energies().sum() > energy
            assert probability == pytest.approx(min(1.0, np.exp((energy - simulation.energies().sum()) / 4.0)))
    assert uphill > 10


@pytest.mark.parametrize("of", ["watched", "hop"])
def test_memory_passes_a_stage_of_other_kinds_and_a_checkpoint_there(tmp_path, of):
    other = {
        "kind": "sample",
        "cycles": 7,
        "ensemble": {"kind": "nvt", "temperature": 2.0},
        "move": [{"kind": "translate"}],
    }
    stages, moves = [noting(5, of=of), other, noting(6, of=of)], [{"kind": "hop"}]
    whole = mcf.run(run(stages, move=moves))
    assert [whole.stages[n].notes["sums"][0] for n in (0, 2)] == [50, 110]
    mcf.run(run([stages[0], other | {"cycles": 3}], move=moves), out=tmp_path)
    mcf.run(run([*stages[:2], noting(2, of=of)], move=moves), out=tmp_path, resume=True)
    assert mcf.run(run(stages, move=moves), out=tmp_path, resume=True).stages[2].notes == whole.stages[2].notes


def test_two_moves_of_a_kind_keep_their_own():
    simulation = kit.start(run([noting(1)], move=[{"kind": "hop", "weight": 1}, {"kind": "hop", "weight": 9}]))
    simulation.rehearse(100)
    first, second = (simulation.memory(kind)["sums"][0] for kind in ("hop", "hop+"))
    assert first + second == 1000 and 50 < first < 150
    with pytest.raises(KeyError, match="Did you mean 'hop'"):
        simulation.memory("hops")


def test_only_arrays_can_be_remembered():
    with pytest.raises(mcf.RunError, match=r"the move hop .*names of arrays in Tally, not 'sum'"):
        mcf.check(run([noting(1)], move=[{"kind": "hop", "remembers": ["sum"]}]))
