"""`[converge]` on small systems: its results, limits, resuming, and bad input."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

import mcf
import runs
from mcf import kit
from mcf.converging.record import FORMAT
from mcf.kit import conformance
from mcf.results import averages_of
from mcf.studies import chains
from sweeps import PATIENCE, wait_for

pytestmark = pytest.mark.usefixtures("without_reports")

FIXTURES = Path(__file__).with_name("fixtures")
VOLUME = 11 * 1.5 / 0.5


def converging(tables, errors, **keys):
    return {key: table for key, table in tables.items() if key != "stage"} | {"converge": {"errors": errors, **keys}}


def gas(error="0.5 %", **keys):
    return converging(runs.ideal_gas(10, 1), {"volume": error}, **keys)


@pytest.fixture(scope="module")
def straight():
    return mcf.run(gas(), workers=1)


def test_the_error_is_met_and_the_results_are_those_of_one_run(straight, tmp_path):
    results = mcf.run(gas(), out=tmp_path, workers=2)
    assert averages_of(results) == averages_of(straight), "workers and folders change no number"
    runs.assert_within_errors(results["volume"], VOLUME, 0.005)
    runs.assert_within_errors(results["heat_capacity"], 1.5 + 1.1, 0.05)
    document = json.loads((tmp_path / "results.json").read_text())
    assert (document["converged"], document["kind"], document["warnings"]) == (True, "run", [])
    assert averages_of(mcf.load(tmp_path)) == averages_of(results) and (tmp_path / "final.xyz").is_file()
    sampling = [chain.stages[-1] for chain in results.runs.values()]
    assert len({stage.boxes[0].observables["volume"].mean for stage in sampling}) == 4
    assert results.performance.cpu_seconds == pytest.approx(sum(one.performance.cpu_seconds for one in sampling))
    assert results.performance.trials == sum(move.trials + move.idle for move in results.moves)
    series, (settling, sampled) = results.series(), results.stages
    counted = series["cycle"] > settling.cycles
    assert counted.sum() == 4 * sampled.cycles == results["volume"].samples and set(series["chain"]) == {0, 1, 2, 3}
    assert series["volume"][counted].mean() == pytest.approx(results["volume"].mean)


def test_a_limit_on_cycles_ends_honestly_and_resuming_ends_as_if_there_had_been_none(straight, tmp_path):
    short = mcf.run(gas(max_cycles=1700), out=tmp_path, workers=1)
    assert short.converged is False and sum(stage.cycles for stage in short.stages) == 1700
    assert short["volume"].error > short.convergence.targets["volume"]
    needed = sum(stage.cycles for stage in straight.stages) - 1700
    assert 0.4 * needed < short.convergence.more_cycles < 2.5 * needed
    assert "Not converged: the error of volume is" in short.warnings[0] and "max_cycles" in short.warnings[0]
    assert averages_of(mcf.run(gas(), out=tmp_path, resume=True, workers=1)) == averages_of(straight)


def test_each_resumption_under_a_limit_on_time_gets_further(straight, tmp_path):
    results = [mcf.run(gas(max_seconds=1e-9), out=tmp_path, resume=bool(n), workers=1) for n in range(3)]
    lengths = [one["volume"].samples for one in results]
    assert lengths == sorted(set(lengths)) and not any(one.converged for one in results)
    assert averages_of(mcf.run(gas(max_seconds=1e4), out=tmp_path, resume=True, workers=1)) == averages_of(straight)


def test_a_tighter_error_goes_on_and_other_changes_are_refused(tmp_path):
    first = mcf.run(gas("1 %"), out=tmp_path, workers=1)
    for key, value in {"ensemble.pressure": 0.6, "converge.chains": 3, "seed": 2}.items():
        with pytest.raises(mcf.InputError, match=f"{key}: differs"):
            mcf.run(gas(), out=tmp_path, resume=True, overrides={key: value})
    assert mcf.run(gas("1 %"), out=tmp_path, resume=True, workers=1)["volume"] == first["volume"]
    second = mcf.run(gas("0.3 %"), out=tmp_path, resume=True, workers=1)
    assert second.converged and second["volume"].error < 0.003 * second["volume"].mean < first["volume"].error
    assert second.stages[0].cycles == first.stages[0].cycles, "the samples so far are kept"


@pytest.mark.parametrize("workers", [runs.thorough("1"), "2"])
def test_it_survives_being_killed(tmp_path, workers):
    tables = gas("0.3 %") | {"output": {"checkpoint_seconds": 0.05}}
    (tmp_path / "run.toml").write_text(tomli_w.dumps(tables))
    series = tmp_path / "run.out" / "runs" / "chain1" / "series.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "mcf", "run", "run.toml", "--quiet", "--workers", workers], cwd=tmp_path
    ) as run:
        wait_for(lambda: series.exists() and series.stat().st_size > 200_000)
        run.kill()
        assert run.wait(PATIENCE) == -signal.SIGKILL
    resumed = mcf.run(tables, out=tmp_path / "run.out", resume=True, workers=1)
    assert averages_of(resumed) == averages_of(mcf.run(tables, workers=1))


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_folder_of_any_format_opens_and_goes_on(tmp_path, version):
    shutil.copytree(FIXTURES / f"chains_format_{version}", tmp_path, dirs_exist_ok=True)
    assert mcf.load(tmp_path / "out").converged is False
    results = mcf.run(
        tmp_path / "run.toml", out=tmp_path / "out", resume=True, overrides={"converge.max_cycles": 10**5}
    )
    assert results.converged
    runs.assert_within_errors(results["volume"], VOLUME, 0.01)


@pytest.mark.parametrize("damage", ["", "{}", '{"format": 1, "seed": 1, "input": {}, "plan": {"attempts": []}}'])
def test_a_damaged_record_is_named(tmp_path, damage):
    (tmp_path / "chains.json").write_text(damage)
    with pytest.raises(mcf.InputError, match=r"chains\.json: it is damaged"):
        mcf.run(gas(), out=tmp_path, resume=True)


@pytest.mark.thorough
def test_a_crystal_beside_its_melt_is_reported_and_given_up(monkeypatch):
    monkeypatch.setattr(chains, "PATIENCE", 3000)
    box = {"molecules": 108, "density": 0.96}
    tables = runs.lennard_jones(box=[{"kind": "fcc", **box}], ensemble={"kind": "nvt", "temperature": 1.15})
    tables["model"]["cutoff"] = 2.3
    results = mcf.run(converging(tables, {"number_density": "9 %"}, other_start=[{"kind": "random", **box}]), workers=1)
    assert results.converged is False and results["energy_per_molecule"].disagreeing
    assert "the chains disagree on energy_per_molecule" in results.warnings[0]


def test_chains_from_one_lattice_get_longer_to_part_and_a_remark():
    lattice, packed = (
        mcf.run(gas("9 %") | {"box": [{"kind": kind, "molecules": 8, "side": 3.0}]}, workers=1)
        for kind in ("sc", "random")
    )
    assert lattice.stages[1].cycles >= 12_000 > packed.stages[1].cycles
    assert ["other_start" in one.remarks[-1] for one in (lattice, packed)] == [True, False]


def test_a_sweep_converges_each_point_and_resumes(tmp_path):
    tables = gas("1 %") | {"sweep": {"ensemble.pressure": [0.5, 1.0]}}
    first = mcf.run(tables, out=tmp_path, workers=1, overrides={"converge.max_cycles": 600})
    assert first.converged is False and "2 of 2 points have warnings" in first.warnings[0]
    results = mcf.run(tables, out=tmp_path, workers=2, resume=True)
    assert results.converged and not (tmp_path / "superseded").exists()
    for point, pressure in zip(mcf.load(tmp_path).points, (0.5, 1.0), strict=True):
        assert point.converged and len(point.runs) == 4
        runs.assert_within_errors(point["volume"], 11 * 1.5 / pressure, 0.01)


WORKFLOW = """
import attrs
from mcf import kit

@attrs.frozen(kw_only=True)
class Asking(kit.Workflow):
    kind = "asking"
    reads: str

    def run(self, study):
        base = study.tables | {
            "box": [{"kind": "random", "molecules": 10, "side": 3.0}],
            "ensemble": {"kind": "npt", "temperature": 1.5, "pressure": 0.5},
        }
        short = base | {"stage": [{"kind": "sample", "cycles": 30}]}
        study.run({"long": base | {"converge": {"errors": {"volume": "1 %"}}}, "short": short})
        study.uses("short", self.reads)

@kit.hookimpl
def mcf_workflows():
    return [Asking]
"""


@pytest.mark.parametrize("reads", ["volume", "energy_per_molecule"])
def test_a_workflow_can_ask_for_it_and_passes_on_the_doubts_that_concern_it(tmp_path, reads):
    (tmp_path / "asking.py").write_text(WORKFLOW)
    tables = {key: gas()[key] for key in ("units", "seed", "species")}
    tables |= {"plugins": [str(tmp_path / "asking.py")], "workflow": {"kind": "asking", "reads": reads}}
    results = mcf.run(tables, workers=1)
    assert results.converged and results.runs["short"].warnings
    runs.assert_within_errors(results.runs["long"]["volume"], VOLUME, 0.01)
    assert len(results.warnings) == (reads == "volume")
    assert all(text.startswith("1 of 2 runs") and "short: " in text for text in results.warnings)


def argon(errors):
    model = {"kind": "lennard_jones", "epsilon": "120 K", "sigma": "3.4 angstrom", "mass": "40 g/mol"}
    boxes = [{"kind": "random", "molecules": 20, "side": "20 angstrom"}] * 2
    ensemble = {"kind": "gibbs", "temperature": "300 K"}
    return {"seed": 1, "model": model, "box": boxes, "ensemble": ensemble, "converge": {"errors": errors}}


def test_errors_take_any_unit_and_name_one_box_or_all():
    errors = {"liquid_density": "0.002 g/cm^3", "vaporization_enthalpy": "10 K", "molecules": 0.5}
    errors |= {"pressure": "1 MPa", "box1": {"pressure": "2.5%"}}
    results = mcf.run(argon(errors), overrides={"converge.max_cycles": 50}, workers=1)
    expected = {"liquid_density": 2, "vaporization_enthalpy": 0.0831446, "box0.molecules": 0.5, "box1.molecules": 0.5}
    expected |= {"box0.pressure": 10, "box1.pressure": 0.025 * abs(results.boxes[1].observables["pressure"].mean)}
    assert results.convergence.targets == pytest.approx(expected)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (argon({"vapour_density": "2 %"}), r"converge\.errors\.vapour_density: .* Did you mean 'vapor_density'"),
        (argon({"box2.pressure": "2 %"}), "no such average"),
        (argon({"liquid_density": 2}), r'liquid_density: 2\.0 needs a unit: write "2\.0 kg/m\^3"'),
        (argon({"liquid_density": "2 bar"}), "not a unit of density"),
        (argon({"molecules": "2 bar"}), "pure number"),
        (argon({}), r"converge\.errors: name a quantity"),
        *((gas(error), "volume: must be greater than 0") for error in (0, -1.0, "0 %", "-2 %", "1e999 %")),
        (gas(True), "expected a number"),
        (gas(chains=0), r"converge\.chains: must be at least 1"),
        (gas() | {"stage": runs.stages(1, 1)}, r"stage: \[converge\] chooses"),
        (gas(other_start=[{"kind": "random", "molecules": 11, "side": 3.0}]), "other_start: the chains must be one"),
        (gas(other_start=[{"kind": "fcc", "molecules": 10, "side": 3.0}]), r"other_start\[0\]\.molecules: 10"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tables, message, tmp_path):
    for attempt in (mcf.check, lambda tables: mcf.run(tables, out=tmp_path / "out")):
        with pytest.raises(mcf.InputError, match=f"^run file: .*{message}"):
            attempt(tables)
    assert not (tmp_path / "out").exists()


def test_an_average_that_turns_out_to_be_missing_is_explained():
    tables = runs.ideal_gas(0, 1, ensemble={"kind": "grand_canonical", "temperature": 1.0, "chemical_potential": -60.0})
    with pytest.raises(mcf.InputError, match=r"errors\.molar_volume: .*No sample had a value"):
        mcf.run(converging(tables, {"molar_volume": "1 %"}), workers=1)


def test_whatever_takes_a_run_file_takes_this_one():
    tables = converging(runs.lennard_jones(), {"pressure": "1 %"})
    assert mcf.energy(tables)["boxes"] == mcf.energy(runs.lennard_jones())["boxes"]
    assert kit.start(tables).temperature == 2.0
    conformance.check(tables, only=["checkpoint"])


def test_the_command_shows_each_error_beside_its_target(command, tmp_path):
    (tmp_path / "gas.toml").write_text(tomli_w.dumps(gas()))
    outcome = command("run", "gas.toml", "--workers", "1")
    assert outcome.status == 0 and "independent samples" in outcome.out
    assert "% (wanted 0.5 %)" in outcome.err and "% done" in outcome.err and "Converged" in outcome.err
