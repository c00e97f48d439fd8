"""Terms in plain Python, and ASE's calculators."""

import math

import ase
import attrs
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones

import mcf
import plain
import probes
import runs
from mcf import kit
from mcf.kit import conformance
from mcf_basics import ASE

pytestmark = pytest.mark.usefixtures("with_probes", "without_reports")

KJ_PER_EV = 96.48533212
NITROGEN = {"name": "N2", "sites": [{"type": "N", "position": [0, 0, z], "mass": 14.007} for z in (0.0, 1.1)]}


@attrs.frozen(kw_only=True)
class Given(kit.Interaction):
    kind = "given_function"

    function: object

    def terms(self, setup, box):
        return [kit.python_term("python", self.function, cutoff=1.6, continuous=True)]


def shifted_pairs(box):
    r = np.linalg.norm(kit.close_pairs(box.cell, box.centres, 1.6)[1], axis=1)
    return np.sum(plain.lennard_jones(r) - plain.lennard_jones(1.6))


@pytest.mark.parametrize(
    "ensemble", [{"kind": "npt", "pressure": 0.5}, {"kind": "grand_canonical", "chemical_potential": -3.0}]
)
def test_it_makes_the_very_trials_that_a_kernel_does(ensemble):
    exchange = {"kind": "volume"} if ensemble["kind"] == "npt" else {"kind": "insert_delete", "trials": 1}
    box = kit.Configuration.of(
        5.0 * np.eye(3), np.zeros(27), np.indices((3, 3, 3)).reshape(3, -1).T * 1.6, [probes.ATOM]
    )
    tables = {
        "ensemble": ensemble | {"temperature": 2.0},
        "move": [{"kind": "translate"}, exchange],
        "stage": runs.stages(5, 20),
    }
    terms = Given(function=shifted_pairs), {"kind": "lennard_jones", "cutoff": 1.6, "truncation": "shifted"}
    slow, fast = (mcf.run(probes.tables([probes.ATOM], [box], [term], **tables)) for term in terms)
    for name in ("energy_per_molecule", "number_density", "pressure"):
        assert slow[name].mean == pytest.approx(fast[name].mean, rel=1e-6)


def test_it_sees_fixed_matter_and_conforms():
    species = [attrs.evolve(probes.HEAVY, fixed=True), probes.ATOM]
    box = {"kind": "fcc", "molecules": {"Bb": 20, "A": 12}, "density": 0.5}
    run = runs.ideal_gas(0, 1, species=species, box=[box], ensemble={"kind": "nvt", "temperature": 2.0})
    terms = Given(function=shifted_pairs), {"kind": "lennard_jones", "cutoff": 1.6, "truncation": "shifted"}
    slow, fast = (mcf.energy(run | {"energy": [term]})["boxes"][0]["total"] for term in terms)
    assert slow == pytest.approx(fast) != 0.0
    conformance.check(run | {"energy": terms[:1]}, trials=20)


@pytest.mark.parametrize(
    ("late", "error", "message"),
    [
        (lambda: 1 / 0, mcf.RunError, r"the term python .* raised ZeroDivisionError.*\n.*test_python_terms.py, line"),
        (lambda: math.nan, mcf.RunError, "the term python .* NaN"),
        (lambda: None, mcf.RunError, "the term python .* raised TypeError"),
        (lambda: (_ for _ in ()).throw(KeyboardInterrupt), KeyboardInterrupt, None),
    ],
)
def test_a_failure_in_the_middle_of_a_run_stops_it(late, error, message):
    calls = iter(range(10**6))
    with pytest.raises(error, match=message):
        mcf.run(runs.lennard_jones(100, energy=[Given(function=lambda box: 0.0 if next(calls) < 50 else late())]))
    assert next(calls) < 53


def alloy():
    atoms = bulk("Cu", cubic=True).repeat((1, 1, 2))
    atoms.symbols[[1, 6]] = "Au"
    atoms.rattle(0.1, seed=1)
    return atoms


def metal(**keys):
    model = {"kind": "ase", "calculator": "emt", "elements": ["Cu", "Au"]} | keys
    ensemble = {"kind": "nvt", "temperature": "300 K"}
    return {"seed": 1, "model": model, "box": [alloy()], "ensemble": ensemble, "stage": runs.stages(1, 2)}


@attrs.frozen(kw_only=True)
class Made(ASE):
    kind = "made"

    def make_calculator(self):
        return EMT()


@pytest.mark.parametrize(
    "keys", [{}, {"calculator": "ase.calculators.emt:EMT"}, {"calculator": EMT}, {"calculator": EMT()}, {"kind": Made}]
)
def test_every_way_to_name_a_calculator_gives_its_energy(keys):
    results = mcf.run(metal(**keys))
    last = KJ_PER_EV * EMT().get_potential_energy(results.final_atoms()) / 8
    assert results.series()["energy_per_molecule"][-1] == pytest.approx(last, rel=1e-8)


class WithoutStress(LennardJones):
    implemented_properties = ("energy", "forces")


def nitrogen(calculator, ensemble, **keys):
    term = {"kind": "ase", "calculator": calculator(epsilon=0.003, sigma=3.3, rc=7.0, smooth=True), **keys}
    box, packing = (
        {"kind": "random", "molecules": 6, "side": "15 angstrom"},
        {"kind": "hard_spheres", "diameter": "3 A"},
    )
    tables = {"ensemble": ensemble | {"temperature": "100 K"}, "stage": runs.stages(1, 1)}
    return {"seed": 1, "species": [NITROGEN], "energy": [term, packing], "box": [box], **tables}


@pytest.mark.parametrize("calculator", [LennardJones, WithoutStress])
def test_the_virial_of_rigid_molecules_is_the_slope_of_their_energy(calculator):
    simulation = kit.start(nitrogen(calculator, {"kind": "nvt"}))
    now = simulation.configuration()

    def energy(factor):
        positions = (factor * now.centres[:, None] + now.offsets).reshape(-1, 3)
        atoms = ase.Atoms("N12", positions, cell=factor * now.cell, pbc=True)
        return LennardJones(epsilon=0.003, sigma=3.3, rc=7.0, smooth=True).get_potential_energy(atoms) * 11604.518

    slope = (energy(0.9998) - energy(1.0002)) / (0.0004 * 3 * 15.0**3)
    assert simulation.term_pressures()[0] == pytest.approx(slope, rel=1e-3)


def test_in_an_open_box_the_energy_is_measured_from_isolated_molecules():
    reservoir = {"kind": "grand_canonical", "fugacity": "1 bar"}
    found, own = (mcf.energy(nitrogen(LennardJones, reservoir, **keys)) for keys in ({}, {"zero": "calculator"}))
    bond = KJ_PER_EV * plain.lennard_jones(1.1, 0.003, 3.3)
    assert own["boxes"][0]["total"] - found["boxes"][0]["total"] == pytest.approx(6 * bond, rel=1e-9)
    assert "isolated molecules" in found["remarks"][0] and -10.0 < found["boxes"][0]["total"] < 5.0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"calculator": None}, "calculator: this key is required"),
        ({"calculator": "ent"}, "Did you mean 'emt'"),
        ({"calculator": "no_such_package.Model"}, "calculator: cannot import it"),
        ({"calculator": "os.getcwd"}, "not the class of an ASE calculator"),
        ({"calculator": "pip.__main__.main"}, "give a class with its module"),
        ({"calculator": 3}, "give the name of a class"),
        ({"arguments": {"command": "echo"}}, "arguments.command: a run file starts no programs"),
        ({"calculator": "eam", "arguments": {"potential": "no such file.eam"}}, "arguments: EAM refuses them"),
        ({"elements": ["Cu", "Gold"]}, "elements: 'Gold' is no element"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(mcf.InputError, match=message):
        mcf.check(metal(**keys))
