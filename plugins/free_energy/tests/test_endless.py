"""The step from a small crystal with a cutoff to the endless one, against plain sums."""

import math

import numpy as np
import pytest

import mcf_basics.boxes.lattices as lattices
from mcf import kit
from mcf_basics import LennardJones
from mcf_free_energy.endless import SIZE_RESIDUE, Crystal, Endless
from mcf_free_energy.spherical import Spherical

ATOM = kit.Species.atom("atom", 1.0)
KINDS = {kind.kind: kind for kind in (lattices.FCC, lattices.HCP, lattices.BCC, lattices.SimpleCubic)}


def box_of(lattice, repeats):
    """At a density of one."""
    kind = KINDS[lattice]
    fractions = (np.indices(repeats).reshape(3, -1).T[:, None] + np.array(kind.basis)).reshape(-1, 3) / repeats
    sides = np.multiply(repeats, kind.proportions)
    cell = np.diag(sides * (len(fractions) / sides.prod()) ** (1 / 3))
    return kit.Configuration.of(cell, np.zeros(len(fractions), int), fractions @ cell, [ATOM])


def plain_modes(box, reach, slope, curvature):
    """The eigenvalues of the whole matrix of force constants."""
    sides, count = np.diag(box.cell), len(box.centres)
    gaps = box.centres[:, None] - box.centres
    gaps -= sides * np.rint(gaps / sides)
    r = np.linalg.norm(gaps, axis=2)[..., None, None] + 99.0 * np.eye(count)[..., None, None]
    along = gaps[..., None] * gaps[..., None, :] / r**2
    blocks = -1.0 * (r < reach) * (curvature(r) * along + slope(r) / r * (np.eye(3) - along))
    blocks[range(count), range(count)] = -blocks.sum(axis=1)
    return np.linalg.eigvalsh(blocks.transpose(0, 2, 1, 3).reshape(3 * count, -1))[3:]


@pytest.mark.parametrize(
    ("lattice", "repeats", "reach"),
    [("fcc", (2, 3, 2), 1.2), ("hcp", (3, 2, 2), 1.2), ("bcc", (3, 3, 4), 1.3), ("sc", (3, 4, 5), 1.5)],
)
def test_the_waves_are_those_of_the_whole_matrix(lattice, repeats, reach):
    box = box_of(lattice, repeats)
    crystal = Crystal.of(box)
    assert (crystal.repeats, crystal.molecules) == (repeats, len(box.centres))
    np.testing.assert_allclose(crystal.modes(repeats), plain_modes(box, reach, np.zeros_like, np.ones_like), rtol=1e-9)


LENNARD_JONES = lambda r: 24 * (r**-7 - 2 * r**-13), lambda r: 24 * (26 * r**-14 - 7 * r**-8)
SOFT_SPHERES = lambda r: -9 * r**-10, lambda r: 90 * r**-11
GAUSSIAN = lambda r: -4 * r * np.exp(-2 * r**2), lambda r: (16 * r**2 - 4) * np.exp(-2 * r**2)


@pytest.mark.parametrize(
    ("lattice", "small", "large", "forces"),
    [
        ("fcc", (3, 3, 3), (4, 4, 5), LENNARD_JONES),
        ("fcc", (3, 3, 3), (4, 4, 5), SOFT_SPHERES),
        ("hcp", (4, 3, 3), (6, 4, 4), LENNARD_JONES),
        ("bcc", (4, 4, 4), (6, 6, 6), GAUSSIAN),
    ],
)
def test_harmonic_crystals_of_two_sizes_have_one_endless_limit(lattice, small, large, forces):
    raw, limits, sizes, temperature = [], [], [], 1e-3
    for repeats in (small, large):
        box = box_of(lattice, repeats)
        modes, count = plain_modes(box, 2.2 if lattice != "hcp" else 1.9, *forces), len(box.centres)
        total = 0.5 * np.log(modes / (2 * np.pi * temperature)).sum() - 1.5 * math.log(count)
        raw.append((total - math.lgamma(count + 1) + count * math.log(count) + math.log(count)) / count)
        limits.append(raw[-1] + Crystal.of(box).size_term(1.0, temperature * np.sum(1 / modes) / count))
        sizes.append(count)
    allowed = SIZE_RESIDUE[lattice] * (1 / sizes[0] - 1 / sizes[1])
    assert abs(limits[0] - limits[1]) < allowed < 0.5 * abs(raw[0] - raw[1])


@pytest.mark.parametrize("cutoff", [2.0, 2.24, 2.5, 3.0])
def test_the_tail_of_a_still_crystal_completes_the_lattice_sum(cutoff):
    """The sums of r^-12 and r^-6 over fcc are Lennard-Jones and Ingham's."""
    box, density = box_of("fcc", (5, 5, 5)), 1.1
    potential = Spherical.of(LennardJones(cutoff=cutoff), ATOM, True)
    gaps = box.centres[1:] - np.diag(box.cell) * np.rint(box.centres[1:] / np.diag(box.cell))
    r = np.linalg.norm(gaps, axis=1) * density ** (-1 / 3)
    shifted = 2 * np.sum((r**-12 - r**-6 - cutoff**-12 + cutoff**-6)[r < cutoff])
    whole = 2 * (12.13188 * (density / math.sqrt(2)) ** 4 - 14.45392 * (density / math.sqrt(2)) ** 2)
    assert shifted + Endless(Crystal.of(box), potential, 1.0).tail(density, 1e-10) == pytest.approx(whole, abs=1e-4)


def test_the_tail_of_a_warm_crystal_is_the_mean_over_its_displacements():
    box, displacement, random = box_of("fcc", (8, 8, 8)), 0.03, np.random.default_rng(0)
    endless = Endless(Crystal.of(box), Spherical.of(LennardJones(cutoff=2.24), ATOM, True), 1.0)
    gaps = box.centres[1:] - np.diag(box.cell) * np.rint(box.centres[1:] / np.diag(box.cell))
    steps = random.normal(size=(300, *gaps.shape)) * math.sqrt(2 * displacement / 3)
    r = np.maximum(np.linalg.norm(gaps + np.array([steps, -steps, 0 * steps]), axis=-1), 2.24)
    gains = 2 * np.tensordot([0.5, 0.5, -1], (r**-12 - r**-6).sum(axis=-1), 1)
    error = gains.std() / math.sqrt(len(gains))
    assert endless.tail(1.0, displacement) - endless.tail(1.0, 1e-10) == pytest.approx(gains.mean(), abs=4 * error)
    assert abs(gains.mean()) > 10 * error
