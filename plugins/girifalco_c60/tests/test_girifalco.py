"""The potential against Eq. (1) of Hasegawa and Ohno as it is printed, and the validation cases."""

import numpy as np
import pytest

import mcf
from mcf import kit
from mcf_girifalco_c60.potential import GirifalcoC60
from mcf_girifalco_c60.validation import CASES

SITE = kit.Site(type="C60")


def printed(r):
    """In K, for r in angstrom."""
    s = r / 7.1
    attraction = 1 / (s * (s - 1) ** 3) + 1 / (s * (s + 1) ** 3) - 2 / s**4
    repulsion = 1 / (s * (s - 1) ** 9) + 1 / (s * (s + 1) ** 9) - 2 / s**10
    return -542.78821 * attraction + 0.98468184 * repulsion


def fluid(**tables):
    return {
        "seed": 1,
        "model": {"kind": "girifalco_c60", "cutoff": "2 nm"},
        "box": [{"kind": "random", "molecules": 60, "side": "4.2 nm"}],
        "ensemble": {"kind": "nvt", "temperature": "2000 K"},
        "stage": [{"kind": "sample", "cycles": 1}],
    } | tables


def test_the_formula():
    r = np.geomspace(7.11, 200.0, 300)
    np.testing.assert_allclose(GirifalcoC60().pair_energy(r, SITE, SITE), printed(r), rtol=1e-10)


def test_compiled_energy_virial_and_tail():
    simulation = kit.start(fluid())
    simulation.rehearse(30)
    centres, volume = simulation.configuration().centres, 42.0**3
    gaps = (centres[:, None] - centres)[np.triu_indices(60, 1)]
    r = np.linalg.norm(gaps - 42.0 * np.rint(gaps / 42.0), axis=1)
    r, far = r[r < 20.0], np.geomspace(20.0, 4000.0, 20001)

    def virial(r):
        return -r * printed(r + 1e-30j).imag * 1e30

    def tail(function):
        return 2 * np.pi * 60**2 / volume * np.trapezoid(function(far) * far**2, far)

    assert simulation.energies()[0] == pytest.approx(printed(r).sum(), rel=1e-10)
    assert simulation.energies()[1] == pytest.approx(tail(printed), rel=1e-5)
    assert 3 * volume * simulation.term_pressures()[0] == pytest.approx(virial(r).sum(), rel=1e-10)
    assert 3 * volume * simulation.term_pressures()[1] == pytest.approx(tail(virial), rel=1e-5)


def test_the_core_is_hard_where_the_formula_turns_negative():
    assert printed(6.5) < -1e6
    assert (GirifalcoC60().pair_energy([0.0, 3.0, 6.5, 7.0999999, 7.1], SITE, SITE) == np.inf).all()
    simulation = kit.start(fluid(move=[{"kind": "translate", "step": "2 nm"}]))
    simulation.rehearse(100)
    box = simulation.configuration()
    assert len(kit.close_pairs(box.cell, box.centres, 8.5)[0]) == 0


def test_reduced_units_are_refused():
    with pytest.raises(mcf.InputError, match="real units"):
        box = {"kind": "fcc", "molecules": 32, "side": 50}
        mcf.check({"units": "reduced", "model": {"kind": "girifalco_c60"}, "box": [box]})


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_validation(case):
    comparisons = case.compute()
    assert comparisons
    assert [one for one in comparisons if not one.agrees] == []
