"""The pressure is whole, steps and all: in NPT it equals the imposed one. Or there is none, and a warning says why."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcf
import plain
import runs
from mcf import kit
from mcf.discovery.registry import installed
from mcf.kit import conformance

PLUGINS = [str(Path(__file__).with_name("stepped_plugin.py"))]
ATOM = [{"name": "A", "sites": [{"type": "A", "mass": 1.0}]}]
JANUS = [{"name": "J", "sites": [{"type": "A", "mass": 1.0}, {"type": "patch", "position": [0, 0, 0.5]}]}]
DUMBBELL = [{"name": "D", "sites": [{"type": "A", "position": [0, 0, z], "mass": 1.0} for z in (0.0, 0.6)]}]
LJ = "4 * ((1 / r)^12 - (1 / r)^6)"


def reduced(energy, temperature, pressure, density, species=ATOM, cycles=12000, builder="fcc"):
    return {
        "units": "reduced",
        "seed": 1,
        "plugins": PLUGINS,
        "species": species,
        "energy": energy,
        "box": [{"kind": builder, "molecules": 108, "density": density}],
        "ensemble": {"kind": "npt", "temperature": temperature, "pressure": pressure},
        "estimator": [{"kind": "pressure", "every": 2}],
        "stage": runs.stages(1500, cycles),
    }


def real(model, temperature, bar, side, molecules=64, cycles=6000):
    return {
        "seed": 1,
        "model": model,
        "box": [{"kind": "random", "molecules": molecules, "side": f"{side} angstrom"}],
        "ensemble": {"kind": "npt", "temperature": f"{temperature} K", "pressure": f"{bar} bar"},
        "estimator": [{"kind": "pressure", "every": 2}],
        "stage": runs.stages(500, cycles),
    }


def chains(energy, temperature, pressure, density):
    bonds = {"kind": "fixed_bond", "length": 1.0, "sites": [[1, 2], [2, 3]]}
    model = {"kind": "flexible", "molecules": {"trimer": {"sites": ATOM[0]["sites"] * 3, "bonded": [bonds]}}}
    box = [{"kind": "random", "molecules": 32, "density": density}]
    return reduced(energy, temperature, pressure, density, [], 6000) | {"model": model, "box": box}


def cut(kind, cutoff, **keys):
    return {"kind": kind, "cutoff": cutoff, "tail": False, **keys}


HARD = {"kind": "hard_spheres"}
NIMBLE = {"move": [{"kind": "translate"}, {"kind": "volume", "weight": 10}]}
"""Hard cores that attract allow only tiny volume steps, and one a cycle leaves the density too slow."""
SHORT = "5.5 angstrom"
STEPPED = {
    "lennard_jones": reduced([cut("lennard_jones", 1.6)], 1.5, 0.5, 0.35),
    "two terms that end together": reduced([cut("lennard_jones", 1.3, scale=0.5)] * 2, 1.0, 0.5, 0.45),
    "cut by site": reduced([cut("lennard_jones", 1.6)], 3.0, 0.8, 0.2, DUMBBELL, 6000, "random"),
    "cut by centre": reduced([cut("lennard_jones", 1.8, cutoff_by="centre")], 3.0, 0.8, 0.2, DUMBBELL, 6000, "random"),
    "mie": reduced([cut("mie", 1.6, n=14.5, m=7.0)], 1.5, 0.5, 0.35),
    "exp6": reduced([cut("exp6", 1.6, alpha=9.0)], 1.5, 0.5, 0.35),
    "hard_spheres": reduced([HARD], 1.0, 2.0, 0.5),
    "hard spheres at no scale": reduced([HARD | {"scale": 0.0}], 1.0, 1.0, 0.4),
    "hard dumbbells": reduced([HARD], 1.0, 0.6, 0.2, DUMBBELL, 6000, "random"),
    "expression": reduced([cut("expression", 1.8, expression="-exp(3 - 3 * r) / r", hard_core=1.0)], 1.2, 0.5, 0.4),
    "one core twice": reduced([HARD, cut("expression", 1.5, expression="1 / r", hard_core=1.0)], 1.0, 1.0, 0.3),
    "square well": reduced([cut("well", 2.0, height=-1.0, edge=1.5)], 2.0, 0.8, 0.35) | NIMBLE,
    "square well with a tail": reduced([cut("well", 2.0, height=-1.0, edge=1.5, tail=True)], 2.0, 0.8, 0.35) | NIMBLE,
    "high shoulder": reduced([cut("well", 1.3, height=40.0, edge=1.3)], 1.0, 0.4, 0.15),
    "patches": reduced([{"kind": "patches"}], 0.7, 0.3, 0.3, JANUS),
    "no virial": reduced([{"kind": "shoulder"}], 1.0, 1.0, 0.4, cycles=4000),
    "axilrod_teller": reduced(
        [{"kind": "lennard_jones", "cutoff": 1.6, "truncation": "shifted"}, cut("axilrod_teller", 1.5, nu=0.3)],
        2.0, 2.0, 0.55, cycles=4000,
    ),
    "girifalco_c60": real(cut("girifalco_c60", "11.5 angstrom"), 2200, 100, 60, cycles=20000),
    "kihara_co2": real({"kind": "kihara_co2", "cutoff": SHORT, "core_range": "4.5 angstrom"}, 350, 200, 24),
    "abinitio_co2": real(cut("abinitio_co2", SHORT, three_body="effective"), 350, 200, 24),
    "epm": real(cut("epm", SHORT), 350, 200, 24),
    "tip4p": real(cut("tip4p", "4 angstrom"), 900, 1500, 16, cycles=3000),
    "flexible": chains([cut("lennard_jones", 1.6)], 3.0, 0.5, 0.1),
    "hard chains": chains([HARD], 1.0, 0.3, 0.08)
    | {"move": [{"kind": "translate"}, {"kind": "regrow"}, {"kind": "volume", "weight": 5}]},
}  # fmt: skip
VARIANTS = {
    *("two terms that end together", "hard spheres at no scale", "hard dumbbells", "one core twice"),
    *("square well with a tail", "high shoulder", "exp6", "epm"),
}
"""Each is much like another of those."""
SMOOTH = {
    "ase": "its stress is compared with the slope of its energy in a test of its own",
    "einstein": "its springs have no step",
    "ewald": "tip4p runs it",
    "uff": "it is lennard_jones with ewald",
    "table": "it has a test of its own, with its file",
}


def assert_imposed(run):
    imposed = float(str(run["ensemble"]["pressure"]).split()[0])
    results = mcf.run(run)
    assert not any(move.too_narrow for move in results.moves)
    runs.assert_within_errors(results["pressure"], imposed, 0.04)
    return results


@pytest.mark.parametrize("name", [runs.thorough(name) if name in VARIANTS else name for name in STEPPED])
def test_npt_reports_the_imposed_pressure(name):
    assert_imposed(STEPPED[name])


def test_a_table_with_a_low_core_and_an_open_end(tmp_path):
    rows = (f"{r},{2.0 - r}" for r in np.linspace(1.0, 1.5, 6))
    (tmp_path / "ramp.csv").write_text("\n".join(rows))
    assert_imposed(reduced([{"kind": "table", "path": str(tmp_path / "ramp.csv")}], 1.0, 1.0, 0.3))


def test_every_installed_term_is_tried():
    """Kinds that differ only in their parameters, as models of water do, share their code."""
    kinds = {offer.kind.kind: offer.kind for offer in installed().offers if issubclass(offer.kind, kit.Interaction)}
    tried = {kinds[name].terms for name in [*STEPPED, *SMOOTH] if name in kinds}
    assert [name for name, kind in kinds.items() if kind.terms not in tried] == []


def test_hard_spheres_near_close_packing():
    """There Z = 3 / (rho_max / rho - 1) + 2.566 (Alder, Hoover and Young, J. Chem. Phys. 49, 3688 (1968))."""
    density, count = 1.39, 108
    run = reduced([HARD], 1.0, 1.0, density, cycles=2000) | {"ensemble": {"kind": "nvt", "temperature": 1.0}}
    run["stage"][0]["cycles"] = 300
    factor = 3.0 / (math.sqrt(2.0) / density - 1.0) + 2.566
    runs.assert_within_errors(mcf.run(run)["pressure"], density * (1 + (factor - 1) * (1 - 1 / count)), 0.02)


@pytest.mark.thorough
def test_a_well_that_is_narrower_than_the_window():
    """Its two edges nearly cancel in the pressure, so each is held to its exact share for two molecules."""
    depth, edge, side = 3.0, 1.008, 2.5
    run = reduced([HARD, cut("well", 1.2, height=-depth, edge=edge)], 1.0, 1.0, 0.1)
    box = [{"kind": "random", "molecules": 2, "side": side}]
    simulation = kit.start(run | {"box": box, "move": [{"kind": "translate", "step": side / 2, "weight": 200}]})
    virials = []
    for _ in range(20000):
        simulation.rehearse(1)
        virials.append(3 * side**3 * simulation.term_pressures())
    spheres = 4 * math.pi / 3 * np.array([math.exp(depth), -(edge**3) * math.expm1(depth)])
    exact = 3 * spheres / (side**3 - spheres.sum())
    error = np.std(virials, axis=0) / math.sqrt(len(virials))
    assert (abs(np.mean(virials, axis=0) - exact) < 4 * error).all() and (error < 0.1 * abs(exact)).all()


def test_a_tail_keeps_its_convention():
    """Its pressure takes g = 1 at the cutoff, and no impulse is added to that."""
    simulation = kit.start(runs.lennard_jones())
    simulation.rehearse(20)
    assert (simulation.term_pressures(at_cutoff=True) == simulation.term_pressures()).all()


@given(seed=st.integers(0, 10**6), height=st.sampled_from([-2.5, -0.4, 0.3, 1.7]), cutoff=st.sampled_from([1.5, 2.0]))
def test_the_impulses_of_one_state_against_a_plain_sum(seed, height, cutoff):
    run = reduced([cut("well", cutoff, height=height, edge=1.5)], 1.0, 1.0, 0.3) | {"seed": seed}
    simulation = kit.start(run)
    simulation.rehearse(30)
    distances = np.linalg.norm(plain.molecule_pairs(simulation.configuration(), 1.6)[2], axis=1)
    expected = plain.step_virial(distances, 1.0, math.inf) + plain.step_virial(distances, 1.5, height)
    found = 3.0 * simulation.outline().volume * simulation.term_pressures(at_cutoff=True)[0]
    # A step is placed to a millionth, and a pair's weight changes by 1e5 times that.
    assert found == pytest.approx(expected, abs=2.0)


def slab(**keys):
    run = reduced([{"kind": "slab", **keys}], 1.0, 0.5, 0.5, cycles=4000)
    return run | {"box": [{"kind": "sc", "molecules": 8, "side": 3.5}]}


def test_many_small_steps_of_a_term_without_pairs_are_averaged():
    run = slab(height=0.09) | {
        "box": [{"kind": "random", "molecules": 500, "side": 5.0}],
        "stage": runs.stages(20, 1500),
    }
    results = mcf.run(run | {"ensemble": {"kind": "nvt", "temperature": 1.0}})
    # Z = [L^2 (3 + (L - 3) exp(-0.09))]^N
    exact = 500 / 125 * (2.0 + 5.0 * math.exp(-0.09) / (3.0 + 2.0 * math.exp(-0.09))) / 3.0
    runs.assert_within_errors(results["pressure"], exact, 0.003)


@pytest.mark.parametrize("keys", [{}, {"height": 2.0}])
def test_a_large_step_of_a_term_without_pairs_leaves_no_pressure(keys):
    results = mcf.run(slab(**keys) | {"ensemble": {"kind": "nvt", "temperature": 1.0}})
    assert "pressure" not in results and "enthalpy_per_molecule" not in results
    assert any("no pressure, because the energy of slab jumps" in warning for warning in results.warnings)


@pytest.mark.parametrize("seed", range(5))
def test_a_wall_is_found_in_a_box_that_is_often_empty(seed):
    ensemble = {"kind": "grand_canonical", "temperature": 1.0, "chemical_potential": -5.0}
    assert "pressure" not in mcf.run(slab() | {"ensemble": ensemble}, seed=seed)


def test_a_wall_behind_a_repulsion_is_no_step():
    results = mcf.run(slab(softness=1e-3) | {"ensemble": {"kind": "nvt", "temperature": 1.0}})
    assert "pressure" in results


def test_gibbs_without_a_whole_pressure_has_no_vapour_pressure():
    run = slab(height=2.0) | {"ensemble": {"kind": "gibbs", "temperature": 1.0}, "estimator": []}
    results = mcf.run(run | {"box": run["box"] * 2, "move": [{"kind": "transfer"}], "stage": runs.stages(10, 500)})
    assert "vapor_density" in results
    assert "vapor_pressure" not in results and "vaporization_enthalpy" not in results


@pytest.mark.thorough
def test_gibbs_vapour_pressure_equals_that_of_the_liquid():
    run = reduced([cut("lennard_jones", 2.0)], 0.95, 1.0, 1.0, cycles=6000)
    boxes = [{"kind": "random", "molecules": count, "density": density} for count, density in ((150, 0.6), (50, 0.08))]
    results = mcf.run(run | {"box": boxes, "ensemble": {"kind": "gibbs", "temperature": 0.95}})
    liquid, vapour = results.boxes[0].observables["pressure"], results["vapor_pressure"]
    assert liquid.error < 0.03
    assert abs(liquid.mean - vapour.mean) < 4 * math.hypot(liquid.error, vapour.error)


def test_a_resumed_search_for_steps_is_the_same():
    conformance.check(STEPPED["square well"], only=["checkpoint"])


def test_a_wall_is_not_blamed_on_its_neighbour():
    run = slab() | {"box": [{"kind": "sc", "molecules": 8, "side": 3.9}]}
    run["energy"].append({"kind": "lennard_jones", "cutoff": 1.9})
    conformance.check(
        run | {"ensemble": {"kind": "nvt", "temperature": 1.0}}, only=["translation", "rotation", "virial"]
    )
