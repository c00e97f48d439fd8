"""Cells, frames and occupancies, as each program writes them."""

import bz2
import gzip
import lzma

import ase
import ase.io
import numpy as np
import pytest
from ase.geometry import cell_to_cellpar
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import mcf
from mcf_basics.structures.reading import read_structure
from structures import SKEWED, SPCE, atom, held, load, points, saved, worst_miss, write_xyz

SHAPE = np.array([site.get("position", [0, 0, 0]) for site in SPCE["sites"]], float)
CENTRES = (np.indices((2, 2, 1)).reshape(3, -1).T / 2 + 0.01) @ SKEWED
WATERS = (CENTRES[:, None] + SHAPE @ Rotation.random(4, random_state=2).as_matrix()).reshape(-1, 3)
WRAPPED = WATERS @ np.linalg.inv(SKEWED) % 1.0 @ SKEWED
CORNER = np.array([-3.0, 1.0, 2.5])
CUBE = "CRYST1   20.000   20.000   20.000  90.00  90.00  90.00 P 1           1\n"


def assert_waters(setup, shift=0.0, slack=1e-5):
    assert setup.starts[0].cell == pytest.approx(SKEWED, abs=slack)
    assert held(setup) == {"water": 4}
    assert worst_miss(points(setup), WATERS + shift, SKEWED) < slack


@pytest.mark.parametrize("style", ["atomic", "charge", "full"])
@pytest.mark.parametrize("named", [True, False])
def test_lammps_data_as_ase_writes_it(tmp_path, style, named):
    atoms = ase.Atoms("OHH" * 4, WRAPPED, cell=SKEWED, pbc=True, charges=[-0.8, 0.4, 0.4] * 4)
    ase.io.write(path := tmp_path / "data.water", atoms, "lammps-data", atom_style=style, masses=True, units="real")
    if not named:
        path.write_text("\n".join(line.partition("#")[0] for line in path.read_text().split("\n")))
    assert_waters(load(path, SPCE))


def data_file(columns, head="Masses\n\n1 15.9994\n2 1.008\n", title="a title", scale=1.0, style=""):
    sides = "".join(
        f"{low * scale} {(low + side) * scale} {a}lo {a}hi\n"
        for low, side, a in zip(CORNER, np.diag(SKEWED), "xyz", strict=True)
    )
    rows = [
        columns.format(
            n=n + 1,
            molecule=n // 3 + 1,
            type=1 + (n % 3 > 0),
            label="OW" if n % 3 == 0 else "HW",
            xyz=" ".join(map(str, at)),
        )
        for n, at in enumerate(scale * (WRAPPED + CORNER))
    ]
    tilts = f"{2.0 * scale} {-1.5 * scale} {scale} xy xz yz"
    body = "\n".join(rows[::-1])
    header = f"{title}\n\n12 atoms\n2 atom types\n{sides}{tilts}"
    return f"{header}\n\n{head}\nAtoms{style}\n\n{body}\n\nVelocities\n\n1 0 0 0\n"


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (data_file("{n} {molecule} {type} {xyz} 0 -1 2"), {}),
        (data_file("{n} {type} 3.0 1.0 {xyz}", style=" # sphere"), {}),
        (data_file("{n} {molecule} {label} 0.0 {xyz} # water", "Atom Type Labels\n\n1 OW\n2 HW\n"), {}),
        (data_file("{n} {type} {xyz}", "Masses\n\n1 1.0 # O\n2 2.0 # H\n"), {}),
        (data_file("{n} {type} {xyz}", "Pair Coeffs # lj/cut\n\n1 0.1 3.1\n2 0 0\n"), {"1": "O", "2": "H"}),
        (data_file("{n} {type} {xyz}", title="LAMMPS data file, timestep = 0, units = nano", scale=0.1), {}),
    ],
    ids=["molecular", "sphere", "labels", "comments", "names", "nanometres"],
)
def test_lammps_data_in_other_styles(tmp_path, text, names):
    setup = load(saved(tmp_path, "water.lmp", text), SPCE, names=names)
    assert_waters(setup, CORNER)
    assert points(setup)[::3] == pytest.approx((WRAPPED + CORNER)[::3], abs=1e-5)


def dump(columns, positions):
    corners = CORNER + np.indices((2, 2, 2)).reshape(3, -1).T @ SKEWED
    low, high = corners.min(axis=0), corners.max(axis=0)
    bounds = "".join(f"{a} {b} {tilt}\n" for a, b, tilt in zip(low, high, (2.0, -1.5, 1.0), strict=True))
    rows = [f"{x} {y} {z} {n + 1} {1 + (n % 3 > 0)} {'OHH'[n % 3]}\n" for n, (x, y, z) in enumerate(positions)]
    head = f"ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n12\nITEM: BOX BOUNDS xy xz yz pp pp pp\n{bounds}"
    return f"{head}ITEM: ATOMS {columns} id type element\n{''.join(rows[::-1])}"


@pytest.mark.parametrize("columns", ["x y z", "xu yu zu", "xs ys zs"])
def test_lammps_dumps(tmp_path, columns):
    last = WRAPPED @ np.linalg.inv(SKEWED) if "s" in columns else WATERS + CORNER
    path = saved(tmp_path, "water.lammpstrj", dump(columns, last + 0.25) + dump(columns, last))
    setup = load(path, SPCE)
    assert_waters(setup, CORNER)
    assert setup.starts[0].cell == pytest.approx(ase.io.read(path, format="lammps-dump-text").cell[:])
    assert (setup.notices_.remarks[-1], setup.notices_.warnings) == (
        "Read frame 2 of 2 from water.lammpstrj: 4 water.",
        [],
    )


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_packed_files(tmp_path, packer):
    packed = packer.compress(write_xyz(tmp_path / "a", "OHH" * 4, WRAPPED, SKEWED).read_bytes())
    path = tmp_path / f"a.xyz.{ {gzip: 'gz', bz2: 'bz2', lzma: 'xz'}[packer] }"
    path.write_bytes(packed)
    assert_waters(load(path, SPCE))
    path.write_bytes(packed[:-20])
    with pytest.raises(mcf.InputError, match="cannot be unpacked"):
        load(path, SPCE)


def test_a_packed_file_has_the_same_limit(tmp_path):
    (tmp_path / "a").write_bytes(gzip.compress(b" " * 2**21))
    with pytest.raises(mcf.InputError, match="larger than the limit"):
        mcf.kit.read_text(tmp_path / "a", 2**20)


def plain_xyz(folder, comment):
    lines = write_xyz(folder / "a.xyz", "OHH" * 4, WRAPPED, SKEWED).read_text().split("\n")
    return saved(folder, "a.xyz", "\n".join([lines[0], comment, *lines[2:]]))


@pytest.mark.parametrize("lattice", [SKEWED.tolist(), f'"{SKEWED.tolist()}"', SKEWED.ravel().tolist()])
def test_lattices_in_brackets(tmp_path, lattice):
    assert_waters(load(plain_xyz(tmp_path, f"pbc=[T, T, T] Lattice={lattice} tags=[[1], [2]]"), SPCE))


LENGTHS = [f"{length / 10} nm" for length in cell_to_cellpar(SKEWED)[:3]]
ANGLES = [f"{angle} deg" for angle in cell_to_cellpar(SKEWED)[3:]]


@pytest.mark.parametrize("keys", [{"cell": SKEWED.tolist()}, {"cell": LENGTHS, "angles": ANGLES}])
def test_the_run_file_gives_the_cell(tmp_path, keys):
    setup = load(plain_xyz(tmp_path, "water"), SPCE, **keys)
    assert_waters(setup)
    assert not setup.notices_.warnings
    assert_waters(load(write_xyz(tmp_path / "b.xyz", "OHH" * 4, WRAPPED, SKEWED), SPCE, **keys))


def line(name, x, residue=1, location=" ", occupancy=1.0):
    return f"HETATM    1 {name:<4}{location}ION A{residue:4d}    {x:8.3f}   1.000   1.000{occupancy:6.2f}\n"


def test_a_cell_that_is_too_small_for_the_atoms_is_doubted(tmp_path):
    path = saved(tmp_path, "packed.pdb", line("Ar", 1.0) + line("Ar", 16.0, 2) + "END\n")
    assert not load(path, atom("Ar"), side="2 nm").notices_.warnings
    assert "span 1.5 times the given side" in load(path, atom("Ar"), side="1 nm").notices_.warnings[0]


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"side": "30 A"}, "side"),
        ({"side": "20 A", "cell": ["20 A"] * 3}, "side"),
        ({"cell": ["20 A", "20 A", [0, 0, 20]]}, "cell"),
        ({"cell": [[1, 0, 0], [0, 1, 0], [1, 1, 0]]}, "cell"),
        ({"angles": ANGLES}, "angles"),
        ({"cell": LENGTHS, "angles": ["20 deg", "20 deg", "90 deg"]}, "angles"),
        ({"frame": 2}, "frame"),
        ({"frame": 0}, "frame"),
        ({"repeat": [200, 200, 51]}, "repeat"),
    ],
)
def test_keys_that_cannot_hold(tmp_path, keys, key):
    with pytest.raises(mcf.InputError) as refusal:
        load(saved(tmp_path, "a.pdb", CUBE + line("Ar", 1.0)), atom("Ar"), **keys)
    assert refusal.value.key == f"box[0].{key}"


def test_each_residue_takes_its_most_occupied_location(tmp_path):
    rows = [line("Ar", 1, 1, "A", 0.4), line("Ar", 2, 1, "B", 0.6), line("Ar", 6, 2, "A", 0.5), line("Ar", 11, 3)]
    setup = load(saved(tmp_path, "a.pdb", CUBE + "".join(rows) + line("Ar", 7, 2, "B", 0.5)), atom("Ar"))
    assert points(setup)[:, 0].tolist() == [2, 6, 11]
    assert [warning.split(":")[0] for warning in setup.notices_.warnings] == ["a.pdb has alternate locations"]
    setup = load(
        saved(tmp_path, "a.pdb", CUBE + line("Ar", 1, occupancy=0) + line("Ar", 6, 2, occupancy=0.3)), atom("Ar")
    )
    assert "partly occupied sites, first on line 3" in setup.notices_.warnings[0]


def test_remarks_in_any_code_page_and_marks_between_joined_files(tmp_path):
    first, second = f"REMARK Müller\n{CUBE}{line('Ar', 1)}".encode("cp1252"), line("Ar", 6, 2).encode("utf-8-sig")
    (tmp_path / "a.pdb").write_bytes(first + second)
    assert points(load(tmp_path / "a.pdb", atom("Ar")))[:, 0].tolist() == [1, 6]


def test_scale_records_turn_the_cell(tmp_path):
    cell = SKEWED @ Rotation.from_rotvec([0.3, 0.2, -1.0]).as_matrix()
    text = "CRYST1{:9.3f}{:9.3f}{:9.3f}{:7.2f}{:7.2f}{:7.2f}\n".format(*cell_to_cellpar(cell))
    text += "".join(
        "SCALE{}    {:10.6f}{:10.6f}{:10.6f}\n".format(n, *row) for n, row in enumerate(np.linalg.inv(cell).T, 1)
    )
    assert load(saved(tmp_path, "a.pdb", text + line("Ar", 1)), atom("Ar")).starts[0].cell == pytest.approx(
        cell, abs=2e-3
    )


JOINED = {
    "a.pdb": lambda name, x: CUBE * (name == "Ar") + line(name, x) + "END\n",
    "b.pdb": lambda name, x: CUBE * (name == "Ar") + "MODEL\n" + line(name, x),
    "a.xyz": lambda name, x: f"1\nLattice=[20, 20, 20]\n{name} {x} 1 1\n\n",
    "a.gro": lambda name, x: f"\n1\n    1ION  {name:>5}    1{x / 10:8.3f}   0.100   0.100\n2 2 2\n",
}


@pytest.mark.parametrize("name", JOINED)
def test_joined_files_say_which_frame_was_taken(tmp_path, name):
    path, species = saved(tmp_path, name, JOINED[name]("Ar", 1.0) + JOINED[name]("Kr", 5.0)), (atom("Ar"), atom("Kr"))
    assert (
        f"Only frame 2 of 2 from {name} is used: 1 Kr. Frame 1 has other atoms"
        in load(path, *species).notices_.warnings[0]
    )
    for frame, x in ((1, 1.0), (2, 5.0), (-2, 1.0)):
        setup = load(path, *species, frame=frame)
        assert (points(setup)[0, 0], setup.notices_.warnings) == (x, [])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.xyz", "2\n\nAr 0 0 0\nAr 0 0\n", "line 4 has 3 columns"),
        ("a.xyz", "1\n\nAr 0 0 0\nAr 1 1 1\n", "line 4 should give the number of atoms"),
        ("a.xyz", '1\nLattice="9,5 0 0 0 9,5 0 0 0 9,5"\nAr 0 0 0\n', "line 2 must have nine numbers"),
        ("a.pdb", CUBE + line("Ar", 1.0)[:40], "line 2 has nothing where a number belongs"),
        ("a.pdb", CUBE + line("Ar", 1.0) + " " + line("Ar", 5.0), "line 3 must start in the first column"),
        ("a.data", data_file("{n} {type} {xyz}").replace("12 atoms", "13 atoms"), "announces 13 atoms"),
        ("a.data", data_file("{n} 1 {type} {xyz}"), "do not tell the atom style"),
        ("a.data", data_file("{n} {type} {xyz}", ""), "is called '1', which fits no site.* names = "),
        ("a.data", data_file("{n} {type} {xyz}", "Masses\n\n1 16\n2 3\n"), "is called '2', which fits no site"),
        ("a.dump", dump("x y z", WATERS)[:-90], "announces 12 atoms, but the file is cut off"),
        ("a.dump", dump("vx vy vz", WATERS), "must list x, y and z"),
        ("POSCAR", "title\n1.0\n9 0 0\n", "it needs a title, a scale"),
    ],
    ids=range(12),
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, name, text, message):
    with pytest.raises(mcf.InputError, match=message):
        load(saved(tmp_path, name, text), SPCE)


SAMPLES = {
    **{name: make("Ar", 1.0) + make("Ar", 2.0) for name, make in JOINED.items()},
    "a.data": data_file("{n} {molecule} {type} {xyz}"),
    "a.dump": "ITEM: UNITS\nreal\n" + dump("xs ys zs", WATERS),
    "a.cif": "data_a\n_cell_length_a 9\n_cell_length_b 9\n_cell_length_c 9\n_space_group_IT_number 221\nloop_\n"
    "_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\nAr 0 0 0\n",
}


@pytest.mark.parametrize("name", SAMPLES)
@given(start=st.floats(0, 1), length=st.integers(0, 30), patch=st.sampled_from(["", "\n", " ", "-1", "nan", "0", "x"]))
def test_damage_gives_a_structure_or_a_message(tmp_path, name, start, length, patch):
    text, at = SAMPLES[name], int(start * len(SAMPLES[name]))
    try:
        atoms = read_structure(saved(tmp_path, name, text[:at] + patch + text[at + length :]), None, None).atoms
    except mcf.InputError as error:
        assert name in str(error)
    else:
        assert atoms.positions.shape == (len(atoms.names), 3)
