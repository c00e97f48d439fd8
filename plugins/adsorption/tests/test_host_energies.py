"""Grids, direct sums and pockets against plain numpy."""

import numpy as np
import pytest
import toy_host as toy
from hypothesis import given
from hypothesis import strategies as st

import mcf
from mcf import kit
from mcf_adsorption.grids.electrostatics import Charges
from mcf_adsorption.grids.splines import Entry, Table, energies_in, field_of, fitted
from mcf_adsorption.grids.spreading import spread
from mcf_adsorption.host.landscape import landscape_of
from mcf_adsorption.host.pockets import closed_nodes

POSITIONS = np.array([row[1:4] for row in toy.ATOMS]) @ toy.CELL
seeds = st.integers(0, 2**32 - 1)


@toy.quick
@given(seeds, st.floats(1.0, 9.0))
def test_spreading_sums_over_all_images(seed, cutoff):
    random = np.random.default_rng(seed)
    shape, fractions, weights = random.integers(4, 8, 3), random.uniform(-1, 2, (3, 3)), random.normal(size=3)
    rows, nodes = np.array([1, 0, 1]), np.zeros(shape)

    def curve(r):
        return np.array([np.exp(-0.1 * r**2), np.cos(0.05 * r**2)])

    spread(nodes, toy.CELL, fractions @ toy.CELL, rows, weights, curve, cutoff)
    points = np.indices(shape).reshape(3, -1).T / shape @ toy.CELL
    r = np.array([np.linalg.norm(points[:, None] - toy.images(own % 1, 2), axis=2) for own in fractions])
    plain = sum(weights[n] * (curve(r[n])[rows[n]] * (r[n] < cutoff)).sum(axis=1) for n in range(3))
    assert nodes.ravel() == pytest.approx(plain, abs=1e-6)


@toy.quick
@given(seeds)
def test_a_spline_follows_a_wave_anywhere_and_without_bias(seed):
    random, shape = np.random.default_rng(seed), (24, 30, 27)
    wave, phase = 2 * np.pi * np.linalg.inv(toy.CELL) @ random.integers(-2, 3, 3), random.uniform(0, 6)
    nodes = np.cos(np.indices(shape).transpose(1, 2, 3, 0) / shape @ toy.CELL @ wave + phase).astype(np.float32)
    field = field_of(
        toy.CELL, shape, [Table(coefficients=fitted(nodes, False)["coefficients"])], [Entry(0, 0, 0, 2.0)], 1
    )
    points = random.uniform(-40, 40, (4000, 3))
    exact, found = 2 * np.cos(points @ wave + phase), energies_in(field, 0, points[:, None])
    assert found == pytest.approx(exact, abs=6e-4)
    assert found @ exact / (exact @ exact) == pytest.approx(1.0, abs=4e-5)  # an uncorrected spline is up to 2e-4 low


@toy.quick
@given(seeds)
def test_the_potential_of_any_charges_is_ewalds_even_if_they_do_not_cancel(seed):
    random = np.random.default_rng(seed)
    charges, points = random.normal(size=4), random.uniform(-20, 20, (5, 3))
    atoms = [(*row[:4], charge) for row, charge in zip(toy.ATOMS, charges, strict=True)]
    assert Charges(toy.CELL, POSITIONS, charges).potential(points) == pytest.approx(
        toy.potential(points, atoms), abs=1e-7
    )


def test_rock_salt_has_its_madelung_constant():
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    salt = Charges(5.6 * np.eye(3), 2.8 * corners, 1.0 - 2 * (corners.sum(axis=1) % 2))
    assert 2.8 * (salt.potential(np.array([[1e-4, 0, 0]]))[0] - 1e4) == pytest.approx(-1.747565, abs=1e-6)


def plain_energies(simulation):
    box = simulation.configuration()
    sites, rows = box.centres[:, None] + box.offsets, toy.SPECIES["AB"]
    dispersion = sum(toy.dispersion(sites[:, n], row[0]).sum() for n, row in enumerate(rows))
    return dispersion, sum(toy.COULOMB * row[3] * toy.potential(sites[:, n]).sum() for n, row in enumerate(rows))


@pytest.mark.parametrize(("box", "tolerance"), [({"grids": False}, 1e-4), ({}, 0.3)])
def test_the_running_energy_with_the_host_is_the_plain_sum(tmp_path, box, tolerance):
    simulation = kit.start(toy.tables(tmp_path, ["AB"], **box) | toy.staged(1, AB=3e6))
    simulation.rehearse(30)
    assert (count := simulation.outline().counts[0]) > 5
    assert simulation.term_names[:2] == ["host_lennard_jones", "host_coulomb"]
    assert simulation.energies()[:2] == pytest.approx(plain_energies(simulation), abs=count * tolerance)


def test_the_reported_error_of_the_grids_is_their_error(tmp_path):
    run = toy.tables(tmp_path, ["AB"], grid_spacing="0.5 angstrom") | toy.staged(5, 100.0)
    landscape, sites = landscape_of(kit.start(run).setup), toy.poses("AB", 1024)
    exact = sum(
        toy.dispersion(sites[:, n], row[0]) + toy.COULOMB * row[3] * toy.potential(sites[:, n])
        for n, row in enumerate(toy.SPECIES["AB"])
    )
    misses = energies_in(landscape.field(landscape.entries), 0, sites) - exact
    scatter = np.sqrt(np.average(misses**2, weights=np.exp((exact.min() - exact) / 100.0)))
    results = mcf.run(run)
    assert 0.5 < results["grid_error"].mean / toy.KJ / scatter < 2.0
    assert any("The grids miss" in text for text in results.warnings) == (scatter > 3.0)


@pytest.mark.parametrize(
    ("limit", "words"), [("400 MB", "0.2 angstrom apart"), ("0.3 MB", "coarser"), ("0.1 MB", "directly")]
)
def test_grids_stay_within_their_memory(tmp_path, limit, words):
    setup = kit.start(toy.tables(tmp_path, ["AB"], grid_memory=limit) | toy.staged(1)).setup
    held = sum(table.coefficients.nbytes for table in landscape_of(setup).tables)
    assert held <= 1e6 * float(limit.split()[0]) and bool(held) == (words != "directly")
    assert any(words in text for text in setup.notices_.remarks)


@pytest.mark.parametrize(("core", "is_smooth"), [(2.0, True), (2.9, False)])
def test_any_pair_potential_works_against_the_host(tmp_path, core, is_smooth):
    """A hard core behind a high wall does not prevent a grid. One that molecules touch does."""
    buckingham = {"kind": "expression", "expression": "A*exp(-r/rho) - C/r^6", "hard_core": f"{core} angstrom"}
    buckingham["constants"] = {"A": "1e8 K", "rho": "0.27 angstrom", "C": "7e5 K*angstrom^6"}
    run = toy.tables(tmp_path, ["X"]) | toy.staged(1, X=3e7)
    simulation = kit.start(run | {"energy": [buckingham | {"cutoff": "6.5 angstrom", "truncation": "shifted"}]})
    simulation.rehearse(20)
    assert bool(landscape_of(simulation.setup).entries) == is_smooth
    points = toy.wrapped(simulation.configuration().centres)
    r = np.linalg.norm(points[:, None] - np.vstack([toy.images(row[1:4], 1) for row in toy.ATOMS]), axis=2)
    plain = np.subtract(*(1e8 * np.exp(-own / 0.27) - 7e5 / own**6 for own in (r, 6.5)))[r < 6.5].sum()
    assert len(points) > 3 and r.min() > core
    assert simulation.energies()[0] == pytest.approx(plain, abs=len(points) * (0.5 if is_smooth else 1e-9))


@toy.quick
@given(st.tuples(*[st.integers(0, 19)] * 3))
def test_a_flood_fill_tells_channels_from_pockets_wherever_the_faces_are(shift):
    channel, pocket = np.zeros((2, 20, 20, 20), bool)
    for step in range(20):  # a staircase, which closes on itself only across two faces
        channel[step, step, 2] = channel[step, (step + 1) % 20, 2] = True
    pocket[1:19, 8:12, 10:14] = True  # nearly as long as the cell
    closed = closed_nodes(np.roll(channel | pocket, shift, (0, 1, 2)))
    closed = np.roll(closed, np.negative(shift), (0, 1, 2))
    assert closed[pocket].all() and not closed[channel].any() and not closed[:, :, 4:8].any()


def test_closed_cages_are_warned_of_until_they_are_blocked():
    def probed(**box):
        host = {"kind": "framework", "name": "ITQ-29", **box}
        model = {"kind": "uff", "gases": ["CH4"], "cutoff": "5.9 angstrom", "truncation": "shifted"}
        results = mcf.run({"seed": 1, "model": model, "box": [host]} | toy.staged(400))
        return results["widom_factor"], any("closed pockets" in text for text in results.warnings)

    (left, warns), (flooded, warns_still), (by_hand, warns_too) = (
        probed(),
        probed(block="auto"),
        probed(block=[[0, 0, 0, 4.0]]),
    )
    assert warns and not warns_still and not warns_too
    assert left.mean - flooded.mean > 10 * np.hypot(left.error, flooded.error)
    toy.assert_agrees(flooded, by_hand.mean, by_hand.error)
