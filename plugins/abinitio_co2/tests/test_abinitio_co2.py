import itertools

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcf
from mcf import kit
from mcf.discovery.registry import installed
from mcf.kit.units import BOHR, HARTREE
from mcf_abinitio_co2 import EPM2, AbInitioCO2, comparison, dimer_minimum
from mcf_abinitio_co2.parameters import published
from mcf_abinitio_co2.three_body import energies_by_cutoff

NVT = {"ensemble": {"kind": "nvt", "temperature": "258 K"}, "stage": [{"kind": "sample", "cycles": 1}]}


def plain_pair(own, bond, separation, u, v):
    """Atom by atom, as the equations are written."""
    total = 0.0
    for sa, sb in itertools.product((0, 1, -1), repeat=2):
        gap = (separation + bond * (sb * v - sa * u)) / BOHR
        r = np.linalg.norm(gap)
        za, zb, unit, oxygens = sa * u, sb * v, gap / r, abs(sa) + abs(sb)
        lean = (zb @ unit - za @ unit) / np.sqrt(3)
        a = (own.a_cc, own.a_co + own.a_co_011 * lean, own.a_oo + own.a_oo_011 * lean)[oxygens]
        if oxygens == 2:
            a += own.a_oo_110 * (za @ zb) / np.sqrt(3) + own.a_oo_112 * (
                za @ zb - 3 * (za @ unit) * (zb @ unit)
            ) / np.sqrt(30)
        total += own.charge**2 * (-0.5) ** oxygens / r + a / r**12 - (own.b_cc, own.b_co, own.b_oo)[oxygens] / r**6
    return HARTREE * total


def liquid(model, molecules=64):
    box = {"kind": "random", "molecules": molecules, "density": "1100 kg/m^3"}
    simulation = kit.start({"seed": 1, "model": {"cutoff": "8 angstrom", **model}, "box": [box], **NVT})
    simulation.rehearse(10)
    return simulation


def pairs_of(box):
    axes = box.offsets[:, 1] / np.linalg.norm(box.offsets[0, 1])
    for i, j in itertools.combinations(range(len(axes)), 2):
        gap = box.centres[j] - box.centres[i]
        gap -= np.rint(gap / box.cell[0, 0]) * box.cell[0, 0]
        if gap @ gap < 64:
            yield gap, axes[i], axes[j]


@pytest.mark.parametrize(
    ("basis", "anisotropic", "parameters"),
    [("cbs", True, "reconciled"), ("dz", True, "printed"), ("qz", False, "reconciled")],
)
def test_the_kernel_equals_a_plain_sum(basis, anisotropic, parameters):
    simulation = liquid({"kind": "abinitio_co2", "basis": basis, "anisotropic": anisotropic, "parameters": parameters})
    own, bond = published(basis, anisotropic, parameters), simulation.setup.species[0].extent
    expected = sum(plain_pair(own, bond, *pair) for pair in pairs_of(simulation.configuration()))
    assert simulation.energies()[0] == pytest.approx(expected, rel=1e-10)


def test_epm2_equals_the_sum_over_its_dimers():
    simulation = liquid({"kind": "epm2"})
    expected = sum(EPM2().pair_energy(*pair) for pair in pairs_of(simulation.configuration()))
    assert simulation.energies()[0] == pytest.approx(expected, rel=1e-10)


@settings(max_examples=400, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0.01, 3.0), st.sampled_from(["dz", "tz", "qz", "cbs"]))
def test_the_guard_closes_every_hole(seed, distance, basis):
    direction, u, v = np.random.default_rng(seed).normal(size=(3, 3))
    energy = AbInitioCO2(basis=basis).pair_energy(distance * direction / np.linalg.norm(direction), u, v)
    assert energy == np.inf if distance < 2 else energy > -1000


def test_the_tail_and_the_effective_term():
    box = {"kind": "fcc", "molecules": 500, "density": "1267 kg/m^3"}
    simulation = kit.start({"model": {"kind": "abinitio_co2", "three_body": "effective"}, "box": [box], **NVT})
    energies, volume = simulation.energies(), simulation.outline().volume
    assert energies[1] / 500 * kit.units.ENERGY.factor == pytest.approx(-0.27, abs=0.005)
    assert energies[2] / 500 * kit.units.ENERGY.factor == pytest.approx(0.559 * 1.267**2.5)
    np.testing.assert_allclose(simulation.term_pressures()[1:], [2.0, 2.5] * energies[1:] / volume, rtol=1e-7)


TRIANGLE, CHAIN = [(0, 0, 0), (3.8, 0, 0), (1.9, 3.3, 0)], [(0, 0, 0), (3, 0, 1.85), (6, 0, 3.7)]


@pytest.mark.parametrize(
    ("centres", "parameters", "expected"),
    [
        (TRIANGLE, "reconciled", (29.05619, -76.54987, -90.13272, -52.25590)),
        (CHAIN, "reconciled", (-11.79020, -14.82347, 21.55912, 28.27545)),
        (TRIANGLE, "printed", (29.20703, -75.02924, -88.16550, -52.26085)),
        (CHAIN, "printed", (-11.87240, -14.03325, 21.59330, 27.99524)),
    ],
)
def test_trimer_energies_of_two_separately_written_programs(tmp_path, centres, parameters, expected):
    bond = AbInitioCO2(parameters=parameters).bond
    # Moved by -1 so that the trimer straddles the faces of the box.
    rows = [
        f"{name} {x - 1} {y - 1} {z - 1 + side * bond}"
        for x, y, z in centres
        for name, side in zip("COO", (0, 1, -1), strict=True)
    ]
    (tmp_path / "trimer.xyz").write_text("\n".join(["9", 'Lattice="30 0 0 0 30 0 0 0 30"', *rows]))
    box = {"kind": "file", "path": tmp_path / "trimer.xyz"}
    simulation = kit.start({"model": {"kind": "abinitio_co2", "parameters": parameters}, "box": [box], **NVT})
    table = energies_by_cutoff(simulation, 0, 14.0, 14) / HARTREE * 1e6
    np.testing.assert_allclose(table[-1, [0, 2, 3, 4]], expected, rtol=1e-6)
    assert np.flatnonzero(table[:, 0])[0] == (3 if centres is TRIANGLE else 7), "it counts from its longest side"


def test_three_body_dispersion_of_a_liquid_equals_a_plain_sum():
    simulation = liquid({"kind": "abinitio_co2"})
    box, total = simulation.configuration(), 0.0
    gaps = box.centres - box.centres[:, None]
    gaps -= np.rint(gaps / box.cell[0, 0]) * box.cell[0, 0]
    for i, j, k in itertools.combinations(range(64), 3):
        if max(np.linalg.norm(side) for side in (gaps[i, j], gaps[i, k], gaps[i, j] - gaps[i, k])) < 5.5:
            for a, b, c in itertools.product(box.offsets[i], gaps[i, j] + box.offsets[j], gaps[i, k] + box.offsets[k]):
                sides = np.array([b - a, c - b, a - c]) / BOHR
                lengths = np.linalg.norm(sides, axis=1)
                cosines = -(sides * np.roll(sides, 1, axis=0)).sum(axis=1) / (lengths * np.roll(lengths, 1))
                total += 76.2 * (1 + 3 * cosines.prod()) / lengths.prod() ** 3
    assert energies_by_cutoff(simulation, 0, 5.5, 1)[0, 1] == pytest.approx(HARTREE * total, rel=1e-9)


def test_the_three_body_estimator_refuses_other_molecules():
    run = {
        "units": "reduced",
        "model": {"kind": "lennard_jones"},
        "estimator": [{"kind": "co2_three_body", "cutoff": 3}],
    }
    run |= {"box": [{"kind": "fcc", "molecules": 256, "density": 0.5}], "stage": NVT["stage"]}
    with pytest.raises(mcf.InputError, match="pure CO2"):
        mcf.check(run | {"ensemble": {"kind": "nvt", "temperature": 1}})


@pytest.mark.parametrize("case", installed().cases("abinitio_co2"), ids=lambda case: case.name)
def test_validation(case):
    assert not [comparison for comparison in case.compute() if comparison.failed]


def test_the_dimer_workflow_finds_the_minimum_and_draws_the_maps(tmp_path):
    results = mcf.run(
        {"model": {"kind": "abinitio_co2"}, "workflow": {"kind": "co2_dimer", "points": 12}}, out=tmp_path / "run"
    )
    assert results["dimer_distance"].mean == pytest.approx(3.516, abs=5e-4)
    assert (tmp_path / "run/figures/dimer_surface.svg").is_file()


def test_replicas_are_pooled_beside_experiment_and_merged_phases_left_out():
    def point(temperature, replica, mean, **notes):
        derived = dict.fromkeys(comparison.DIMENSIONS, mcf.Observable(mean=mean, error=0.1, unit=""))
        return attrs.evolve(
            blank,
            derived=derived,
            parameters={"replica": replica},
            coordinates={"ensemble.temperature": (temperature, "K")},
            stages=[attrs.evolve(blank.stages[0], notes=notes)],
        )

    box = [{"kind": "fcc", "molecules": 4, "density": "10 kg/m^3"}]
    blank, findings = mcf.run({"model": {"kind": "abinitio_co2"}, "box": box, **NVT}), kit.Findings(False)
    comparison.analyse([point(228, 0, 10.0), point(228, 1, 12.0), point(288, 0, 5.0, phases_merged=True)], findings)
    found = findings.observables[None]
    assert (found["liquid_density_228K"].mean, found["liquid_density_228K"].error) == pytest.approx((11, 1))
    assert "liquid_density_288K" not in found


def test_a_key_of_an_unused_three_body_term_is_remarked_on():
    box = [{"kind": "fcc", "molecules": 4, "density": "10 kg/m^3"}]
    for three_body, expected in (("none", 1), ("effective", 0)):
        model = {"kind": "abinitio_co2", "k": "0.5 kJ/mol", "three_body": three_body}
        assert len(mcf.energy({"model": model, "box": box})["remarks"]) == expected


def test_the_dimer_follows_the_scale():
    assert dimer_minimum(AbInitioCO2(scale=0.5)).energy == pytest.approx(0.5 * dimer_minimum(AbInitioCO2()).energy)
