"""SMILES strings, topology files, structure files and packing; and what is refused."""

import os
import re

import attrs
import numpy as np
import pytest
from flexible_cases import beads, chains, torsion, trappe

import mcf
import resuming
import runs
from mcf import kit

pytestmark = pytest.mark.usefixtures("without_reports")

FIXED = {"kind": "fixed_bond", "length": 1.0}
BUTANE = """
[ defaults ]
1 2 yes 0.5 0.8333
[ atomtypes ]
CA 6 15.035 0.0 A 0.375 0.8
CB 6 14.027 0.0 A 0.395 0.4
[ pairtypes ]
CA CA 1 0.33 0.3
[ moleculetype ]
but 3
[ atoms ]
1 CA 1 B C1 1 0.1 15.035
2 CB 1 B C2 1 -0.1 14.027
3 CB 1 B C3 1 -0.1 14.027
4 CA 1 B C4 1 0.1001 15.035
[ bonds ]
1 2 1 0.154 2e5
2 3 1 0.154 2e5
3 4 1 0.154 2e5
[ pairs ]
1 4 1
[ angles ]
1 2 3 1 114 500
2 3 4 1 114 500
[ dihedrals ]
1 2 3 4 9 0 5.0 3
1 2 3 4 9 0 2.0 1
"""


@pytest.mark.parametrize(
    ("smiles", "words"),
    [
        ("CCN", "no type here for atom 3 (NH2) of CCN"),
        ("CCOC", "atom 3 (O) of CCOC"),
        ("C1CCCCC1", "atom 1 (CH2, in a ring)"),
        ("Cc1ccccc1", "atom 2 (C, in a ring)"),
        ("CC#C", "atom 2 (C)"),
        ("C[CH2]", "atom 2 (CH2)"),
        ("C[13CH3]", "atom 2 (CH3)"),
        ("CCC(C)O", "no torsion C-CH2-CH-O here, which atom 2 (CH2)"),
        ("CC(C)C(C)(C)C", "no torsion C-CH-C-C"),
        ("C=CC=C", "no torsion"),
        ("C=CO", "no angle"),
        ("OCCCO", "second hydroxyl group, as at atom 5"),
        ("CC=CC", "say whether atom 2 (CH) of CC=CC is cis or trans"),
        ("C(C", "not a valid SMILES"),
        ("CC CC", "not a valid SMILES"),
        ("", "not a valid SMILES"),
        ("CC.CC", "give one molecule"),
    ],
)
def test_what_trappe_lacks_is_named(smiles, words):
    with pytest.raises(mcf.InputError, match=r"model\.molecules\.one: .*" + re.escape(words)):
        mcf.check(trappe(smiles, 2, 30, 300))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bonded": [FIXED | {"sites": [[0, 1]]}]}, "bonded[0].sites: sites count from 1 to 4"),
        ({"bonded": [FIXED | {"sites": [[1, 2], [3, 4]]}]}, "no bonds join site 3"),
        ({"bonded": [FIXED | {"sites": [[1, 2, 3]]}]}, "must be 2 different sites"),
        ({"bonded": [FIXED]}, "a bond needs its sites"),
        ({"bonded": [{"kind": "harmonic"}]}, "Did you mean"),
        ({"pair_14": None}, "pair_14: force fields differ"),
        ({"rigid": [[1, 2, 3]]}, "nothing gives the rigid angle 1-2-3"),
        ({"rigid": [[1, 2, 4]]}, "bonded together"),
    ],
)
def test_mistakes_in_a_written_molecule(change, words):
    with pytest.raises(mcf.InputError, match=r"model\.molecules\.chain.*" + re.escape(words)):
        mcf.check(chains(beads(4, FIXED) | change, 2, 10.0, 1.0))


def test_an_angle_that_two_tables_cover_is_refused():
    bend = {"kind": "harmonic_angle", "angle": "100 deg", "k": 3.0}
    with pytest.raises(mcf.InputError, match="two tables of one kind act on the sites 1-2-3"):
        mcf.check(chains(beads(4, FIXED, bend, bend | {"sites": [[1, 2, 3]]}), 2, 10.0, 1.0))


@attrs.frozen(kw_only=True)
class EarlierEstimator(kit.Estimator):
    """It says nothing of flexible species."""

    kind = "earlier"


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"estimator": [{"kind": EarlierEstimator}]}, "the estimator earlier does not handle the flexible species one"),
        (
            {"energy": [{"kind": "axilrod_teller", "nu": "1 K*angstrom^9", "cutoff": "6 angstrom"}]},
            "does not handle the flexible species one",
        ),
        ({"move": [{"kind": "translate_rotate"}]}, "translate_rotate.* does not handle the flexible species one"),
        ({"energy": [{"kind": "hard_spheres", "diameter": "1 angstrom", "cutoff_by": "centre"}]}, "cutoff_by"),
    ],
)
def test_parts_that_count_on_rigid_shapes_are_refused(tables, words):
    with pytest.raises(mcf.InputError, match=words):
        mcf.check(trappe("CCCC", 2, 30, 300) | tables)


def from_file(tmp_path, text, name="butane.itp", **keys):
    pytest.importorskip("openmm")
    (tmp_path / name).write_text(text)
    model = {"kind": "topology", "molecules": {"one": str(tmp_path / name)}, "bonds": "fixed", **keys}
    return trappe("", 1, 30, 300) | {"model": model}


def test_a_gromacs_file_with_pairs_of_its_own_and_a_rounded_charge(tmp_path):
    simulation = kit.start(from_file(tmp_path, BUTANE))
    sites, (one,) = simulation.configuration().offsets[0], simulation.setup.species
    energies, r = (
        dict(zip(simulation.term_names, simulation.energies(), strict=True)),
        np.linalg.norm(sites[0] - sites[3]),
    )
    assert energies["lennard_jones_14"] * 8.314462618e-3 == pytest.approx(1.2 * ((3.3 / r) ** 12 - (3.3 / r) ** 6))
    assert energies["coulomb_14"] * 8.314462618e-3 == pytest.approx(0.8333 * 0.01001 * 1389.35458 / r)
    assert "bond" not in energies and sum(site.charge for site in one.sites) == pytest.approx(0.0, abs=1e-12)
    assert [site.symbol for site in one.sites] == ["C"] * 4


def test_included_files_are_found_where_gromacs_looks(tmp_path, monkeypatch):
    expected = mcf.energy(from_file(tmp_path, BUTANE))
    run = from_file(tmp_path, '#include "mine.ff/butane.itp"', "system.top")
    monkeypatch.setenv("GMXDATA", str(tmp_path / "gromacs"))
    monkeypatch.setenv("GMXLIB", os.pathsep.join(str(tmp_path / name) for name in ("empty", "library")))
    with pytest.raises(mcf.InputError, match=r"system\.top includes mine\.ff/butane\.itp, which is not .*GMXLIB"):
        mcf.energy(run)
    # Each folder comes before the one that is filled before it.
    for folder, length in (("gromacs/top", "0.154"), ("library", "0.16"), (".", "0.154")):
        (tmp_path / folder / "mine.ff").mkdir(parents=True)
        (tmp_path / folder / "mine.ff/butane.itp").write_text(BUTANE.replace("0.154", length))
        assert (mcf.energy(run)["boxes"] == expected["boxes"]) == (length == "0.154")


@pytest.mark.thorough
def test_urey_bradley_terms_and_harmonic_torsions_of_a_gromacs_file(tmp_path):
    text = BUTANE.replace("1 2 3 1 114 500", "1 2 3 5 114 500 0.24 9000").replace("9 0 2.0 1", "2 200 4")
    run = from_file(tmp_path, text.replace("1 2 3 4 9 0 5.0 3", ""), bonds="harmonic", scale=0.0)
    simulation = kit.start(run)
    simulation.rehearse(50)
    energies = dict(zip(simulation.term_names, 8.314462618e-3 * simulation.energies(), strict=True))
    sites = simulation.configuration().offsets[0]
    springs = 1e3 * np.sum((np.linalg.norm(np.diff(sites, axis=0), axis=1) - 1.54) ** 2)
    assert energies["bond"] == pytest.approx(springs + 45.0 * (np.linalg.norm(sites[0] - sites[2]) - 2.4) ** 2)
    twist = np.angle(np.exp(1j * (torsion(*sites) - np.radians(200.0))))
    assert energies["torsion"] == pytest.approx(2.0 * twist**2)

    run |= {"box": [run["box"][0] | {"molecules": 20}], "stage": runs.stages(100, 1000)}
    grown, bent = (mcf.run(run | {"move": [{"kind": kind, "weight": 200}]}) for kind in ("regrow", "flex"))
    for name in ("energy_bond", "energy_angle", "energy_torsion"):
        error = np.hypot(grown[name].error, bent[name].error)
        assert abs(grown[name].mean - bent[name].mean) < 4 * error < 0.15 * bent[name].mean


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[ pairtypes ]", "[ nonbond_params ]\nCA CB 1 0.3 0.5\n[ pairtypes ]", "CustomNonbondedForce"),
        ("1 2 3 1 114 500", "1 2 3 2 114 500", r"CustomAngleForce \(0.5\*k\*\(cos"),
        ("[ pairs ]", "[ position_restraints ]\n1 1 9 9 9\n[ pairs ]", r"has \[ position_restraints \]"),
        ("[ defaults ]\n1 2 yes 0.5 0.8333", "", r"no \[ defaults \]"),
        ("2 CB 1", "2 CC 1", "OpenMM cannot read butane.itp"),
        ("[ atomtypes ]", '#include "none.itp"\n[ atomtypes ]', "none.itp"),
    ],
)
def test_what_a_gromacs_file_has_and_mcf_lacks_is_named(tmp_path, old, new, words):
    with pytest.raises(mcf.InputError, match=r"model\.molecules\.one: .*" + words):
        mcf.check(from_file(tmp_path, BUTANE.replace(old, new)))


def test_no_code_in_an_xml_file_runs(tmp_path):
    mark = tmp_path / "ran"
    code = f"open(r'{mark}', 'w').close()"
    atoms = '<AtomTypes><Type name="a" class="a" element="Ar" mass="40"/></AtomTypes>'
    atoms += '<Residues><Residue name="R"><Atom name="A" type="a"/></Residue></Residues>'
    pairs = f'<NonbondedForce coulomb14scale="1" lj14scale="1" useDispersionCorrection="{code}">'
    pairs += '<Atom type="a" charge="0" sigma="0.34" epsilon="1"/></NonbondedForce>'
    mcf.check(from_file(tmp_path, f"<ForceField>{atoms}{pairs}</ForceField>", "argon.xml"))
    for tag in ("Script", "InitializationScript", "Include"):
        with pytest.raises(mcf.InputError, match=f"has <{tag}>"):
            mcf.check(from_file(tmp_path, f"<ForceField>{atoms}<{tag}>{code}</{tag}></ForceField>", "argon.xml"))
    assert not mark.exists()


def test_a_file_s_hand_and_a_ring_that_is_made_rigid(reference, tmp_path):
    pytest.importorskip("openmm")
    folder = reference / "flexible/topologies"
    lines = (folder / "gaff_butan-2-ol.xyz").read_text().splitlines()
    mirrored = [" ".join([words[0], str(-float(words[1])), *words[2:]]) for words in map(str.split, lines[2:])]
    (tmp_path / "mirrored.xyz").write_text("\n".join([*lines[:2], *mirrored]))
    model = {"kind": "topology", "molecules": {"one": str(folder / "gaff_butan-2-ol.prmtop")}, "bonds": "harmonic"}
    found = []
    for path in (folder / "gaff_butan-2-ol.xyz", tmp_path / "mirrored.xyz"):
        run = trappe("", 1, 30, 500) | {
            "model": model,
            "box": [{"kind": "file", "path": str(path), "side": "30 angstrom"}],
        }
        simulation = kit.start(run | {"move": [{"kind": "regrow", "weight": 20}]})
        ((centre, *arms),), signs = simulation.setup.species[0].hands, set()
        for _ in range(20):
            signs.add(
                np.sign(
                    np.linalg.det(
                        simulation.configuration().offsets[0, arms] - simulation.configuration().offsets[0, centre]
                    )
                )
            )
            simulation.rehearse(1)
        found += signs
    assert sorted(found) == [-1.0, 1.0]

    model = {"kind": "topology", "molecules": {"one": str(folder / "ligpargen_benzene.itp")}, "bonds": "fixed"}
    run = trappe("", 1, 30, 500) | {"model": model, "estimator": [{"kind": "widom", "insertions": 20}]}
    with pytest.raises(mcf.InputError, match=r'one cannot be grown.*rings = "rigid"'):
        mcf.check(run)
    (benzene,) = kit.start(run, overrides={"model.rings": "rigid"}).setup.species
    assert np.linalg.norm(benzene.offsets[:6] - benzene.offsets[:6].mean(axis=0), axis=1) == pytest.approx(
        1.4, abs=1e-4
    )
    assert benzene.freedoms == 6 + 6 * 2


ISOMERS = {
    "butane": "CCCC",
    "isobutane": "CC(C)C",
    "but1ene": "C=CCC",
    "cis": "C/C=C\\C",
    "trans": "C/C=C/C",
    "alcohol": "CC(C)O",
}


def test_isomers_are_recognised_in_a_shuffled_and_wrapped_file(tmp_path):
    run = trappe("", 0, 1, 300) | {"model": {"kind": "trappe", "molecules": ISOMERS, "cutoff": "9 angstrom"}}
    run["box"] = [{"kind": "random", "molecules": dict.fromkeys(ISOMERS, 5), "side": "20 angstrom"}]
    simulation = kit.start(run)
    simulation.rehearse(30)
    box, species = simulation.configuration(), simulation.setup.species
    positions, molecule, site = box.sites(species)
    rows = [
        f"{species[box.species[m]].sites[n].symbol} {x} {y} {z}"
        for (x, y, z), m, n in zip(positions % 20, molecule, site, strict=True)
    ]
    (tmp_path / "all.xyz").write_text("\n".join([str(len(rows)), "", *np.random.default_rng(0).permutation(rows)]))
    again = kit.start(run | {"box": [{"kind": "file", "path": str(tmp_path / "all.xyz"), "side": "20 angstrom"}]})
    assert again.outline().counts.tolist() == [5] * 6
    assert again.energies() == pytest.approx(simulation.energies(), rel=1e-9, abs=1e-6)
    with pytest.raises(mcf.InputError, match="not bonded as butane is"):
        mcf.check(
            run | {"box": [{"kind": "file", "path": str(tmp_path / "all.xyz"), "side": "20 angstrom"}]},
            overrides={"model.molecules": {"butane": "CCCC", "alcohol": "CC(C)O"}},
        )


def test_a_melt_of_two_hundred_sites_a_chain_is_packed_and_moves():
    run = trappe("C" * 200, 6, 34, 500, (10, 10), cutoff="10 angstrom")
    results = mcf.run(run)
    assert results["mass_density"].mean == pytest.approx(711, abs=1)
    assert results["energy_lennard_jones"].mean < 0 and all(m.accepted for m in results.moves if m.kind == "regrow")


def test_a_resumed_run_with_growth_equals_an_unbroken_one(tmp_path):
    run = trappe("CCCO", 4, 29, 500, (10, 40)) | {
        "estimator": [{"kind": kind, "every": 3} for kind in ("widom", "ideal_gas", "torsions")]
    }
    run["estimator"][0]["insertions"] = 10
    run["ensemble"] = {"kind": "grand_canonical", "temperature": "500 K", "fugacity": "20 bar"}
    mcf.run(run, out=tmp_path / "whole")
    mcf.run(run | {"stage": runs.stages(10, 17)}, out=tmp_path / "parts")
    mcf.run(run, out=tmp_path / "parts", resume=True)
    resuming.assert_same(tmp_path / "whole", tmp_path / "parts")


def test_a_run_that_never_bends_its_molecules_is_warned():
    results = mcf.run(trappe("CCCC", 4, 29, 300, (2, 5)) | {"move": [{"kind": "translate"}, {"kind": "rotate"}]})
    assert any("No molecule of one has changed its shape" in warning for warning in results.warnings)


def test_the_pairs_of_an_ideal_gas_s_sites_are_uncorrelated():
    run = trappe("C" * 20, 30, 30, 600, (20, 200), scale=0.0)
    curve = (
        mcf.run(run | {"estimator": [{"kind": "rdf", "sites": ["CH3", "CH2"], "every": 2, "bins": 5}]})
        .boxes[0]
        .curves["rdf_CH3_CH2"]
    )
    assert (abs(curve.y - 1) < 4 * curve.error).all() and curve.error[-1] < 0.01
