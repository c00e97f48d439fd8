"""The move is exact: by its mechanics, and by its averages against single trials."""

import math

import attrs
import numpy as np
import pytest

import mcf
import resuming
import runs
from mcf import kit
from mcf.compiled import commit, pricing, sampler
from mcf.discovery.registry import installed
from mcf.kit import conformance
from mcf_basics import LennardJones
from mcf_hybrid import trajectory
from mcf_hybrid.state import Flight

HYBRID = {"kind": "hybrid"}
DIPOLE = [{"type": "atom", "mass": 1, "position": [0, 0, z], "charge": 15 * z} for z in (-0.15, 0.15)]
BENT = [*DIPOLE, {"type": "atom", "mass": 0.5, "position": [0.3, 0, 0]}]
NPT = {"kind": "npt", "temperature": 4.0, "pressure": 0.6}


@pytest.fixture(autouse=True)
def without_reports(monkeypatch):
    monkeypatch.setattr("mcf.launching.write_report", lambda *_: [])


def atoms(cycles=200, **tables):
    return runs.lennard_jones(cycles, **{"move": [HYBRID], "stage": runs.stages(200, cycles)} | tables)


def mixture(cycles=200, **tables):
    """Atoms, straight and bent molecules, with charges."""
    return atoms(
        cycles,
        species=[{"name": "rod", "sites": DIPOLE}, {"name": "bent", "sites": BENT}],
        energy=[{"kind": "ewald", "accuracy": 1e-4}],
        box=[{"kind": "random", "molecules": {"atom": 7, "rod": 6, "bent": 5}, "density": 0.15}],
        **{"ensemble": NPT | {"temperature": 12.0, "pressure": 2.0}} | tables,
    )


def assert_agree(first, second, names, precision):
    for name in names:
        error = math.hypot(first[name].error, second[name].error)
        assert error < precision * abs(second[name].mean), name
        assert abs(first[name].mean - second[name].mean) < 4 * error, name


def tuned(tables):
    machine = kit.start(tables)._machine
    machine.rehearse(150)
    machine.system.sampling = True
    return machine, machine.moves.moves[0]


@kit.kernel
def _fly_back(data: Flight, system: kit.System, step: float, steps: int) -> float:
    return trajectory.fly(data, system, system.boxes[0], step, steps)


@pytest.mark.parametrize("tables", [atoms(), mixture()])
def test_a_trajectory_retraces_itself(tables):
    machine, move = tuned(tables)
    system, data, start = machine.system, move.proposal.data, machine.state.configuration(0, unwrapped=True)
    data.piston, biases, ends = 0.7 * data.swells, [], []
    for _ in range(2):
        biases.append(_fly_back(data, system, 0.5, 6))
        pricing.price(system)
        commit.commit(system)
        kit.clear_trial(system)
        ends.append(machine.state.configuration(0, unwrapped=True))
        data.now.shifting, data.now.turning, data.piston = -data.now.shifting, -data.now.turning, -data.piston
    assert np.abs(ends[0].centres - start.centres).max() > 0.1
    assert (abs(ends[0].cell - start.cell).max() > 1e-3) == bool(data.swells)
    for name in ("cell", "centres", "offsets"):  # the forces have single precision
        assert np.abs(getattr(ends[1], name) - getattr(start, name)).max() < 2e-5
    assert abs(sum(biases)) < 1e-3 < abs(biases[0])


@pytest.mark.parametrize("tables", [atoms(), pytest.param(mixture(), marks=pytest.mark.thorough)])
def test_the_mean_of_exp_minus_dh_is_one(tables):
    machine, move = tuned(tables)
    system, data, random, weights = machine.system, move.proposal.data, np.random.default_rng(0), []
    for _ in range(6000):
        machine.rehearse(1)
        system.draws[:] = random.random(len(system.draws))
        bias = sampler.propose(system, move.kernel(move.steps))
        work = pricing.price(system) + data.pressure * system.boxes[0].volume_change if bias > -math.inf else 0.0
        weights.append(math.exp(bias - work / data.temperature))
        kit.clear_trial(system)
    # A trajectory that blows up is the reverse of one too rare to be met, so both ends are left out.
    weights = np.array(weights)
    tame = weights[(weights > math.exp(-4.0)) & (weights < math.exp(4.0))]
    error = np.std([part.mean() for part in np.array_split(tame, 50)], ddof=1) / math.sqrt(50)
    assert len(tame) > 0.95 * len(weights) and tame.std() > 0.2
    assert error < 0.03 and abs(tame.mean() - 1.0) < 4 * error


@attrs.frozen(kw_only=True)
class Misleading(LennardJones):
    """Its forces are those of smaller, stickier atoms."""

    kind = "misleading"

    def terms(self, setup, box):
        wrong = LennardJones(cutoff=self.cutoff, sigma=0.96, epsilon=1.5).terms(setup, box)[0]
        right, tail = super().terms(setup, box)
        return [attrs.evolve(right, site_energy=wrong.site_energy), tail]


def test_wrong_forces_lower_the_acceptance_and_change_no_average():
    tables = atoms(12_000, ensemble=NPT, move=[HYBRID | {"step": 0.7, "steps": 3}])
    right, wrong = mcf.run(tables), mcf.run(tables | {"model": Misleading(cutoff=1.6)})
    single = mcf.run(tables | {"move": [], "stage": runs.stages(200, 30_000)})
    assert wrong.moves[0].acceptance < right.moves[0].acceptance - 0.1
    for results in (right, wrong):
        assert_agree(results, single, ["energy_per_molecule", "volume"], 0.02)
        assert_agree(results, single, ["heat_capacity", "compressibility"], 0.08)


@pytest.mark.thorough
def test_a_charged_mixture_at_constant_pressure():
    results, single = mcf.run(mixture(6000)), mcf.run(mixture(15_000, move=[]))
    assert_agree(results, single, ["energy_per_molecule", "volume", "heat_capacity"], 0.06)
    assert results.moves[0].acceptance > 0.6 and set(results.moves[0].tuned) == {"step", "steps", "reach"}
    assert not [text for text in results.warnings if "move" in text]


def test_beside_insertions_in_a_box_that_outgrows_its_arrays():
    tables = atoms(
        6000,
        box=[{"kind": "random", "molecules": 0, "side": 6.5}],
        ensemble={"kind": "grand_canonical", "temperature": 2.0, "chemical_potential": -2.4},
        move=[HYBRID, {"kind": "insert_delete"}],
    )
    results = mcf.run(tables)
    assert results["molecules"].mean > 80 and results.moves[0].acceptance > 0.5
    assert_agree(results, mcf.run(tables | {"move": []}), ["molecules", "energy_per_molecule"], 0.03)


def test_beside_transfers_between_two_boxes():
    tables = atoms(
        6000,
        model={
            "kind": "lennard_jones",
            "types": {"A": {"epsilon": 1, "sigma": 1}, "B": {"epsilon": 1.2, "sigma": 0.9}},
            "cutoff": 1.5,
        },
        box=[{"kind": "random", "molecules": {"A": 15, "B": 15}, "density": 0.2}] * 2,
        ensemble={"kind": "gibbs", "temperature": 2.0},
        move=[HYBRID, {"kind": "transfer", "weight": 2}, {"kind": "volume_exchange"}],
    )
    results = mcf.run(tables)
    assert [move.label for move in results.moves if move.kind == "hybrid" and move.accepted] == ["box 0", "box 1"]
    assert_agree(results, mcf.run(tables | {"move": []}), ["liquid_density", "liquid_fraction_A"], 0.05)


def test_stages_with_and_without_a_fixed_number_take_turns():
    reservoir = {"ensemble": {"kind": "grand_canonical", "temperature": 2.0, "chemical_potential": -2.0}}
    stage = {"kind": "sample", "cycles": 40}
    opened = stage | reservoir | {"move": [HYBRID | {"weight": 20}, {"kind": "insert_delete"}]}
    results = mcf.run(atoms(stage=[*runs.stages(50, 40), opened, stage]))
    assert all(stage.moves[0].acceptance > 0.5 for stage in results.stages)


def test_a_hard_core_has_no_forces_and_still_counts():
    gas = [{"kind": "fcc", "molecules": 4, "side": 3.4}]
    tables = atoms(20_000, energy=[{"kind": "hard_spheres", "diameter": 1.2}], box=gas)
    results, without = mcf.run(tables), mcf.run(tables | {"energy": []})
    assert_agree(results, mcf.run(tables | {"move": []}), ["energy_per_molecule"], 0.03)
    assert results["energy_per_molecule"].mean - without["energy_per_molecule"].mean > 0.02


@pytest.mark.thorough
def test_it_conforms():
    conformance.check(mixture(), trials=30)


def test_a_stopped_run_resumes_bit_for_bit(tmp_path):
    mcf.run(mixture(60), out=tmp_path / "whole")
    mcf.run(mixture(60), out=tmp_path / "parts", overrides={"stage": runs.stages(77, 1)[:1]})
    mcf.run(mixture(23), out=tmp_path / "parts", resume=True)
    mcf.run(mixture(60), out=tmp_path / "parts", resume=True)
    resuming.assert_same(tmp_path / "whole", tmp_path / "parts")


def test_nothing_adapts_while_sampling():
    machine, move = tuned(mixture())
    data = move.proposal.data
    before = data.habits.copy(), data.moments.copy()
    machine.rehearse(50)
    assert np.array_equal(before[0], data.habits) and np.array_equal(before[1], data.moments)


def test_known_forces_are_dropped_when_another_move_has_acted():
    machine, move = tuned(atoms())
    system, data = machine.system, move.proposal.data
    machine.rehearse(20)
    evaluations = []
    for shift in (0.0, 1e-3):
        system.boxes[0].centres[3, 1] += shift
        system.work_ = 0
        _fly_back(data, system, 0.0, 1)
        kit.clear_trial(system)
        evaluations.append(system.work_)
    assert evaluations[1] > 1.15 * evaluations[0]


def test_the_volume_moves_only_under_a_pressure():
    with pytest.raises(mcf.InputError, match=r"move\[0\]\.volume: the volume can only move under a pressure"):
        mcf.check(atoms(move=[HYBRID | {"volume": True}]))
    results = mcf.run(atoms(20, ensemble=NPT, move=[HYBRID | {"volume": False}]))
    assert results["volume"].error == 0 and any("No move changes the volume" in text for text in results.warnings)


def test_converge_gives_a_calculator_trajectories_from_the_start():
    tables = {
        "seed": 1,
        "model": {"kind": "ase", "calculator": "emt", "elements": ["Cu"]},
        "box": [{"kind": "fcc", "molecules": 4, "density": "8.9 g/cm^3"}],
        "ensemble": {"kind": "npt", "temperature": "300 K", "pressure": "1 bar"},
        "converge": {"errors": {"volume": "1 %"}, "chains": 1, "max_cycles": 50},
    }
    results = mcf.run(tables, workers=1)
    assert [move.kind for stage in results.stages for move in stage.moves] == ["hybrid"] * 2
    assert results.moves[0].acceptance > 0.5 and any("The moves are hybrid" in text for text in results.remarks)


def test_converge_finds_trajectories_faster_for_a_liquid():
    tables = {
        "units": "reduced",
        "seed": 1,
        "model": {"kind": "lennard_jones", "cutoff": 2.4},
        "box": [{"kind": "fcc", "molecules": 108, "density": 0.75}],
        "ensemble": {"kind": "npt", "temperature": 1.0, "pressure": 0.6},
        "converge": {"errors": {"number_density": "0.15 %"}, "chains": 2, "max_cycles": 4000},
    }
    results = mcf.run(tables, workers=1)
    assert [move.kind for move in results.moves] == ["hybrid"]
    assert any(text.endswith("The averages come from hybrid.") for text in results.remarks)


@pytest.mark.parametrize("case", installed().cases("hybrid"), ids=lambda case: case.name)
def test_validation(case):
    assert [one.verdict for one in case.compute() if one.verdict != "pass"] == []
