"""Run files as people write them give the clean file's settings, or a message that names the cause."""

import math

import pytest

import mcf
from mcf.ground import units
from mcf.inputs import runfile

CLEAN = """# Argon, σ in Å
[model]
kind = "lennard_jones"
epsilon = "119.8 K"
sigma = "3.405 Å"
mass = "39.948 g/mol"
truncation = "shifted"

[[stage]]
kind = "sample"
cycles = 100000
"""


def settings(tmp_path, content):
    (tmp_path / "run.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return runfile.load(tmp_path / "run.toml").settings


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("σ", "é").encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("100000", "1e5"),
        CLEAN.replace("lennard_jones", "Lennard_Jones ").replace("shifted", "SHIFTED"),
        CLEAN.replace("119.8", "119,8"),
    ],
)
def test_other_forms_of_the_same_file(tmp_path, content):
    assert settings(tmp_path, content) == settings(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("σ", "").replace("shifted", "décalé").encode("cp1252"), "line 7 is not UTF-8"),
        (CLEAN.encode("utf-16")[:-1], "cut-off UTF-16"),
        (b"PK\x03\x04\x00", "not text"),
        ("My run\n" + CLEAN, "title"),
        (CLEAN.replace("100000", "100,000"), "no comma"),
        (CLEAN.replace("100000", "1;"), "semicolons"),
        (CLEAN.replace("100000", "1.5"), "whole number"),
        (CLEAN.replace("100000", '"1e5"'), "leave out the quotes"),
        (CLEAN.replace('"119.8 K"', "119.8 K"), "unit in quotes"),
        (CLEAN.replace('"shifted"', "“shifted”"), "curly"),
        (CLEAN.replace('"shifted"', "shifted"), "text in quotes"),
        (CLEAN + "cycles = 1\n", "each key once"),
        ("seed = 1e17\n" + CLEAN, "whole number"),
        ('plugins = ["a\\new.py"]\n' + CLEAN, "forward slashes"),
    ],
)
def test_slips_are_named(tmp_path, content, message):
    with pytest.raises(mcf.InputError, match=message):
        settings(tmp_path, content)


@pytest.mark.parametrize(
    ("dimension", "shown", "spellings"),
    [
        (units.LENGTH, 3.5, "3.5 A|3.5Å|3.5 \u212b|3,5 Angstrom|0,350 nm|350 pm|3.5e-10 m|3.5\u00a0ANG|.35 nanometer"),
        (units.TEMPERATURE, 298.15, "25 °C|25°C|25 C|25 degC|25 ºC|25 ℃|25 degrees Celsius|77 F|77 °F|298.15 k"),
        (units.TEMPERATURE, 233.15, "−40 °C|-40 F|233.15 °K"),
        (units.PRESSURE, 1.01325, "1 atm|1 ATM|101.325 kPa|101.325 KPa|0.101325 MPa|760 Torr|1013.25 mbar"),
        (units.ENERGY, 4.184, "1 kcal/mol|1 Kcal/Mol|4.184 KJ/mol|4184 J mol-1|4.184 kJ·mol⁻¹|1 kcal per mole"),
        (units.ENERGY, 96.48533212, "1 eV|1000 meV|11604.51812 K|1.602176634e-19 J"),
        (units.ENERGY, 1.196265656, "100 cm-1|100 cm^-1|100 cm⁻¹|100 1/cm|100 /cm|100 wavenumbers"),
        (units.ENERGY, 2.625499639, "0.001 hartree|1 mEh|1000 µEh|0.002 Ry"),
        (units.MASS_DENSITY, 1500, "1.5 g/cm3|1.5 g/cm³|1.5 g/cc|1.5 g/mL|1.5 g cm^-3|1.5 g.cm-3|1500 kg/m**3"),
        (units.NUMBER_DENSITY, 0.602214076, "1 mol/L|0.602214076 /nm3|0.602214076 1/nm^3|6.02214076e-4 atoms/A3"),
        (units.MASS, 18, "18 u|18 amu|18 Da|0.018 kg/mol"),
        (units.ANGLE, 90, f"90°|90 degrees|{math.pi / 2} rad"),
        (units.HEAT_CAPACITY, 2, "2 J/mol/K|2 J/(K mol)|2 J (mol K)^-1"),
    ],
)
def test_spellings_of_units(dimension, shown, spellings):
    for text in spellings.split("|"):
        assert dimension.parse(text, False) * dimension.factor == pytest.approx(shown, rel=1e-8), text


@pytest.mark.parametrize(
    ("dimension", "text", "message"),
    [
        (units.TEMPERATURE, "1,500 K", "write 1500 or 1.500"),
        (units.TEMPERATURE, "1 500 K", "thousands"),
        (units.TEMPERATURE, "1.500,5 K", "thousands"),
        (units.TEMPERATURE, "10³ K", "not a unit"),
        (units.TEMPERATURE, "1 kJ/mol", "not a unit of temperature"),
        (units.TEMPERATURE, "1 cm-1", "not a unit of temperature"),
        (units.ENERGY, "1 nm-1", "not a unit of energy"),
        (units.LENGTH, "1 Nm", "ambiguous"),
        (units.LENGTH, "1 Mm", "case matters"),
        (units.LENGTH, "1 au", "ambiguous"),
        (units.LENGTH, "1 A/mol", "not a unit of length"),
        (units.LENGTH, "1 A^9^9^9", "not a unit"),
        (units.LENGTH, "1 A deg", "not a unit of length"),
        (units.PRESSURE, "1 mPa", "MPa"),
        (units.PRESSURE, "1 mpa", "MPa"),
        (units.PRESSURE, "1 MBAR", "case matters"),
        (units.ENERGY, "25 °C", "only for a temperature"),
        (units.ENERGY, "25 C", "not a unit of energy"),
        (units.ENERGY, "1 kT", "ambiguous"),
        (units.ENERGY, "1 kJ", "/mol"),
        (units.ENERGY, "1 eV/mol", "one molecule"),
        (units.MASS, "18 g", "/mol"),
        (units.HEAT_CAPACITY, "1 J/(mol °C)", "only for a temperature"),
        (units.HEAT_CAPACITY, "1 J/mol K", "unclear"),
        (units.ANGLE, "1 A/nm", "not a unit of angle"),
    ],
)
def test_doubtful_units_are_refused(dimension, text, message):
    with pytest.raises(mcf.InputError, match=message):
        dimension.parse(text, False)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("1 cm-1", (1.438776877, 1, 0)), ("1 cm-1*nm^6", (1.438776877e6, 1, 6)), ("3e8 cm-1", (3.0, 0, -1))],
)
def test_wavenumbers_in_a_formula(text, expected):
    assert units.energy_and_length(text) == pytest.approx(expected)
