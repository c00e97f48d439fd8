"""Lattices and random packings."""

import numpy as np
import pytest

import mcf
import plain
import runs
from mcf import kit
from mcf_basics.boxes.packing import Random


@pytest.mark.parametrize(
    ("kind", "molecules", "neighbours", "packing"),
    [("fcc", 108, 12, 0.740480), ("hcp", 180, 12, 0.740480), ("bcc", 54, 8, 0.680175), ("sc", 64, 6, 0.523599)],
)
def test_lattices(kind, molecules, neighbours, packing):
    box = kit.start(runs.lennard_jones(box=[{"kind": kind, "molecules": molecules, "density": 0.9}])).configuration()
    assert molecules / np.linalg.det(box.cell) == pytest.approx(0.9)
    contact = (6 * packing / np.pi / 0.9) ** (1 / 3)
    distances = np.linalg.norm(plain.molecule_pairs(box, 1.1 * contact)[2], axis=1)
    assert distances == pytest.approx([contact] * (molecules * neighbours // 2), rel=1e-5)


def chain(sites, bond):
    return {"name": "M", "sites": [{"type": "A", "mass": 1, "position": [0, 0, bond * n]} for n in range(sites)]}


@pytest.mark.parametrize(
    ("species", "energy", "density", "closest"),
    [
        pytest.param(chain(1, 0), {"kind": "lennard_jones"}, 0.85, 0.99, id="liquid"),
        pytest.param(chain(1, 0), {"kind": "lennard_jones"}, 1.3, 0.9, id="compressed"),
        pytest.param(chain(2, 0.33), {"kind": "lennard_jones"}, 0.66, 0.95, id="nitrogen"),
        pytest.param(chain(4, 0.5), {"kind": "lennard_jones"}, 0.3, 0.9, id="rods"),
        pytest.param(chain(1, 0), {"kind": "hard_spheres"}, 0.943, 1.0, id="hard spheres at freezing"),
        pytest.param(chain(1, 0), {"kind": "hard_spheres"}, 1.04, 1.0, id="hard spheres at melting"),
        pytest.param(chain(2, 0.6), {"kind": "hard_spheres"}, 0.48, 1.0, id="hard dumbbells"),
    ],
)
def test_random_packing_at_liquid_density(species, energy, density, closest):
    box = [{"kind": "random", "molecules": 120, "density": density}]
    simulation = kit.start(runs.lennard_jones(model=None, species=[species], energy=[energy], box=box))
    packed = simulation.configuration()
    assert 120 / np.linalg.det(packed.cell) == pytest.approx(density)
    assert plain.closest_sites(packed, simulation.setup.species) >= closest
    shape = simulation.setup.species[0].offsets
    np.testing.assert_allclose(packed.offsets @ packed.offsets.mT, [shape @ shape.T] * 120, atol=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        {"cell": [4.0, 5.0, 12.0]},
        {"cell": [6.0, 7.0, 7.0], "angles": ["75 deg", "105 deg", "120 deg"]},
        {"cell": [[0, 5, 5], [5, 5, 0], [5, 0, 5]]},
    ],
)
def test_random_fills_any_cell(keys):
    from ase.geometry import cell_to_cellpar

    box = [{"kind": "random", "molecules": 110, **keys}]
    run = runs.lennard_jones(model=None, species=[chain(2, 0.6)], energy=[{"kind": "hard_spheres"}], box=box)
    simulation = kit.start(run)
    packed = simulation.configuration()
    angles = [float(angle.split()[0]) for angle in keys.get("angles", ["90 deg"] * 3)]
    expected = cell_to_cellpar(keys["cell"]) if np.ndim(keys["cell"]) == 2 else [*keys["cell"], *angles]
    assert cell_to_cellpar(packed.cell) == pytest.approx(expected)
    assert plain.closest_sites(packed, simulation.setup.species) >= 1.0
    assert mcf.check(run)["box"] == box


def test_a_mixture_over_the_limit_is_refused_before_it_is_packed(monkeypatch):
    monkeypatch.setattr(Random, "build", pytest.fail)
    box = [{"kind": "random", "molecules": {"A": 1_500_000, "B": 1_500_000}, "density": 0.8}]
    with pytest.raises(kit.InputError, match=r"box\[0\].molecules: a box holds at most 2,000,000 molecules"):
        kit.start(runs.lennard_jones(box=box))


def test_a_mixture_of_hard_spheres_packs_and_never_overlaps():
    model = {"kind": "hard_spheres", "types": {"small": 0.5, "large": 1.0}}
    box = [{"kind": "random", "molecules": {"small": 60, "large": 60}, "density": 1.6}]
    simulation = kit.start(runs.lennard_jones(model=model, box=box))
    simulation.rehearse(50)
    packed = simulation.configuration()
    first, second, separation = plain.molecule_pairs(packed, 1.0)
    radii = np.array([0.25, 0.5])[packed.species]
    assert 1 <= (np.linalg.norm(separation, axis=1) / (radii[first] + radii[second])).min() < 1.01
