"""Trials of many molecules and of a whole box cost what they change, and sample what single trials do."""

import math
from pathlib import Path

import attrs
import numpy as np
import pytest

import mcf
import plain
import probes
import runs
from mcf import kit
from mcf.kit import conformance

pytestmark = pytest.mark.usefixtures("with_probes", "without_reports")

PLUGINS = [str(Path(__file__).with_name("unusual_plugin.py"))]
SKEWED = np.array([[9.0, 0, 0], [2.0, 8.0, 0], [-1.0, 1.5, 10.0]])


@pytest.mark.parametrize(
    ("move", "count"),
    [
        *(({"kind": "several", "moved": moved, "step": 0.7}, 300) for moved in (9, 25, 80, 300)),
        ({"kind": "several", "moved": 40, "step": 0.7}, 3000),
        ({"kind": "everyone", "step": 3.0}, 300),
        ({"kind": "breathe", "step": 0.7}, 300),
    ],
)
def test_running_energy_matches_numpy(move, count):
    species, cell = [probes.ATOM, probes.BENT], SKEWED * (count / 300) ** (1 / 3)
    box = probes.scattered(np.random.default_rng(count), cell, species, [count // 3, count - count // 3])
    moves = [move, {"kind": "churn", "moved": 1, "removed": 1, "added": 2}]
    simulation = kit.start(
        probes.tables(species, [box], [{"kind": "soft", "cutoff": 2.0}], plugins=PLUGINS, move=moves)
    )
    simulation.rehearse(8)
    now = simulation.configuration()
    assert np.mean(~np.isin(now.centres[:, 0], box.centres[:, 0])) > 0.9 * min(1.0, move.get("moved", count) / count)
    assert simulation.energies()[0] == pytest.approx(plain.site_pairs(now, species, probes.soft, 2.0)[0], rel=1e-11)


def test_whole_box_trials_keep_track_of_images():
    run = runs.ideal_gas(5, 1, plugins=PLUGINS, move=[{"kind": "everyone", "step": 0.5}])
    simulation, path = kit.start(run), []
    for _ in range(300):
        simulation.rehearse(1)
        path.append(simulation.configuration(unwrapped=True).centres)
    assert np.abs(np.diff(path, axis=0)).max() <= 0.5 and np.ptp(path) > 6.0
    assert np.ptp(simulation.configuration().centres) < 3.0


def test_an_ideal_gas_that_only_breathes_has_its_exact_volume():
    run = runs.ideal_gas(4, 40000, plugins=PLUGINS, move=[{"kind": "breathe", "stretch": 1.0}])
    runs.assert_within_errors(mcf.run(run)["volume"], 5 * 1.5 / 0.5, 0.01)


@pytest.mark.parametrize("move", [{"kind": "several", "moved": 12, "step": 0.1}, {"kind": "everyone", "step": 0.06}])
def test_a_fluid_has_the_energy_that_single_trials_give(move):
    single = mcf.run(runs.lennard_jones(20000))["energy_per_molecule"]
    large = mcf.run(runs.lennard_jones(20000, plugins=PLUGINS, move=[move | {"weight": 10}]))["energy_per_molecule"]
    assert large.error < 0.01 and abs(large.mean - single.mean) < 4 * np.hypot(large.error, single.error)


def test_water_with_its_ewald_sum_conforms():
    moves = [{"kind": "several", "moved": 10, "step": 0.02}, {"kind": "breathe", "step": 0.01, "stretch": 0.01}]
    run = {
        "plugins": PLUGINS,
        "model": {"kind": "spce", "cutoff": "6 angstrom"},
        "box": [{"kind": "random", "molecules": 100, "density": "0.9 g/cm^3"}],
        "ensemble": {"kind": "npt", "temperature": "300 K", "pressure": "1 bar"},
        "move": moves,
    }
    conformance.check(run, only=["energy_change", "rejection", "checkpoint"], trials=20)


@pytest.mark.parametrize("claim", [{}, {"most_changed": 1}])
def test_a_term_that_prices_one_molecule_is_asked_for_its_total(claim):
    """Whether it says so, or was written before it could."""
    energy, moves = [{"kind": "ripple", "first_only": True, **claim}], [{"kind": "several", "moved": 3}]
    conformance.check(runs.lennard_jones(plugins=PLUGINS, energy=energy, move=moves), only=["energy_change"])


def test_a_term_that_says_so_is_right_for_ordinary_trials_of_several():
    energy = [{"kind": "ripple", "first_only": True, "most_changed": 1}]
    moves = [{"kind": "churn", "moved": 1, "removed": 2, "added": 2}]
    run = runs.ideal_gas(20, 1, plugins=PLUGINS, energy=energy, move=moves)
    conformance.check(run | {"ensemble": {"kind": "unbounded", "temperature": 1.0}}, only=["energy_change"])


@pytest.mark.parametrize("kind", ["several", "everyone"])
def test_a_trial_that_was_not_announced_stops_the_run(kind):
    silent = {"kind": kind, "makes": []}
    with pytest.raises(mcf.RunError, match=rf"the move {kind} .*\"(many molecules|whole box)\""):
        mcf.run(runs.lennard_jones(plugins=PLUGINS, move=[silent]))
    with pytest.raises(mcf.RunError, match=f"the move {kind} .*does not list under `makes`"):
        mcf.run(runs.lennard_jones(plugins=PLUGINS, move=[{"kind": kind}, silent]))


def test_a_cell_that_the_ensemble_would_not_hear_of_stops_the_run():
    with pytest.raises(mcf.RunError, match=r"the move breathe .*call deform_box first"):
        mcf.run(runs.ideal_gas(4, 5, plugins=PLUGINS, move=[{"kind": "breathe", "stretch": -0.1}]))


def test_a_guess_serves_beside_a_term_that_is_priced_from_scratch():
    """The run ends with a comparison of the running energies and fresh ones."""
    energy = [{"kind": "axilrod_teller", "nu": 0.3, "cutoff": 1.5}, {"kind": "blind"}]
    ensemble = {"kind": "npt", "temperature": 2.0, "pressure": 20.0}
    run = runs.lennard_jones(
        30, plugins=PLUGINS, energy=energy, ensemble=ensemble, box=[{"kind": "fcc", "molecules": 108, "density": 0.6}]
    )
    assert all(0.05 < move.acceptance < 0.95 for move in mcf.run(run).moves)


def test_an_ensemble_that_may_look_for_the_moved_molecules_refuses_a_whole_box():
    run = runs.lennard_jones(
        plugins=PLUGINS, ensemble={"kind": "watched", "temperature": 2.0}, move=[{"kind": "everyone"}]
    )
    with pytest.raises(mcf.InputError, match=r"the ensemble watched .* does not handle .* the move everyone"):
        mcf.check(run)


def _ridges(position, height):
    return height * math.cos(2.0 * math.pi * position[0] / 3.0)


@attrs.frozen(kw_only=True)
class Ridges(kit.Interaction):
    kind = "ridges"

    height: float
    deferrable: bool

    def terms(self, setup, box):
        return [attrs.evolve(kit.field_term("ridges", _ridges, [self.height], setup), deferrable=self.deferrable)]


def test_a_term_that_is_left_for_later_changes_no_average_however_large():
    """The first stage sees a hill of 3 kT, which the second more than takes back."""
    from scipy.special import i0, i1

    def run(deferrable):
        energy = [Ridges(height=3.0, deferrable=False), Ridges(height=-4.5, deferrable=deferrable)]
        move = [{"kind": "translate", "step": 1.0}]
        return mcf.run(
            runs.ideal_gas(10, 20_000, energy=energy, move=move, ensemble={"kind": "nvt", "temperature": 1.0})
        )

    staged, plain_run = run(True), run(False)
    runs.assert_within_errors(staged["energy_per_molecule"], -1.5 * i1(1.5) / i0(1.5), 0.01)
    assert staged.moves[0].acceptance < 0.8 * plain_run.moves[0].acceptance
