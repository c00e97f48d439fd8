"""Every move samples the right conformations, and growth the right chemical potential."""

import csv
import math

import attrs
import numpy as np
import pytest
from flexible_cases import KELVIN, angle, beads, chains, lone, torsion, trappe

import mcf
import plain
import runs
from mcf import kit
from mcf.kit import conformance

pytestmark = pytest.mark.usefixtures("without_reports")

MOVES = ["regrow", "flex", "hybrid"]
SMILES = {
    "n-butane": "CCCC",
    "ethanol": "CCO",
    "2-methylbutane": "CCC(C)C",
    "n-pentane": "CCCCC",
    "2-methylpropane": "CC(C)C",
    "n-octane": "CCCCCCCC",
}
FIXED = {"kind": "fixed_bond", "length": 1.0}
BEAD = {"types": {"A": {"epsilon": 1.0, "sigma": 1.0}}, "cutoff": 2.5}


def table(reference, name):
    return list(csv.DictReader((reference / "flexible" / name).read_text().splitlines()))


def assert_agree(first, second):
    """Each is a mean and its error."""
    assert abs(first[0] - second[0]) < 4 * math.hypot(first[1], second[1]), (first, second)


def pair(observable, factor=1.0):
    return factor * observable.mean, factor * observable.error


def grown(run, count):
    """Lone molecules, with weights whose mean is 1."""
    simulation = kit.start(run)
    growers = kit.Growers.of(simulation.setup, [0])
    growers.prepare()
    logs, energies, offsets = growers.alone(simulation.system, 0, count, 0.3)
    weights = np.exp(logs - logs.max())
    return weights / weights.mean(), energies, offsets.swapaxes(0, 1)


def weighted(weights, values):
    mean = np.mean(weights * values)
    return mean, np.std(weights * (values - mean)) / math.sqrt(len(weights))


def test_the_ideal_gas_of_each_reference_molecule(reference):
    for row in table(reference, "isolated.csv"):
        run = trappe(SMILES[row["molecule"]], 1, 30, row["T_K"], (1, 40))
        results = mcf.run(run | {"estimator": [{"kind": "ideal_gas", "every": 1, "molecules": 1000}]})
        parts = [(float(row[f"{term}_K"]), float(row[f"{term}_error"])) for term in ("angle", "torsion", "lj")]
        assert_agree(
            pair(results["ideal_gas_energy"], KELVIN), (sum(p[0] for p in parts), math.hypot(*(p[1] for p in parts)))
        )
        assert_agree(pair(results["ideal_gas_weight"]), (float(row["W_ideal"]), float(row["W_error"]) + 1e-7))
        assert results["ideal_gas_weight"].error < 0.01 * float(row["W_ideal"])


@pytest.mark.parametrize("move", MOVES)
@pytest.mark.parametrize(
    ("name", "kelvin"), [("2-methylpropane", "300"), ("2-methylbutane", "300"), runs.thorough("n-octane", "450")]
)
def test_each_move_alone_gives_the_reference_conformations(reference, move, name, kelvin):
    (row,) = (row for row in table(reference, "isolated.csv") if (row["molecule"], row["T_K"]) == (name, kelvin))
    estimators = [{"kind": "angles", "every": 1, "bins": 90}, {"kind": "torsions", "every": 1, "bins": 36}]
    results = mcf.run(lone(trappe(SMILES[name], 40, 300, kelvin, (200, 1200)), move, estimator=estimators))
    for column, term in (("angle", "angle"), ("torsion", "torsion"), ("lj", "lennard_jones_intra")):
        if float(row[f"{column}_K"]):
            assert_agree(
                pair(results[f"energy_{term}"], KELVIN), (float(row[f"{column}_K"]), float(row[f"{column}_error"]))
            )
    if name == "2-methylpropane":
        runs.assert_within_errors(results["mean_angle_CH3_CH_sp3_CH3"], 112.220, 3e-4)
    bins = [own for own in table(reference, "isolated_histograms.csv") if own["molecule"] == name]
    for own in (own for own in bins if float(own["probability"]) > 0.01):
        curve = results.boxes[0].curves[
            "angle_CH3_CH_sp3_CH3" if own["variable"] == "angle" else "torsion_CH3_CH2_CH_sp3_CH3"
        ]
        inside, width = (
            (abs(curve.x) > float(own["from_deg"])) & (abs(curve.x) < float(own["to_deg"])),
            curve.x[1] - curve.x[0],
        )
        assert_agree(
            (width * curve.y[inside].sum(), width * curve.error[inside].sum()), (float(own["probability"]), 0.0)
        )


@pytest.mark.parametrize("move", MOVES)
def test_soft_springs_have_their_jacobian(move):
    """Each bond's length has the weight r^2 exp(-u / kT). With one fixed bond in three, the kinetic part is 11 / 2."""
    chain = beads(3, {"kind": "harmonic_bond", "length": 1.0, "k": 6.0})
    chain["sites"] = [*chain["sites"], {"type": "A", "mass": 2.0}]
    chain["bonded"].append(FIXED | {"sites": [[3, 4]]})
    results = mcf.run(lone(chains(chain, 10, 50.0, 1.0, (200, 4000)), move))
    r = np.linspace(0.0, 6.0, 6000)
    energies = 3.0 * (r - 1.0) ** 2
    mean, square = (np.average(energies**n, weights=r**2 * np.exp(-energies)) for n in (1, 2))
    runs.assert_within_errors(results["energy_per_molecule"], 2 * mean, 0.02)
    runs.assert_within_errors(results["heat_capacity"], 5.5 + 2 * (square - mean**2), 0.02)


@attrs.frozen(kw_only=True)
class Fene(kit.BondedForm):
    """Undefined beyond its longest length."""

    kind = "fene"
    coordinate = "bond"

    k: float
    longest: float

    @staticmethod
    def energy(r, k, longest):
        return -0.5 * k * longest**2 * math.log(1.0 - (r / longest) ** 2) + 4.0 * (r**-12 - r**-6)


@pytest.mark.parametrize(("carbons", "is_uneven"), [(8, False), runs.thorough(80, True)])
def test_a_chain_that_curls_up_is_warned_of(carbons, is_uneven):
    run = trappe("C" * carbons, 1, 60, 300, (1, 20)) | {"estimator": [{"kind": "widom", "insertions": 2}]}
    assert any("carry most of the weight" in warning for warning in mcf.run(run).warnings) == is_uneven


def test_a_bonded_form_of_a_third_party():
    run = chains(beads(3, {"kind": Fene, "k": 3.0, "longest": 1.5}), 10, 20.0, 1.0, (100, 2000))
    r = np.linspace(0.6, 1.4999, 6000)
    energies = np.array([Fene.energy(own, 3.0, 1.5) for own in r])
    runs.assert_within_errors(
        mcf.run(run)["energy_per_molecule"], 2 * np.average(energies, weights=r**2 * np.exp(-energies)), 0.01
    )


@pytest.mark.thorough
def test_an_ideal_gas_has_its_activity_and_no_excess_potential():
    run = trappe("CCC(C)CCO", 3, 30, 350, (100, 3000), scale=0.0)
    run["ensemble"] = {"kind": "grand_canonical", "temperature": "350 K", "fugacity": "5 bar"}
    results = mcf.run(run | {"estimator": [{"kind": "widom", "insertions": 20}]})
    runs.assert_within_errors(results["molecules"], 5e5 * 30e-10**3 / (1.380649e-23 * 350), 0.02)
    assert 0 < results["excess_chemical_potential"].error < 0.03
    assert_agree(pair(results["excess_chemical_potential"]), (0.0, 0.0))


def excess_by_plain_insertions(simulation, random, count):
    """The mean Boltzmann factor of freely jointed trimers, whose ideal gas has no energy."""
    box = simulation.configuration()
    steps = random.normal(size=(count, 2, 3))
    steps = np.concatenate(
        [random.random((count, 1, 3)) @ box.cell, steps / np.linalg.norm(steps, axis=2, keepdims=True)], axis=1
    )
    gaps = np.cumsum(steps, axis=1)[:, :, None] - box.sites(simulation.setup.species)[0]
    r = np.linalg.norm(gaps - box.cell[0, 0] * np.rint(gaps / box.cell[0, 0]), axis=3)
    return np.exp(-np.where(r < 2.5, plain.lennard_jones(r), 0.0).sum(axis=(1, 2)) / simulation.temperature).mean()


@pytest.mark.parametrize(
    "growth",
    [{"trials": 1, "first_trials": 1}, {"trials": 3, "inner_cutoff": 0.3}, {"trials": 20, "inner_cutoff": 2.5}],
)
def test_widom_and_exchanges_agree_with_plain_insertions_however_they_grow(growth):
    run = chains(beads(3, FIXED), 12, 5.5, 3.0, (100, 2500), tail=False, **BEAD, **growth)
    simulation, random, samples = kit.start(run), np.random.default_rng(0), []
    for _ in range(320):
        simulation.rehearse(4)
        samples.append(excess_by_plain_insertions(simulation, random, 300))
    blocks = np.reshape(samples[20:], (30, -1)).mean(axis=1)
    expected = -3.0 * math.log(blocks.mean()), 3.0 * blocks.std(ddof=1) / math.sqrt(30) / blocks.mean()
    closed = mcf.run(run | {"estimator": [{"kind": "widom", "insertions": 100}]})
    assert_agree(pair(closed["excess_chemical_potential"]), expected)
    reservoir = {"kind": "grand_canonical", "temperature": 3.0, "chemical_potential": -7.5}
    opened = mcf.run(run | {"ensemble": reservoir, "estimator": [{"kind": "widom", "insertions": 100}]})
    runs.assert_within_errors(opened["chemical_potential"], -7.5, 0.02)
    assert expected[1] < 0.06 and opened["molecules"].mean > 8


@pytest.mark.thorough
def test_regrowth_in_a_dense_box_gives_what_local_moves_do():
    branched = beads(
        5,
        FIXED,
        {"kind": "harmonic_angle", "angle": "115 deg", "k": 20.0},
        {"kind": "cosine_torsion", "c1": 0.8, "c3": 0.5},
    )
    branched["bonded"][0]["sites"] = [[1, 2], [2, 3], [3, 4], [3, 5]]
    found = []
    for move, growth in (("flex", {}), ("regrow", {"trials": 4, "inner_cutoff": 0.8}), ("hybrid", {})):
        moves = [{"kind": "translate"}, {"kind": "rotate"}, {"kind": move, "weight": 1 if move == "hybrid" else 20}]
        results = mcf.run(
            chains(branched, 14, 5.2, 3.0, (300, 12_000 if move == "flex" else 3000), **BEAD, **growth)
            | {"move": moves}
        )
        found.append([pair(results[name]) for name in ("energy_lennard_jones", "energy_torsion", "radius_of_gyration")])
    for other in found[1:]:
        for first, second in zip(found[0], other, strict=True):
            assert_agree(first, second)


def hands(offsets, sites):
    centre, *arms = offsets[:, sites].swapaxes(0, 1)
    return np.sign(np.linalg.det(np.stack(arms, axis=1) - centre[:, None]))


@pytest.mark.parametrize("smiles", ["CC[C@H](C)CCC", "CC[C@@H](C)CCC", "[C@H](C)(CC)CCC"])
def test_every_move_keeps_the_hand_that_the_smiles_string_gives(smiles):
    from rdkit import Chem
    from rdkit.Chem import AllChem

    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    (centre,) = (atom for atom in molecule.GetAtoms() if "TETRAHEDRAL" in str(atom.GetChiralTag()))
    sites = [centre.GetIdx(), *(atom.GetIdx() for atom in centre.GetNeighbors() if atom.GetSymbol() == "C")]
    wanted = hands(molecule.GetConformer().GetPositions()[None], sites)[0]
    run = trappe(smiles, 20, 40, 2000) | {"move": [{"kind": kind} for kind in (*MOVES, "transfer")]}
    run |= {"box": run["box"] * 2, "ensemble": {"kind": "gibbs", "temperature": "2000 K"}}
    for stereo, expected in ((True, {wanted}), (False, {1.0, -1.0})):
        simulation = kit.start(run, overrides={"model.stereo": stereo})
        simulation.rehearse(30)
        assert set(hands(simulation.configuration().offsets, sites)) == expected


@pytest.mark.parametrize(("smiles", "cosine"), [("C/C=C\\CC", 1.0), ("C/C=C/CC", -1.0), ("C(/C)=C/CC", 1.0)])
def test_cis_and_trans_stay_apart(smiles, cosine):
    simulation = kit.start(trappe(smiles, 20, 29, 400))
    simulation.rehearse(20)
    sites = simulation.configuration().offsets.swapaxes(0, 1)
    first, second = (1, 0) if smiles[1] == "(" else (0, 1)
    assert np.cos(torsion(sites[first], sites[second], sites[2], sites[3])) == pytest.approx(cosine, abs=0.2)


def ringed(bond):
    """A ring of four between two tails, one of which has a torsion."""
    ring, tails = [[2, 3], [3, 4], [4, 5], [5, 2]], [[1, 2], [4, 6], [6, 7]]
    bonded = [
        bond | {"sites": ring},
        FIXED | {"sites": tails},
        {"kind": "harmonic_angle", "sites": [[5, 2, 3], [2, 3, 4], [3, 4, 5], [4, 5, 2]], "angle": "90 deg", "k": 40.0},
        {
            "kind": "harmonic_angle",
            "sites": [[1, 2, 3], [1, 2, 5], [6, 4, 3], [4, 6, 7]],
            "angle": "120 deg",
            "k": 15.0,
        },
        {"kind": "harmonic_angle", "sites": [[6, 4, 5]], "angle": "100 deg", "k": 9.0},
        {"kind": "periodic_torsion", "sites": [[3, 4, 6, 7], [1, 2, 3, 4]], "k": 1.0, "n": 1, "phase": "50 deg"},
    ]
    return {"sites": [{"type": "A", "mass": 1.0 + n} for n in range(7)], "bonded": bonded, "pair_14": 0.5}


@pytest.mark.thorough
def test_a_rigid_ring_is_grown_as_one_piece():
    run = chains(ringed(FIXED), 20, 60.0, 1.0, (200, 2500), stereo=False, **BEAD)
    names = ("energy_angle", "energy_torsion", "energy_lennard_jones_14", "radius_of_gyration")
    local, regrown, flown = (mcf.run(lone(run, move)) for move in ("flex", "regrow", "hybrid"))
    for name in names:
        assert_agree(pair(local[name]), pair(regrown[name]))
        assert_agree(pair(local[name]), pair(flown[name]))
    weights, energies, sites = grown(run, 50_000)
    assert_agree(weighted(weights, energies), pair(local["energy_per_molecule"]))
    assert np.ptp(angle(sites[1], sites[2], sites[3])) < 1e-12


@pytest.mark.thorough
def test_a_flexible_ring_is_sampled_and_never_grown():
    run = chains(ringed({"kind": "harmonic_bond", "length": 1.0, "k": 100.0}), 20, 60.0, 1.0, (300, 2500), stereo=False)
    local, flown = (mcf.run(lone(run, move)) for move in ("flex", "hybrid"))
    for name in ("energy_bond", "energy_angle", "energy_torsion"):
        assert_agree(pair(local[name]), pair(flown[name]))
    with pytest.raises(mcf.InputError, match="chain cannot be grown, because its ring at site 2 is flexible"):
        mcf.check(run | {"estimator": [{"kind": "widom"}]})


def test_four_bonds_at_one_site():
    """Against plain importance sampling of the six angles of neopentane, at a heat that makes that cheap."""
    random = np.random.default_rng(0)
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 3**0.5
    arms, found = np.repeat(corners[None], 4000, axis=0), []

    def energy(own):
        return sum(
            31250.0 * (angle(own[:, a], 0.0, own[:, b]) - math.radians(109.47)) ** 2 for a in range(4) for b in range(a)
        )

    now = energy(arms)
    for _ in range(150):
        tried = arms + 0.05 * random.normal(size=arms.shape)
        tried /= np.linalg.norm(tried, axis=2, keepdims=True)
        new = energy(tried)
        taken = np.log(random.random(len(arms))) < (now - new) / 600.0
        arms[taken], now[taken] = tried[taken], new[taken]
        found.append(now.copy())
    means = np.mean(found[70:], axis=0)
    weights, energies, _ = grown(trappe("CC(C)(C)C", 1, 30, 600), 50_000)
    assert_agree(weighted(weights, energies), (means.mean(), means.std() / math.sqrt(len(means))))
    assert weights.std() < 0.3


@pytest.mark.thorough
def test_a_mixture_of_rigid_and_flexible_molecules_conforms_in_the_gibbs_ensemble():
    run = trappe("CC(C)CC", 0, 1, 450, cutoff="7 angstrom")
    run["model"]["molecules"]["methane"] = "C"
    run["box"] = [{"kind": "random", "molecules": {"one": n, "methane": 5}, "side": "20 angstrom"} for n in (25, 5)]
    conformance.check(run | {"ensemble": {"kind": "gibbs", "temperature": "450 K"}}, trials=60)
