"""Tables of a potential, as people and programs write them."""

import numpy as np
import pytest

import mcf
from mcf import kit
from mcf.inputs import runfile
from mcf.launching import check_file

SITE = kit.Site(type="A")
CLEAN = "r (nm),u (kJ/mol)\n0.30,2.5\n0.35,0.5\n0.40,-0.25\n0.45,-0.5\n0.50,-0.25\n"
HEAD, *ROWS = CLEAN.splitlines()
BODY = "\n".join(ROWS)
UNITS = {"length_unit": "nm", "energy_unit": "kJ/mol"}
POINTS = np.array([row.split(",") for row in ROWS], float)
WAVENUMBERS = "\n".join(f"{r},{u * 83.593472}" for r, u in POINTS)
WAVENUMBER_HEADINGS = ["V (cm-1)", "V [1/cm]", "V/cm^-1", "V_cm-1", "V cm−1", "E (cm$^{-1}$)", "V in wavenumbers"]
LAMMPS_UNITS = {"length_unit": "angstrom", "energy_unit": "kcal/mol"}


def lammps(keyword, parameters="", listed=lambda r: r, scale=1):
    rows = (f"{n} {listed(10 * r)} {scale * u / 4.184} 9.0\n" for n, (r, u) in enumerate(POINTS, 1))
    return f"{keyword}\nN 5 {parameters}\n\n{''.join(rows)}\n"


def table(tmp_path, text, encoding="utf-8", **keys):
    (tmp_path / "u.csv").write_bytes(text.encode(encoding))
    model = {"kind": "table", "path": str(tmp_path / "u.csv"), "mass": "40 g/mol", **keys}
    run_file = runfile.load({"model": model, "box": [{"kind": "fcc", "molecules": 108, "density": "1.4 g/cm3"}]})
    return run_file.settings.model, check_file(run_file)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (CLEAN, {}),
        (CLEAN.replace("\n", "\r\n"), {"encoding": "utf-16"}),
        (CLEAN.replace("\n", "\r"), {"encoding": "utf-8-sig"}),
        ("sep=;\n" + CLEAN.replace(",", ";").replace(".", ","), {}),
        (CLEAN.replace(",", "\t").replace("-", "−"), {}),
        (CLEAN.replace(",", "   ").replace(".", ","), {}),
        ("Argon, fitted in 2024\n\n" + CLEAN + ",\n\n", {}),
        ("Argon,2024\n" + CLEAN, {}),
        ("# " + CLEAN, {}),
        ("r,u\nnm,kJ/mol\n" + BODY, {}),
        ("r_nm,U(r) / kJ/mol\n0.25,inf\n" + BODY, {}),
        ("\n".join([HEAD, *ROWS[::-1]]), {}),
        ("\n".join(",".join(line.split(",")[::-1]) for line in [HEAD, *ROWS]), {}),
        ("\n".join(f"{n or ''},{line},7" for n, line in enumerate([HEAD, *ROWS])), {}),
        ("\n".join(",".join(f'"{cell}"'.replace(".", ",") for cell in row.split(",")) for row in ROWS), UNITS),
        ("\n".join(f"9 {row.replace(',', ' ')}" for row in ROWS), UNITS | {"columns": [2, 3]}),
        ("r (Å),u (J/mol)\n3,2500\n3.5,500\n4,-250\n4.5,-5D2\n5,-250", {"encoding": "cp1252"}),
        (CLEAN.replace("-", "–"), {}),
        ("nm,kJ/mol\n" + BODY, {}),
        ("r u\n(nm) (kJ mol-1)\n--- ---\n" + BODY.replace(",", " "), {}),
        ("r,u\n,kJ/mol\n" + BODY, {"length_unit": "nm"}),
        ("r_cm,E_int\n" + BODY, UNITS),
        ("r (nm),u (kJ/mol),u_error\n" + BODY.replace("\n", ",0.1\n") + ",0.1", {}),
        ("r (nm),u (kJ/mol),note\n" + BODY + ",last", {}),
        ("r (nm),E(CCSD(T)) (kJ/mol)\n" + BODY, {}),
        ("r (nm),u (K),u (kJ/mol)\n" + BODY.replace(",", ",7,"), {"columns": [1, 3]}),
        *((f"R (nm),{heading}\n{WAVENUMBERS}", {}) for heading in WAVENUMBER_HEADINGS),
        ("r,V\nnm,cm⁻¹\n" + WAVENUMBERS, {}),
        (WAVENUMBERS, UNITS | {"energy_unit": "cm-1"}),
        ("# DATE: 2020-01-01 UNITS: real\n" + lammps("AR"), {}),
        (lammps("AR", "R 3.0 5.0", lambda r: 0) + "\n# the end\n", LAMMPS_UNITS),
        (lammps("KR", scale=2) + lammps("AR", "FPRIME 1 2") + lammps("XE", scale=3), LAMMPS_UNITS | {"section": "AR"}),
        (lammps("AR"), LAMMPS_UNITS | {"columns": [2, 3]}),
    ],
)
def test_tables_as_people_save_them(tmp_path, text, keys):
    model, warnings = table(tmp_path, text, **keys)
    energies = model.pair_energy([3.0001, 3.5, 5.0], SITE, SITE)
    assert not warnings
    assert energies * kit.units.ENERGY.factor == pytest.approx([2.5, 0.5, -0.25], rel=1e-3)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (BODY, {}, "names no unit"),
        (CLEAN, {"length_unit": "A"}, "says 'nm'"),
        (CLEAN.replace("kJ/mol", "kJ"), {}, "/mol"),
        (CLEAN.replace("kJ/mol", "bar"), {}, "not a unit of energy"),
        (CLEAN.replace(".", ","), {}, "semicolons"),
        (BODY.replace(".", ","), UNITS, "semicolons"),
        ("r;u\n3;1,500\n4;1,200\n5;1,100\n6;0", UNITS, "decimals or thousands"),
        ("r;u\n0,3;1.500\n0,4;900\n0,5;10\n0,6;0", UNITS, "use points alone"),
        (CLEAN.replace("2.5", "n/a"), {}, "line 2 has 'n/a'"),
        (CLEAN.replace("0.30", "O.30"), {}, "line 2 has 'O.30'"),
        (CLEAN.replace("0.30,2.5", "#DIV/0!,#N/A"), {}, "line 2 has '#DIV/0!'"),
        (CLEAN.replace("0.35", "#VALUE!"), {}, "line 3 has '#VALUE!'"),
        (CLEAN.replace("2.5", ""), {}, "line 2"),
        (CLEAN.replace("0.35,0.5", "0.35"), {}, "line 3"),
        (CLEAN.replace("0.35", "0.30"), {}, "line 3"),
        (CLEAN.replace("-0.5", "inf"), {}, "finite"),
        (CLEAN + "total,2\n", {}, "line 7"),
        ("\n".join(ROWS[::-1]), UNITS, "rise"),
        ("r,u\n1,1e6\n2,-1\n3,-0.5\n4,-0.1\n5,0", UNITS, "too far apart"),
        ("", {}, "no rows of numbers"),
        (CLEAN, {"cutoff": "6 A"}, "ends at 5"),
        ("r (nm),V (cm-1)\n" + BODY, {"energy_unit": "kJ/mol"}, "says 'cm-1'"),
        ("r (nm),V_cm-1\n" + BODY, {"energy_unit": "kJ/mol"}, "says 'cm-1'"),
        ("r,V\nnm,1/cm\n" + BODY, {"energy_unit": "kJ/mol"}, "says '1/cm'"),
        (CLEAN, {"energy_unit": "MHz"}, "'MHz' is not a unit of energy"),
        ("# UNITS: metal\n" + lammps("AR"), LAMMPS_UNITS, "says 'eV'"),
        (lammps("AR"), {}, "names no unit"),
        (lammps("AR") + lammps("KR"), LAMMPS_UNITS, "sections AR, KR: choose one"),
        (lammps("AR"), LAMMPS_UNITS | {"section": "Ar"}, "Did you mean 'AR'"),
        (lammps("AR").replace("N 5", "N 6"), LAMMPS_UNITS, "line 2 announces 6 rows, and 5 follow"),
        (lammps("AR", "BITMAP 3 5"), LAMMPS_UNITS, "BITMAP"),
        (f"{HEAD}\nnm,eV\n{BODY}", {}, "units eV and kJ/mol"),
        (f"r,u (10^-3)\nnm,eV\n{BODY}", {}, "not a unit of energy"),
        (CLEAN, {"section": "AR"}, "no sections"),
        (CLEAN, {"tail": True}, "no tail"),
    ],
)
def test_doubtful_tables_are_refused(tmp_path, text, keys, message):
    with pytest.raises(mcf.InputError, match=message):
        table(tmp_path, text, **keys)


@pytest.mark.parametrize("heading", ["r,force", "r2,u", "r^2,energy"])
def test_columns_of_other_quantities_are_refused_unless_chosen(tmp_path, heading):
    (tmp_path / "other.csv").write_text(f"{heading}\n0.8,3\n1.0,1\n1.2,0.3\n1.4,0\n")
    box = [{"kind": "random", "molecules": 40, "side": 5.2}]
    run = {"units": "reduced", "model": {"kind": "table", "path": tmp_path / "other.csv"}, "box": box}
    with pytest.raises(mcf.InputError, match=r"neither the distance nor the energy.*columns = \[1, 2\]"):
        mcf.check(run)
    assert mcf.check(run, overrides={"model.columns": [1, 2]})["model"]["columns"] == [1, 2]


@pytest.mark.parametrize("heading", ["u (MHz)", "u / a.u.", "u_au", "u (1e-21 J)", "u 10^3 K", "1000*u (eV)"])
def test_a_unit_that_mcf_does_not_know_is_never_passed_over_in_silence(tmp_path, heading):
    text = f"r (nm),{heading}\n{BODY}"
    with pytest.raises(mcf.InputError, match="is not a unit of energy that mcf knows") as refusal:
        table(tmp_path, text)
    assert "kJ/mol" not in str(refusal.value)  # a user would follow that advice
    assert "which is no unit that mcf knows" in table(tmp_path, text, energy_unit="kJ/mol")[1][0]


def test_a_lammps_table_in_steps_of_the_squared_distance(tmp_path):
    model, _ = table(tmp_path, lammps("AR", "RSQ 3.0 5.0"), **LAMMPS_UNITS)
    energies = model.pair_energy(np.sqrt([9.0, 13, 17, 21, 25]), SITE, SITE)
    assert energies * kit.units.ENERGY.factor == pytest.approx(POINTS[:, 1])
