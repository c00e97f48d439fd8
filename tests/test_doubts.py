"""Runs that finish, and must say that they may not be what was meant."""

import pytest
import tomli_w

import mcf
import runs

NPT = {"kind": "npt", "temperature": 2.0, "pressure": 1.0}
DIMER = {"name": "dimer", "sites": [{"type": "atom", "mass": 1, "position": [0, 0, z]} for z in (0, 0.2)]}
IONS = [{"name": name, "sites": [{"type": "atom", "mass": 1, "charge": q}]} for name, q in (("P", 1), ("M", -1))]


def box(**molecules):
    return [{"kind": "fcc", "molecules": molecules, "density": 0.4}]


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"species": IONS, "box": box(P=16, M=16)}, "charges, which do nothing"),
        ({"energy": [{"kind": "lennard_jones", "cutoff": 1.6}]}, "Two Lennard-Jones terms"),
        ({"ensemble": NPT, "move": [{"kind": "volume"}]}, "No molecule of atom has moved since"),
        ({"species": [DIMER], "box": box(dimer=32), "move": [{"kind": "translate"}]}, "dimer has turned since"),
        ({"move": [{"kind": "translate"}], "stage": [{"kind": "equilibrate", "cycles": 5, "ensemble": NPT}]}, "volume"),
        ({"model": {"kind": "lennard_jones"}, "ensemble": NPT | {"pressure": 20.0}}, "held at that size"),
    ],
)
def test_warnings(tables, warning):
    assert warning in " ".join(mcf.run(runs.lennard_jones(**tables)).warnings)


def test_a_plain_mixture_has_none_but_of_its_length():
    results = mcf.run(runs.lennard_jones(species=[DIMER], box=box(atom=16, dimer=16)))
    assert [warning for warning in results.warnings if not warning.startswith("Too few")] == []


def test_a_cutoff_in_diameters_is_refused():
    model = {"kind": "lennard_jones", "epsilon": 1.0, "sigma": 3.4, "cutoff": 2.5}
    with pytest.raises(mcf.InputError, match=r"model\.cutoff: it ends inside the repulsive core"):
        mcf.check(runs.lennard_jones(model=model, box=[{"kind": "fcc", "molecules": 32, "density": 0.01}]))


def test_check_warns_too(command, tmp_path):
    (tmp_path / "ions.toml").write_text(tomli_w.dumps(runs.lennard_jones(species=IONS, box=box(P=16, M=16))))
    outcome = command("check", "ions.toml")
    assert outcome.status == 0 and "charges, which do nothing" in outcome.err
