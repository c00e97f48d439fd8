"""One molecule is taken from an Amber file of a whole box."""

import math

import numpy as np
import pytest
from flexible_cases import angle, torsion, trappe

import mcf
from mcf import kit

pytest.importorskip("openmm")

CALORIE, CHARGE_UNIT = 4.184, 18.2223
RESIDUES = "ETH", "BUT", "BUT"
SIZES, CHARGES = (2, 4, 4), (0.0, 0.0, *[0.2, -0.2, -0.2, 0.2] * 2)
REPULSION, DISPERSION = 9e5, 600.0


def prmtop():
    """An ethane and two butanes, of one atom type. Rows give each atom as three times its number."""
    starts = np.cumsum([0, *SIZES])[:-1].tolist()
    spans = [range(start, start + count) for start, count in zip(starts, SIZES, strict=True)]
    later = [[other + 1 for other in span if other > atom] or [0] for span in spans for atom in span]

    def rows(size):
        """Ethane's bond is of the second kind."""
        chains = [(span[n : n + size], 1 + (len(span) == 2)) for span in spans for n in range(len(span) - size + 1)]
        return [value for atoms, kind in chains for value in (*(3 * atom for atom in atoms), kind)]

    flags = {
        "POINTERS": [10, 1, 0, 7, 0, 4, 0, 2, 0, 0, sum(map(len, later)), 3, 7, 4, 2, 2, 1, 1, 1, *[0] * 12],
        "ATOM_NAME": [f"C{n + 1}" for count in SIZES for n in range(count)],
        "CHARGE": [CHARGE_UNIT * charge for charge in CHARGES],
        "MASS": [14.0] * 10,
        "ATOM_TYPE_INDEX": [1] * 10,
        "NUMBER_EXCLUDED_ATOMS": list(map(len, later)),
        "NONBONDED_PARM_INDEX": [1],
        "RESIDUE_LABEL": list(RESIDUES),
        "RESIDUE_POINTER": [start + 1 for start in starts],
        "BOND_FORCE_CONSTANT": [300.0, 200.0],
        "BOND_EQUIL_VALUE": [1.5, 1.6],
        "ANGLE_FORCE_CONSTANT": [60.0],
        "ANGLE_EQUIL_VALUE": [2.0],
        "DIHEDRAL_FORCE_CONSTANT": [0.7],
        "DIHEDRAL_PERIODICITY": [3.0],
        "DIHEDRAL_PHASE": [0.0],
        "LENNARD_JONES_ACOEF": [REPULSION],
        "LENNARD_JONES_BCOEF": [DISPERSION],
        **{f"{name}_INC_HYDROGEN": [] for name in ("BONDS", "ANGLES", "DIHEDRALS")},
        **{f"{name}_WITHOUT_HYDROGEN": rows(size) for size, name in enumerate(("BONDS", "ANGLES", "DIHEDRALS"), 2)},
        "EXCLUDED_ATOMS_LIST": [atom for own in later for atom in own],
        "HBOND_ACOEF": [],
        "HBOND_BCOEF": [],
        "AMBER_ATOM_TYPE": ["cu"] * 10,
    }
    lines = ["%VERSION  VERSION_STAMP = V0001.000"]
    for flag, values in flags.items():
        fortran, python = {str: ("99a4", "<4"), int: ("99I8", "8"), float: ("99E16.8", "16.8E")}[type([*values, 0][0])]
        lines += [f"%FLAG {flag}", f"%FORMAT({fortran})", "".join(format(value, python) for value in values)]
    return "\n".join([*lines, ""])


def run_file(folder, name, **source):
    (folder / "box.prmtop").write_text(prmtop())
    molecules = {name: {"path": str(folder / "box.prmtop"), **source}}
    return trappe("", 1, 30, 300) | {"model": {"kind": "topology", "molecules": molecules, "bonds": "harmonic"}}


def test_a_later_molecule_has_its_own_terms(tmp_path):
    simulation = kit.start(run_file(tmp_path, "butane", molecule="BUT"))
    simulation.rehearse(20)
    found = dict(zip(simulation.term_names, 8.314462618e-3 / CALORIE * simulation.energies(), strict=True))
    sites = simulation.configuration().offsets[0]
    r = np.linalg.norm(sites[0] - sites[3])
    expected = {
        "bond": 300.0 * np.sum((np.linalg.norm(np.diff(sites, axis=0), axis=1) - 1.5) ** 2),
        "angle": 60.0 * np.sum((angle(sites[:2], sites[1:3], sites[2:]) - 2.0) ** 2),
        "torsion": 0.7 * (1.0 + math.cos(3.0 * torsion(*sites))),
        "lennard_jones_14": 0.5 * (REPULSION / r**12 - DISPERSION / r**6),
        "coulomb_14": 1389.35457644 / CALORIE * 0.04 / 1.2 / r,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_the_species_name_chooses_too(tmp_path):
    (one,) = kit.start(run_file(tmp_path, "eth")).setup.species
    assert np.linalg.norm(np.diff(one.offsets, axis=0), axis=1) == pytest.approx([1.6], abs=1e-4)


@pytest.mark.parametrize(("source", "words"), [({}, "say which molecule.*BUT"), ({"molecule": "BTU"}, "no molecule")])
def test_the_molecule_must_be_named(tmp_path, source, words):
    with pytest.raises(mcf.InputError, match=words):
        mcf.check(run_file(tmp_path, "one", **source))
