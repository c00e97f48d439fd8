"""Energies and virials of flexible molecules, against outside references and plain sums."""

import csv
import itertools
import math
import re

import numpy as np
import pytest
from flexible_cases import (
    COULOMB,
    KELVIN,
    angle,
    beads,
    between_molecules,
    chains,
    described_in,
    ewald_between_molecules,
    torsion,
    trappe,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

import mcf
import plain
import runs
from mcf import kit
from mcf_flexible import validation
from mcf_flexible.molecules import coordinates

COLUMNS = {
    "bond": ["bond"],
    "angle": ["angle"],
    "torsion": ["torsion", "improper"],
    "lj_14": ["lennard_jones_14"],
    "lj_intra": ["lennard_jones_intra"],
    "lj_inter": ["lennard_jones"],
    "tail": ["lennard_jones_tail"],
    "coulomb_14": ["coulomb_14"],
    "coulomb_intra": ["coulomb_intra"],
    "coulomb_inter": ["ewald_real", "ewald_reciprocal", "ewald_self", "ewald_intra"],
}
SMILES = {
    "butane": ["CCCC"],
    "octane": ["CCCCCCCC"],
    "branched_skewed": ["CC(C)C", "CCC(C)C", "CC(C)(C)CC(C)C"],
    "alcohols": ["CO", "CCO", "CCCCCO"],
}
CASES = [
    *((name, "by hand") for name in (*SMILES, "opls_butanol", "mosdef_ethanol", "mosdef_pentane")),
    *((name, "smiles") for name in SMILES),
]


def rows_of(path):
    return {next(iter(row.values())): row for row in csv.DictReader(path.read_text().splitlines())}


@pytest.mark.parametrize(("name", "source"), CASES)
def test_reference_configurations(reference, name, source):
    folder = reference / "flexible/configurations"
    model = described_in(folder / f"{name}.json")
    if source == "smiles":
        model = {"kind": "trappe", "molecules": {smiles: smiles for smiles in SMILES[name]}}
    run = {"model": model | {"accuracy": 1e-9}, "box": [{"kind": "file", "path": str(folder / f"{name}.xyz")}]}
    run |= {
        "ensemble": {"kind": "nvt", "temperature": "1e9 K"},
        "stage": runs.stages(1, 1),
        "move": [{"kind": "translate"}],
    }
    simulation, row = kit.start(run), rows_of(folder / "energies.csv")[name]
    energies = dict(zip(simulation.term_names, simulation.energies(), strict=True))
    for column, terms in COLUMNS.items():
        assert sum(energies.get(term, 0.0) for term in terms) == pytest.approx(float(row[column]), rel=1e-6), column
    assert sum(energies.values()) == pytest.approx(float(row["total"]), rel=1e-6)
    if row["dU_dlnV"]:
        pressures = dict(zip(simulation.term_names, simulation.term_pressures(), strict=True))
        slope = -simulation.outline().volume * (sum(pressures.values()) - pressures["lennard_jones_tail"])
        assert slope == pytest.approx(float(row["dU_dlnV"]), rel=3e-6)  # the reference's own programs differ by 2e-6


def test_reference_topologies(reference):
    pytest.importorskip("openmm")
    folder = reference / "flexible/topologies"
    for name, row in rows_of(folder / "energies.csv").items():
        model = {"kind": "topology", "molecules": {"one": str(folder / name)}, "bonds": "harmonic"}
        box = {"kind": "file", "path": str(folder / row["coordinates"]), "side": "60 angstrom"}
        terms = mcf.energy({"model": model, "box": [box]})["boxes"][0]["terms"]
        sums = COLUMNS | {kind: COLUMNS[f"{kind}_14"] + COLUMNS[f"{kind}_intra"] for kind in ("lj", "coulomb")}
        for column in ("bond", "angle", "torsion", "lj", "coulomb"):
            found = sum(terms.get(term, 0.0) for term in sums[column])
            assert found == pytest.approx(float(row[column]), rel=1e-6, abs=6e-7), (name, column)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6))
def test_coordinates_and_their_gradients(seed):
    points, nudge = np.random.default_rng(seed).normal(size=(2, 4, 3))
    plain_values = {2: lambda a, b: np.linalg.norm(a - b), 3: angle, 4: torsion}
    for count, function in plain_values.items():
        sites = np.arange(count)[None]
        assert coordinates.measured(points, sites)[0] == pytest.approx(function(*points[:count]), abs=1e-7)
        rise = function(*(points + 1e-6 * nudge)[:count]) - function(*(points - 1e-6 * nudge)[:count])
        slope = (coordinates.gradients(points, sites)[0] * nudge[:count]).sum()
        assert slope == pytest.approx(math.remainder(rise, 2 * math.pi) / 2e-6, rel=1e-3, abs=1e-3)


def test_long_charged_chains_that_meet_their_own_images():
    """In a skewed cell beside rigid dimers and fixed atoms, after every default move has had its turn."""
    spring = {"kind": "harmonic_bond", "length": 1.0, "k": 300.0}
    bend, twist = (
        {"kind": "harmonic_angle", "angle": "160 deg", "k": 8.0},
        {"kind": "periodic_torsion", "k": 0.4, "n": 2, "phase": "30 deg"},
    )
    chain = beads(14, spring, bend, twist, coulomb_14=0.4) | {"pair_14": 0.3, "exclusions": [[1, 6]]}
    chain["sites"] = [{"type": "AB"[n % 3 == 0], "mass": 1.0 + n, "charge": 0.4 * (-1) ** n} for n in range(14)]
    wells = {"A": (1.0, 1.0), "B": (0.5, 0.8)}
    run = chains(
        chain,
        0,
        1,
        2.0,
        cutoff=2.4,
        tail=False,
        accuracy=1e-9,
        types={t: {"epsilon": e, "sigma": s} for t, (e, s) in wells.items()},
    )
    run["species"] = [{"name": "dimer", "sites": [{"type": "B", "mass": 1, "position": [0, 0, z]} for z in (0, 0.7)]}]
    run["box"] = [
        {
            "kind": "random",
            "molecules": {"chain": 3, "dimer": 4},
            "cell": [6.0, 6.5, 7.0],
            "angles": ["80 deg", "100 deg", "75 deg"],
        }
    ]
    simulation = kit.start(run)
    simulation.rehearse(60)
    box, species = simulation.configuration(), simulation.setup.species

    def potential(r, first, second):
        (e1, s1), (e2, s2) = wells[first.type], wells[second.type]
        return plain.lennard_jones(r, math.sqrt(e1 * e2), 0.5 * (s1 + s2))

    energy, virial = between_molecules(box, species, potential, 2.4)
    alone = sum(between_molecules(box.only([n]), species, potential, 2.4)[0] for n in range(3))
    assert abs(alone) > 1e-3
    sites, own = box.offsets[:3, :14].swapaxes(0, 1), species[0].sites
    expected = {
        "lennard_jones": energy,
        "bond": 150.0 * np.sum((np.linalg.norm(np.diff(sites, axis=0), axis=2) - 1.0) ** 2),
        "angle": 4.0 * np.sum((angle(sites[:-2], sites[1:-1], sites[2:]) - math.radians(160)) ** 2),
        "torsion": 0.4 * np.sum(1 + np.cos(2 * torsion(sites[:-3], sites[1:-2], sites[2:-1], sites[3:]) - math.pi / 6)),
    } | dict.fromkeys(("lennard_jones_14", "lennard_jones_intra", "coulomb_14", "coulomb_intra"), 0.0)
    for a, b in (pair for pair in np.transpose(np.triu_indices(14, 3)).tolist() if pair != [0, 5]):
        r, suffix = np.linalg.norm(sites[a] - sites[b], axis=1), "14" if b - a == 3 else "intra"
        expected[f"lennard_jones_{suffix}"] += (0.3 if b - a == 3 else 1) * potential(r[r < 2.4], own[a], own[b]).sum()
        expected[f"coulomb_{suffix}"] += (0.4 if b - a == 3 else 1) * own[a].charge * own[b].charge * (1 / r).sum()
    found = dict(zip(simulation.term_names, simulation.energies(), strict=True))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)
    ewald = sum(value for name, value in found.items() if name.startswith("ewald"))
    assert ewald == pytest.approx(ewald_between_molecules(box, species), abs=1e-7)
    assert 3 * simulation.outline().volume * simulation.term_pressures()[0] == pytest.approx(virial, rel=1e-8)


def test_a_box_with_many_cells_of_sites():
    simulation = kit.start(trappe("CCCCCC", 700, 60, 400, cutoff="7 angstrom"))
    simulation.rehearse(3)
    box = simulation.configuration()
    assert simulation.system.boxes[0].count == 700
    types = {"CH3": (98.0, 3.75), "CH2": (46.0, 3.95)}

    def potential(r, first, second):
        return plain.lennard_jones(
            r, math.sqrt(types[first][0] * types[second][0]), (types[first][1] + types[second][1]) / 2
        )

    assert simulation.energies()[0] == pytest.approx(
        plain.site_pairs(box, simulation.setup.species, potential, 7.0)[0], rel=1e-10
    )


def test_any_pair_potential_acts_within_a_molecule_too():
    run = chains(beads(6, {"kind": "fixed_bond", "length": 1.0}), 1, 12.0, 1.0)
    simulation = kit.start(run | {"energy": [{"kind": "mie", "n": 14.0, "cutoff": 5.9, "truncation": "shifted"}]})
    sites = simulation.configuration().offsets[0]

    def mie(r):
        return 14 / 8 * (14 / 6) ** (6 / 8) * (r**-14 - r**-6)

    distances = [math.dist(sites[a], sites[b]) for a, b in zip(*np.triu_indices(6, 3), strict=True)]
    assert simulation.energies().sum() == pytest.approx(sum(mie(r) - mie(5.9) for r in distances), rel=1e-10)


def test_the_coulomb_energy_of_an_alcohol_in_real_units():
    simulation = kit.start(trappe("CCCO", 10, 29, 400, accuracy=1e-9))
    simulation.rehearse(20)
    ewald = sum(e for name, e in zip(simulation.term_names, simulation.energies(), strict=True) if "ewald" in name)
    expected = COULOMB * ewald_between_molecules(simulation.configuration(), simulation.setup.species)
    assert ewald / KELVIN == pytest.approx(expected / KELVIN, abs=1e-5)


def plain_trappe(box, species):
    """TraPPE-UA by the papers' rules, from each molecule's bonds as its distances show them."""
    wells = {"CH4": (148, 3.73), "CH3": (98, 3.75), "CH2": (46, 3.95), "CH_sp3": (10, 4.68), "C_sp3": (0.5, 6.4)}
    wells |= {"CH_carbinol": (10, 4.33), "C_carbinol": (0.5, 5.8), "O_hydroxyl": (93, 3.02), "CH2_sp2": (85, 3.675)}
    wells |= {"CH_sp2": (47, 3.73), "C_sp2": (20, 3.85), "CH_aromatic": (50.5, 3.695), "N_n2": (36, 3.31)}
    wells |= {"C_co2": (27, 2.8), "O_co2": (79, 3.05)}
    series = {
        "CCH2CH2C": (0, 355.03, -68.19, 791.32),
        "CCH2CH2O": (0, 176.62, -53.34, 769.93),
        "CCH2C_C": (0, 0, 0, 461.29),
    }
    series |= dict.fromkeys(("CCH2CH_C", "CCH_CH_C"), (-251.06, 428.73, -111.85, 441.27))
    series |= {
        "CCH2O_H": (0, 209.82, -29.17, 187.93),
        "CCH_O_H": (215.96, 197.33, 31.46, -173.92),
        "CC_O_H": (0, 0, 0, 163.56),
    }

    def potential(r, *sites):
        (e1, s1), (e2, s2) = (wells.get(site.type, (0, 1)) for site in sites)
        return plain.lennard_jones(r, math.sqrt(e1 * e2), (s1 + s2) / 2)

    sums = dict.fromkeys(("angle", "torsion", "lennard_jones_intra", "coulomb"), 0.0)
    for number, points in zip(box.species, box.offsets, strict=True):
        sites = species[number].sites
        distances = np.linalg.norm(points[: len(sites), None] - points[: len(sites)], axis=2)
        bonded = (distances > 0) & (distances < 1.6) & species[number].flexible
        apart = shortest_path(bonded, unweighted=True)
        for a, b, c in (
            p for p in itertools.permutations(range(len(sites)), 3) if p[0] < p[2] and bonded[p[:2]] and bonded[p[1:]]
        ):
            rest, k = {"CH2": (114, 62500), "CH_": (112, 62500), "C_": (109.47, 62500), "O_": (108.5, 55400)}[
                re.match("CH2|CH_|C_|O_", sites[b].type)[0]
            ]
            if sites[b].type.endswith("sp2") or "O" in (sites[a].symbol, sites[c].symbol):
                rest, k = (119.7, 70420) if sites[b].type.endswith("sp2") else (109.47, 50400)
            sums["angle"] += k / 2 * (angle(*points[[a, b, c]]) - math.radians(rest)) ** 2
        for path in (
            p for p in itertools.permutations(range(len(sites)), 4) if p[0] < p[3] and bonded[p[:3], p[1:]].all()
        ):
            phi, doubles = abs(torsion(*points[list(path)])), sum(sites[n].type.endswith("sp2") for n in path[1:3])
            words = [
                sites[n].symbol if n in (path[0], path[3]) else re.match("CH2|CH_|C_|O_", sites[n].type)[0]
                for n in path
            ]
            if doubles == 2:
                sums["torsion"] += 12400 * phi**2 if phi < math.pi / 2 else 13400 * (phi - math.pi) ** 2
                continue
            factors = (
                (688.5, 86.36, -109.77, -282.24)
                if doubles
                else series.get("".join(words)) or series["".join(words[::-1])]
            )
            sums["torsion"] += np.dot(factors, [1, 1 + math.cos(phi), 1 - math.cos(2 * phi), 1 + math.cos(3 * phi)])
        for a, b in np.argwhere(np.triu((apart >= 3) & np.isfinite(apart))):
            sums["lennard_jones_intra"] += (apart[a, b] > 3 and distances[a, b] < 7) * potential(
                distances[a, b], sites[a], sites[b]
            )
            sums["coulomb"] += (
                (0.5 if apart[a, b] == 3 else 1) * COULOMB * sites[a].charge * sites[b].charge / distances[a, b]
            )
    sums["coulomb"] += COULOMB * ewald_between_molecules(box, species)
    return sums | {"lennard_jones": between_molecules(box, species, potential, 7.0)[0]}


def test_the_validation_s_mixture_has_the_energies_of_plain_sums():
    simulation = kit.start(
        validation.mixture_tables() | {"ensemble": {"kind": "nvt", "temperature": "300 K"}, "stage": runs.stages(1, 1)}
    )
    charges = {site.charge for one in simulation.setup.species for site in one.sites}
    assert charges == {0.0, 0.265, -0.7, 0.435, -0.482, 0.964, 0.7, -0.35}
    assert plain_trappe(simulation.configuration(), simulation.setup.species) == pytest.approx(
        validation.MIXTURE_ENERGIES, abs=5e-4
    )
