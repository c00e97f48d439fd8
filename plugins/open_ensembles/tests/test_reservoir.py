"""A reservoir given by its pressure, and swaps between its species."""

import numpy as np
import pytest
from scipy import constants, integrate, optimize

import mcf
from mcf import kit

CRITICAL = {"CO2": (304.1282, 73.773, 0.22394), "CH4": (190.564, 45.992, 0.01142)}


def run(names, temperature=298.0, **reservoir):
    return {
        "seed": 1,
        "species": [{"name": name, "sites": [{"type": name, "mass": 20}]} for name in names],
        "box": [{"kind": "random", "molecules": {names[0]: 0}, "side": "30 angstrom"}],
        "ensemble": {"kind": "grand_canonical", "temperature": f"{temperature} K", **reservoir},
        "stage": [{"kind": "equilibrate", "cycles": 100}, {"kind": "sample", "cycles": 3000}],
    }


def gas_of(tables):
    setup = kit.start(tables).setup
    return setup.ensemble.gas(setup)


def plain_pressure(amounts, volume, temperature):
    """Peng and Robinson's equation in bar, with R = 1."""
    tc, pc, omega = np.array([CRITICAL[name] for name in amounts]).T
    alpha = (1 + (0.37464 + 1.54226 * omega - 0.26992 * omega**2) * (1 - np.sqrt(temperature / tc))) ** 2
    n = np.array(list(amounts.values()))
    a, b = (n @ np.sqrt(0.45724 * alpha * tc**2 / pc)) ** 2, n @ (0.07780 * tc / pc)
    return n.sum() * temperature / (volume - b) - a / (volume**2 + 2 * b * volume - b**2)


def test_the_fugacity_coefficient_of_co2_is_raspas():
    gas = gas_of(run(["CO2"], pressure="50 bar"))
    assert gas.fugacities["CO2"] * kit.units.PRESSURE.factor / 50 == pytest.approx(0.740925, abs=1e-6)


@pytest.mark.parametrize(("share", "bar"), [(0.25, 10.0), (0.6, 80.0)])
def test_a_mixtures_fugacities_are_the_integral_of_the_equation_of_state(share, bar):
    amounts, temperature = {"CO2": share, "CH4": 1 - share}, 320.0
    volume = optimize.brentq(lambda v: plain_pressure(amounts, v, temperature) - bar, 1.0, 100.0)
    gas = gas_of(run(list(amounts), temperature, pressure=f"{bar} bar", composition=amounts))
    for name, amount in amounts.items():

        def residual(v, name=name, amount=amount):
            more, less = (plain_pressure(amounts | {name: amount + step}, v, temperature) for step in (1e-4, -1e-4))
            return (more - less) / (2e-4 * temperature) - 1 / v

        log_factor = integrate.quad(residual, volume, 1e7, points=np.geomspace(volume, 1e7, 20)[1:-1])[0]
        fugacity = amount * temperature / volume * np.exp(log_factor)
        assert gas.fugacities[name] * kit.units.PRESSURE.factor == pytest.approx(fugacity, rel=1e-5)
    fugacities = {name: kit.units.PRESSURE.write(value, False) for name, value in gas.fugacities.items()}
    again = gas_of(run(list(amounts), temperature, fugacity=fugacities))
    assert again.partial_pressures == pytest.approx(gas.partial_pressures, rel=1e-7)


def test_a_liquid_reservoir_is_warned_of():
    assert any("liquid" in text for text in kit.start(run(["CO2"], 273.0, pressure="50 bar")).setup.notices_.warnings)


@pytest.mark.parametrize(
    ("names", "reservoir", "key"),
    [
        (["unobtainium"], {"pressure": "1 bar"}, "critical.unobtainium"),
        (["CO2", "CH4"], {"pressure": "1 bar"}, "composition"),
        (["CO2", "CH4"], {"pressure": "1 bar", "composition": {"CO2": 0.5, "CH4": 0.3}}, "composition"),
        (["CO2"], {"pressure": "1 bar", "fugacity": "1 bar"}, "pressure"),
    ],
)
def test_a_reservoir_that_is_not_clear_is_refused(names, reservoir, key):
    with pytest.raises(mcf.InputError) as caught:
        mcf.check(run(names, **reservoir))
    assert caught.value.key == f"ensemble.{key}"


def test_swaps_alone_share_out_an_ideal_gas_by_its_fugacities():
    tables = run(["a", "b"], pressure="30 bar", composition={"a": 0.3, "b": 0.7}, fugacity_coefficient=1.0)
    assert gas_of(tables).number_densities["a"] == pytest.approx(9e5 / (constants.k * 298.0) * 1e-30)
    tables["box"][0]["molecules"] = {"a": 10}
    found = mcf.run(tables | {"move": [{"kind": "swap_identity"}]})["molecules_a"]
    assert abs(found.mean - 3.0) < 4 * found.error < 0.2
