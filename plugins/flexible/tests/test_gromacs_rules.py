"""A GROMACS file means what it means to GROMACS, also where OpenMM's reader would make something else of it."""

import itertools

import numpy as np
import pytest
from flexible_cases import torsion, trappe
from hypothesis import example, given, settings
from hypothesis import strategies as st

import mcf
from mcf import kit

pytest.importorskip("openmm")

CHARGES = 0.3, -0.2, 0.1, -0.4, 0.2
SIGMAS, DEPTHS = (1.1, 1.3, 1.3, 1.3, 1.1), (0.8, 0.4, 0.4, 0.4, 0.8)
COULOMB = 1389.35457644
PAIRS = list(itertools.combinations(range(5), 2))
PENTANE = """
[ defaults ]
1 {rule} yes 0.25 0.6
[ atomtypes ]
CA 6 15.035 0.0 A 0.11 0.8
CB 6 14.027 0.0 A 0.13 0.4
[ bondtypes ]
CA CB 1 0.154 2e5
[ angletypes ]
CA CB CB 1 114 500
CB CB CB 1 114 500
[ dihedraltypes ]
{types}
[ moleculetype ]
pentane {nrexcl}
[ atoms ]
1 CA 1 P C1 1 0.3
2 CB 1 P C2 1 -0.2
3 CB 1 P C3 1 0.1
4 CB 1 P C4 1 -0.4
5 CA 1 P C5 1 0.2
[ bonds ]
1 2
2 3 1 0.154 2e5
5 4 ; bare atoms have the function 1
[ constraints ]
3 4 1 0.154
[ angles ]
1 2 3
2 3 4
3 4 5
{rest}
"""


def energies_and_sites(folder, rule=2, nrexcl=3, types="", rest=""):
    """In kJ/mol, for one molecule."""
    (folder / "pentane.itp").write_text(PENTANE.format(rule=rule, nrexcl=nrexcl, types=types, rest=rest))
    model = {"kind": "topology", "molecules": {"one": str(folder / "pentane.itp")}, "bonds": "fixed", "stereo": False}
    simulation = kit.start(trappe("", 1, 30, 300) | {"model": model})
    energies = dict(zip(simulation.term_names, 8.314462618e-3 * simulation.energies(), strict=True))
    return energies, simulation.configuration().offsets[0]


def section(name, pairs):
    return "\n".join([f"[ {name} ]", *(f"{b + 1} {a + 1}" for a, b in pairs), ""])


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([2, 3]), st.integers(0, 4), *[st.lists(st.sampled_from(PAIRS), max_size=3)] * 2)
@example(2, 3, [], [])
@example(3, 3, [(0, 3), (0, 3), (0, 4)], [])
@example(2, 1, [(1, 4)], [(0, 2)])
def test_only_listed_pairs_are_scaled_and_only_nrexcl_bonds_excluded(tmp_path_factory, rule, nrexcl, listed, excluded):
    rest = section("pairs", listed) + section("exclusions", excluded)
    energies, sites = energies_and_sites(tmp_path_factory.mktemp("top"), rule, nrexcl, rest=rest)
    expected = {"lennard_jones": 0.0, "coulomb": 0.0}
    for a, b in PAIRS:
        meets, r = b - a > nrexcl and (a, b) not in excluded, np.linalg.norm(sites[a] - sites[b])
        sigma = (SIGMAS[a] + SIGMAS[b]) / 2 if rule == 2 else (SIGMAS[a] * SIGMAS[b]) ** 0.5
        well = 4 * (DEPTHS[a] * DEPTHS[b]) ** 0.5 * ((sigma / r) ** 12 - (sigma / r) ** 6)
        expected["lennard_jones"] += (meets + 0.25 * listed.count((a, b))) * well
        expected["coulomb"] += (meets + 0.6 * listed.count((a, b))) * COULOMB * CHARGES[a] * CHARGES[b] / r
    for name, value in expected.items():
        assert sum(energies.get(f"{name}_{part}", 0.0) for part in ("14", "intra")) == pytest.approx(value, abs=1e-7)


def test_one_pair_with_two_sets_of_parameters_is_refused(tmp_path):
    with pytest.raises(mcf.InputError, match="lists the pair 4 1 with two sets of parameters"):
        energies_and_sites(tmp_path, rest="[ pairs ]\n1 4 1 0.3 0.5\n4 1 1 0.3 0.6")


@pytest.mark.parametrize(
    ("types", "function", "height"),
    [
        (["CA CB CB X 9 90 2 1", "CA CB CB X 9 90 3 1", "X CB CB X 9 90 7 1", "X X CB CB 9 90 11 1"], 9, 5.0),
        (["X X CB CB 4 90 11 1", "X CB CB X 4 90 7 1"], 4, 11.0),
        (["X CB CB X 1 90 7 1", "CB CB CB CA 1 90 2 1"], 9, 2.0),
    ],
)
def test_a_dihedral_takes_the_first_type_with_the_fewest_wildcards(tmp_path, types, function, height):
    energies, sites = energies_and_sites(tmp_path, types="\n".join(types), rest=f"[ dihedrals ]\n1 2 3 4 {function}")
    assert energies["torsion"] == pytest.approx(height * (1.0 + np.sin(torsion(*sites[:4]))))
    assert energies["torsion"] > 1e-3


def test_an_improper_s_type_of_two_atoms_names_the_outer_ones(tmp_path):
    types = "CB CB 2 0 50\nCA CB 2 0 8"
    energies, sites = energies_and_sites(tmp_path, types=types, rest="[ dihedrals ]\n1 3 2 4 2")
    assert energies["improper"] == pytest.approx(4.0 * torsion(*sites[[0, 2, 1, 3]]) ** 2)
