import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcf
from mcf import kit
from mcf.discovery.registry import installed
from mcf_basics import LennardJones
from mcf_free_energy import fluid_free_energy, phase_diagram, solid_free_energy, virial_coefficients
from mcf_free_energy.estimators import bond_order
from mcf_free_energy.fluid import Fluid, Path, carnahan_starling
from mcf_free_energy.samples import Isochore, Measured
from mcf_free_energy.solid import Solid
from mcf_free_energy.spherical import Spherical

LJ = {"kind": "lennard_jones", "cutoff": 2.0}
ATOM = kit.Species.atom("atom", 1.0)


def fullerene():
    model = pytest.importorskip("mcf_girifalco_c60.potential").GirifalcoC60()
    return Spherical.of(model, model.species(False)[0], False)


def test_the_core_of_c60_is_found_from_the_function_alone():
    assert fullerene().core == pytest.approx((7.1, 9.0, 0.98468184), rel=1e-5)
    assert Spherical.of(LennardJones(), ATOM, True).core is None


@pytest.mark.parametrize(("temperature", "third"), [(1800, 1.634), (2000, 1.754), (3000, 1.117)])
def test_the_third_virial_coefficient_of_c60_from_a_separate_program(temperature, third):
    assert 1e-6 * fullerene().virial_coefficients(temperature)[1] == pytest.approx(third, abs=1e-3)


@pytest.mark.parametrize("truncation", ["cut", "shifted", "force_shifted"])
def test_b2_follows_the_truncation(truncation):
    r = (np.arange(200_000) + 0.5) * 1e-5
    u = 4 * (r**-12 - r**-6) - (truncation != "cut") * 4 * (2.0**-12 - 2.0**-6)
    u -= (truncation == "force_shifted") * (r - 2) * 24 * (2.0**-7 - 2 * 2.0**-13)
    found = virial_coefficients(LJ | {"truncation": truncation, "tail": False}, units="reduced", temperatures=[1.5])
    assert found["B2"].mean == pytest.approx(-2e-5 * math.pi * np.expm1(-u / 1.5) @ r**2, rel=1e-6)


@pytest.mark.parametrize("make", [fullerene, lambda: Spherical.of(LennardJones(), ATOM, True)])
def test_the_energy_route_integrates_a_dilute_gas_back_to_b2(make):
    potential = make()
    well, density = -potential.whole(np.linspace(1, 1.2, 99) * potential.diameter).min(), 1e-5 / potential.diameter**3
    path = Path.plan(potential, 0.9 / potential.diameter**3, 0.6 * well, 0.8 * well)
    second = [[potential.virial_coefficients(1 / (beta * f))[0] for f in (0.999, 1.001)] for beta in path.betas]
    energy = Measured(density * np.diff(second)[:, 0] / 0.002, np.zeros(len(second)))
    fluid = Fluid(path, [Isochore(density, 1 / path.betas, energy, energy, np.zeros(len(second), bool))], 10**9)
    # Per diameter cubed, so this is the error of F / NkT at a liquid's density: under the noise of a default run.
    found = fluid.points(0.7 * well, fluid.draw())[1].mean[0] / density
    assert found == pytest.approx(potential.virial_coefficients(0.7 * well)[0], abs=0.005 * potential.diameter**3)


def test_carnahan_starling_has_the_exact_virial_coefficients():
    assert carnahan_starling(1e-3) == pytest.approx(4e-3 + 5e-6 + 6e-9, rel=1e-8)


def test_the_crystal_surface_is_recovered_from_its_slopes():
    def excess(density, temperature):
        return (6 * density**4 - 14 * density**2) / temperature - 1.5 * np.log(temperature) + 3 * density

    temperatures, errors = np.linspace(0.6, 1.2, 4), np.full(4, 1e-3)
    isochores = [
        Isochore(
            rho,
            temperatures,
            Measured((6 * rho**4 - 14 * rho**2) / temperatures + 1.5, errors),
            Measured((24 * rho**4 - 28 * rho**2) / temperatures + 3 * rho, errors),
            np.zeros(4, bool),
        )
        for rho in np.linspace(0.95, 1.1, 6)
    ]
    solid = Solid(isochores, 1.04, 0.6, (excess(1.04, 0.6), 0.0))
    assert solid.isotherm(0.9, solid.draw())(0.97) == pytest.approx(excess(0.97, 0.9), abs=1e-7)


def springs(seed, fixed_centre, stages):
    return {
        "units": "reduced",
        "seed": seed,
        "species": [{"name": "A", "sites": [{"type": "A", "mass": 1}]}],
        "energy": [{"kind": "einstein", "spring": 0.7, "fixed_centre": fixed_centre}],
        "box": [{"kind": "fcc", "molecules": 4, "density": 1.0}],
        "ensemble": {"kind": "nvt", "temperature": 2.0},
        "stage": stages,
    }


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.booleans())
def test_the_springs_follow_molecules_through_the_faces(seed, fixed_centre):
    simulation = kit.start(springs(seed, fixed_centre, [{"kind": "sample", "cycles": 1}]))
    simulation.rehearse(500)
    shifts = simulation.configuration(unwrapped=True).centres - simulation.setup.starts[0].centres
    assert simulation.energies()[0] == pytest.approx(0.7 * np.sum((shifts - fixed_centre * shifts.mean(axis=0)) ** 2))


@pytest.mark.parametrize(("fixed_centre", "freedoms"), [(True, 9), (False, 12)])
def test_a_fixed_centre_takes_three_degrees_of_freedom(fixed_centre, freedoms):
    stages = [{"kind": "equilibrate", "cycles": 500}, {"kind": "sample", "cycles": 10000}]
    energy = mcf.run(springs(1, fixed_centre, stages))["energy_per_molecule"]
    assert energy.mean == pytest.approx(freedoms / 4, abs=4 * energy.error)


def test_bond_order_and_contact_density():
    run = {"units": "reduced", "seed": 1, "model": LJ, "box": [{"kind": "fcc", "molecules": 108, "density": 0.6}]}
    run |= {"ensemble": {"kind": "nvt", "temperature": 2.0}, "stage": [{"kind": "sample", "cycles": 1}]}
    assert bond_order(kit.start(run).configuration()) == pytest.approx(0.57452, abs=1e-5)
    gas = run | {"model": LJ | {"scale": 0.0}, "box": [{"kind": "random", "molecules": 108, "density": 0.6}]}
    gas |= {
        "estimator": [{"kind": "contact_density", "radius": 2.7, "every": 2}],
        "move": [{"kind": "translate", "step": 2.0}],
    }
    found = mcf.run(gas | {"stage": [{"kind": "sample", "cycles": 1000}]})["contact_density"]
    assert found.mean == pytest.approx(107 / 108, abs=4 * found.error)


def test_a_cold_crystal_has_its_harmonic_free_energy():
    count, density, temperature = 32, 1.1, 0.01
    model = {"kind": "lennard_jones", "cutoff": 1.35, "tail": False}
    found = solid_free_energy(
        model, units="reduced", seed=1, workers=1, molecules=count, density=density, temperature=temperature
    )
    side = (count / density) ** (1 / 3)
    corners = np.indices((2, 2, 2)).reshape(3, -1).T[:, None]
    sites = (corners + np.array([(0, 0, 0), (0.5, 0.5, 0), (0, 0.5, 0.5), (0.5, 0, 0.5)])).reshape(-1, 3) * side / 2
    gaps = sites[:, None] - sites
    gaps -= side * np.rint(gaps / side)
    r, bonded = side / 8**0.5, np.abs(np.linalg.norm(gaps, axis=2) - side / 8**0.5) < 1e-9
    slope, curvature = 24 * (r**-7 - 2 * r**-13), 24 * (26 * r**-14 - 7 * r**-8)
    blocks = (
        -1.0
        * bonded[..., None, None]
        * ((curvature - slope / r) * gaps[..., None] * gaps[..., None, :] / r**2 + slope / r * np.eye(3))
    )
    blocks[range(count), range(count)] = -blocks.sum(axis=1)
    modes = np.linalg.eigvalsh(blocks.transpose(0, 2, 1, 3).reshape(3 * count, -1))[3:]
    total = 24 * (r**-12 - r**-6) * count / temperature + 0.5 * np.log(modes / (2 * np.pi * temperature)).sum()
    total += math.log(density) - 1.5 * math.log(count) - (math.lgamma(count + 1) - count * math.log(side**3))
    box = found.curves["finite_size"]
    # Anharmonicity adds about 0.1 T.
    assert box.y[0] == pytest.approx((total + math.log(count)) / count, abs=4 * box.error[0] + 0.002)


@pytest.mark.thorough
def test_a_crystal_is_the_same_whatever_its_size_and_cutoff():
    """Along its isotherm too, where the shell of 24 neighbours crosses the longer cutoff."""
    keys = {"temperature": 1.0, "density": 1.1, "solid_densities": [1.05, 1.25], "solid_points": 5, "cycles": 6000}
    small, large = (
        solid_free_energy(LJ | {"cutoff": cutoff}, units="reduced", seed=1, workers=1, molecules=count, **keys)
        for count, cutoff in ((108, 1.86), (256, 2.9))
    )
    first, second = (
        np.loadtxt(one.texts["solid_free_energy.csv"].splitlines()[1:], delimiter=",") for one in (small, large)
    )
    assert (np.abs(first[:, 2] - second[:, 2]) < 3.5 * np.hypot(first[:, 3], second[:, 3])).all()
    assert first[:, 3].max() < 0.01


@pytest.mark.thorough
def test_a_fluid_that_splits_is_left_out():
    keys = {"molecules": 108, "cycles": 100, "fluid_points": 8, "fluid_densities": [0.02, 0.95], "fit_degree": 3}
    found = fluid_free_energy(LJ, units="reduced", seed=1, workers=1, temperatures=[0.45], **keys)
    assert any("split into liquid and vapour at" in warning for warning in found.warnings)
    assert len(found.notes["isotherms"][0]["densities"]) < 8


@pytest.mark.thorough
def test_only_doubts_about_the_integrands_are_passed_on():
    keys = {"units": "reduced", "seed": 1, "workers": 1, "temperature": 1.0, "density": 1.2, "molecules": 32}
    short, long = (solid_free_energy({"kind": "hard_spheres"}, cycles=cycles, **keys) for cycles in (100, 20000))
    assert any("coupling_slope:" in warning or "spring_energy:" in warning for warning in short.warnings)
    assert any(run.warnings for run in long.runs.values())
    assert not long.warnings


@pytest.mark.thorough
def test_a_small_phase_diagram_and_its_reanalysis(tmp_path):
    keys = {"units": "reduced", "seed": 1, "workers": 1, "out": tmp_path / "diagram", "molecules": 108, "cycles": 100}
    keys |= {
        "temperatures": [1.0, 1.1, 1.2],
        "fluid_densities": [0.03, 0.98],
        "fluid_points": 9,
        "solid_densities": [0.78, 1.1],
    }
    first = phase_diagram(LJ, resamples=10, **keys)
    assert any("crystal melted at 0.78" in warning for warning in first.warnings)
    assert any("triple point lies below" in warning for warning in first.warnings)
    liquid = first.notes["lines"]["vapor_liquid"][0]
    assert any("too short to trust their errors make" in warning for warning in first.warnings)
    # NIST's 0.701, loosened by 5 % for so short a cutoff.
    assert liquid["values"][1] == pytest.approx(0.701, abs=4 * liquid["errors"][1] + 0.035)
    assert (tmp_path / "diagram/figures/phase_diagram.svg").is_file()

    def written():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("checkpoint.npz")}

    before, second = written(), phase_diagram(LJ, resamples=12, resume=True, **keys)
    assert before
    assert written() == before
    assert second.notes["lines"]["vapor_liquid"][0]["values"] == liquid["values"]
    assert second.notes["lines"]["vapor_liquid"][0]["errors"] != liquid["errors"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fluid_densities": [0.9, 0.1]}, "fluid_densities: give the lowest density"),
        ({"molecules": 250}, "molecules: the densest box cannot be built"),
        ({"molecules": 32}, "molecules: the densest box holds a cutoff of 1.5"),
    ],
)
def test_bad_input(change, message):
    workflow = {
        "kind": "phase_diagram",
        "temperatures": [1.0],
        "fluid_densities": [0.1, 0.9],
        "solid_densities": [1.0, 1.1],
    }
    with pytest.raises(mcf.InputError, match=message):
        mcf.check({"units": "reduced", "model": LJ, "workflow": workflow | change})


@pytest.mark.parametrize("case", installed().cases("free_energy"), ids=lambda case: case.name)
def test_validation(case):
    assert not [comparison for comparison in case.compute() if comparison.failed]


@pytest.mark.thorough
def test_the_fluid_of_hard_spheres_has_no_energy_and_still_its_free_energy():
    keys = {"molecules": 108, "cycles": 200, "fluid_points": 6, "fluid_densities": [0.1, 0.8], "temperatures": [1.0]}
    (isotherm,) = fluid_free_energy({"kind": "hard_spheres"}, units="reduced", seed=1, workers=1, **keys).notes[
        "isotherms"
    ]
    assert isotherm["fit"][-1] == pytest.approx(carnahan_starling(0.8 * math.pi / 6), abs=0.5 / 108)


SUTHERLAND = {"kind": "expression", "expression": "-1/r^6", "hard_core": 1.0}


def test_b2_of_hard_spheres_that_attract():
    exact = 2 * math.pi / 3 * (1 - sum(1 / (math.factorial(n) * (2 * n - 1)) for n in range(1, 20)))
    found = virial_coefficients(SUTHERLAND, units="reduced", temperatures=[1.0])
    assert found.curves["B2"].y == pytest.approx([exact], abs=1e-5)


@pytest.mark.thorough
def test_the_fluid_of_hard_spheres_that_attract_starts_from_its_core():
    keys = {"molecules": 108, "cycles": 600, "fluid_points": 6, "fluid_densities": [0.05, 0.5], "fit_degree": 3}
    found = fluid_free_energy(SUTHERLAND, units="reduced", seed=1, workers=1, temperatures=[20.0], **keys)
    # To first order in 1 / T the attraction adds 2 pi rho int u g r^2 dr, with g between 1 and its contact value.
    hard, uniform = carnahan_starling(math.pi / 12), -math.pi / 3 / 20.0
    assert hard + 2.2 * uniform < found.notes["isotherms"][0]["excess"][-1] < hard + uniform
    assert abs(found["route_difference"].mean) < 4 * found["route_difference"].error < 0.5


@pytest.mark.thorough
def test_the_routes_agree_for_a_potential_that_is_cut_without_a_tail():
    """The impulse adds 0.6 to their difference if it is left out, or counted twice."""
    keys = {"molecules": 108, "cycles": 600, "fluid_points": 6, "fluid_densities": [0.1, 0.7], "fit_degree": 4}
    model = LJ | {"cutoff": 1.6, "tail": False}
    found = fluid_free_energy(model, units="reduced", seed=1, workers=1, temperatures=[2.0], **keys)["route_difference"]
    assert abs(found.mean) < 4 * found.error + 1 / 108 < 0.3


@pytest.mark.parametrize("power", [2, 3])
def test_virial_coefficients_that_diverge_are_refused(power):
    with pytest.raises(mcf.InputError, match="falls off too slowly"):
        virial_coefficients({"kind": "expression", "expression": f"1/r^{power}"}, units="reduced", temperatures=[1.0])


@pytest.mark.thorough
def test_a_fluid_that_freezes_is_left_out():
    keys = {"molecules": 108, "cycles": 1000, "fluid_points": 6, "fluid_densities": [0.3, 1.2], "fit_degree": 3}
    found = fluid_free_energy(LJ, units="reduced", seed=1, workers=1, temperatures=[1.5], **keys)
    assert any("froze" in warning for warning in found.warnings)
    assert max(found.notes["isotherms"][0]["densities"]) < 1.2
