"""Settings and fixtures of the engine's tests."""

import sys
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

import probes
from mcf.cli.commands import main
from mcf.discovery.registry import installed
from mcf.inputs import runfile

settings.register_profile(
    "quick", max_examples=25, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(scope="module")
def with_probes():
    """Let run files use the kinds in `probes`."""
    registry = installed().copy()
    registry.add("probes", probes, "1")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runfile, "installed", lambda: registry)
        yield


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Call `mcf` with some arguments, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["mcf", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return call
