"""Python as people use it in a notebook: objects in, and results that need no folder."""

import json
import pickle
import pydoc

import attrs
import numpy as np
import pytest
from ase.build import bulk
from ase.constraints import FixAtoms

import mcf
import plain
import runs
from mcf import kit
from mcf_basics import NVT, LennardJones

pytestmark = pytest.mark.usefixtures("without_reports")

ARGON = {"kind": "lennard_jones", "epsilon": "120 K", "sigma": "3.4 A", "mass": "40 u", "cutoff": "5 A", "tail": False}
CELL = """
import attrs
from mcf import kit

@attrs.frozen(kw_only=True)
class Ramp(kit.PairPotential):
    kind = "ramp"

    height: kit.Energy

    @staticmethod
    def energy(r, height):
        return {factor} * height * (1.6 - r)
"""


def defined_in_a_cell(factor=1.0):
    namespace = {"__name__": "__main__"}
    exec(compile(CELL.format(factor=factor), "<cell>", "exec"), namespace)
    return namespace["Ramp"]


def converging(error="1 %", **tables):
    run = runs.lennard_jones(converge={"errors": {"energy_per_molecule": error}, "chains": 2}, **tables)
    return {key: table for key, table in run.items() if key != "stage"}


def same_series(first, second):
    a, b = first.series(), second.series()
    return a.keys() == b.keys() and all(np.allclose(a[name], b[name], rtol=1e-9, equal_nan=True) for name in a)


@pytest.mark.parametrize("shape", [lambda a: [a], lambda a: a, lambda a: [{"kind": "atoms", "atoms": a}]])
def test_a_box_from_atoms(shape):
    atoms = bulk("Ar", a=5.3).repeat(4)
    atoms.rattle(0.1, seed=1)
    r = atoms.get_all_distances(mic=True)[np.triu_indices(64, 1)]
    expected = 120 * kit.units.GAS_CONSTANT / 1000 * plain.lennard_jones(r[r < 5.0], sigma=3.4).sum()
    assert mcf.energy({"model": ARGON, "box": shape(atoms)})["boxes"][0]["total"] == pytest.approx(expected, rel=1e-12)
    assert json.dumps(mcf.check({"model": ARGON}, overrides={"box": shape(atoms), "box[0].repeat": [1, 1, 2]}))


def test_atoms_that_mcf_cannot_honour():
    atoms = bulk("Ar", a=5.3, cubic=True).repeat(2)
    atoms.pbc = True, True, False
    assert "marked as not periodic" in mcf.energy({"model": ARGON, "box": [atoms]})["warnings"][0]
    atoms.cell = None
    with pytest.raises(mcf.InputError, match=r"box\[0\].atoms: the given structure gives no cell"):
        mcf.check({"model": ARGON, "box": [atoms]})
    atoms.set_constraint(FixAtoms([0]))
    with pytest.raises(mcf.InputError, match=r"box\[0\]: mcf would ignore the constraints"):
        mcf.check({"model": ARGON, "box": [atoms]})


def test_a_kind_from_a_cell_in_every_form_and_after_an_edit():
    keys, ramp = {"height": 2.0, "cutoff": 1.6, "tail": False}, defined_in_a_cell()
    forms = (
        {"model": {"kind": ramp, **keys}},
        {"model": {"kind": "ramp", **keys}, "plugins": [ramp]},
        {"model": ramp(**keys), "ensemble": NVT(temperature=2.0)},
        {"model": {"kind": defined_in_a_cell(3.0), **keys, "scale": 1 / 3}},
    )
    energies = [mcf.energy(runs.lennard_jones(**form))["boxes"][0]["total"] for form in forms]
    assert energies == pytest.approx([32 * 6 * 2.0 * (1.6 - 2.0**0.5)] * 4)
    with pytest.raises(mcf.InputError, match="no installed plugin offers"):
        mcf.check(runs.lennard_jones(model={"kind": "ramp", **keys}))


def test_a_subclass_must_have_its_own_name():
    with pytest.raises(mcf.InputError, match="needs a name of its own"):
        mcf.check(runs.lennard_jones(model={"kind": type("Mine", (LennardJones,), {})}))


def test_runs_with_such_a_kind_take_turns_and_say_so(caplog):
    model = {"kind": defined_in_a_cell(), "height": 2.0, "cutoff": 1.6, "tail": False}
    sweep = mcf.run(runs.lennard_jones(20, model=model, sweep={"model.height": [1.0, 2.0]}), workers=2)
    assert len(sweep.points) == 2 and "take turns" in caplog.text
    assert mcf.run(converging("5 %", model=model), workers=2).converged
    with pytest.raises(mcf.InputError, match="list it under plugins"):
        mcf.run(converging(model=model), scheduler="unused")


@pytest.mark.parametrize("run", [runs.lennard_jones(1100), converging()], ids=["stages", "converge"])
def test_memory_holds_what_a_folder_does(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    kept = mcf.run(run, workers=1)
    assert not any(tmp_path.iterdir()) and kept.folder is None
    stored = mcf.run(run, out="out", workers=1)
    assert same_series(pickle.loads(pickle.dumps(kept)), stored) and kept.final_atoms() == stored.final_atoms()


@pytest.mark.parametrize("workers", [1, 2])
def test_the_points_of_a_sweep_keep_theirs(tmp_path, workers):
    run = runs.lennard_jones(20, sweep={"ensemble.temperature": [2.0, 3.0]})
    kept, stored = mcf.run(run, workers=workers), mcf.run(run, out=tmp_path, workers=1)
    for one, other in zip(kept.points, stored.points, strict=True):
        assert same_series(one, other) and one.final_atoms() == other.final_atoms()
    with pytest.raises(mcf.InputError, match="only one run can go on"):
        mcf.run(run, resume=kept)


@pytest.mark.parametrize("folder", [False, True])
def test_a_continued_run_is_the_one_that_never_stopped(tmp_path, folder):
    first, whole = mcf.run(runs.lennard_jones(13), out=tmp_path if folder else None), mcf.run(runs.lennard_jones(40))
    longer = mcf.run(runs.lennard_jones(40), resume=first)
    assert longer.boxes[0].observables["pressure"].mean == whole["pressure"].mean
    assert same_series(longer, whole) and longer.final_atoms() == whole.final_atoms()
    assert folder or len(first.series()["cycle"]) == 63
    with pytest.raises(mcf.InputError, match=r"ensemble\.temperature: differs"):
        mcf.run(runs.lennard_jones(50), overrides={"ensemble.temperature": 3.0}, resume=longer)
    with pytest.raises(mcf.InputError, match="goes on where it is"):
        mcf.run(runs.lennard_jones(50), resume=longer, out=tmp_path / "elsewhere")


def test_chains_go_on_past_their_limit():
    first = mcf.run(converging("0.2 %", seed=5), overrides={"converge.max_cycles": 1500}, workers=1)
    later, whole = (
        mcf.run(converging("0.2 %", seed=None), resume=first, workers=1),
        mcf.run(converging("0.2 %", seed=first.seed), workers=1),
    )
    assert not first.converged and later.converged and same_series(later, whole)


def test_a_series_that_is_too_long_is_dropped_and_nothing_else(monkeypatch):
    monkeypatch.setattr("mcf.running.executing.execute.__defaults__", (False, 1000))
    first = mcf.run(runs.lennard_jones(200))
    longer = mcf.run(runs.lennard_jones(210), resume=first)
    assert len(longer.final_atoms()) == 32
    with pytest.raises(ValueError, match="pass out="):
        longer.series()


def test_results_show_as_a_table_in_which_text_stays_text():
    model = {"kind": "lennard_jones", "types": {"<b>": {"epsilon": 1.0, "sigma": 1.0}}}
    moves = {"move": [{"kind": "translate", "step": 1e-12}]}
    results = mcf.run(runs.lennard_jones(5, model=model, **moves))
    page = results._repr_html_()
    assert f"<td>pressure</td><td>{results['pressure']}</td>" in page and "&lt;b&gt;" in page and "<b>" not in page
    sweep = mcf.run(runs.lennard_jones(5, sweep={"ensemble.temperature": [2.0, 3.5]}), workers=1)._repr_html_()
    assert sweep.count("<tr>") == 3 and "<th>ensemble.temperature</th>" in sweep and "<td>3.5</td>" in sweep


@attrs.frozen(kw_only=True)
class Documented(NVT):
    """One line."""

    kind = "documented"

    wobble: float = 0.0
    """How much it wobbles."""


@pytest.mark.parametrize(
    ("owner", "words"),
    [
        (Documented, "wobble: How much it wobbles."),
        (Documented(temperature=1.0), "temperature: The temperature."),
        (LennardJones, "epsilon: The depth of the well"),
        (kit.Term, "cutoff: The box must stay twice as wide"),
        (kit.Pose, "coupling: Of a fractional molecule"),
        (mcf.Observable, "drifting: It had not settled"),
        (defined_in_a_cell(), "cutoff: By default half the narrowest box"),
    ],
)
def test_help_shows_the_fields(owner, words):
    assert words in pydoc.render_doc(owner, renderer=pydoc.plaintext)
