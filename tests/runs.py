"""Small run files, and a comparison within error bars."""

import pytest


def thorough(*values):
    """A case of a test that only `make test-all` runs."""
    return pytest.param(*values, marks=pytest.mark.thorough)


def lennard_jones(cycles=200, **tables):
    """32 atoms of a warm fluid."""
    return {
        "units": "reduced",
        "seed": 1,
        "model": {"kind": "lennard_jones", "cutoff": 1.6},
        "box": [{"kind": "fcc", "molecules": 32, "density": 0.5}],
        "ensemble": {"kind": "nvt", "temperature": 2.0},
        "stage": stages(50, cycles),
    } | tables


def ideal_gas(molecules, cycles, **tables):
    return {
        "units": "reduced",
        "seed": 1,
        "species": [{"name": "A", "sites": [{"type": "A", "mass": 1.0}]}],
        "box": [{"kind": "random", "molecules": molecules, "side": 3.0}],
        "ensemble": {"kind": "npt", "temperature": 1.5, "pressure": 0.5},
        "stage": stages(500, cycles),
    } | tables


def stages(equilibrate, sample):
    return [{"kind": "equilibrate", "cycles": equilibrate}, {"kind": "sample", "cycles": sample}]


def assert_within_errors(observable, exact, precision):
    """Agreement within four standard errors, which means something because the error is under `precision`."""
    assert observable.error < precision * abs(exact)
    assert abs(observable.mean - exact) < 4 * observable.error
