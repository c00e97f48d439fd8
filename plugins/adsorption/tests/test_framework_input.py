"""CIFs as they come, and every trap that must stop a run."""

import re

import numpy as np
import pytest
import toy_host as toy
from adsorption_cases import CASES, compared, expected_rows, run_file, states_of, tables_of

import mcf
from mcf import kit
from mcf_adsorption.models import elements

SPOILT = {
    "overlap": toy.cif([*toy.ATOMS, ("C2", 0.95, 0.02, 0.37, 0.0)]),
    "partial": toy.cif([(*row, 0.5) for row in toy.ATOMS], ("charge", "occupancy")),
    "charged": toy.cif([(*toy.ATOMS[0][:4], 1.9), *toy.ATOMS[1:]]),
    "uncharged": toy.cif(columns=()),
    "zeros": toy.cif([(*row[:4], 0.0) for row in toy.ATOMS]),
    "gap": toy.cif([(*toy.ATOMS[0][:4], "?"), *toy.ATOMS[1:]]),
    "two columns": toy.cif([(*row, -row[4]) for row in toy.ATOMS], ("charge", "_atom_type_partial_charge")),
    "chlorine": toy.cif([*toy.ATOMS[:3], ("Cl1", *toy.ATOMS[3][1:])]),
    "capitals": toy.cif([*toy.ATOMS[:3], ("CA", *toy.ATOMS[3][1:])]),
}


@pytest.mark.parametrize(
    ("text", "box", "key", "words"),
    [
        ("overlap", {}, "path", "C1 and C2 of toy.cif overlap"),
        ("partial", {}, "path", "occup"),
        ("charged", {}, "charges", r"net charge of \+1 e"),
        ("uncharged", {}, "charges", "has none"),
        ("zeros", {}, "charges", "has none"),
        ("gap", {}, "charges", "no charge for the atom Zn1"),
        ("two columns", {}, "charge_tag", "different charges"),
        ("chlorine", {}, "type_by", "type Cl in toy.cif have no parameters"),
        ("capitals", {}, "names", "not clear"),
        (None, {"charges": {"Zn": 1.0, "O": -0.5}}, "charges", "no charge for the atom C1"),
        (None, {"charges": {"Zn2": 1.0}}, "charges.Zn2", "Did you mean"),
        (None, {"names": {"O3": "O"}}, "names.O3", "no atom called"),
        (None, {"repeat": [1, 2, 2]}, "repeat", "needs 2 x 2 x 2"),
        (None, {"name": "MFI"}, "path", "either"),
        (None, {"cations": {"AB": 1}}, "cations.AB", "no net charge"),
        (None, {"molecules": {"AB": 900}}, "molecules.AB", "find room"),
        (None, {"block": "absent.block"}, "block", "absent.block"),
        (None, {"block": {"BA": "auto"}}, "block.BA", "no species"),
        (None, {"block": [[0, 0, 0, -1]]}, "block", "radii"),
    ],
)
def test_a_trap_stops_the_run(tmp_path, text, box, key, words):
    with pytest.raises(mcf.InputError, match=words) as caught:
        mcf.check(toy.tables(tmp_path, ["AB"], text=SPOILT.get(text), **box) | toy.staged(1))
    assert caught.value.key == f"box[0].{key}"


def test_charges_need_a_sum_and_sites_need_parameters(tmp_path):
    run = toy.tables(tmp_path, ["AB"]) | toy.staged(1)
    with pytest.raises(mcf.InputError, match="nothing sums them"):
        mcf.check(run | {"energy": run["energy"][:1]})
    wall = {"name": "wall", "fixed": True, "sites": [{"type": "A", "mass": 1}]}
    with pytest.raises(mcf.InputError, match="cannot join a framework"):
        mcf.check(run | {"species": [*run["species"], wall]})
    del run["energy"][0]["types"]["B"]
    with pytest.raises(mcf.InputError, match="site B of AB"):
        mcf.check(run)


@pytest.mark.parametrize("content", ["", "2\n0 0 0 1\n", "1\n0 0 one 1\n", "1\n0 0 0\n", "1\n0 0 nan 1\n"])
def test_a_bad_block_file_is_refused(tmp_path, content):
    (tmp_path / "toy.block").write_text(content)
    with pytest.raises(mcf.InputError) as caught:
        mcf.check(toy.tables(tmp_path, ["X"], block=str(tmp_path / "toy.block")) | toy.staged(1))
    assert caught.value.key == "box[0].block"


def test_every_way_to_give_the_charges_gives_one_energy(tmp_path):
    def priced(text=None, **box):
        return mcf.energy(toy.tables(tmp_path, ["AB"], text=text, molecules={"AB": 4}, **box))

    plain = priced()
    assert any("Host type O: 2 in a unit cell" in text and "-0.55 to -0.45 e" in text for text in plain["remarks"])
    rounded = priced(toy.cif([(*row[:4], row[4] + 0.002) for row in toy.ATOMS]))
    assert any("+0.008 e" in text for text in rounded["remarks"])
    others = [
        rounded,
        priced(toy.cif(columns=("_atom_type_partial_charge",))),
        priced(SPOILT["two columns"], charge_tag="_atom_site_charge"),
        priced(SPOILT["zeros"], charges={"Zn": 0.9, "O": -0.55, "O2": -0.45, "C1": 0.1}),
        priced(SPOILT["capitals"], names={"CA": "C"}),
    ]
    for other in others:
        assert other["boxes"][0]["terms"] == pytest.approx(plain["boxes"][0]["terms"], rel=1e-9)
    assert "host_coulomb" not in priced(charges="none")["boxes"][0]["terms"]


def test_the_supercell_follows_the_widths_and_not_the_edges(tmp_path):
    run = toy.tables(tmp_path, ["X"], text=toy.cif(parameters=(7.6, 8.1, 14.0, 90, 90, 50))) | toy.staged(1)
    assert np.linalg.norm(kit.start(run).outline().cell, axis=1) == pytest.approx([3 * 7.6, 3 * 8.1, 14.0])


def test_cations_of_the_cif_are_set_free_where_they_are(tmp_path):
    run = toy.tables(tmp_path, ["AB"], cations={"Zn": "cif"}) | toy.staged(1)
    run["species"].append({"name": "Zn", "sites": [{"type": "Zn", "mass": 65.38, "charge": 0.9}]})
    simulation = kit.start(run)
    assert toy.wrapped(simulation.configuration().centres) == pytest.approx(
        np.tile(toy.ATOMS[0][1:4] @ toy.CELL, (8, 1))
    )
    assert len(simulation.setup.fixed[0].species) == 24


@pytest.mark.parametrize(
    ("model", "zinc"),
    [
        ({"kind": "uff"}, "2.4616"),
        ({"kind": "dreiding"}, "2.4616"),
        ({"kind": "dreiding", "metals": "dreiding"}, "4.0447"),
    ],
)
def test_a_generic_force_field_says_where_each_type_comes_from(tmp_path, model, zinc):
    gases = ["CO2", "N2", "methane", "He", "Ar", "tip4p_2005"]
    run = {
        "model": model | {"gases": gases, "cutoff": "6.5 angstrom"},
        "box": toy.tables(tmp_path, [], type_by="label")["box"],
    }
    found = mcf.energy(run)
    remarks = " ".join(found["remarks"])
    assert f"K, {zinc} angstrom" in remarks and "Potoff" in remarks and "Abascal" in remarks and not found["warnings"]


def test_the_tables_of_elements_are_the_published_ones(reference):
    rows = np.genfromtxt(
        reference / "adsorption" / "uff_dreiding.csv", delimiter=",", names=True, dtype=None, encoding="utf-8"
    )
    for name, table in (("uff", elements.UFF), ("dreiding", elements.DREIDING)):
        known = rows[np.isfinite(rows[f"{name}_sigma_A"])]
        assert list(table) == list(known["element"])
        assert [own.sigma for own in table.values()] == pytest.approx(known[f"{name}_sigma_A"], abs=1e-5)
        assert [own.epsilon for own in table.values()] == pytest.approx(known[f"{name}_epsilon_K"], abs=1e-4)


@pytest.mark.parametrize("case", CASES)
def test_reference_cells_and_single_energies(reference, case):
    folder = reference / "adsorption" / case
    rows = {row["quantity"].split(": ")[-1]: float(row["value"]) for row in expected_rows(folder)}
    run = tables_of(folder, ["methane" if "methane" in case else "CO2"])
    run["box"][0] |= {"guests": str(folder / "guests.xyz")} if "total" in rows else {}
    found = mcf.energy(run)
    mass = rows.get("mass of the unit cell") or rows["mass of the unit cell without sodium"]
    (said,) = (
        re.findall(r"([\d.]+) (?:atoms|g/mol|cubic)", text) for text in found["remarks"] if "The host is" in text
    )
    cell = rows["atoms in the unit cell"], mass, rows["volume of the unit cell"]
    assert list(map(float, said)) == pytest.approx(cell, rel=3e-6)
    if "total" in rows:
        terms = {name: value / toy.KJ for name, value in found["boxes"][0]["terms"].items()}
        assert sum(terms.values()) == pytest.approx(rows["total"], rel=1e-6)
        assert terms["host_lennard_jones"] == pytest.approx(rows["lj_host_guest"], rel=1e-6)
        assert terms.get("host_coulomb", 0) == pytest.approx(rows["coulomb_host_guest"], rel=1e-6)
        assert terms.get("lennard_jones_tail", 0) == pytest.approx(
            rows["tail_host_guest"] + rows["tail_guest_guest"], rel=1e-6
        )


@pytest.mark.parametrize(("case", "state"), [("uio66_co2", 0), ("uio66_co2", 1), ("lta_methane", 2)])
def test_reference_averages(reference, case, state):
    folder = reference / "adsorption" / case
    conditions, rows = list(states_of(folder).items())[state]
    results = mcf.run(run_file(folder, *conditions) | {"stage": toy.staged(1200)["stage"]})
    for row in rows:
        mean, error, miss = compared(results, row, False)
        assert abs(miss) < 1 and error < 0.02 * abs(mean), row


def test_an_exception_for_an_element_reaches_all_of_its_labels(tmp_path):
    def total(model, **box):
        host = toy.tables(tmp_path, [], molecules={"Ar": 4}, **box)["box"]
        model = {"kind": "uff", "gases": "Ar", "cutoff": "6.5 angstrom", **model}
        return mcf.energy({"seed": 1, "model": model, "box": host})["boxes"][0]["total"]

    changed = {"pairs": [{"types": ["O", "Ar_gas"], **toy.well(200, 3.0)}], "types": {"C": toy.well(9, 3.0)}}
    assert total(changed, type_by="label") == pytest.approx(total(changed), rel=1e-12) != total({})
    run = toy.tables(tmp_path, ["X"], names={"O1": "Oa", "O2": "Ob"})
    with pytest.raises(mcf.InputError, match="no site has the type 'O'"):
        mcf.energy(run)


def test_a_run_starts_from_anothers_end_if_the_host_is_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr("mcf.launching.write_report", lambda *_: [])
    first = mcf.run(toy.tables(tmp_path, ["AB"]) | toy.staged(1, AB=5e6), out=tmp_path / "out")
    final, series = str(tmp_path / "out" / "final.xyz"), first.series()
    again = mcf.energy(toy.tables(tmp_path, ["AB"], guests=final))["boxes"][0]["total"]
    assert again / series["molecules"][-1] == pytest.approx(series["energy_per_molecule"][-1], abs=0.3 * toy.KJ)
    moved = toy.cif([(label, x + 0.1, *rest) for label, x, *rest in toy.ATOMS])
    with pytest.raises(mcf.InputError, match="another origin"):
        mcf.energy(toy.tables(tmp_path, ["AB"], text=moved, guests=final))
