import numpy as np
import pytest

import mcf
from mcf.discovery.registry import installed


def salt(molecules, **model):
    box = {"kind": "rock_salt", "molecules": molecules, "density": "2.1 g/cm^3"}
    return {"model": {"kind": "nacl", "cutoff": "8 angstrom", **model}, "box": [box]}


@pytest.mark.parametrize("accuracy", 10.0 ** -np.arange(4, 9))
@pytest.mark.parametrize("ions", [216, 512])
def test_the_madelung_energy_is_within_the_accuracy(ions, accuracy):
    terms = mcf.energy(salt(ions, accuracy=accuracy))["boxes"][0]["terms"]
    spacing = (0.5 * (22.98977 + 35.453) / 0.602214076 / 2.1) ** (1 / 3)
    exact = -1.747564594633 * 1389.35457644 / spacing * ions / 2
    assert sum(value for name, value in terms.items() if "ewald" in name) == pytest.approx(exact, rel=accuracy)


def test_dispersion_of_the_nearest_neighbours():
    terms = mcf.energy(salt(216, cutoff="3.2 angstrom", tail=False))["boxes"][0]["terms"]
    ratio = 3.375 / (0.5 * (22.98977 + 35.453) / 0.602214076 / 2.1) ** (1 / 3)
    assert terms["lennard_jones"] == pytest.approx(3 * 216 * 4 * 4.184 * np.sqrt(0.013) * (ratio**12 - ratio**6))


def test_unequal_numbers_are_refused():
    with pytest.raises(mcf.InputError, match=r"box\[0\].molecules: rock salt needs equal numbers"):
        mcf.check(salt({"Na": 100, "Cl": 116}))


@pytest.mark.parametrize("case", installed().cases("nacl"), ids=lambda case: case.name)
def test_validation(case):
    assert not [comparison for comparison in case.compute() if comparison.failed]
