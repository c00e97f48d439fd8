"""Fixtures that the engine's tests and the plugins' tests share."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of outside reference data, which is read in place."""
    folder = os.environ.get("MCF_REFERENCE_DATA")
    if not folder:
        pytest.skip("set MCF_REFERENCE_DATA to the folder of reference data")
    if not Path(folder).is_dir():
        pytest.skip(f"MCF_REFERENCE_DATA names {folder}, which is not a folder")
    return Path(folder).resolve()


@pytest.fixture
def without_reports(monkeypatch):
    """Skip the plots, which take longer than a small run."""
    monkeypatch.setattr("mcf.launching.write_report", lambda *_: [])
