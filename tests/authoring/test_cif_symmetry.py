"""Every way to state a space group gives the coordinates that ASE's own tables of the groups give."""

import itertools

import gemmi
import numpy as np
import pytest
from ase.geometry import cell_to_cellpar, cellpar_to_cell
from ase.spacegroup import Spacegroup

import mcf
from mcf_basics.structures.reading import read_structure
from structures import atom, held, load, saved, worst_miss

POINT = np.array([0.0913, 0.2071, 0.3389])
CUBIC = (30, 30, 30, 90, 90, 90)
HEXAGONAL, RHOMBOHEDRAL = (30, 30, 41, 90, 90, 120), (30, 30, 30, 71, 71, 71)
TWO_ORIGINS = [one.number for one in gemmi.spacegroup_table_itb() if one.ext == "2" and not one.qualifier]
HM, HALL, NUMBER = "_symmetry_space_group_name_H-M", "_symmetry_space_group_name_Hall", "_symmetry_Int_Tables_number"


def cif(symmetry, rows=None, cell=CUBIC, more=()):
    tags = ("length_a", "length_b", "length_c", "angle_alpha", "angle_beta", "angle_gamma")
    head = "".join(f"_cell_{tag} {value}\n" for tag, value in zip(tags, cell, strict=True))
    loop = "".join(f"_atom_site_{tag}\n" for tag in ("label", "fract_x", "fract_y", "fract_z", *more))
    return f"data_x\n{head}{symmetry}\nloop_\n{loop}{rows or 'Ar1 {} {} {}'.format(*POINT)}\n"


def listed(*operations):
    return "loop_\n_symmetry_equiv_pos_as_xyz\n" + "\n".join(operations)


def cell_of(number):
    systems = {2: (30, 35, 41, 80, 101, 97), 15: (30, 35, 41, 90, 101, 90), 74: (30, 35, 41, 90, 90, 90)}
    systems |= {142: (30, 30, 41, 90, 90, 90), 194: HEXAGONAL, 230: CUBIC}
    return next(cell for last, cell in systems.items() if number <= last)


def images(number, setting=1, point=POINT):
    return Spacegroup(number, setting).equivalent_sites([point], symprec=1e-4)[0]


def assert_crystal(folder, text, fractions, slack=1e-6):
    atoms = read_structure(saved(folder, "a.cif", text), None, None).atoms
    assert len(atoms.positions) == len(fractions)
    assert worst_miss(atoms.positions, fractions @ atoms.cell, atoms.cell) < slack
    return atoms


@pytest.mark.parametrize("way", ["symbol", "hall", "operations"])
def test_all_groups_in_both_origins(tmp_path, way):
    for number, setting in [*((n, 1) for n in range(1, 231)), *((n, 2) for n in TWO_ORIGINS)]:
        name = gemmi.find_spacegroup_by_number(number).hm + f" :{setting}" * (number in TWO_ORIGINS)
        group = gemmi.SpaceGroup(name)
        statement = {
            "symbol": f"{HM} '{name}'",
            "hall": f"{HALL} '{group.hall}'",
            "operations": listed(*(one.triplet() for one in group.operations())),
        }[way]
        text = cif(f"{NUMBER} {number}\n{statement}", cell=cell_of(number))
        atoms = assert_crystal(tmp_path, text, images(number, setting))
        assert atoms.cell == pytest.approx(cellpar_to_cell(cell_of(number)), abs=1e-9)


@pytest.mark.parametrize(
    ("symbol", "number", "axes"),
    [
        ("P b n m", 62, [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
        ("P 21/b 21/n 21/m", 62, [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
        ("P m c n", 62, [[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
        ("P 21/n", 14, [[-1, 0, -1], [0, 1, 0], [1, 0, 0]]),
        ("P2(1)/n", 14, [[-1, 0, -1], [0, 1, 0], [1, 0, 0]]),
        ("P 1 21/a 1", 14, [[0, 0, 1], [0, 1, 0], [-1, 0, -1]]),
        ("P 1 1 21/a", 14, [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
        ("P 21/a", 14, [[0, 0, 1], [1, 0, 0], [0, 1, 0]]),
        ("P2_1/c", 14, np.eye(3)),
        ("P 1 2/c 1", 13, np.eye(3)),
    ],
)
def test_other_settings_are_the_standard_crystal_on_other_axes(tmp_path, symbol, number, axes):
    cell, change = cell_to_cellpar(axes @ cellpar_to_cell(cell_of(number))).round(8), np.linalg.inv(axes)
    text = cif(f"{HM} '{symbol}'\n{NUMBER} {number}", "Ar {} {} {}".format(*POINT @ change), cell)
    assert_crystal(tmp_path, text, images(number) @ change)


def test_a_nearly_right_angle_still_shows_the_unique_axis(tmp_path):
    expected = np.array([POINT, -POINT, (POINT + 0.5) * [1, 1, -1], (POINT + 0.5) * [-1, -1, 1]])
    assert_crystal(tmp_path, cif(f"{HM} 'P 21/n'", cell=(30, 35, 41, 90, 90, 90.1)), expected)


@pytest.mark.parametrize(
    ("statement", "number", "setting", "cell"),
    [
        (f"{HM} Fm3m", 225, 1, CUBIC),
        (f"{HM} F m -3 m", 225, 1, CUBIC),
        (f"{HM} 'F 4/m -3 2/m'", 225, 1, CUBIC),
        (f"{NUMBER} 225\n{HM} ?\n{HALL} unknown", 225, 1, CUBIC),
        (f"{HM} 'P n 3 m :2'", 224, 2, CUBIC),
        (f"{HM} 'F d -3 m Z'", 227, 2, CUBIC),
        (f"{HM} 'F d -3 m S'", 227, 1, CUBIC),
        (f"{HM} 'Fd-3m (origin choice 2)'", 227, 2, CUBIC),
        (f"{HM} 'F d -3 m'\n_space_group.IT_coordinate_system_code 2", 227, 2, CUBIC),
        (f"{NUMBER} 227\n_symmetry_space_group_setting 2", 227, 2, CUBIC),
        (f"{HM} 'F d -3 m'\n{HALL} '-F 4vw 2vw 3'", 227, 2, CUBIC),
        (f"{HM} 'R -3 m'", 166, 1, HEXAGONAL),
        (f"{HM} 'R -3 m'", 166, 2, RHOMBOHEDRAL),
        (f"{HM} 'R -3 c R'", 167, 2, RHOMBOHEDRAL),
        (f"{NUMBER} 148", 148, 2, RHOMBOHEDRAL),
        (f"{HM} 'P 63/m 2/m 2/c'", 194, 1, HEXAGONAL),
        (f"{HM} 'P 1'\n" + listed("x, y, z", "-X, -Y, -Z"), 2, 1, CUBIC),
        ("loop_\n_space_group_symop.id\n_space_group_symop.operation_xyz\n1 +x,+y,+z\n2 -x, -y, 1-z", 2, 1, CUBIC),
        (f"{HM} 'my own'\n" + listed("'x,y,z'", "'-x,0.5+y,-z'"), 4, 1, CUBIC),
        ("", 1, 1, CUBIC),
    ],
)
def test_spellings(tmp_path, statement, number, setting, cell):
    assert_crystal(tmp_path, cif(statement, cell=cell), images(number, setting))


@pytest.mark.parametrize(("point", "setting"), [("0.125 0.125 0.125", 2), ("0 0 0", 1)])
def test_a_multiplicity_settles_the_origin(tmp_path, point, setting):
    text = cif(f"{HM} 'F d -3 m'", f"Si {point} 8", more=["symmetry_multiplicity"])
    assert_crystal(tmp_path, text, images(227, setting, np.array(point.split(), float)))


def test_rounded_special_positions_and_atoms_that_are_all_listed(tmp_path):
    expected = images(194, point=[1 / 3, 2 / 3, 0.25])
    assert_crystal(tmp_path, cif(f"{HM} P63/mmc", "Mg 0.333 0.667(1) .25", HEXAGONAL), expected, 0.03)
    rows = "\n".join(f"Ar{n} {x} {y} {z}" for n, (x, y, z) in enumerate(images(205)))
    for statement in (f"{HM} 'P a -3'", f"{HM} 'P a -3'\n{listed('x,y,z')}"):
        assert_crystal(tmp_path, cif(statement, rows), images(205))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.removeprefix("data_x\n"),
        lambda text: "A title, for Müller\n\n" + text.replace("data_x", "data_my crystal"),
        lambda text: "data_global\n_journal_name Acta Cryst.\n_title\n;\n_cell_length_a 3\n;\n" + text,
        lambda text: text + "loop_\n_publ_author_name\n_publ_author_address\nA. O'Brien\nÅs\n",
        lambda text: text.replace("_cell_", "_Cell.").replace("_atom_site_", "_atom_site."),
        lambda text: text.replace("_cell_length_a ", "_note two words\n_cell_length_a\n"),
        lambda text: text.replace("\nAr1", "\n_atom_site_occupancy\nAR1").rstrip() + " ?\n",
        lambda text: text.replace("\nAr1", "\n_atom_site_calc_flag\nCg -1 -1 -1 dum\nAr1").rstrip() + " .\n",
        lambda text: text.replace("Ar1", "Kr1") + text.replace("data_x", "data_y"),
    ],
)
def test_slips_of_syntax_change_nothing(tmp_path, change):
    assert_crystal(tmp_path, change(cif(f"{HM} 'P a -3'")), images(205))
    assert held(load(tmp_path / "a.cif", atom("Ar"))) == {"Ar": 24}


def test_cartesian_coordinates(tmp_path):
    text = cif(f"{HM} 'P 6'", "Ar {} {} {}".format(*POINT @ cellpar_to_cell(HEXAGONAL)), HEXAGONAL)
    assert_crystal(tmp_path, text.replace("fract", "Cartn"), images(168))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (cif(f"{HM} 'F d -3 m'", "Si 0 0 0"), "which setting .* 'F d -3 m:1' or 'F d -3 m:2'"),
        (cif(f"{NUMBER} 62", cell=cell_of(62)), "group number 62 does not say which setting"),
        (cif(f"{NUMBER} 14", cell=cell_of(14)), "group number 14 does not say which setting"),
        (cif(f"{HM} 'C 1 21/m 1'\n{NUMBER} 11", cell=cell_of(11)), "'C 1 21/m 1' is not known"),
        (cif(f"{HM} 'P 1 21/c 1 (a,b,c+1/4)'\n{NUMBER} 14", cell=cell_of(14)), "is not known"),
        (cif(f"{HM} 'F m -3 m'", cell=HEXAGONAL), "cell lacks the symmetry"),
        (cif(f"{HM} 'F m -3 m'\n{listed('x,y,z')}", "Ar 0 0 0"), "operations and the symbol .* different crystals"),
        (cif(f"{HM} 'P m -3 m'\n{NUMBER} 225", "Ar 0 0 0"), "different crystals"),
        (cif(listed("x,y,z", "-y,x,z")), "the group that they generate"),
        (cif(listed("x,y,z", "x,x,z")), "'x,x,z' is no symmetry operation"),
        (cif(f"{HM} P63/mmc", "Mg1 0.33 0.67 0.25", HEXAGONAL), "Mg1 lies .* from an image of Mg1"),
        (cif("", "Na 0 0 0\nK 0 0 0"), "Na lies 0 angstrom from an image of K"),
        (cif("", "Ar1 0 ? 0"), "fract_y of Ar1 is missing"),
        (cif("", "Ar1 0 0,5 0"), "fract_y of Ar1 is '0,5'"),
        (cif("", "Ar1 0 0 0 0.5(1)", more=["occupancy"]), r"partly occupied \(Ar1 has 0.5"),
        (cif("", "Ar1 0 0 0\nAr2 0.5 0.5"), "at line 9: Wrong number of values"),
        (cif("").replace("_cell_length_b", "_b"), "_cell_length_b is missing"),
        (cif("", cell=(9, 9, 9, 30, 30, 90)), "no cell has these lengths and angles"),
    ],
    ids=itertools.count(),
)
def test_what_would_take_a_guess_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(mcf.InputError, match=message):
        load(saved(tmp_path, "a.cif", text), atom("Ar"))


@pytest.mark.filterwarnings("ignore:crystal system")
def test_published_crystals_agree_with_ase(reference):
    import ase.io

    paths = [*reference.glob("structures/*.cif"), *reference.glob("adsorption/*/*.cif")]
    assert paths
    for path in paths:
        ours, theirs = read_structure(path, None, None).atoms, ase.io.read(path)
        elements = np.array([element or name for element, name in zip(ours.elements, ours.names, strict=True)])
        assert sorted(elements) == sorted(theirs.symbols), path.name
        for element in set(elements):
            own = ours.positions[elements == element]
            assert worst_miss(own, theirs.positions[theirs.symbols == element], ours.cell) < 0.002, path.name
