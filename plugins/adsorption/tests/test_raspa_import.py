"""`mcf import` on input sets for a toy host, and on RASPA's own examples."""

import json
import sys

import pytest
import toy_host as toy
from adsorption_cases import tables_of

import mcf
from mcf.cli.commands import main

SIMULATION = """SimulationType MonteCarlo
NumberOfCycles 100
useChargesFromCIFFile yes  # case does not matter
Framework 0
FrameworkName toy
UnitCells 2 2 2
CutOff 6.5
ExternalTemperature 300
ExternalPressure 1e5
Component 0 MoleculeName AB
  SwapProbability 1.0
  TranslationProbability 1.0
  CreateNumberOfMolecules 3
"""
RULES = """# shifted or truncated
shifted
no
6
O_ lennard-jones 1.0 1.0 // a later line replaces this
Zn_ lennard-jones 60 2.5
O_ Lennard-Jones 90 3.0
C_ lennard-jones 50 3.4
A lennard-jones 80 3.0
B lennard-jones 40 2.6
Lorentz-Berthelot
"""
VERSION_2 = {
    "simulation.input": SIMULATION,
    "force_field_mixing_rules.def": RULES,
    "pseudo_atoms.def": "2\nA yes C C 0 12.0 -0.2 0 1 1 0 0 relative 0\nB yes Li Li 0 6.0 0.2 0 1 1 0 0 relative 0\n",
    "AB.def": "300\n7e6\n0.2\n2\n1\nrigid\n2\n0 A 0 0 -0.4\n1 B 0 0 0.8\n0 0 0\n",
}
CHARGES = {row[0]: row[4] for row in toy.ATOMS} | {"A": -0.2, "B": 0.2}
VERSION_3 = {
    "simulation.json": {
        "Systems": [
            {
                "Type": "Framework",
                "Name": "toy",
                "NumberOfUnitCells": [2, 2, 2],
                "ExternalTemperature": 300,
                "ExternalPressure": 1e5,
            }
        ],
        "Components": [
            {"Name": "AB", "SwapProbability": 1, "createNumberOfMolecules": 3, "BlockingPockets": [[0, 0, 0, 1]]}
        ],
    },
    "force_field.json": {
        "TruncationMethod": "shifted",
        "CutOffVDW": 6.5,
        "PseudoAtoms": [
            {"name": name, "mass": 6.0 if name == "B" else 12.0, "charge": q} for name, q in CHARGES.items()
        ],
        "SelfInteractions": [
            {"name": name, "type": "lennard-jones", "parameters": toy.WELLS[name.rstrip("12")]} for name in CHARGES
        ],
    },
    "AB.json": {
        "CriticalTemperature": 300,
        "CriticalPressure": 7e6,
        "pseudoAtoms": [["A", [0, 0, -0.4]], ["B", [0, 0, 0.8]]],
    },
}


@pytest.fixture
def imported(tmp_path, monkeypatch, capsys):
    """Write some files with replacements in them, and import them or a given folder."""

    def call(files=None, *changes, source=tmp_path):
        for name, content in ({"toy.cif": toy.cif()} | files if files else {}).items():
            text = content if isinstance(content, str) else json.dumps(content)
            for old, new in changes:
                text = text.replace(old, new)
            (tmp_path / name).write_text(text)
        monkeypatch.setattr(sys, "argv", ["mcf", "import", str(source), "--out", str(tmp_path / "run.toml")])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, " ".join(capsys.readouterr().err.split()), tmp_path / "run.toml"

    return call


def terms_of(source, **overrides):
    return mcf.energy(source, overrides={"seed": 1, **overrides})["boxes"][0]["terms"]


@pytest.mark.parametrize("files", [VERSION_2, VERSION_3])
def test_the_model_is_carried_over(imported, tmp_path, files):
    status, _, run = imported(files)
    assert status == 0 and mcf.check(run)["ensemble"]["pressure"] == "100000.0 Pa"
    found, expected = terms_of(run), terms_of(toy.tables(tmp_path, ["AB"], molecules={"AB": 3}))
    assert found.pop("host_blocked", None) == (0.0 if files is VERSION_3 else None)
    assert found == pytest.approx(expected, rel=1e-9)


def test_exceptions_and_labels_keep_their_own_parameters(imported, tmp_path):
    exceptions = "# rules\n0\n# pairs\n1\nB O2 lennard-jones 200 2.9\n# mixing\n0\n"
    run = imported(VERSION_2 | {"force_field.def": exceptions})[2]
    by_hand = toy.tables(tmp_path, ["AB"], molecules={"AB": 3}, names={"O2": "O2"})
    by_hand["energy"][0]["types"]["O2"] = toy.well(*toy.WELLS["O"])
    by_hand["energy"][0]["pairs"] = [{"types": ["B", "O2"], **toy.well(200, 2.9)}]
    assert terms_of(run) == pytest.approx(terms_of(by_hand), rel=1e-9)


def test_every_keyword_that_is_left_out_is_named(imported):
    status, said, run = imported(
        VERSION_2, ("NumberOfCycles", "Wibble 3\nMovies yes\nFlexibleFramework no\nNumberOfCycles")
    )
    assert status == 0
    for key in ("Wibble", "Movies", "FlexibleFramework", "NumberOfCycles", "TranslationProbability"):
        assert key in said and f"#   {key}: " in run.read_text()
    assert "SwapProbability" not in said
    assert imported(VERSION_2)[0] == 2 and "Wibble" in run.read_text()  # nothing is overwritten


def test_charges_that_raspa_ignores_are_pointed_out(imported):
    status, said, run = imported(VERSION_2, ("CIFFile yes", "CIFFile no"))
    assert status == 0 and "ignores the charges" in said and "host_coulomb" not in terms_of(run)


@pytest.mark.parametrize(
    ("files", "old", "new", "words"),
    [
        (VERSION_2, "CutOff", "FlexibleFramework yes\nCutOff", "FlexibleFramework"),
        (VERSION_2, "CutOff", "ChargeMethod Wolf\nCutOff", "ChargeMethod"),
        (VERSION_2, "MonteCarlo", "MolecularDynamics", "SimulationType"),
        (VERSION_2, "rigid", "flexible", "only rigid"),
        (VERSION_2, "Zn_ lennard-jones", "Zr_ lennard-jones", "type Zn1"),
        (VERSION_2, "A lennard-jones", "A feynman-hibbs-lennard-jones", "feynman"),
        (VERSION_2, "shifted\nno", "shifted\nyes", "tail"),
        (VERSION_2, "\n6\n", "\n9\n", "force_field_mixing_rules.def"),
        (VERSION_2, "Temperature 300", "Temperature warm", "ExternalTemperature"),
        (VERSION_2, "Name AB", "Name BA", "BA.def"),
        (VERSION_3, '"CutOffVDW"', '"CutOffFrameworkVDW"', "one cutoff"),
        (VERSION_3, '"Systems": [', '"Systems": [1, ', "Systems"),
        (VERSION_3, '"Components"', "Components", "not valid JSON"),
        (VERSION_3, "[0, 0, 0.8]", "0.8", "needs a position"),
    ],
)
def test_what_would_change_the_model_stops_the_import(imported, files, old, new, words):
    status, said, run = imported(files, (old, new))
    assert status == 2 and words in said and not run.exists()


@pytest.mark.parametrize(
    ("case", "version", "gas"), [("mfi_methane", "raspa2", "methane"), ("cubtc_co2", "raspa3", "CO2")]
)
def test_raspas_own_examples_give_the_reference_model(imported, reference, case, version, gas):
    folder = reference / "adsorption" / case
    status, _, run = imported(source=folder / version)
    tables = {key: value for key, value in mcf.check(run).items() if key != "sweep"}
    tables["box"][0]["path"] = str(run.parent / tables["box"][0]["path"])
    start = {"box[0].guests": str(folder / "guests.xyz")}
    found, expected = (sum(terms_of(own, **start).values()) for own in (tables, tables_of(folder, [gas])))
    assert status == 0 and found == pytest.approx(expected, rel=1e-7)


NO_SWAPS = ("SwapProbability", "RotationProbability")
IN_A_BOX = ("Framework 0\nFrameworkName toy\nUnitCells 2 2 2", "Box 0\nBoxLengths 20 21 22\nBoxAngles 90 90 100")


@pytest.mark.parametrize(
    ("changes", "box", "ensemble", "table"),
    [
        ([IN_A_BOX], "random", "grand_canonical", "converge"),
        ([IN_A_BOX, ("SwapProbability", "VolumeChangeProbability")], "random", "npt", "stage"),
        ([NO_SWAPS], "framework", "nvt", "stage"),
        ([("SwapProbability", "WidomProbability"), ("Molecules 3", "Molecules 0")], "framework", "nvt", "estimator"),
    ],
)
def test_the_moves_decide_the_ensemble(imported, changes, box, ensemble, table):
    tables = mcf.check(imported(VERSION_2, *changes)[2])
    assert (tables["box"][0]["kind"], tables["ensemble"]["kind"]) == (box, ensemble) and tables[table]


def test_files_come_from_raspas_library_and_oxygens_beside_aluminium_are_renamed(imported, tmp_path, monkeypatch):
    library = tmp_path / "share" / "raspa" / "molecules" / "Mine"
    library.mkdir(parents=True)
    (library / "AB.def").write_text(VERSION_2["AB.def"])
    monkeypatch.setenv("RASPA_DIR", str(tmp_path))
    keywords = "RemoveAtomNumberCodeFromLabel yes\nModifyOxgensConnectedToAluminium yes\nCutOff"
    changes = [("CutOff", keywords), ("Name AB", "Name AB\nMoleculeDefinition Mine"), ("Zn", "Al")]
    changes += [("O2 0.0 0.27", "O2 0.0 0.35")]  # too far for a bond
    changes += [("\n6\n", "\n7\n"), ("Lorentz", "Oa lennard-jones 77 3.0\nLorentz")]
    run = imported({name: text for name, text in VERSION_2.items() if name != "AB.def"}, *changes)[2]
    tables = mcf.check(run)
    types, names = tables["energy"][0]["types"], tables["box"][0]["names"]
    assert names == {"O1": "Oa"} and (types["Oa"]["epsilon"], types["O"]["epsilon"]) == ("77.0 K", "90.0 K")
