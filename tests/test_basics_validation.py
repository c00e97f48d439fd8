"""The quick cases of `mcf validate basics`."""

import pytest

from mcf.discovery.registry import installed


@pytest.mark.parametrize("case", installed().cases("basics"), ids=lambda case: case.name)
def test_case(case):
    comparisons = case.compute()
    assert comparisons
    assert [one for one in comparisons if not one.agrees] == []
