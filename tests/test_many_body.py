"""Embedded atoms, angles and fields match plain sums after any kind of trial, in alloys and beside fixed matter."""

import itertools
import math

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcf
import plain
import probes
import runs
from mcf import kit

pytestmark = pytest.mark.usefixtures("with_probes")

CUTOFF = 2.0
SPECIES = [probes.ATOM, probes.BENT, probes.HEAVY, attrs.evolve(kit.Species.atom("Wall", 1.0), fixed=True)]
CELL = np.array([[4.4, 0, 0], [1.0, 4.6, 0], [-0.5, 0.8, 5.0]])


def weights(*sites):
    """Another number for each order of the sites."""
    return [sum(len(site.type) / (1 + place) for place, site in enumerate(sites))]


def density(r, weight):
    return weight / (1.0 + r)


def embedding(rho, weight):
    return -weight * math.sqrt(rho)


def angle(r1, r2, cosine, weight, lean):
    return weight * (cosine + 0.3) ** 2 / (1.0 + r1 + r2) + lean * r1


def angle_weights(centre, first, second):
    return (
        None
        if centre.type == "Bb" and first is second
        else [*weights(centre, first, second), float(first is not second)]
    )


def field(position, weight):
    return weight * (position[0] + position[1] * position[2])


@attrs.frozen(kw_only=True)
class ManyBody(kit.Interaction):
    kind = "many_body"

    def terms(self, setup, box):
        return [
            kit.embedding_term("embedding", embedding, weights, density, weights, setup, cutoff=CUTOFF),
            kit.triplet_term("angles", angle, angle_weights, setup, cutoff=CUTOFF),
            kit.field_term("field", field, lambda site: None if site.type == "ghost" else weights(site), setup),
        ]


def plain_sums(box):
    atoms = box.only(box.species != 1)
    sites, embedded, angles = [SPECIES[number].sites[0] for number in atoms.species], 0.0, 0.0
    for own, centre in zip(sites, atoms.centres, strict=True):
        numbers, places = plain.images(box.cell, atoms.centres, centre, CUTOFF)
        near = [
            (atoms.species[n], sites[n], gap)
            for n, gap in zip(numbers, places - centre, strict=True)
            if gap @ gap > 1e-20
        ]
        rho = sum(weights(own, site)[0] / (1.0 + np.linalg.norm(gap)) for _, site, gap in near)
        embedded -= weights(own)[0] * np.sqrt(rho)
        for (_, first, a), (_, second, b) in itertools.combinations(sorted(near, key=lambda one: one[0]), 2):
            if numbers := angle_weights(own, first, second):
                r1, r2 = np.linalg.norm(a), np.linalg.norm(b)
                angles += angle(r1, r2, a @ b / (r1 * r2), *numbers)
    return np.array([embedded, angles])


def plain_field(box):
    positions, molecule, site = box.sites(SPECIES)
    x, y, z = (positions @ np.linalg.inv(box.cell) % 1.0 @ box.cell).T
    types = [SPECIES[box.species[m]].sites[s].type for m, s in zip(molecule, site, strict=True)]
    return np.array([len(name) * (name != "ghost") for name in types]) @ (x + y * z)


class Changes(kit.Struct):
    moved: int
    removed: int
    added: int


@kit.kernel
def shake(data: Changes, system: kit.System) -> float:
    box, draws = system.boxes[0], system.draws
    for k in range(data.moved + data.removed + data.added):
        molecule = (int(draws[0] * box.count) + k) % box.count
        if k < data.removed:
            kit.remove_molecule(box, molecule)
            continue
        if k < data.removed + data.moved:
            pose = kit.move_molecule(box, molecule)
        else:
            pose = kit.add_molecule(system, box, int(3 * draws[4 * k + 4]))
        kit.store(pose.centre, kit.add(kit.vector(pose.centre), kit.vector(draws[4 * k + 1 :])))
    return 0.0


@attrs.frozen(kw_only=True)
class Shake(kit.Move):
    """What it moves stays near its old place, and what it adds comes close together."""

    kind = "shake"

    moved: int
    removed: int
    added: int

    def proposal(self, setup):
        data = Changes(moved=self.moved, removed=self.removed, added=self.added)
        return kit.Proposal(propose=shake, data=data, draws=64, weight=1, makes={"many molecules"})


@given(seed=st.integers(0, 10**6), fixed=st.sampled_from([0, 8]), changes=st.tuples(*[st.integers(0, 4)] * 3))
def test_running_energies_match_numpy(seed, fixed, changes):
    box = probes.scattered(np.random.default_rng(seed), CELL, SPECIES, [14, 3, 10, fixed], 3.0)
    move = Shake(moved=changes[0], removed=changes[1], added=changes[2])
    simulation = kit.start(probes.tables(SPECIES, [box], [ManyBody()], move=[move], ensemble=Hot(temperature=1e12)))
    simulation.rehearse(4)
    now, matter = simulation.configuration(), simulation.setup.fixed[0]
    assert len(now.species) == 27 + 4 * (changes[2] - changes[1])
    expected = [*(plain_sums(now.joined(matter)) - plain_sums(matter)), plain_field(now)]
    assert simulation.energies() == pytest.approx(expected, rel=1e-10)
    assert "does not act on bent" in simulation.setup.notices_.warnings[0]


class Hot(probes.Open):
    kind = "hot"
    varies = frozenset({"molecules", "total molecules"})


def gravity(position, slope):
    return slope * position[2]


class Gravity(kit.Interaction):
    kind = "gravity"

    def terms(self, setup, box):
        return [kit.field_term(self.kind, gravity, [1.0], setup)]


@pytest.mark.parametrize(
    ("keys", "name"), [({}, "density_profile"), ({"site": "A", "species": "A"}, "density_profile_A_A")]
)
def test_a_gas_in_gravity_has_the_barometric_profile_and_no_pressure(keys, name):
    profile, ensemble = {"kind": "density_profile", "bins": 6, "every": 1, **keys}, {"kind": "nvt", "temperature": 1.5}
    results = mcf.run(runs.ideal_gas(20, 5000, energy=[Gravity()], estimator=[profile], ensemble=ensemble))
    curve, shares = results.boxes[0].curves[name], -np.diff(np.exp(-np.linspace(0.0, 3.0, 7) / 1.5))
    assert curve.x == pytest.approx(np.arange(6) / 2 + 0.25) and (curve.error < 0.03 * curve.y).all()
    assert (np.abs(curve.y - 20 * shares / shares.sum() / 4.5) < 4 * curve.error).all()
    assert "pressure" not in results and "enthalpy_per_molecule" not in results
