"""The long CO2 cases must fail if their runs do not move, and their errors must follow the scatter between runs."""

from types import SimpleNamespace

import pytest

import mcf
from mcf.discovery.registry import installed
from mcf_abinitio_co2 import published, validation

CASES = {case.name: case for case in installed().cases("abinitio_co2", full=True)}
STATES = {f"Table {'VI' if n[-1] == 'a' else 'V'}: {n} at {t} K": row for (n, t), row in published.SATURATION.items()}
STATES = {name: row for name, row in STATES.items() if "cbs-a" not in name}
CONVERGED = {
    "Table VI: cbs-a": {t: row for (name, t), row in published.SATURATION.items() if name == "cbs-a"},
    "the recommended model": validation.EFFECTIVE,
}


def with_vapour(row, share):
    means = {key: value * (share if key.startswith("vapor_") else 1) for key, (value, _) in row._asdict().items()}
    return {key: mcf.Observable(mean=mean, error=1e-3 * mean, unit="") for key, mean in means.items()}


def failures(monkeypatch, name, vapour_share):
    """With runs that are right but for the vapour, which is `vapour_share(its start)` of the reference."""
    row = STATES[name]

    def run(_, seed, overrides):
        return with_vapour(row, vapour_share(float(overrides["box"][1]["density"].split()[0]) / row.vapor_density[0]))

    monkeypatch.setattr(mcf, "run", run)
    return [one.quantity for one in CASES[name].comparisons() if one.failed]


@pytest.mark.parametrize("name", STATES)
def test_a_vapour_that_stays_near_its_start_or_settles_elsewhere_fails(monkeypatch, name):
    assert failures(monkeypatch, name, lambda start: 1.0) == []
    for wrong in (lambda start: start, lambda start: (1 + start) / 2, lambda start: 1.3, lambda start: 0.7):
        assert failures(monkeypatch, name, wrong) == ["vapor_density", "vapor_pressure"]


@pytest.mark.parametrize("name", CONVERGED)
@pytest.mark.parametrize(("share", "failed"), [(1.0, 0), (1.3, 6), (0.7, 6)])
def test_a_converged_vapour_that_is_wrong_fails(monkeypatch, name, share, failed):
    points = [
        SimpleNamespace(converged=True, coordinates={"ensemble.temperature": (t, "K")}, derived=with_vapour(row, share))
        for t, row in CONVERGED[name].items()
    ]
    monkeypatch.setattr(mcf, "run", lambda _: SimpleNamespace(points=points))
    assert sum(one.failed for one in CASES[name].comparisons()) == failed


def test_table_four_counts_its_differences_and_fails_if_one_moves(monkeypatch):
    verdicts = [one.verdict.partition(":")[0] for one in CASES["Table IV"].comparisons()]
    assert [verdicts.count(verdict) for verdict in ("pass", "fitted, no validation", "differs")] == [3, 11, 13]
    monkeypatch.setattr("mcf_abinitio_co2.fixed_energies.MICROHARTREE", 1.001e-6 * mcf.kit.units.HARTREE)
    assert sum(one.failed for one in CASES["Table IV"].comparisons()) == len(published.MINIMA)
