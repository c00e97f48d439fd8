"""The conformance suite passes a sound plugin, and catches each fault with the check that is meant for it."""

from pathlib import Path

import pytest
from flexible_cases import beads, chains

import runs
from mcf.kit import conformance

DUMBBELL = [{"type": "X", "position": [x, 0, 0], "mass": 1.0} for x in (-0.1, 0.1)]


def run_file(term=None, move=None, estimator=None):
    return {
        "units": "reduced",
        "plugins": [str(Path(__file__).with_name("faulty_plugin.py"))],
        "species": [{"name": "A", "sites": DUMBBELL[: 1 if move and "exchange" in move.get("kind", "") else 2]}],
        "energy": [{"kind": "faulty_term", **(term or {})}],
        "box": [{"kind": "random", "molecules": 20, "side": 4.0}],
        "ensemble": {"kind": "all_varies", "temperature": 1.0},
        "move": [{"kind": "faulty_move", **(move or {})}],
        "estimator": [{"kind": "counter", **(estimator or {})}],
    }


FAULTS = [
    ("energy_change", {"term": {"fault": "change"}}, "term soft priced a trial of the move faulty_move"),
    ("rejection", {"term": {"fault": "scribble"}}, "soft/.*memory"),
    ("rejection", {"term": {"fault": "hidden_scribble"}}, "another price"),
    ("rejection", {"move": {"fault": "writes"}}, "centres"),
    ("exchange", {"term": {"fault": "index"}}, "swap"),
    ("rotation", {"term": {"fault": "axis"}}, "turned"),
    ("translation", {"term": {"fault": "field"}}, "shifted"),
    ("virial", {"term": {"fault": "virial"}}, "virial of the term soft"),
    ("forces", {"term": {"fault": "forces"}}, "forces of the term soft do a work of 0"),
    ("detailed_balance", {"move": {"fault": "drift"}}, "net displacement"),
    ("detailed_balance", {"move": {"fault": "spin"}}, "net rotation"),
    ("detailed_balance", {"move": {"kind": "faulty_resize", "fault": "jacobian"}}, "volume"),
    ("detailed_balance", {"move": {"kind": "faulty_exchange", "fault": "count"}}, "number of molecules"),
    ("checkpoint", {"estimator": {"forgetful": True}}, "remembers"),
]


@pytest.mark.parametrize("move", ["faulty_move", "faulty_resize", "faulty_exchange"])
def test_without_a_fault_all_checks_pass(move):
    conformance.check(run_file(move={"kind": move}))


@pytest.mark.parametrize(("check", "fault", "message"), FAULTS)
def test_a_fault_is_caught_and_named(check, fault, message):
    with pytest.raises(conformance.ConformanceError, match=message) as caught:
        conformance.check(run_file(**fault), only=[check])
    assert list(caught.value.failures) == [check]


ATOM = {"name": "A", "sites": [{"type": "A", "mass": 1.0}]}
BESIDE_WALL = {
    "species": [ATOM, {**ATOM, "name": "wall", "fixed": True}],
    "box": [{"kind": "random", "molecules": {"A": 10, "wall": 5}, "side": 4.0}],
}
UNUSUAL_FAULTS = [
    (
        "many_molecules",
        {"energy": [{"kind": "ripple", "first_only": True, "most_changed": 8}]},
        "a trial of 2 molecules",
    ),
    ("memory", {"move": [{"kind": "hop", "remembers": []}]}, "the move hop .* changes sums in `record`"),
    (
        "fixed_matter",
        BESIDE_WALL | {"energy": [{"kind": "ripple", "counts_fixed": True, "handles": "fixed matter"}]},
        "ripple gives the fixed matter an energy of 5 with itself",
    ),
    ("fixed_matter", BESIDE_WALL | {"energy": [{"kind": "blind"}]}, "in the term blind, but"),
    (
        "axes",
        {"species": [ATOM | {"orientation": "axis"}], "move": [{"kind": "hop", "handles": "axes", "stretches": True}]},
        "hop bends or stretches the axes of A",
    ),
    (
        "coupling",
        {"energy": [{"kind": "ripple", "handles": "coupling"}], "move": [{"kind": "recouple"}]},
        "ripple changes by .* when a molecule becomes fractional",
    ),
]


@pytest.mark.parametrize(("check", "tables", "message"), UNUSUAL_FAULTS)
def test_a_false_claim_is_caught_and_named(check, tables, message):
    plugins = [str(Path(__file__).parents[1] / "unusual_plugin.py")]
    run = runs.ideal_gas(10, 1, plugins=plugins, ensemble={"kind": "nvt", "temperature": 1.0}) | tables
    with pytest.raises(conformance.ConformanceError, match=message) as caught:
        conformance.check(run, only=[check])
    assert list(caught.value.failures) == [check]


FLEXIBLE_FAULTS = [
    ("conformations", ("flexible", "tug"), "(?s)tug changes a fixed length.*off its centre of mass"),
    ("inner_forces", ("limp", "regrow"), "the forces of the term arm do a work of 0 "),
]


@pytest.mark.parametrize(("check", "kinds", "message"), FLEXIBLE_FAULTS)
def test_a_fault_with_flexible_molecules_is_caught_and_named(check, kinds, message):
    run = chains(beads(3, {"kind": "fixed_bond", "length": 1.0}), 5, 10.0, 1.0, (1, 1))
    run |= {"plugins": [str(Path(__file__).with_name("bending_plugin.py"))], "move": [{"kind": kinds[1]}]}
    run["model"]["kind"] = kinds[0]
    with pytest.raises(conformance.ConformanceError, match=message) as caught:
        conformance.check(run, only=[check])
    assert list(caught.value.failures) == [check]


def test_every_check_has_a_fault():
    assert {check for check, _, _ in FAULTS + UNUSUAL_FAULTS + FLEXIBLE_FAULTS} == set(conformance.CHECKS)


def test_an_exemption_lifts_its_own_check_alone():
    with pytest.raises(conformance.ConformanceError) as caught:
        conformance.check(
            run_file(term={"fault": "field", "exempt": ["translation"]}), only=["translation", "exchange"]
        )
    assert list(caught.value.failures) == ["exchange"]


def test_the_moves_of_a_later_stage_are_checked():
    late = {"kind": "sample", "cycles": 1, "move": [{"kind": "faulty_move", "fault": "writes"}]}
    with pytest.raises(conformance.ConformanceError):
        conformance.check(run_file() | {"stage": [{"kind": "equilibrate", "cycles": 1}, late]}, only=["rejection"])


def test_a_misspelt_check_is_an_error():
    with pytest.raises(ValueError, match="'virial'"):
        conformance.check(run_file(), only=["viral"])
