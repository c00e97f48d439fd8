"""A fractional molecule has its soft energy, and between its ends the free energy of a whole one."""

import math
from pathlib import Path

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
MOVES = [{"kind": "translate"}, {"kind": "recouple"}]
CHECKS = ["energy_change", "rejection", "checkpoint", "coupling", "many_molecules"]


def test_the_energy_matches_numpy_while_the_volume_and_the_molecules_change():
    moves = [*MOVES, {"kind": "volume", "step": 0.05}, {"kind": "churn", "removed": 1, "added": 1}]
    model, box = (
        {"kind": "lennard_jones", "cutoff": 1.6, "tail": False},
        {"kind": "fcc", "molecules": 32, "density": 0.2},
    )
    ensemble = {"kind": "unbounded", "temperature": 5.0}
    simulation = kit.start(runs.lennard_jones(plugins=PLUGINS, move=moves, model=model, box=[box], ensemble=ensemble))
    seen = set()
    for _ in range(40):
        simulation.rehearse(1)
        now, part = simulation.configuration(), simulation.system.boxes[0].fractional
        near = plain.images(now.cell, now.centres, part.centre[:3], 1.6)[1] - part.centre[:3]
        soft = part.coupling * plain.lennard_jones(np.sqrt((near**2).sum(axis=1) + 1.0 - part.coupling)).sum()
        whole = plain.site_pairs(now, [probes.ATOM], lambda r, *_: plain.lennard_jones(r), 1.6)[0]
        assert simulation.energies()[0] == pytest.approx(whole + soft, abs=1e-9)
        seen.add(part.coupling)
    assert len(seen) == 5


@pytest.mark.thorough
def test_the_ends_differ_by_the_excess_chemical_potential():
    widom = mcf.run(runs.lennard_jones(4000, estimator=[{"kind": "widom", "every": 2, "insertions": 200}]))
    results = mcf.run(runs.lennard_jones(120000, plugins=PLUGINS, move=MOVES, estimator=[{"kind": "ends"}]))
    ratio, excess = results["whole_over_absent"], widom["excess_chemical_potential"]
    error = math.hypot(2.0 * ratio.error / ratio.mean, excess.error)
    assert error < 0.05 and abs(-2.0 * math.log(ratio.mean) - excess.mean) < 4 * error
    assert any("A fractional molecule" in warning for warning in results.warnings)


def test_water_with_its_ewald_sum_conforms():
    run = {
        "plugins": PLUGINS,
        "model": {"kind": "spce", "cutoff": "6 angstrom"},
        "box": [{"kind": "random", "molecules": 30, "side": "16 angstrom"}],
        "ensemble": {"kind": "npt", "temperature": "600 K", "pressure": "300 bar"},
        "move": [*MOVES, {"kind": "rotate"}, {"kind": "volume"}],
    }
    conformance.check(run, only=CHECKS, trials=60)


def test_terms_of_whole_molecules_and_of_the_bulk_conform():
    species = [probes.rod(0.8), kit.Species(name="short", sites=probes.rod(0.5).sites)]
    box = probes.scattered(np.random.default_rng(1), 6.0 * np.eye(3), species, [15, 10])
    energy = [{"kind": "lifted_for_all", "cutoff": 2.0}]
    conformance.check(probes.tables(species, [box], energy, plugins=PLUGINS, move=MOVES), only=CHECKS, trials=60)


def test_a_later_stage_without_the_move_has_no_fractional_molecule():
    stages = [{"kind": "equilibrate", "cycles": 21, "move": MOVES}, {"kind": "sample", "cycles": 5}]
    results = mcf.run(runs.lennard_jones(plugins=PLUGINS, stage=stages))
    again = mcf.energy(runs.lennard_jones(box=[results.final_atoms()]))["boxes"][0]["total"]
    assert again == pytest.approx(32 * results.series()["energy_per_molecule"][-1], rel=1e-9)


def test_a_term_that_cannot_couple_is_refused_by_name():
    with pytest.raises(mcf.InputError, match=r"the term ripple .* does not handle the fractional molecule of the move"):
        mcf.check(runs.lennard_jones(plugins=PLUGINS, move=MOVES, energy=[{"kind": "ripple"}]))
