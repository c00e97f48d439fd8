"""A stage or a meeting puts another configuration in the place of a box's."""

import attrs
import numpy as np
import pytest

import mcf
import runs
from mcf import kit

NPT = {"kind": "npt", "temperature": 2.0, "pressure": 1.0}


def test_a_placed_configuration_has_the_energy_that_it_had_elsewhere():
    first, second = (kit.start(runs.lennard_jones(ensemble=NPT, seed=seed)) for seed in (1, 2))
    first.rehearse(20)
    assert second.place(first.configuration(unwrapped=True))
    np.testing.assert_allclose(second.energies(), first.energies(), rtol=1e-10)
    assert second.pressure() == pytest.approx(first.pressure(), rel=1e-8)


def test_an_overlap_is_turned_down_and_changes_nothing():
    simulation = kit.start(runs.lennard_jones(model={"kind": "hard_spheres"}))
    before = simulation.configuration()
    assert not simulation.place(attrs.evolve(before, centres=0.5 * before.centres))
    np.testing.assert_array_equal(simulation.configuration().centres, before.centres)


def test_what_the_ensemble_fixes_cannot_be_changed():
    simulation = kit.start(runs.lennard_jones())
    box = simulation.configuration()
    with pytest.raises(mcf.RunError, match="fixes the cell"):
        simulation.place(attrs.evolve(box, cell=1.1 * box.cell))
    with pytest.raises(mcf.RunError, match="fixes the numbers"):
        simulation.place(box.only(np.arange(32) > 0))
