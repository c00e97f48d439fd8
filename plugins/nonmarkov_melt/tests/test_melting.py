import pytest

import mcf
from mcf.discovery.registry import installed
from mcf_nonmarkov_melt.validation import EXAMPLES


def run(*stages, **options):
    return mcf.run(EXAMPLES / "melt_lj.toml", overrides={"stage": list(stages)}, **options)


def melt(**keys):
    return {"kind": "nonmarkov_melt", **keys}


def test_the_same_cycles_leave_the_crystal_whole_unless_the_stream_repeats():
    repeated, once = run(melt(step=0.05)), run(melt(step=0.05, blocks=1, cycles=200))
    assert repeated.stages[0].notes["melted"]
    assert once.stages[0].notes["intensities"][-1] > 0.5
    assert any("crystal survived" in warning for warning in once.warnings)


def test_the_stage_is_nvt_and_never_averaged():
    results = run(melt(), {"kind": "sample", "cycles": 7})
    stage = results.stages[0]
    assert [move.kind for move in stage.moves] == ["translate"]
    assert stage.moves[0].trials == 200 * 256, "rehearsals are not counted"
    assert not stage.boxes[0].observables
    assert results["energy_per_molecule"].samples == 7


def test_a_threshold_ends_it_early():
    notes = run(melt(threshold=0.3, blocks=100)).stages[0].notes
    assert notes["intensities"][-1] < 0.3 <= min(notes["intensities"][:-1])
    assert notes["cycles"][-1] < 1000


def test_it_finds_the_close_packed_planes():
    notes = run(melt(blocks=1, step=0.05)).stages[0].notes
    assert [abs(index) for index in notes["hkl"][0]] == [4, 4, 4]
    assert notes["intensities"][0] == pytest.approx(1.0)


def test_the_next_stage_does_not_repeat_the_melting_stream():
    move = [{"kind": "translate", "step": 0.05}]
    following = {"kind": "equilibrate", "cycles": 10, "move": move, "ensemble": {"kind": "nvt", "temperature": 0.75}}
    first, second = run(melt(blocks=1, move=move), following), run(melt(blocks=2, move=move))
    last = [results.stages[-1].boxes[0].traces["energy_per_molecule"].y[-1] for results in (first, second)]
    assert last[0] != pytest.approx(last[1], abs=1e-6)


def test_a_plane_that_is_no_reflection_is_pointed_out():
    assert any("check hkl" in warning for warning in run(melt(hkl=[1, 0, 0], step=0.05)).warnings)


@pytest.mark.parametrize("case", installed().cases("nonmarkov_melt"), ids=lambda case: case.name)
def test_validation(case):
    assert not [comparison for comparison in case.compute() if comparison.failed]


def test_the_report_shows_the_decay_and_both_pictures(tmp_path):
    run(melt(step=0.05), out=tmp_path / "run")
    assert {"melting.svg", "before_and_after.svg"} <= {path.name for path in (tmp_path / "run/figures").iterdir()}
