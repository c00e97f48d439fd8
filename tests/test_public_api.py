"""What was released keeps working, and nothing becomes public by accident."""

import public_api


def test_nothing_has_gone_or_changed():
    assert sorted(public_api.recorded() - public_api.current()) == []


def test_additions_are_recorded():
    assert sorted(public_api.current() - public_api.recorded()) == [], "if they are meant, run tests/public_api.py"
