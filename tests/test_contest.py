"""[converge] tries the mixes that moves offer, and keeps the fastest."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

import mcf
import runs
from mcf.converging import speeds
from mcf.converging.plan import LEAST_SAMPLING, Mix, Plan
from mcf.results import averages_of

pytestmark = pytest.mark.usefixtures("without_reports")

VOLUME = 31 * 1.5 / 0.5


def gas(offers, error="0.15 %", **keys):
    tables = runs.ideal_gas(30, 1, species=[{"name": offers, "sites": [{"type": "A", "mass": 1.0}]}])
    tables |= {"plugins": [str(Path(__file__).with_name("contest_plugin.py"))]}
    del tables["stage"]
    return tables | {"converge": {"errors": {"volume": error}, "chains": 2, **keys}}


def kinds(results):
    return [move.kind for move in results.moves]


def choice(results):
    return next((text for text in results.remarks if "count of work" in text), None)


@pytest.fixture(scope="module")
def straight():
    return mcf.run(gas("poor_wrong_good_dear"), workers=1)


def test_the_fastest_mix_is_kept_and_named(straight):
    assert kinds(straight) == ["offering"] and straight.converged
    poor, good, dear = choice(straight).split("; ")
    assert "was about 0." in poor and "offering was about" in good and "too dear to try" in dear
    assert dear.endswith("The averages come from offering.")
    runs.assert_within_errors(straight["volume"], VOLUME, 0.0016)


def test_the_usual_moves_stay_unless_they_are_beaten():
    results = mcf.run(gas("poor", "0.2 %"), workers=1)
    assert kinds(results) == ["translate", "volume"] and choice(results).endswith("the usual moves.")


@pytest.mark.parametrize("limit", [runs.thorough(1520), 2020])
def test_the_choice_follows_from_the_seed_whatever_stops_the_run(straight, tmp_path, limit):
    tables = gas("poor_wrong_good_dear")
    assert not mcf.run(tables, out=tmp_path, overrides={"converge.max_cycles": limit}, workers=1).converged
    resumed = mcf.run(tables, out=tmp_path, resume=True, workers=1)
    assert averages_of(resumed) == averages_of(straight) and choice(resumed) == choice(straight)
    assert resumed.performance.work == straight.performance.work > 0


@pytest.mark.parametrize(
    ("tables", "tried"),
    [
        (gas("good", "2 %"), False),
        (gas("good", max_cycles=1700), False),
        (gas("good", choose_moves=False, max_cycles=2500), False),
        (gas("good", max_cycles=2500) | {"move": [{"kind": "translate"}, {"kind": "volume"}]}, False),
        (gas("good", max_cycles=2500, choose_moves=True) | {"move": [{"kind": "translate"}, {"kind": "volume"}]}, True),
    ],
)
def test_short_runs_and_listed_moves_are_left_alone(tables, tried):
    results = mcf.run(tables, workers=1)
    assert any(move.kind == "offering" for stage in results.stages for move in stage.moves) == tried


def test_a_record_of_format_1_keeps_its_moves(tmp_path):
    mcf.run(gas("good", max_cycles=1000), out=tmp_path, workers=1)
    document = json.loads((tmp_path / "chains.json").read_text())
    older = document | {"format": 1, "plan": {"attempts": document["plan"]["attempts"]}}
    older["plan"]["attempts"] = [[333, 1000]]
    (tmp_path / "chains.json").write_text(json.dumps(older))
    assert kinds(mcf.run(gas("good", max_cycles=4000), out=tmp_path, resume=True, workers=1)) == ["translate", "volume"]


def test_cycles_of_slower_moves_count_for_less_as_equilibration():
    mixes = (Mix(({"kind": "fast"},), worth=10.0),)
    plan = Plan(((500, 1000), (100, 150)), mixes=mixes, used=(0, 1))
    assert plan.equilibration == 150 + 100 and plan.again(50, LEAST_SAMPLING, 0).equilibration == plan.length + 50


@pytest.mark.parametrize("memory", [3, 30, 300])
def test_a_correlation_time_is_found_even_beyond_the_length_of_the_run(memory):
    kept, noise = np.exp(-1.0 / memory), np.random.default_rng(memory).normal(size=(200, 3200))
    series = lfilter([np.sqrt(1.0 - kept**2)], [1.0, -kept], noise)[:, -200:]
    # The sum ends where the correlation is lost in the noise, and lacks that share.
    assert 0.8 * (1.0 - speeds.FORGOTTEN) < 200 * speeds._share(series, 1.0) / memory < 1.2
