"""The verdicts of comparisons, what `mcf validate` prints, and the labels of the shipped cases."""

import ast
import math
import re
from pathlib import Path

import pytest

import mcf
from mcf import kit
from mcf.discovery.registry import installed

ROOT = Path(__file__).parents[1]
KNOWN = {"known_difference": "a misprint"}
PINNED = KNOWN | {"expected": 2.0}


def comparison(value, **rest):
    return kit.Comparison(**{"quantity": "x", "value": value, "error": 0.1, "reference": 1.0} | rest)


@pytest.mark.parametrize(
    ("value", "keys", "verdict"),
    [
        (1.34, {}, "pass"),
        (1.36, {}, "FAIL"),
        (0.64, {}, "FAIL"),
        (1.49, {"reference_error": 0.1}, "pass"),
        (1.50, {"reference_error": 0.1}, "FAIL"),
        (1.49, {"systematic_error": 0.1}, "pass"),
        (1.50, {"systematic_error": 0.1}, "FAIL"),
        (1.44, {"rounding": 0.1}, "pass"),
        (1.46, {"rounding": 0.1}, "FAIL"),
        (math.nan, {}, "FAIL"),
        (1.0, {"error": math.nan}, "FAIL"),
        (1.0, {"error": math.inf}, "FAIL"),
        (1.0, {"widest_tolerance": 0.4}, "pass"),
        (1.0, {"widest_tolerance": 0.3}, "FAIL: too uncertain"),
        (2.0, PINNED | {"widest_tolerance": 0.3}, "FAIL: too uncertain"),
        (1.0, {"origin": "fitted"}, "fitted, no validation"),
        (1.0, {"fitted": True}, "fitted, no validation"),
        (2.0, {"origin": "fitted"}, "FAIL"),
        (2.3, PINNED, "differs: a misprint"),
        (2.4, PINNED, "FAIL: a known difference has moved from 2"),
        (2.4, PINNED | {"expected_error": 0.1}, "differs: a misprint"),
        (2.4, PINNED | {"expected_rounding": 0.1}, "differs: a misprint"),
        (1.0, PINNED, "FAIL: a known difference has moved"),
        (math.nan, PINNED, "FAIL: a known difference has moved"),
        (2.0, PINNED | {"error": math.inf}, "FAIL: a known difference has moved"),
        (9.0, KNOWN, "differs: a misprint"),
        (math.inf, KNOWN, "FAIL"),
    ],
)
def test_verdicts(value, keys, verdict):
    one = comparison(value, **keys)
    assert one.verdict.startswith(verdict)
    assert one.failed == verdict.startswith("FAIL")


def test_a_pin_needs_a_reason_and_an_origin_must_be_known():
    with pytest.raises(TypeError, match="known_difference"):
        comparison(2.0, expected=2.0)
    with pytest.raises(ValueError, match="origin"):
        comparison(1.0, origin="hearsay")


def case(name, *comparisons, **keys):
    return kit.Case(**{"name": name, "source": "a book", "compute": lambda: comparisons} | keys)


def test_a_comparison_has_its_own_origin_or_else_that_of_its_case():
    mixed = case("a", comparison(1), comparison(1, origin="exact"), comparison(1, fitted=True), origin="published")
    assert [one.origin for one in mixed.comparisons()] == ["published", "exact", "fitted"]


@pytest.fixture
def validate(command, monkeypatch):
    """Run the command on a plugin with these cases."""

    def call(*cases):
        class Plugin:
            @kit.hookimpl
            def mcf_validation_cases(self):
                return cases

        registry = installed().copy()
        registry.add("mine", Plugin(), "1")
        monkeypatch.setattr("mcf.cli.validating.installed", lambda: registry)
        return command("validate", "mine")

    return call


def counts(out):
    """The rows of the closing table."""
    rows = re.findall(r"^ *([a-z ]+?)((?: +\d+)+) *$", out.rpartition("Comparisons")[2], re.MULTILINE)
    return {name: list(map(int, numbers.split())) for name, numbers in rows}


def test_the_command_counts_by_verdict_and_by_kind_of_reference(validate):
    status, out, err = validate(
        case("a", comparison(1), comparison(1), comparison(2, **PINNED), origin="published"),
        case("b", comparison(1), comparison(1, origin="fitted"), origin="exact"),
        case("long", comparison(5), quick=False),
    )
    assert status == 0
    assert counts(out) == {
        "published": [2, 0, 1, 0, 3],
        "exact": [1, 0, 0, 0, 1],
        "separate program": [0, 0, 0, 0, 0],
        "fitted": [0, 1, 0, 0, 1],
        "all": [3, 1, 1, 0, 5],
    }
    assert "2 cases, 0 with warnings. Of 5 comparisons: 3 pass; 1 fitted, no validation; 1 differs; 0 FAIL." in err


def test_a_case_without_labels_or_pins_still_runs_and_is_called_so(validate):
    status, out, err = validate(case("old", comparison(1), comparison(9, **KNOWN)))
    assert status == 0
    assert counts(out)["unlabelled"] == [1, 0, 0, 1, 0, 2]
    assert "1 differs, unchecked" in err


def test_a_known_difference_that_moves_fails_the_command(validate):
    status, out, err = validate(case("moved", comparison(3, **PINNED)))
    assert status == 1
    assert "has moved from 2" in out
    assert "validation failed for mine: moved" in err


@pytest.mark.parametrize("compute", [lambda: 1 / 0, lambda: mcf.run({}), list])
def test_a_case_that_raises_or_compares_nothing_fails_and_the_others_go_on(validate, compute):
    status, out, err = validate(case("broken", compute=compute), case("sound", comparison(1)))
    assert status == 1
    assert counts(out)["all"][0] == 1
    assert "validation failed for mine: broken" in err
    assert "Traceback" not in err


def test_the_warnings_of_a_case_s_runs_are_shown(validate):
    warnings = []

    def compute():
        run = {
            "units": "reduced",
            "seed": 1,
            "model": {"kind": "lennard_jones"},
            "box": [{"kind": "fcc", "molecules": 108, "density": 0.7}],
            "ensemble": {"kind": "nvt", "temperature": 1.0},
            "stage": [{"kind": "sample", "cycles": 20}],
        }
        warnings.extend(mcf.run(run).warnings)
        return [comparison(1)]

    status, _, err = validate(case("hasty", compute=compute))
    assert status == 0
    assert warnings
    assert all(f"Warning: {warning}" in err for warning in warnings)
    assert "1 case, 1 with warnings" in err


@pytest.mark.parametrize("plugin", installed().versions)
def test_every_shipped_case_has_an_origin(plugin):
    assert [one.name for one in installed().cases(plugin, full=True) if one.origin is None] == []


def test_every_shipped_known_difference_is_pinned():
    """The long cases cannot run here, so this reads the source: a call that gives a reason must give a value."""
    sources = [*ROOT.glob("core/src/mcf_basics/**/*.py"), *ROOT.glob("plugins/*/src/**/*.py")]
    calls = {
        f"{path.relative_to(ROOT)}:{node.lineno}": {keyword.arg for keyword in node.keywords}
        for path in sources
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and any(keyword.arg == "known_difference" for keyword in node.keywords)
    }
    assert calls
    assert [place for place, keywords in calls.items() if "expected" not in keywords] == []
