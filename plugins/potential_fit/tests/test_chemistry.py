"""Basis sets, density fitting and stored energies."""

import json
import shutil
from pathlib import Path

import ase.io
import ase.units
import numpy as np
import pytest

import mcf
from mcf_potential_fit import bases
from mcf_potential_fit.chemistry import cluster_energy
from mcf_potential_fit.data import as_xyz, read_data
from mcf_potential_fit.geometries import dimers_at

pyscf = pytest.importorskip("pyscf")
DIMER = dimers_at(np.array([3.5]), *np.radians([[62.0], [55.0], [10.0]]), 1.17)


def check(basis, **keys):
    return mcf.check({"workflow": {"kind": "co2_energies", "basis": basis, "clusters": {"count": 1}, **keys}})


@pytest.mark.parametrize(
    ("message", "names"),
    [
        ("pseudopotential", "ccecp-cc-pvdz ccECP-aug-cc-pV6Z bfd-vtz sbkjc stuttgart crenbl gth-dzvp unc-bfd-v5z"),
        ("fitting or a first guess", "cc-pvdz-ri aug-cc-pvtz-jkfit weigend ahlrichs minao cc-pvdz-f12-optri"),
        ("lacks the functions", "cc-pvdz-pp lanl2tz ccecp 6-31g(9d) sto-3g@4s"),
        ("twice", "6-31g(dd)"),
        ("not a basis set", "nonsense 6-31g(../x) ./sto-3g 6-31g(d 7-31g(d) 6-31g*(d) @"),
    ],
)
@pytest.mark.parametrize("frozen_core", [True, False])
def test_a_basis_that_cannot_serve_is_refused(message, names, frozen_core):
    for name in names.split():
        with pytest.raises(mcf.InputError, match=f"workflow.basis: .*{message}"):
            check(name, frozen_core=frozen_core)


def test_every_accepted_basis_binds_all_the_electrons_of_an_atom():
    accepted = 0
    for name in pyscf.gto.basis.ALIAS:
        try:
            shells = bases.orbital_shells(name)
        except mcf.InputError:
            continue
        accepted += 1
        ion = pyscf.M(atom="O", charge=4, basis=[shell for shell in shells["O"] if shell[0] == 0], verbose=0)
        with pyscf.lib.with_omp_threads(1):
            energy = ion.RHF().run(init_guess="1e", chkfile=None).e_tot
        # The Hartree-Fock limit of this ion is -68.26 hartree. A minimal basis misses 2 %.
        assert energy == pytest.approx(-68.26, rel=0.03), name
        bases.fitting_shells(name)
    assert accepted > 100


@pytest.mark.parametrize(
    "name",
    ["6-31g(d)", "6-31G(d,p)", "6-311++G(3df,3pd)", "6-31+G**", "Aug_cc_pVTZ", "lanl2dz", "unc-sto-3g", "ano@3s2p"],
)
def test_a_name_means_what_it_does_to_pyscf(name):
    check(name)
    ours, theirs = (pyscf.M(atom="C; O 1 1.1", basis=basis) for basis in (bases.orbital_shells(name), name))
    np.testing.assert_allclose(ours.intor("int1e_kin"), theirs.intor("int1e_kin"))


def test_no_file_or_text_is_read_through_a_name(tmp_path, monkeypatch):
    expected = bases.orbital_shells("cc-pvdz"), bases.fitting_shells("cc-pvdz")
    monkeypatch.chdir(tmp_path)
    text = "C S\n 1.0 1.0\nO S\n 1.0 1.0\n"
    for name in ("cc-pvdz", "ccpvdz", "ccpvdz_", "ccpvdzjkfit", "ccpvtzri", "mine"):
        Path(name).write_text(text)
    assert (bases.orbital_shells("cc-pvdz"), bases.fitting_shells("cc-pvdz")) == expected
    for name in ("mine", "unc-mine", "mine@1s", text):
        with pytest.raises(mcf.InputError, match="not a basis set"):
            check(name)


def test_an_extrapolation_needs_successive_bases_of_one_family():
    for names in (
        "aug-cc-pvdz aug-cc-pVTZ augccpvqz",
        "cc-pvtz cc-pvqz cc-pv5z",
        "def2-svp def2-tzvpp def2-qzvpp",
        "pcseg-1 pcseg-2 pcseg-3",
    ):
        check(names.split())
    for names in (
        "cc-pvqz cc-pvtz cc-pvdz",
        "cc-pvdz cc-pvdz cc-pvtz",
        "cc-pvdz cc-pvtz cc-pv5z",
        "cc-pvdz aug-cc-pvtz aug-cc-pvqz",
        "sto-3g 3-21g 6-31g",
    ):
        with pytest.raises(mcf.InputError, match=r"workflow\.basis: .*one family"):
            check(names.split())


def test_the_error_names_the_table_of_the_basis():
    with pytest.raises(mcf.InputError, match=r"workflow\.dimers\.basis: "):
        mcf.check({"workflow": {"kind": "co2_fit", "dimers": {"basis": "sbkjc"}}})


@pytest.mark.parametrize(("basis", "allowed", "note"), [("cc-pvdz", 1.5e-6, "fitted"), ("6-31g(d)", 1e-8, "exact")])
@pytest.mark.thorough
def test_the_default_path_gives_the_energy_of_exact_integrals(basis, allowed, note, tmp_path):
    (tmp_path / "dimer.xyz").write_text(as_xyz(DIMER))
    workflow = {"kind": "co2_energies", "clusters": tmp_path / "dimer.xyz", "basis": basis}
    results = mcf.run({"workflow": workflow}, out=tmp_path / "out", workers=1)
    job = {"cluster": DIMER[0], "basis": basis, "method": "mp2", "frozen_core": True, "density_fitting": False}
    written = ase.io.read(tmp_path / "out/energies.xyz").get_potential_energy()
    assert written / ase.units.Hartree == pytest.approx(cluster_energy(job), abs=allowed)
    assert note in results.notes["density_fitting"][basis]
    assert not results.warnings


def test_a_study_of_the_first_release_resumes_and_says_which_energies_are_coarse(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("study_format_1"), tmp_path / "study")
    (record,) = (folder / "stored/jobs").iterdir()
    stored = json.loads(record.read_text())["value"]
    results = mcf.run(folder / "run.toml", out=folder / "stored", resume=True, workers=1)
    first, _ = read_data(folder / "stored/energies.xyz", "", 2, None).energies
    assert first == pytest.approx(stored, rel=1e-12)
    assert "An earlier mcf stored 1 of the energies" in results.warnings[0]
