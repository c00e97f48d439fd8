import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import mcf
from mcf import kit
from mcf.discovery.registry import installed
from mcf_kihara_co2.potential import rod_distance_squared


def plain_rod_distance(separation, first, second, half):
    """Bounded linear least squares, which knows nothing of rods."""
    fit = optimize.lsq_linear(np.column_stack([first, -second]), separation, (-half, half), method="bvls", tol=1e-15)
    return np.linalg.norm(fit.fun)


def plain_energy(separation, first, second, n, m):
    r = np.linalg.norm(separation)
    c1, c2, c12 = first @ separation / r, second @ separation / r, first @ second
    quadrupoles = (
        0.75
        * 4.3**2
        * 7242.9705
        / r**5
        * (1 - 5 * c1**2 - 5 * c2**2 - 15 * c1**2 * c2**2 + 2 * (c12 - 5 * c1 * c2) ** 2)
    )
    if r >= 5.0:
        return quadrupoles - 236.0 * n / (n - m) * (3.248 / r) ** m
    x = 3.248 / plain_rod_distance(separation, first, second, 1.105)
    return quadrupoles + 236.0 * (m * x**n - n * x**m) / (n - m)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 1e-12, 1e-8, 1e-4, 1.0, 100.0]), st.sampled_from([1, -1]))
def test_rod_distance_is_exact_for_parallel_and_nearly_parallel_rods(seed, tilt, sign):
    separation, first, other = np.random.default_rng(seed).normal(size=(3, 3)) * [[2.0], [1.0], [tilt]]
    first, second = (axis / np.linalg.norm(axis) for axis in (first, sign * first + other))
    ours = rod_distance_squared(separation @ separation, separation @ first, separation @ second, first @ second, 1.105)
    assert ours == pytest.approx(plain_rod_distance(separation, first, second, 1.105) ** 2, abs=2e-7)


def crystal(cycles=1, molecules=108, **model):
    return {
        "seed": 1,
        "model": {"kind": "kihara_co2", "core_range": "5 angstrom", "cutoff": "7 angstrom", **model},
        "box": [{"kind": "pa3", "molecules": molecules, "density": "2 g/cm^3"}],
        "ensemble": {"kind": "npt", "temperature": "200 K", "pressure": "3 GPa"},
        "estimator": [{"kind": "orientational_order"}, {"kind": "lattice_constant"}],
        "stage": [{"kind": "equilibrate", "cycles": 200}, {"kind": "sample", "cycles": cycles}],
    }


@pytest.mark.parametrize("exponents", [(9, 6), (12, 7)])
def test_the_kernel_equals_a_plain_sum(exponents):
    simulation = kit.start(crystal(exponents=exponents))
    simulation.rehearse(20)
    box = simulation.configuration()
    axes, total = box.offsets[:, 1] / 1.16, 0.0
    for i, j in itertools.combinations(range(108), 2):
        gap = box.centres[j] - box.centres[i]
        gap -= np.rint(gap / box.cell[0, 0]) * box.cell[0, 0]
        total += plain_energy(gap, axes[i], axes[j], *exponents) if gap @ gap < 49 else 0.0
    assert simulation.energies()[0] == pytest.approx(total, rel=1e-7)


def test_pressure_order_and_lattice_constant_of_a_small_crystal():
    results = mcf.run(crystal(1500))
    pressure = results["pressure"]
    # Pairs that cross the two ranges add an impulse that the virial leaves out: a few hundred bar here.
    assert pressure.mean == pytest.approx(30000, abs=4 * pressure.error + 500)
    assert 0.9 < results["orientational_order"].mean < 0.995
    cell_volume = 4 * results["molar_volume"].mean / 0.602214076
    assert results["lattice_constant"].mean == pytest.approx(cell_volume ** (1 / 3), rel=1e-4)


def test_absurd_volume_steps_give_the_same_volume():
    tuned, run = mcf.run(crystal(1500))["molar_volume"], crystal(1200)
    run["stage"][1]["move"] = [
        {"kind": "translate"},
        {"kind": "rotate"},
        {"kind": "volume", "step": 3.0, "weight": 100},
    ]
    results = mcf.run(run)
    wild = results["molar_volume"]
    assert results.moves[-1].accepted > 100
    assert wild.mean == pytest.approx(tuned.mean, abs=4 * np.hypot(wild.error, tuned.error))


def free_molecules(rotation):
    move = {"kind": "translate_rotate", "rotation": rotation}
    run = crystal(3, u0="0 K", quadrupole="0 debye*angstrom")
    return run | {"ensemble": {"kind": "nvt", "temperature": "200 K"}, "move": [move]}


@pytest.mark.parametrize(("rotation", "along_z"), [("random_axis", 1 / 3), ("polar_angles", 1 / 2)])
def test_where_the_combined_move_turns_free_molecules(rotation, along_z):
    run = free_molecules(rotation)
    simulation, squares = kit.start(run), []
    for _ in range(30):
        simulation.rehearse(150)
        squares.append((simulation.configuration().offsets[:, 1] / 1.16) ** 2)
    expected = [(1 - along_z) / 2, (1 - along_z) / 2, along_z]
    np.testing.assert_allclose(np.mean(squares, axis=(0, 1)), expected, atol=4 * 0.35 / np.sqrt(30 * 108))
    assert any("break detailed balance" in text for text in mcf.run(run).warnings) == (rotation == "polar_angles")


def test_a_polar_step_changes_each_angle_by_up_to_its_size():
    run, steps = free_molecules("polar_angles"), []
    run["move"][0] |= {"weight": 1, "angle": "10 deg"}
    for seed in range(3):
        simulation = kit.start(run | {"seed": seed})
        for _ in range(40):
            before = simulation.configuration().offsets[:, 1].T
            simulation.rehearse(1)
            after = simulation.configuration().offsets[:, 1].T
            polar = np.arccos(after[2] / 1.16) - np.arccos(before[2] / 1.16)
            azimuthal = np.angle((after[0] + 1j * after[1]) / (before[0] + 1j * before[1]))
            steps.append(np.degrees([polar.sum(), azimuthal.sum()]))
    assert np.abs(steps).max() <= 10
    np.testing.assert_allclose(np.abs(steps).mean(axis=0), 5, atol=4 * 2.9 / np.sqrt(120))


def test_fitted_parameters_are_labelled():
    assert any("are fits" in remark for remark in mcf.energy(crystal())["remarks"])


@pytest.mark.parametrize("case", installed().cases("kihara_co2"), ids=lambda case: case.name)
def test_validation(case):
    assert not [comparison for comparison in case.compute() if comparison.failed]


def test_a_pressure_sweep_draws_the_curve_and_the_crystal(tmp_path):
    mcf.run(crystal(10) | {"sweep": {"ensemble.pressure": ["1 GPa", "3 GPa"]}}, out=tmp_path / "run", workers=1)
    assert {"pv_curve.svg", "along_111_1.svg"} <= {path.name for path in (tmp_path / "run/figures").iterdir()}
