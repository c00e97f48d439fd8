"""The expression and table potentials."""

import itertools
import math

import numpy as np
import pytest
from scipy import special

import mcf
from mcf import kit
from mcf.compiled.caching.fingerprint import fingerprint
from mcf.inputs import runfile
from mcf.kit import conformance
from mcf_basics.formulas.expression import Expression
from mcf_basics.formulas.table import Table

SITE = kit.Site(type="A")
LJ = "4*epsilon*((sigma/r)^12 - (sigma/r)^6)"
BOX = {"kind": "random", "molecules": 40, "side": 5.2}
R = np.linspace(0.7, 2.5, 37)


def reduced(model):
    return {
        "units": "reduced",
        "seed": 1,
        "model": model,
        "box": [BOX],
        "ensemble": {"kind": "nvt", "temperature": 1.5},
    }


def real(model):
    return {"model": model | {"mass": "40 g/mol"}, "box": [{"kind": "fcc", "molecules": 108, "density": "1.4 g/cm3"}]}


def lennard_jones(r):
    return 4.0 * (r**-12.0 - r**-6.0)


def by_numpy(simulation, potential, cutoff):
    one = simulation.configuration()
    gaps = (one.centres[:, None] - one.centres)[np.triu_indices(len(one.centres), 1)]
    r = np.linalg.norm(gaps - np.rint(gaps / one.cell[0, 0]) * one.cell[0, 0], axis=1)
    return potential(r[r < cutoff]).sum()


FORMULAS = {
    "4*(r^-12 - r**-6)": lennard_jones(R),
    "-r^2": -(R**2),
    "2^-r^2": 2.0 ** -(R**2),
    "1 - r - 2 + r/2/r*3": 1 - R - 2 + 1.5,
    "(1.1/r)^9 - 1/r + r^3 + r": (1.1 / R) ** 9 - 1 / R + R**3 + R,
    "(2*r)^-2.5 + sqrt(3*r)": (2 * R) ** -2.5 + np.sqrt(3 * R),
    "sqrt((-r)^2)": R,
    "(1 - r)^3 + (r + 1)^-2 + (r + 1)^0 + (r + 1)^.5": (1 - R) ** 3 + (R + 1) ** -2 + 1 + (R + 1) ** 0.5,
    "(r - 3)^-3 + r^r": (R - 3) ** -3 + R**R,
    "(30/(31*r))^200": (30 / (31 * R)) ** 200,
    "erf(r)*exp(-r) + erfc(r)*log(r)": special.erf(R) * np.exp(-R) + special.erfc(R) * np.log(R),
    "sin(pi*r) + cos(r)*tanh(r) - 1e-1": np.sin(math.pi * R) + np.cos(R) * np.tanh(R) - 0.1,
    "min(r, 1) + max(r, 2) * abs(1 - r)": np.minimum(R, 1) + np.maximum(R, 2) * abs(1 - R),
}


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_means_what_it_says(text):
    assert Expression(expression=text).pair_energy(R, SITE, SITE) == pytest.approx(FORMULAS[text], rel=1e-12, abs=1e-14)


def test_the_compiled_formula_equals_numpy():
    text = "(-r-3)^-3 + r^-9 + r^1.5 + erf(r)*exp(-r) + erfc(r)*log(r) + sin(r)*cos(r)*tanh(r) "
    text += "+ min(r,1)*max(abs(r-1),.5)"

    def potential(r):
        special_part = special.erf(r) * np.exp(-r) + special.erfc(r) * np.log(r) + np.sin(r) * np.cos(r) * np.tanh(r)
        return (-r - 3) ** -3 + r**-9 + r**1.5 + special_part + np.minimum(r, 1) * np.maximum(abs(r - 1), 0.5)

    model = {"kind": "expression", "expression": text, "cutoff": 2.5, "tail": False}
    total = mcf.energy(reduced(model) | {"box": [{"kind": "sc", "molecules": 216, "side": 5.4}]})["boxes"][0]["total"]
    r = 0.9 * np.linalg.norm(np.indices((7, 7, 7)).reshape(3, -1).T - 3, axis=1)
    assert total == pytest.approx(108 * potential(r[(r > 0) & (r < 2.5)]).sum(), rel=1e-12)


def test_lennard_jones_as_an_expression_follows_the_built_in_one_at_constant_pressure():
    rest = {
        "ensemble": {"kind": "npt", "temperature": 1.5, "pressure": 0.3},
        "stage": [{"kind": "sample", "cycles": 60}],
    }
    rest["box"] = [{"kind": "fcc", "molecules": 108, "density": 0.6}]
    model = {"kind": "expression", "expression": LJ, "constants": {"epsilon": 1, "sigma": 1}, "cutoff": 2}
    ours, theirs = (mcf.run(reduced(one) | rest) for one in (model, {"kind": "lennard_jones", "cutoff": 2}))
    for name in ("energy_per_molecule", "pressure", "number_density"):
        assert ours[name].mean == pytest.approx(theirs[name].mean, rel=1e-7)


def test_units_of_constants():
    c6 = 4 * 119.8 * 3.405**6 * kit.units.GAS_CONSTANT / 4184 * 1e-6
    constants = {"epsilon": "119.8 K", "sigma": "0.3405 nm", "C6": f"{c6!r} kcal/mol*nm^6", "n": 12}
    model = {"kind": "expression", "expression": "4*epsilon*(sigma/r)^n - C6/r^6", "constants": constants}
    potential = runfile.load(real(model)).settings.model
    assert potential.pair_energy(3.405 * R, SITE, SITE) == pytest.approx(119.8 * lennard_jones(R), abs=1e-8)
    assert potential.diameters([kit.Species.atom("A", 1.0)])["A"] == pytest.approx(3.405, rel=0.02)
    mcf.check(real(model))


def test_different_formulas_never_share_a_cache_key():
    atoms = ["r", "r^2", "r^-2", "r^3", "r^1.5", "exp(r)", "log(r)", "erf(r)", "erfc(r)", "(r+1)^2", "(r+1)^3"]
    texts = [f"sin({a}) {sign} cos({b})" for a, b in itertools.product(atoms, repeat=2) for sign in "+-*/^"]
    texts += [f"{'exp(r) + ' * 8}{number}*r" for number in (1, 2)]  # numbers past the slots are compiled in
    texts += ["min(r, 1)", "max(r, 1)"]
    potentials = [Expression(expression=text) for text in texts] + [Expression(expression=texts[0], hard_core=1.0)]
    assert len({fingerprint(potential.formula(), ()) for potential in potentials}) == len(potentials)


def test_other_values_reuse_the_kernel():
    first, second = (Expression(expression=LJ, constants={"epsilon": x, "sigma": x}) for x in (1.0, 2.0))
    assert first.formula() is second.formula()
    assert second.pair_energy(2 * R, SITE, SITE) == pytest.approx(2 * lennard_jones(R), abs=1e-12)


def test_between_selects_one_pair_of_types():
    potential, other = Expression(expression="r", between=("B", "A")), kit.Site(type="B")
    pairs = [(SITE, other), (other, SITE), (SITE, SITE), (other, other)]
    assert [float(potential.pair_energy(2.0, *pair)) for pair in pairs] == [2, 2, 0, 0]


@pytest.mark.parametrize(
    ("text", "constants", "message"),
    [
        ("__import__('os').system('true')", {}, "not a function"),
        ("r.real", {}, "character 2"),
        ("[r][0]", {}, "character 1"),
        ("r if r else 1", {}, "expected an operator"),
        ("2 r", {}, "expected an operator"),
        ("0,5*r", {}, "decimal point"),
        ("(r", {}, "the end"),
        ("", {}, "the end"),
        ("(" * 99 + "r" + ")" * 99, {}, "nested"),
        ("r+" * 999 + "r", {}, "parts"),
        ("a*r", {}, "constants.a: the expression uses"),
        ("r", {"a": 1}, "does not use it"),
        ("r", {"r": 1}, "taken"),
        ("1", {}, "depend on the distance"),
        ("sqrt(r - 1)", {}, "no value at r = 0.9"),
        ("9^9^9^9 * r", {}, "hard core"),
        ("1/r", {}, "tail"),
        ("a/r^6", {"a": "1 K"}, "bare number"),
    ],
)
def test_bad_formulas(text, constants, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(reduced({"kind": "expression", "expression": text, "constants": constants}))


@pytest.mark.parametrize(
    ("text", "constants", "message"),
    [
        (LJ, {"epsilon": 119.8, "sigma": "3.4 A"}, "gives a pure number, not an energy"),
        (LJ, {"epsilon": "119.8 K", "sigma": 3.4}, "joins"),
        ("a*exp(-r)", {"a": "1 eV"}, "exp needs a pure number, but gets length"),
        ("a/r^6", {"a": "1 eV*A^12"}, r"energy × length\^6"),
        ("a*r", {"a": "1 g"}, "energy and length"),
        ("a*r", {"a": "1 kJ/nm"}, "/mol"),
    ],
)
def test_a_formula_must_give_an_energy(text, constants, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(real({"kind": "expression", "expression": text, "constants": constants}))


def test_a_bottomless_core_is_warned_of():
    setup = kit.Setup(reduced=True, species=(kit.Species.atom("A", 1.0),), ensemble=kit.Ensemble(temperature=1.0))
    assert "falls without limit" in Expression(expression="-r^-6", cutoff=2.0).terms(setup, 0)[0].review(None)
    assert Expression(expression="r^-12", cutoff=2.0, hard_core=0.5).terms(setup, 0)[0].review is None


def test_a_table_of_lennard_jones(tmp_path):
    r = np.geomspace(0.6, 2.5, 400)
    np.savetxt(tmp_path / "u.csv", np.column_stack([r, lennard_jones(r)]), delimiter=",")
    model = {"kind": "table", "path": str(tmp_path / "u.csv")}
    stage = {"stage": [{"kind": "sample", "cycles": 1}]}
    simulation = kit.start(reduced(model) | stage)
    simulation.rehearse(20)
    assert simulation.term_names == ["table"]
    assert simulation.energies()[0] == pytest.approx(by_numpy(simulation, lennard_jones, 2.5), rel=1e-6)
    virial = by_numpy(simulation, lambda r: 48 * r**-12 - 24 * r**-6, 2.5)
    assert simulation.term_pressures()[0] == pytest.approx(virial / 3 / 5.2**3, rel=1e-3)
    assert Table(path=tmp_path / "u.csv").pair_energy([0.59, 2.6], SITE, SITE).tolist() == [math.inf, 0.0]
    conformance.check(reduced(model), only=set(conformance.CHECKS) - {"detailed_balance"})


def test_a_steep_wall_does_not_ring(tmp_path):
    (tmp_path / "u.csv").write_text("1,1e6\n2,10\n3,1\n4,0\n5,0\n6,0\n")
    energies = Table(path=tmp_path / "u.csv").pair_energy(np.linspace(1, 6, 500), SITE, SITE)
    assert (np.diff(energies) <= 1e-9).all()


def test_tables_that_differ_have_different_kernels(tmp_path):
    keys = set()
    for last in ("0", "1e-9"):
        (tmp_path / "u.csv").write_text(f"1,3\n2,2\n3,1\n4,{last}\n")
        keys.add(fingerprint(Table(path=tmp_path / "u.csv").formula(), ()))
    assert len(keys) == 2
