"""The forces that the kit derives, against differences of plain numpy energies; and the vectors that guide moves."""

import math

import attrs
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import mcf
import plain
import runs
from mcf import kit
from mcf.kit import conformance, lanes
from mcf_basics import LennardJones
from mcf_kihara_co2.model import KiharaCO2

BENT = [{"type": "atom", "mass": 1.0, "position": p} for p in ([0, 0, 0], [0.3, 0, 0.1], [-0.2, 0.2, 0])]


def mixture(**tables):
    box = {"kind": "random", "molecules": {"atom": 8, "bent": 6}, "density": 0.15}
    return runs.lennard_jones(1, species=[{"name": "bent", "sites": BENT}], box=[box], **tables)


def forces_of(simulation, term):
    own, box = simulation.setup.terms[0][term], simulation.system.boxes[0]
    found = kit.Forces.for_molecules(box.count)
    own.forces(own.data, simulation.system, box, found)
    return found


def assert_slopes(found, box, energy):
    for molecule, axis in np.ndindex(len(box.species), 3):
        step, energies = 1e-6 * np.eye(3)[axis], []
        for shift, turn in ((-step, 0 * step), (step, 0 * step), (0 * step, -step), (0 * step, step)):
            centres, offsets = box.centres.copy(), box.offsets.copy()
            centres[molecule] += shift
            offsets[molecule] = Rotation.from_rotvec(turn).apply(offsets[molecule])
            energies.append(energy(attrs.evolve(box, centres=centres, offsets=offsets)))
        expected = (energies[0] - energies[1]) / 2e-6, (energies[2] - energies[3]) / 2e-6
        assert (found.on_centres[molecule, axis], found.torques[molecule, axis]) == pytest.approx(
            expected, rel=1e-4, abs=1e-5
        )


@pytest.mark.parametrize("truncation", ["cut", "force_shifted"])
def test_site_pairs(truncation):
    simulation = kit.start(mixture(model={"kind": "lennard_jones", "cutoff": 1.6, "truncation": truncation}))
    simulation.rehearse(30)
    slope = (24 * 1.6**-7 - 48 * 1.6**-13) * (truncation != "cut")

    def sums(box):
        return plain.site_pairs(box, simulation.setup.species, lambda r, *_: plain.lennard_jones(r) - slope * r, 1.6)

    found = forces_of(simulation, 0)
    assert_slopes(found, simulation.configuration(), lambda box: sums(box)[0])
    assert found.virial == pytest.approx(sums(simulation.configuration())[1])


def test_kihara_rods():
    box = {"kind": "random", "molecules": 14, "side": "12 angstrom"}
    tables = {"model": {"kind": "kihara_co2", "cutoff": "6 angstrom"}, "box": [box], "seed": 1}
    simulation = kit.start(tables | {"ensemble": {"kind": "nvt", "temperature": "300 K"}, "stage": runs.stages(1, 1)})
    simulation.rehearse(30)

    def energy(box):
        pairs = zip(*plain.molecule_pairs(box, 6.0), strict=True)
        return sum(KiharaCO2().pair_energy(gap, box.offsets[a, 1], box.offsets[b, 1]) for a, b, gap in pairs) / 100.0

    found = forces_of(simulation, 0)
    found.on_centres, found.torques = found.on_centres / 100.0, found.torques / 100.0
    assert_slopes(found, simulation.configuration(), energy)


@attrs.frozen(kw_only=True)
class Ripple(kit.Interaction):
    """In plain Python: sum over sites of cos(2 pi x / L)."""

    kind = "ripple"

    factor: float = 1.0
    rows: int | None = None

    def terms(self, setup, box):
        def phases(box):
            return 2 * math.pi * box.sites(setup.species)[0][:, 0] / box.cell[0, 0]

        def forces(box):
            return np.outer(np.sin(phases(box)), [self.factor * 2 * math.pi / box.cell[0, 0], 0, 0])[: self.rows]

        term = kit.python_term("ripple", lambda box: np.cos(phases(box)).sum(), forces=forces)
        return [attrs.evolve(term, external=True)]


def test_the_check_passes_right_forces_and_names_wrong_ones():
    conformance.check(mixture(energy=[Ripple()]), only="forces")
    with pytest.raises(conformance.ConformanceError, match=r"(?s)forces of the term ripple do a work.*torques of"):
        conformance.check(mixture(energy=[Ripple(factor=1.05)]), only="forces")


def test_forces_of_the_wrong_shape_are_named():
    with pytest.raises((mcf.RunError, TypeError), match=r"shape \(26, 3\)"):
        forces_of(kit.start(mixture(energy=[Ripple(rows=5)])), 2)


@attrs.frozen(kw_only=True)
class WrongVirial(LennardJones):
    kind = "wrong_virial"

    def terms(self, setup, box):
        right = LennardJones(cutoff=1.6, tail=False).terms(setup, box)[0]
        return [attrs.evolve(right, pair_virial=right.pair)]


def test_the_check_compares_the_virials():
    with pytest.raises(conformance.ConformanceError, match="give a virial of"):
        conformance.check(mixture(model=WrongVirial()), only="forces")


class _Numbers(kit.Struct):
    given: lanes.Singles
    found: lanes.Singles


@kit.kernel
def _use_lanes(data: _Numbers) -> float:
    a, b, out = lanes.load(data.given, 0), lanes.load(data.given, 17), data.found
    across, down = lanes.load_across(data.given, 3), lanes.load_down(data.given, 5)
    results = (
        (a + b) * 2.0 - 1.0 / b,
        lanes.inverse_root(a * a),
        lanes.larger(a, 0.5) + lanes.nearest_integers(3.0 * b),
        lanes.where_less(a, b, across, down),
        lanes.transposed(a),
    )
    for number, value in enumerate(results):
        lanes.store(out, 16 * number, value)
    lanes.store_column_sums(out, 80, a)
    lanes.store_column_maxima(out, 84, a)
    out[88] = lanes.bits_less(a, b)
    return lanes.total(a - lanes.splat(1.0))


def test_lanes_against_numpy():
    given = np.random.default_rng(0).normal(size=33).astype(np.float32)
    data, a, b = _Numbers(given=given, found=np.zeros(89, np.float32)), given[:16], given[17:]
    assert _use_lanes(data) == pytest.approx(a.sum() - 16.0, rel=1e-6)
    expected = [
        (a + b) * 2 - 1 / b,
        1 / np.abs(a),
        np.maximum(a, 0.5) + np.rint(3 * b),
        np.where(a < b, np.tile(given[3:7], 4), np.repeat(given[5:9], 4)),
        a.reshape(4, 4).T.ravel(),
        a.reshape(4, 4).sum(axis=0),
        a.reshape(4, 4).max(axis=0),
        [(a < b) @ 2 ** np.arange(16)],
    ]
    assert data.found == pytest.approx(np.concatenate(expected), rel=1e-5, abs=1e-6)
