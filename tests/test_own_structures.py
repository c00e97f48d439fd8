"""mcf starts from whatever it wrote, however near the model lets sites come; and still refuses a real overlap."""

import pytest

import mcf
import runs

pytestmark = pytest.mark.usefixtures("without_reports")

ATOMS = [{"name": name, "sites": [{"type": name, "mass": 1.0}]} for name in "AB"]
IONS = [{"name": name, "sites": [{"type": name, "mass": 1.0, "charge": q}]} for name, q in (("A", 0.3), ("B", -0.3))]
JANUS = [{"name": n, "sites": [{"type": "A", "mass": 1.0}, {"type": "patch", "position": [0, 0, 0.9]}]} for n in "AB"]
UNIT = {"epsilon": 1.0, "sigma": 1.0}


def lennard_jones(types="AB", **keys):
    return {"kind": "lennard_jones", "cutoff": 2.0, "types": dict.fromkeys(types, UNIT), **keys}


def cross(epsilon, sigma):
    return lennard_jones(pairs=[{"types": ["A", "B"], "epsilon": epsilon, "sigma": sigma}])


CLOSE = {
    "a small cross diameter": (ATOMS, [cross(1.0, 0.45)]),
    "no cross energy": (ATOMS, [cross(0.0, 1.0)]),
    "small ion pairs": (IONS, [cross(1.0, 0.4), {"kind": "ewald"}]),
    "a table for each type": (ATOMS, [lennard_jones("A"), lennard_jones("B")]),
    "Widom and Rowlinson's spheres": (ATOMS, [{"kind": "hard_spheres", "types": {name: 1.0}} for name in "AB"]),
    "a faint coupling": (ATOMS, [lennard_jones(scale=1e-5)]),
    "a soft core": (
        ATOMS,
        [{"kind": "expression", "expression": "2 * exp(-r^2) * (1 - r^2)", "cutoff": 2.0, "tail": False}],
    ),
    "sites without a size": (JANUS, [{"kind": "hard_spheres", "types": {"A": 1.0}}]),
}


@pytest.mark.parametrize("name", CLOSE)
def test_the_final_structure_starts_a_new_run(name, tmp_path):
    species, energy = CLOSE[name]
    box = [{"kind": "random", "molecules": {"A": 150, "B": 150}, "density": 0.7}]
    run = runs.lennard_jones(100, species=species, energy=energy, box=box)
    del run["model"]
    last = mcf.run(run, out=tmp_path).series()["energy_per_molecule"][-1]
    run["box"] = [{"kind": "file", "path": str(tmp_path / "final.xyz")}]
    assert mcf.energy(run)["boxes"][0]["total"] / 300 == pytest.approx(last, rel=1e-8, abs=1e-9)


@pytest.mark.parametrize("ensemble", [{}, {"ensemble": {"kind": "nvt", "temperature": 2.0}}])
@pytest.mark.parametrize(("distance", "refused"), [(0.2, True), (0.45, False)])
def test_the_cross_diameter_decides(distance, refused, ensemble, tmp_path):
    (tmp_path / "two.xyz").write_text(f'2\nLattice="5 0 0 0 5 0 0 0 5"\nA 0.1 1 1\nB {5.1 - distance} 1 1\n')
    box = [{"kind": "file", "path": str(tmp_path / "two.xyz")}]
    run = {"units": "reduced", "species": ATOMS, "energy": [cross(1.0, 0.45)], "box": box} | ensemble
    if refused:
        with pytest.raises(mcf.InputError, match=r"site A of molecule 1 and site B of molecule 2 are only 0\.2 apart"):
            mcf.check(run)
    else:
        assert mcf.check(run)
