"""Mie and exp-6 against numpy, for mixtures; and their names give way to a plugin that had them first."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

import mcf
import plain
import runs
from mcf import kit
from mcf_basics.potentials.exp6 import Exp6

TYPES = {"A": {"epsilon": 1.0, "sigma": 1.0}, "B": {"epsilon": 1.7, "sigma": 1.2}, "C": {"epsilon": 0.6, "sigma": 0.9}}
OWN = {"types": ["C", "A"], "epsilon": 0.3, "sigma": 1.1}


def assert_matches(model, potential):
    box = {"kind": "random", "molecules": dict.fromkeys(TYPES, 20), "density": 0.5}
    simulation = kit.start(runs.lennard_jones(model=model | {"cutoff": 2.2, "tail": False}, box=[box]))
    simulation.rehearse(5)
    energy, virial = plain.site_pairs(simulation.configuration(), simulation.setup.species, potential, 2.2)
    assert simulation.energies()[0] == pytest.approx(energy, rel=1e-10)
    assert simulation.term_pressures()[0] * 3 * 120.0 == pytest.approx(virial, rel=1e-9)


def mie(r, epsilon, sigma, n, m):
    return n / (n - m) * (n / m) ** (m / (n - m)) * epsilon * ((sigma / r) ** n - (sigma / r) ** m)


@given(
    n=st.floats(9.0, 36.0), m=st.sampled_from([6.0, 4.5, 7.25]), mixing=st.sampled_from(["lorentz_berthelot", "saft"])
)
def test_mie(n, m, mixing):
    types = TYPES | {"B": TYPES["B"] | {"n": 16.0, "m": m}}

    def potential(r, first, second):
        a, b = ({"n": n, "m": 6.0} | types[name] for name in (first, second))
        sigma, epsilon = (a["sigma"] + b["sigma"]) / 2, math.sqrt(a["epsilon"] * b["epsilon"])
        exponents = [(a[key] + b[key]) / 2 for key in "nm"]
        if mixing == "saft":
            epsilon *= math.sqrt(a["sigma"] ** 3 * b["sigma"] ** 3) / sigma**3
            exponents = [3 + math.sqrt((a[key] - 3) * (b[key] - 3)) for key in "nm"]
        return mie(r, 0.3, 1.1, 11.0, 6.0) if {first, second} == {"A", "C"} else mie(r, epsilon, sigma, *exponents)

    assert_matches({"kind": "mie", "n": n, "types": types, "mixing": mixing, "pairs": [OWN | {"n": 11.0}]}, potential)


def test_mie_s_tail():
    model = {"kind": "mie", "n": 12.65, "m": 5.5, "cutoff": 1.6}
    tail = mcf.energy(runs.lennard_jones(model=model))["boxes"][0]["terms"]["mie_tail"]
    assert tail == pytest.approx(
        32 * 2 * math.pi * 0.5 * quad(lambda r: r * r * mie(r, 1, 1, 12.65, 5.5), 1.6, np.inf)[0]
    )


def exp6(x, alpha):
    return (6.0 * np.exp(alpha * (1.0 - x)) - alpha / x**6) / (alpha - 6.0)


@given(alpha=st.floats(11.0, 25.0))
def test_exp6(alpha):
    types = TYPES | {"B": TYPES["B"] | {"alpha": 16.0}}

    def potential(r, first, second):
        a, b = ({"alpha": alpha} | types[name] for name in (first, second))
        epsilon, steepness = (math.sqrt(a[key] * b[key]) for key in ("epsilon", "alpha"))
        epsilon, sigma = (0.3, 1.1) if {first, second} == {"A", "C"} else (epsilon, (a["sigma"] + b["sigma"]) / 2)
        return epsilon * exp6(r / sigma * brentq(exp6, 0.6, 1.0, (steepness,), 1e-15), steepness)

    assert_matches({"kind": "exp6", "alpha": alpha, "types": types, "pairs": [OWN]}, potential)


@pytest.mark.parametrize("alpha", [9.0, 14.0, 40.0])
def test_exp6_is_hard_just_inside_its_maximum(alpha):
    r, site = np.linspace(0.001, 1.0, 5000), kit.Site(type="A")
    found = Exp6(alpha=alpha, sigma_at="minimum").pair_energy(r, site, site)
    assert abs(np.isinf(found).sum() - exp6(r, alpha).argmax()) <= 1 and found.min() == pytest.approx(-1.0)


@pytest.mark.parametrize(
    ("model", "message"),
    [({"kind": "mie", "n": 5.0}, "model.n: n must exceed m"), ({"kind": "exp6"}, "model.alpha: give it for all sites")],
)
def test_refusals(model, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(runs.lennard_jones(model=model))


def test_a_plugin_that_was_already_called_mie_keeps_its_name(tmp_path):
    source = 'from mcf import kit\nclass Old(kit.PairPotential): kind, energy = "{}", staticmethod(lambda r: 1.0)'
    (tmp_path / "old.py").write_text(source.format("mie"))
    run = runs.lennard_jones(plugins=[tmp_path / "old.py"], model={"kind": "mie", "cutoff": 1.6, "tail": False})
    assert mcf.energy(run)["boxes"][0]["total"] == 32 * 6
    (tmp_path / "old.py").write_text(source.format("lennard_jones"))
    with pytest.raises(mcf.InputError, match="both offer"):
        mcf.check(run, overrides={"model.kind": "lennard_jones"})
