"""What scripts do with tables and results, and what stages and plugin files may do."""

import numpy as np
import pytest

import mcf
import runs

pytestmark = pytest.mark.usefixtures("without_reports")


def test_an_override_changes_one_place_and_none_of_the_callers():
    box, ensemble = {"kind": "fcc", "molecules": 32, "density": 0.5}, {"kind": "nvt", "temperature": 2.0}
    overrides = {"box[0].density": 0.7, "ensemble": ensemble, "ensemble.temperature": 9.0}
    found = mcf.check(runs.lennard_jones(box=[box, box]), overrides=overrides)
    assert [one["density"] for one in found["box"]] == [0.7, 0.5]
    assert (found["ensemble"]["temperature"], ensemble["temperature"]) == (9.0, 2.0)


def test_numpys_numbers_and_arrays_serve_in_tables():
    box = {"kind": "fcc", "molecules": np.int64(32), "density": np.float32(0.5)}
    found = mcf.check(runs.lennard_jones(box=[box], sweep={"ensemble.temperature": np.linspace(1, 2, 3)}))
    assert (found["box"][0]["molecules"], found["sweep"]["ensemble.temperature"]) == (32, [1.0, 1.5, 2.0])


def test_results_know_their_names():
    results = mcf.run(runs.lennard_jones(5))
    assert ("pressure" in results, "volume" in results) == (True, False)
    assert f"pressure = {results['pressure']}" in repr(results) and len(repr(results)) < 1000
    with pytest.raises(KeyError, match="Did you mean 'mass_density'"):
        results["density"]


def test_with_two_boxes_results_ask_which():
    results = mcf.run(runs.lennard_jones(5, box=[{"kind": "fcc", "molecules": 32, "density": 0.5}] * 2))
    with pytest.raises(KeyError, match="each box has its own pressure"):
        results["pressure"]


def test_one_name_serves_for_a_list_and_names_choose_entries():
    run = runs.lennard_jones(move=[{"kind": "translate", "species": "atom"}])
    run["stage"][1]["name"] = "main"
    found = mcf.check(run, overrides={"stage.main.cycles": 7, "model.cutoff_by": "center"})
    assert (found["move"][0]["species"], found["stage"][1]["cycles"]) == (["atom"], 7)
    assert found["model"]["cutoff_by"] == "centre"


def test_lengthening_keeps_the_earlier_results(tmp_path):
    mcf.run(runs.lennard_jones(5), out=tmp_path)
    earlier = (tmp_path / "results.json").read_text()
    mcf.run(runs.lennard_jones(9), out=tmp_path, resume=True)
    assert (tmp_path / "earlier_results.json").read_text() == earlier


def test_a_final_structure_keeps_its_species_when_they_are_listed_in_another_order(tmp_path):
    types = {"big, 1": {"epsilon": 1.0, "sigma": 1.0}, "tiny": {"epsilon": 0.5, "sigma": 0.7}}
    model = {"kind": "lennard_jones", "cutoff": 1.6, "types": types}
    box = {"kind": "fcc", "molecules": {"big, 1": 24, "tiny": 8}, "density": 0.5}
    last = mcf.run(runs.lennard_jones(3, model=model, box=[box]), out=tmp_path).series()["energy_per_molecule"][-1]
    again = runs.lennard_jones(model=model, box=[{"kind": "file", "path": tmp_path / "final.xyz"}])
    swapped = mcf.energy(again, overrides={"model.types": dict(reversed(types.items()))})
    assert swapped["boxes"][0]["total"] == pytest.approx(32 * last, rel=1e-8)
    with pytest.raises(mcf.InputError, match=r"final\.xyz"):
        mcf.energy(again, overrides={"model.types": dict(zip("ab", types.values(), strict=True))})


NOTING = """import math
import attrs
from mcf import kit

@attrs.frozen(kw_only=True)
class Noting(kit.Stage):
    kind = "noting"
    interval = 2

    def begin(self, simulation):
        simulation.notes["bound"] = math.inf

    def between(self, simulation):
        simulation.notes["below"] = simulation.outline().counts < simulation.notes["bound"]
"""


def test_a_stage_goes_on_unless_told_and_its_notes_survive_a_resume_that_warns_of_an_edit(tmp_path):
    (tmp_path / "noting.py").write_text(NOTING)
    run = runs.lennard_jones(plugins=[tmp_path / "noting.py"], stage=[{"kind": "noting", "cycles": 6}])
    assert mcf.run(run, out=tmp_path / "out").stages[0].cycles == 6
    (tmp_path / "noting.py").write_text(NOTING.replace("<", ">"))
    results = mcf.run(run, out=tmp_path / "out", resume=True, overrides={"stage.cycles": 10})
    assert results.stages[0].notes == mcf.load(tmp_path / "out").stages[0].notes == {"bound": None, "below": [False]}
    assert any("began with noting.py" in warning for warning in results.warnings)
