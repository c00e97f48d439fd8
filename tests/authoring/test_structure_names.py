"""A file's names are read as the model's own types and elements, and two kinds of site never become one."""

import numpy as np
import pytest

import mcf
from mcf import kit
from structures import SPCE, atom, held, load, points, saved, write_xyz

CELL = 20 * np.eye(3)
CORNERS = 1.02 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


def molecule(name, *sites):
    return {"name": name, "sites": [{"type": t, "mass": 12.0, "position": list(map(float, p))} for t, p in sites]}


def pair(name, first, second, bond):
    return molecule(name, (first, (0, 0, 0)), (second, (0, 0, bond)))


def written(folder, suffix, names, positions):
    """All atoms are in one residue, which therefore says nothing."""
    positions, rows = np.array(positions, float), list(enumerate(zip(names, np.array(positions, float), strict=True)))
    if suffix == "xyz":
        return write_xyz(folder / "a.xyz", names, positions, CELL)
    if suffix == "gro":
        lines = (f"    1ALL  {name:>5}{n:5d}" + "{:8.4f}{:8.4f}{:8.4f}\n".format(*at / 10) for n, (name, at) in rows)
        return saved(folder, "a.gro", f"title\n{len(names)}\n{''.join(lines)}2 2 2\n")
    if suffix == "pdb":
        lines = (
            f"ATOM  {n:5d} {name:<4} ALL A   1    " + "{:8.3f}{:8.3f}{:8.3f}\n".format(*at) for n, (name, at) in rows
        )
        return saved(folder, "a.pdb", "CRYST1   20.000   20.000   20.000  90.00  90.00  90.00\n" + "".join(lines))
    head = "".join(f"_cell_length_{axis} 20\n" for axis in "abc") + "loop_\n_atom_site_label\n"
    lines = (f"{name} {x / 20} {y / 20} {z / 20}\n" for _, (name, (x, y, z)) in rows)
    return saved(folder, "a.cif", head + "".join(f"_atom_site_fract_{axis}\n" for axis in "xyz") + "".join(lines))


def apart(count):
    return [(2.0 + 4 * (n % 4), 2.0 + 4 * (n // 4), 2.0) for n in range(count)]


@pytest.fixture(params=["xyz", "gro", "pdb", "cif"])
def file(request, tmp_path):
    return lambda names, positions=None: written(
        tmp_path, request.param, names, apart(len(names)) if positions is None else positions
    )


def test_chlorine_in_capitals_beside_carbon(file):
    tetrachloride = molecule("CCl4", ("C", (0, 0, 0)), *(("Cl", corner) for corner in CORNERS))
    path = file(["C", "CL1", "CL2", "cl3", "CL4"], np.vstack([[0, 0, 0], CORNERS]) + 5)
    assert held(load(path, tetrachloride)) == {"CCl4": 1}


def test_atoms_in_capitals_beside_the_elements_of_their_first_letters(file):
    names = {"NA": "Na", "SOD": "Na", "CLA": "Cl", "POT": "K", "SI1": "Si", "NE": "Ne", "CS": "Cs", "S": "S", "N": "N"}
    species = [atom(name) for name in (*dict.fromkeys(names.values()), "C", "P")]
    setup = load(file(list(names)), *species)
    found = {
        tuple(at.round(2)): species[n]["name"] for at, n in zip(points(setup), setup.starts[0].species, strict=True)
    }
    assert [found[place] for place in apart(len(names))] == list(names.values())


def test_a_numbered_label_that_looks_like_a_formula(file):
    assert held(load(file(["CS1", "CS2", "CL1", "CL2"]), atom("Cs"), atom("Cl"))) == {"Cs": 2, "Cl": 2}


def test_a_point_that_the_user_calls_virtual_is_dropped(file):
    path = file(["O", "H", "H", "OM"], [(5, 5, 5), (5.8165, 5.5774, 5), (4.1835, 5.5774, 5), (5, 5.15, 5)])
    assert held(load(path, SPCE, names={"OM": "X"})) == {"water": 1}


def test_one_name_may_be_an_ion_and_an_atom_of_a_molecule(file):
    path = file(["CA", "OS", "CA"], [(5, 5, 5), (5, 5, 6.13), (5, 5, 8.5)])
    assert held(load(path, pair("CO", "C", "O", 1.13), atom("Ca"))) == {"CO": 1, "Ca": 1}


def test_heavy_water_and_types_in_capitals(file):
    chloride = {"name": "chloride", "sites": [{"type": "CL", "mass": 35.45}]}
    path = file(["O", "D1", "D2", "Cl"], [(5, 5, 5), (5.8165, 5.5774, 5), (4.1835, 5.5774, 5), (9, 9, 9)])
    assert held(load(path, SPCE, chloride, atom("CH4"))) == {"water": 1, "chloride": 1}


@pytest.mark.parametrize(
    ("kind", "mass", "symbol"), [("NA", 22.99, "Na"), ("NA", 14.01, "N"), ("CO", 28.0, "C"), ("SI1", 28.1, "Si")]
)
def test_the_mass_tells_the_element_of_a_type_in_capitals(kind, mass, symbol):
    assert kit.Site(type=kind, mass=mass).symbol == symbol


def test_a_final_file_that_has_such_a_type_as_its_first_letter_still_loads(tmp_path):
    head = 'Lattice="9 0 0 0 9 0 0 0 9" Properties=species:S:1:pos:R:3:molecule:I:1:component:I:1 components="a,b"'
    ions = [{"name": n, "sites": [{"type": t, "mass": m}]} for n, t, m in (("a", "NA", 23.0), ("b", "AR", 39.9))]
    assert held(load(saved(tmp_path, "a.xyz", f"2\n{head}\nN 0 0 0 0 0\nX 4 4 4 1 1\n"), *ions)) == {"a": 1, "b": 1}


def test_types_tell_species_of_one_formula_apart(file):
    assert held(load(file(["CF4", "CH4", "CF4"]), atom("CH4"), atom("CF4"))) == {"CH4": 1, "CF4": 2}
    path = file(["CH2", "CH2", "CH3", "CH3"], [(5, 5, 5), (5, 5, 6.33), (9, 5, 5), (9, 5, 6.54)])
    species = pair("ethane", "CH3", "CH3", 1.54), pair("ethene", "CH2", "CH2", 1.33)
    assert points(load(path, *species))[:, 0] == pytest.approx([9, 9, 5, 5])


def test_types_tell_the_ends_of_a_molecule_apart(file):
    path = file(["CF3", "CH3", "CH3", "CF3"], [(5, 5, 5), (5, 5, 6.5), (9, 5, 5), (9, 5, 6.5)])
    assert points(load(path, pair("R143a", "CH3", "CF3", 1.5)))[:, 2] == pytest.approx([6.5, 5, 5, 6.5])


def test_shape_overrules_names_that_are_numbered_otherwise(file):
    rod = molecule("rod", ("C1", (0, 0, 0)), ("C2", (0, 0, 1.2)), ("C3", (0, 0, 2.7)))
    path = file(["C2", "C1", "C3"], [(5, 5, 5), (5, 5, 6.2), (5, 5, 7.7)])
    assert points(load(path, rod))[:, 2] == pytest.approx([5, 6.2, 7.7])


def test_residues_tell_species_of_one_formula_apart(tmp_path):
    path = saved(
        tmp_path,
        "a.gro",
        "t\n2\n    1B        C    1   0.1     0.1     0.1\n    2B        C    2   0.5     0.5     0.5\n2 2 2\n",
    )
    species = [{"name": name, "sites": [{"type": f"C_{name}", "mass": 16.0}]} for name in "ab"]
    assert held(load(path, *species)) == {"b": 2}


@pytest.mark.parametrize("names", [["Ar1", "Ar2", "AR3"], ["OW1", "OW2"], ["LJ", "LJ"], ["CH4", "CH4"]])
def test_labels_of_one_kind_suit_a_model_of_one_atom(file, names):
    assert held(load(file(names), atom("atom"))) == {"atom": len(names)}


@pytest.mark.parametrize(
    ("names", "model", "message"),
    [
        (["CH4", "CF4"], ["atom"], "one kind of atom"),
        (["CH3", "CH2"], ["atom"], "one kind of atom"),
        (["N", "NE"], ["atom"], "one kind of atom"),
        (["A", "B"], ["atom"], "one kind of atom"),
        (["1", "2"], ["atom"], "one kind of atom"),
        (["CH4", "CF4"], ["CH4"], "'CF4', which is not CH4"),
        (["CH4", "CF4", "Ar"], ["C", "Ar"], "one kind of atom"),
        (["CS"], ["CH4"], "it is Cs, which the model lacks"),
        (["SOD"], ["S"], "it is Na, which the model lacks"),
        (["Cl"], ["C"], "part of Cl"),
        (["C"], ["CH4", "CF4"], "not exactly one of the species"),
    ],
)
def test_two_kinds_are_never_merged(file, names, model, message):
    with pytest.raises(mcf.InputError, match=message):
        load(file(names), *map(atom, model))


def test_the_user_can_say_what_names_mean(file):
    path = file(["CH4", "CF4", "Q"])
    assert held(load(path, atom("A"), atom("Kr"), names={"CH4": "A", "CF4": "A", "Q": "Kr"})) == {"A": 2, "Kr": 1}
    for names, message in (({"Q": "Kry"}, "Did you mean 'Kr'"), ({"Z": "A"}, "no atom of a.* is called 'Z'")):
        with pytest.raises(mcf.InputError, match=message):
            load(path, atom("A"), atom("Kr"), names=names)
