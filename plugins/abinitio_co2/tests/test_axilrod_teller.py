import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcf
from mcf import kit
from mcf.kit import conformance
from mcf_abinitio_co2.dispersion import uniform_integral
from mcf_abinitio_co2.three_body import energies_by_cutoff

NU = {"A": 0.3, "B": 0.7}


def shape(a, b, c):
    sides = np.stack([b - a, c - b, a - c], axis=-2)
    lengths = np.linalg.norm(sides, axis=-1)
    cosines = -(sides * np.roll(sides, 1, axis=-2)).sum(axis=-1) / (lengths * np.roll(lengths, 1, axis=-1))
    return (1 + 3 * cosines.prod(axis=-1)) / lengths.prod(axis=-1) ** 3


def mixture(seed, ensemble, boxes=1):
    """Two ions, which come and go as a pair, and a dumbbell."""
    ions = [{"name": name, "sites": [{"type": "A", "mass": 1, "charge": q}]} for name, q in (("P", 1), ("M", -1))]
    dumbbell = {"name": "D", "sites": [{"type": "A", "mass": 1}, {"type": "B", "mass": 1, "position": [0, 0, 0.5]}]}
    triples = [
        {"types": types, "nu": math.prod(NU[t] for t in types)}
        for types in itertools.combinations_with_replacement("AB", 3)
    ]
    return {
        "units": "reduced",
        "seed": seed,
        "species": [*ions, dumbbell],
        "energy": [
            {"kind": "lennard_jones", "cutoff": 2.0},
            {"kind": "axilrod_teller", "cutoff": 2.2, "triples": triples},
        ],
        "box": [{"kind": "random", "molecules": {"P": 6, "M": 6, "D": 10}, "side": 4.6}] * boxes,
        "ensemble": {"temperature": 3.0, **ensemble},
        "stage": [{"kind": "sample", "cycles": 50}],
    }


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_the_running_energy_equals_a_plain_sum_after_transfers(seed):
    pytest.importorskip("mcf_open_ensembles")
    simulation = kit.start(mixture(seed, {"kind": "gibbs"}, boxes=2))
    simulation.rehearse(15)
    box, species, total = simulation.configuration(), simulation.setup.species, 0.0
    gaps = box.centres - box.centres[:, None]
    gaps -= np.rint(gaps / box.cell[0, 0]) * box.cell[0, 0]
    sites = [
        list(zip(species[s].sites, offsets, strict=False)) for s, offsets in zip(box.species, box.offsets, strict=True)
    ]
    for i, j, k in itertools.combinations(range(len(sites)), 3):
        if max(np.linalg.norm(side) for side in (gaps[i, j], gaps[i, k], gaps[i, j] - gaps[i, k])) < 2.2:
            for (p, a), (q, b), (r, c) in itertools.product(sites[i], sites[j], sites[k]):
                total += NU[p.type] * NU[q.type] * NU[r.type] * shape(a, gaps[i, j] + b, gaps[i, k] + c)
    assert simulation.energies()[2] == pytest.approx(total, rel=1e-9, abs=1e-10)


def test_conformance():
    conformance.check(mixture(1, {"kind": "npt", "pressure": 0.5}))


def test_the_tail_integral():
    # With no cutoff to speak of it is Bell and Kingston's 5 pi^2 / 3 for hard spheres.
    assert uniform_integral(1.0, 1.0) == pytest.approx(5 * math.pi**2 / 3, rel=2e-3)
    b, c = np.random.default_rng(0).uniform(-2, 2, (2, 1_000_000, 3))
    sides = np.linalg.norm([b, c, b - c], axis=2)
    values = 4.0**6 * np.where((sides.min(axis=0) > 1) & (sides.max(axis=0) < 2), shape(0 * b, b, c), 0.0)
    inside = uniform_integral(1.0, 1.0) - uniform_integral(2.0, 1.0)
    assert inside == pytest.approx(values.mean(), abs=4 * values.std() / 1000)


def test_explicit_co2_equals_the_estimator():
    model = {
        "kind": "abinitio_co2",
        "cutoff": "8 angstrom",
        "three_body": "explicit",
        "three_body_cutoff": "7 angstrom",
    }
    run = {"seed": 1, "model": model, "box": [{"kind": "random", "molecules": 64, "density": "1100 kg/m^3"}]}
    simulation = kit.start(
        run | {"ensemble": {"kind": "nvt", "temperature": "258 K"}, "stage": [{"kind": "sample", "cycles": 1}]}
    )
    simulation.rehearse(5)
    assert simulation.energies()[2] == pytest.approx(energies_by_cutoff(simulation, 0, 7.0, 1)[0, 0], rel=1e-9)


@pytest.mark.parametrize("case", ["npt", "grand_canonical"])
def test_the_delayed_chain_samples_what_the_direct_one_does(case):
    def run(**keys):
        ensemble = {"npt": {"pressure": 1.5}, "grand_canonical": {"chemical_potential": -1.0}}[case]
        energy = [{"kind": "axilrod_teller", "cutoff": 1.6, "nu": 1.0, **keys}]
        tables = {"units": "reduced", "seed": 1, "model": {"kind": "lennard_jones", "cutoff": 1.6}, "energy": energy}
        tables |= {
            "box": [{"kind": "random", "molecules": 32, "side": 4.0}],
            "ensemble": {"kind": case, "temperature": 2.0, **ensemble},
        }
        return mcf.run(tables | {"stage": [{"kind": "equilibrate", "cycles": 500}, {"kind": "sample", "cycles": 6000}]})

    pytest.importorskip("mcf_open_ensembles")
    delayed, direct, without = run(), run(delayed=False), run(nu=1e-9)
    for name in ("number_density", "energy_axilrod_teller"):
        allowed = 4 * math.hypot(delayed[name].error, direct[name].error)
        assert abs(delayed[name].mean - direct[name].mean) < allowed < abs(without[name].mean - direct[name].mean) / 3
