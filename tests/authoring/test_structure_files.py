"""Structure files as users have them."""

import csv

import numpy as np
import pytest

import mcf
from mcf import kit
from structures import CO2, SKEWED, SPCE, TIP4P, atom, load, points, worst_miss, write_xyz


@pytest.fixture(scope="module")
def brine():
    """Names and positions of six waters, with their M sites, and two ions. Several straddle a face."""
    from scipy.spatial.transform import Rotation

    shape = np.array([site.get("position", [0, 0, 0]) for site in TIP4P["sites"]], float)
    centres = (np.indices((2, 2, 2)).reshape(3, -1).T / 2 + 0.002) @ SKEWED
    turns = Rotation.random(6, random_state=1).as_matrix()
    positions = np.vstack([(centres[:6, None] + shape @ turns).reshape(-1, 3), centres[6:]])
    return ["OW", "HW1", "HW2", "MW"] * 6 + ["NA", "CL"], positions @ np.linalg.inv(SKEWED) % 1.0 @ SKEWED


def pdb_text(names, positions):
    from ase.geometry import cell_to_cellpar

    text = "CRYST1{:9.3f}{:9.3f}{:9.3f}{:7.2f}{:7.2f}{:7.2f} P 1           1\n".format(*cell_to_cellpar(SKEWED))
    for n, (name, (x, y, z)) in enumerate(zip(names, positions, strict=True)):
        residue = f"SOL  {n // 4:4d}" if n < 24 else f"{name:3s}  {n:4d}"
        text += f"ATOM  {n + 1:5d} {name:^4s} {residue}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00\n"
    return text + "ENDMDL\n"


def gro_text(names, positions):
    text = f"brine\n{len(names)}\n"
    for n, (name, (x, y, z)) in enumerate(zip(names, positions / 10, strict=True)):
        residue = f"{n // 4:5d}SOL  " if n < 24 else f"{n:5d}ION  "
        text += f"{residue}{name:>5s}{n + 1:5d}{x:10.5f}{y:10.5f}{z:10.5f}\n"
    return text + "0.9 0.95 1.0 0 0 0.2 0 -0.15 0.1\n"


@pytest.mark.parametrize("name", ["a.xyz", "a.pdb", "a.gro", "POSCAR", "a.cif"])
def test_each_format_gives_the_molecules_that_were_written(tmp_path, brine, name):
    import ase.io

    (names, positions), path = brine, tmp_path / name
    order = np.random.default_rng(1).permutation(len(names))
    if name == "a.xyz":
        write_xyz(path, [names[n] for n in order], positions[order], SKEWED)
    elif name in ("a.pdb", "a.gro"):
        text = pdb_text if name == "a.pdb" else gro_text
        path.write_text(text(names, positions + 1.0) + text(names, positions), encoding="utf-16", newline="\r\n")
    else:
        order = [n for n in order if names[n] != "MW"]
        symbols = [{"NA": "Na", "CL": "Cl"}.get(names[n], names[n][0]) for n in order]
        ase.io.write(path, ase.Atoms(symbols, positions[order], cell=SKEWED, pbc=True))
    setup = load(path, atom("Cl"), TIP4P, atom("Na"))
    assert setup.initial[0].counts.tolist() == [1, 6, 1]
    assert setup.starts[0].cell == pytest.approx(SKEWED, abs=2e-3)
    assert worst_miss(points(setup), positions, SKEWED) < 3e-3
    assert worst_miss(points(setup)[:1], positions[-1:], SKEWED) < 3e-3


@pytest.mark.parametrize(
    ("name", "species", "counts", "volume"),
    [
        ("co2.cif", [CO2], [4], 177.8836),
        ("NaCl-Halite.cif", [atom("Na"), atom("Cl")], [4, 4], 179.46),
        ("Ar-Argon.cif", [atom("Ar")], [4], 145.2),
        ("Ar-Argon.cif", [atom("atom")], [4], 145.2),
        ("spc216.gro", [SPCE], [216], 18.6206**3),
        ("tip4p.gro", [TIP4P], [216], 18.6824**3),
    ],
)
def test_published_structures(reference, name, species, counts, volume):
    outline = load(reference / "structures" / name, *species, repeat=[2, 1, 3]).initial[0]
    assert outline.counts.tolist() == [6 * count for count in counts]
    assert outline.volume == pytest.approx(6 * volume, rel=1e-3)


def test_the_m_sites_fall_where_gromacs_put_them(reference):
    path = reference / "structures" / "tip4p.gro"
    rows = path.read_text().splitlines()[2:-1]
    setup = load(path, TIP4P)
    expected = 10 * np.array([row[20:44].split() for row in rows], float)
    assert np.linalg.norm(points(setup)[3::4] - expected[3::4], axis=1).max() < 0.04  # it lies 0.15 from the oxygen
    assert "the worst atom moved 0.0" in setup.notices_.remarks[0]


def test_ice_needs_the_option_that_the_error_names(reference):
    path = reference / "structures" / "H2O-Ice-Ih.cif"
    with pytest.raises(mcf.InputError, match=r"set max_deviation = ") as caught:
        load(path, TIP4P)
    allowed = float(str(caught.value).split("max_deviation = ")[1].split()[0])
    setup = load(path, TIP4P, max_deviation=allowed, repeat=[2, 2, 2])
    sites = points(setup).reshape(96, 4, 3)
    pairs, _ = kit.close_pairs(setup.starts[0].cell, sites[:, 0], 3.1)
    assert np.bincount(pairs.ravel()).tolist() == [4] * 96


def test_every_nist_file_loads_unmoved(reference):
    paths = sorted((reference / "nist").glob("*.xyz"))
    assert paths
    for path in paths:
        setup = load(path, SPCE if "spce" in path.name else atom("atom"))
        expected = np.loadtxt(path, skiprows=2, usecols=(1, 2, 3))
        assert len(points(setup)) == len(expected)
        assert worst_miss(points(setup), expected[::17], setup.starts[0].cell) < 1e-4, path.name


def test_nist_lennard_jones_energies(reference):
    with (reference / "nist" / "lj_expected.csv").open() as file:
        for row in (row for row in csv.DictReader(file) if row["scheme"] == "cut"):
            model = {"kind": "lennard_jones", "cutoff": float(row["rc"])}
            box = {"kind": "file", "path": str(reference / "nist" / row["file"])}
            terms = mcf.energy({"units": "reduced", "model": model, "box": [box]})["boxes"][0]["terms"]
            assert terms["lennard_jones"] == pytest.approx(float(row["U_pair"]), rel=4e-5)


def test_a_run_continues_from_its_own_final_file(tmp_path):
    """The rod is longer than half the box, and A and the rod's sites have no element."""
    rod = {"name": "rod", "sites": [{"type": "end", "position": [0, 0, z], "mass": 1.0} for z in (-2.2, 2.2)]}
    run = {
        "units": "reduced",
        "seed": 1,
        "species": [atom("A"), rod],
        "energy": [{"kind": "lennard_jones", "cutoff": 2.0}],
        "box": [{"kind": "random", "molecules": {"A": 10, "rod": 10}, "side": 7.5}],
        "ensemble": {"kind": "nvt", "temperature": 2.0},
        "stage": [{"kind": "sample", "cycles": 30}],
    }
    last = mcf.run(run, out=tmp_path / "out").series()["energy_per_molecule"][-1]
    again = mcf.energy(run | {"box": [{"kind": "file", "path": str(tmp_path / "out" / "final.xyz")}]})
    assert again["boxes"][0]["total"] / 20 == pytest.approx(last, rel=1e-6)


def test_wrapping_leaves_the_energy_alone(tmp_path):
    def energy(x, shift):
        positions = np.array([[x, 0, 0], [x + 1.16 + shift, 0, 0], [x - 1.16, shift, 0]])
        positions = np.vstack([positions, [[4.0, 1, 1], [4.0, 2.16, 1], [4.0, -0.16, 1]]])
        box = {"kind": "file", "path": str(write_xyz(tmp_path / "a.xyz", "COOCOO", positions, 12 * np.eye(3)))}
        term = {"kind": "lennard_jones", "epsilon": "79 K", "sigma": "3.05 A", "cutoff": "5.5 A"}
        return mcf.energy({"species": [CO2], "energy": [term], "box": [box]})["boxes"][0]["total"]

    expected = energy(0.0, 0.0)
    assert expected != 0
    assert [energy(12.0, 0.0), energy(-1e-17, 0.0), energy(0.0, -24.0)] == pytest.approx([expected] * 3, rel=1e-10)


def test_sites_without_elements_are_matched_by_type(tmp_path):
    path = write_xyz(tmp_path / "a.xyz", ["big", "small", "big"], np.diag([1.0, 2.0, 3.0]), 9 * np.eye(3))
    assert load(path, atom("small"), atom("big")).initial[0].counts.tolist() == [1, 2]


CUBE = 'Lattice="9 0 0 0 9 0 0 0 9"'
DIPOLE = {"name": "dipole", "sites": [{"type": "Ar", "mass": 1.0}, {"type": "M", "position": [0, 0, 0.3]}]}
HALF_FULL = """data_x
_cell_length_a 5\n_cell_length_b 5\n_cell_length_c 5\n_cell_angle_alpha 90\n_cell_angle_beta 90\n_cell_angle_gamma 90
loop_\n_atom_site_label\n_atom_site_fract_x\n_atom_site_fract_y\n_atom_site_fract_z\n_atom_site_occupancy\nAr 0 0 0 0.5
"""


@pytest.mark.parametrize(
    ("name", "text", "species", "message"),
    [
        ("a.xyz", "1\n\nAr 0 0 0\n", atom("Ar"), "gives no cell"),
        ("a.xyz", f"3\n{CUBE}\nAr 0 0 0\n", atom("Ar"), "cut off"),
        ("a.xyz", f"1\n{CUBE}\nAr 0 nan 0\n", atom("Ar"), "not finite"),
        ("a.xyz", f"1\n{CUBE}\nAr 0,5 0 0\n", atom("Ar"), "0,5"),
        ("a.xyz", f"2\n{CUBE}\nAr 0 0 0\nQ 4 4 4\n", atom("Ar"), "atom 2 .* 'Q'"),
        ("a.xyz", f"2\n{CUBE}\nAr 0 0 0\nKr 4 4 4\n", atom("atom"), "one kind of atom"),
        ("a.xyz", f"2\n{CUBE}\nO 0 0 0\nH 1 0 0\n", SPCE, "part of HO"),
        ("a.xyz", f"3\n{CUBE}\nO 0 0 0\nH 1 0 0\nH -1 0 0\n", SPCE, "max_deviation"),
        ("a.xyz", f"1\n{CUBE}\nAr 0 0 0\n", DIPOLE, "massless sites"),
        ("a.gro", "title\n-3\n1 1 1\n", SPCE, "cut off"),
        ("a.pdb", "CRYST1    9.000    9.000    9.000  90.00  90.00  90.00 P 21 3\n", CO2, "space group"),
        ("a.cif", HALF_FULL, atom("Ar"), "partly occupied"),
        ("a.cif", "", atom("Ar"), "not a readable cif"),
        ("a.dat", "", atom("Ar"), "which format"),
    ],
)
def test_a_file_that_would_mislead_is_refused(tmp_path, name, text, species, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(mcf.InputError, match=message):
        load(tmp_path / name, species)
